package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/suggest"
)

func (b *binder) join(j *ast.JoinExpr, outer *scope, before []*namespace) fragment {
	left := b.fromItem(j.Larg, outer, before)
	if j.Jointype == ast.JoinType_JOIN_INNER || j.Jointype == ast.JoinType_JOIN_LEFT {
		before = slices.Concat(before, left.spaces)
	}
	right := b.fromItem(j.Rarg, outer, before)
	spaces := b.joinSpaces(right.at, left.spaces, right.spaces)

	pending := &block{at: right.at} // the join's conditions, and the subqueries that they read
	if j.IsNatural || len(j.UsingClause) > 0 {
		spaces, pending.where = b.using(j, left, right)
	} else if j.Quals != nil {
		c := &clause{binder: b, scope: &scope{parent: outer, spaces: spaces}, name: "ON", host: pending}
		if j.Jointype == ast.JoinType_JOIN_INNER || j.Jointype == ast.JoinType_JOIN_LEFT {
			c.filtered = right.from
		}
		if j.Jointype == ast.JoinType_JOIN_INNER || j.Jointype == ast.JoinType_JOIN_RIGHT {
			c.filtered = slices.Concat(left.from, c.filtered)
		}
		pending.where = c.conditions(j.Quals)
	}
	left.spaces, right.spaces = spaces, spaces // merged columns read both sides

	joined := left
	switch j.Jointype {
	case ast.JoinType_JOIN_INNER:
		b.crossJoin(left.block, right, pending)
		left.from, left.where = append(left.from, pending.from...), append(left.where, pending.where...)
	case ast.JoinType_JOIN_RIGHT:
		joined = right
		b.outerJoin(query.Left, right, left, pending)
	case ast.JoinType_JOIN_LEFT:
		b.outerJoin(query.Left, left, right, pending)
	default:
		b.outerJoin(query.Full, left, right, pending)
	}
	if j.Alias != nil {
		joined.spaces = []*namespace{{items: visible(spaces)}}
		b.rename(joined.at, joined.spaces[0], j.Alias.Aliasname, j.Alias.Colnames)
	}
	return joined
}

// crossJoin appends right to left. The conditions in pending may read both.
func (b *binder) crossJoin(left *block, right fragment, pending *block) {
	if len(left.from) > 0 && right.hasFullJoin() {
		b.collapse(right, pending)
	}
	left.from = append(left.from, right.from...)
	left.where = append(left.where, right.where...)
	b.checkWidth(left)
}

// outerJoin appends right, as one relation, to left.
func (b *binder) outerJoin(kind query.Join, left, right fragment, pending *block) {
	for _, r := range pending.from {
		readsLeft, _ := left.reach(r.On...)
		readsRight, _ := right.reach(r.On...)
		switch {
		case readsLeft && readsRight:
			b.unsupported(right.at, "a subquery that reads both sides of the outer join in whose ON it stands", "")
		case readsRight:
			right.from = append(right.from, r)
		default:
			left.from = append(left.from, r)
		}
	}
	pending.from = nil
	if len(right.from) > 1 {
		b.collapse(right, pending)
	}
	if kind == query.Full {
		if len(left.from) > 1 {
			b.collapse(left, pending)
		}
		if len(left.where)+len(right.where) > 0 {
			b.unsupported(right.at, "a FULL JOIN of a subquery that reads an outer query", "")
		}
		left.from[0].padded = true
	}
	rel := right.from[0]
	rel.Join, rel.On, rel.padded = kind, slices.Concat(pending.where, right.where), true
	left.from = append(left.from, rel)
	b.checkWidth(left.block)
}

// collapse makes a fragment one derived relation, and points its names and the
// conditions in pending there.
func (b *binder) collapse(f fragment, pending *block) {
	values := append(pending.fixedExprs(), pending.where...)
	for _, n := range f.spaces {
		for _, it := range n.all() {
			values = append(values, it.value)
		}
	}
	b.spend(f.at, len(values))
	cols := slices.DeleteFunc(columnsOf(values...), func(col *expr.Expr) bool { return !f.owns(col.Ref.Rel) })
	f.outputs = slices.Clone(cols)
	*f.block = *b.derive(f.block)

	places := make(map[expr.Ref]*expr.Expr, len(cols))
	for i, col := range cols {
		places[col.Ref] = f.outputs[i]
	}
	f.outputs = nil
	for _, n := range f.spaces {
		n.nested = true
		for i, it := range n.items {
			n.items[i].value = it.value.Replace(lookUp(places))
		}
	}
	pending.replace(lookUp(places))
}

// lookUp returns the replacement of the columns in places by their entries.
func lookUp(places map[expr.Ref]*expr.Expr) func(col *expr.Expr) *expr.Expr {
	return func(col *expr.Expr) *expr.Expr {
		if value := places[col.Ref]; value != nil {
			return value
		}
		return col
	}
}

// using binds USING or NATURAL. It returns the names that the join offers, where
// each shared column comes first and once, and the join's conditions.
func (b *binder) using(j *ast.JoinExpr, left, right fragment) ([]*namespace, []*expr.Expr) {
	lefts, rights := visible(left.spaces), visible(right.spaces)
	b.spend(right.at, len(lefts)+len(rights))
	var shared []identifier
	for _, name := range names(j.UsingClause) {
		shared = append(shared, guessIdentifier(name))
	}
	for _, l := range lefts {
		id := identifier{parsed: l.name, written: l.name}
		if j.IsNatural && slices.ContainsFunc(rights, func(r item) bool { return id.fit(r.name) > 0 }) {
			shared = append(shared, id)
		}
	}

	var merged []item
	var on []*expr.Expr
	for _, id := range shared {
		l, r := b.takeShared(right.at, &lefts, id, "left"), b.takeShared(right.at, &rights, id, "right")
		on = append(on, b.call(right.at, expr.Eq, l.need(), r.need()))
		both := b.unify(right.at, l.value, r.value)
		switch j.Jointype {
		case ast.JoinType_JOIN_FULL:
			l.value = b.call(right.at, expr.Coalesce, both...)
		case ast.JoinType_JOIN_RIGHT:
			l.value = both[1]
		default:
			l.value = both[0]
		}
		merged = append(merged, l)
	}

	spaces := slices.DeleteFunc(slices.Concat(left.spaces, right.spaces), func(n *namespace) bool { return n.name == "" })
	for _, n := range spaces {
		n.qualifiedOnly = true
	}
	if alias := j.JoinUsingAlias; alias != nil {
		spaces = b.joinSpaces(right.at, spaces, []*namespace{{name: alias.Aliasname, qualifiedOnly: true, items: merged}})
	}
	return append(spaces, &namespace{items: slices.Concat(merged, lefts, rights)}), on
}

// takeShared removes a column of USING from one side's columns, and returns it.
func (b *binder) takeShared(at int32, items *[]item, id identifier, side string) item {
	var found best[int]
	for i, it := range *items {
		found.offer(i, id.fit(it.name))
	}
	if found.fit == 0 {
		b.fail(at, fault.UnknownColumn, "the %s side of the join has no column %q%s", side, id.written, suggest.Hint(id.written, itemNames(*items)))
	}
	if found.tied {
		b.fail(at, fault.UnknownColumn, "the %s side of the join has several columns %q; use ON", side, id.written)
	}
	it := (*items)[found.value]
	*items = slices.Delete(*items, found.value, found.value+1)
	return it
}

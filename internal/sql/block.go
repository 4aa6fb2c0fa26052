package sql

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// relation is a relation under construction. Until its block is sealed, the Rel
// of an expr.Ref is a relation's id and not its position.
type relation struct {
	query.Relation
	id     int
	padded bool // an outer join may put NULLs in its place
}

func (b *binder) newRelation(r query.Relation) *relation {
	rel := &relation{Relation: r, id: len(b.relations)}
	b.relations = append(b.relations, rel)
	return rel
}

// block is a [query.Query] under construction. Its expressions may read the
// relations of enclosing blocks, and its first relation need not be Inner.
type block struct {
	at         int32 // where it starts in the text
	from       []*relation
	where      []*expr.Expr
	outputs    []*expr.Expr
	distinct   bool
	aggregates []query.Aggregate
	window     *query.Window
	single     bool // joining from gives exactly one row
}

func (k *block) index(id int) int {
	return slices.IndexFunc(k.from, func(r *relation) bool { return r.id == id })
}

func (k *block) owns(id int) bool { return k.index(id) >= 0 }

func (k *block) hasFullJoin() bool { return len(k.from) > 1 && k.from[1].Join == query.Full }

// reach reports whether the expressions read k's relations, and any others.
func (k *block) reach(exprs ...*expr.Expr) (inside, outside bool) {
	for _, e := range exprs {
		in, out := k.reach(e.Args...)
		if e.Op == expr.Column {
			in = k.owns(e.Ref.Rel)
			out = !in
		}
		inside, outside = inside || in, outside || out
	}
	return inside, outside
}

// fixedExprs lists all of k's expressions but the conditions in where.
func (k *block) fixedExprs() []*expr.Expr {
	all := slices.Clone(k.outputs)
	for _, r := range k.from {
		all = append(all, r.On...)
	}
	for _, a := range k.aggregates {
		if a.Arg != nil {
			all = append(all, a.Arg)
		}
	}
	return all
}

// replace puts f's result in the place of every column.
func (k *block) replace(f func(col *expr.Expr) *expr.Expr) {
	k.where, k.outputs = replaceAll(k.where, f), replaceAll(k.outputs, f)
	for _, r := range k.from {
		r.On = replaceAll(r.On, f)
	}
	for i, a := range k.aggregates {
		if a.Arg != nil {
			k.aggregates[i].Arg = a.Arg.Replace(f)
		}
	}
}

func replaceAll(exprs []*expr.Expr, f func(col *expr.Expr) *expr.Expr) []*expr.Expr {
	out := slices.Clone(exprs)
	for i, e := range out {
		out[i] = e.Replace(f)
	}
	return out
}

// export returns the position of e among k's outputs, to which it adds e if
// need be.
func (k *block) export(e *expr.Expr) int {
	i := indexOf(k.outputs, e)
	if i < 0 {
		i, k.outputs = len(k.outputs), append(k.outputs, e)
	}
	return i
}

func indexOf(exprs []*expr.Expr, e *expr.Expr) int {
	return slices.IndexFunc(exprs, func(other *expr.Expr) bool { return expr.Equal(other, e) })
}

// output returns column i of a derived relation.
func output(id, i int, t column.Type) *expr.Expr {
	return expr.Col(id, column.Field{Name: query.OutputName(i), Type: t})
}

// columnsOf lists the columns that the expressions read, each once.
func columnsOf(exprs ...*expr.Expr) []*expr.Expr {
	var cols []*expr.Expr
	seen := map[expr.Ref]bool{}
	for _, e := range exprs {
		for node := range e.Walk {
			if node.Op == expr.Column && !seen[node.Ref] {
				seen[node.Ref], cols = true, append(cols, node)
			}
		}
	}
	return cols
}

// seal turns a block that reads nothing outside itself into a query.
func (b *binder) seal(k *block) *query.Query {
	if len(k.from) > 0 && k.from[0].Join != query.Inner {
		oneRow := b.newRelation(query.Relation{Union: []*query.Query{{}}})
		k.from = slices.Insert(k.from, 0, oneRow)
	}
	b.checkWidth(k)
	misplaced := false
	for i, r := range k.from {
		misplaced = misplaced || r.id != i
	}
	if misplaced {
		k.replace(func(col *expr.Expr) *expr.Expr {
			return expr.Col(k.index(col.Ref.Rel), column.Field{Name: col.Ref.Name, Type: col.Type})
		})
	}
	q := &query.Query{Where: k.where, Select: k.outputs, Distinct: k.distinct, Aggregates: k.aggregates, Window: k.window}
	q.From = make([]query.Relation, len(k.from))
	for i, r := range k.from {
		q.From[i] = r.Relation
	}
	return q
}

func (b *binder) checkWidth(k *block) {
	if len(k.from) > query.MaxRelations {
		b.fail(k.at, fault.Limit, "a SELECT joins more than %d tables and subqueries", query.MaxRelations)
	}
}

// Package rewrite simplifies queries, so that an estimator meets one form of
// the many ways to write the same question.
//
// Every rule keeps the number of rows on all data: none relies on a key or on
// the absence of NULLs. The rules are local and run from the top down, so a
// condition is not carried across a join into a derived relation that groups
// or limits its rows.
package rewrite

import (
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// maxPasses bounds the passes over a query. A pass simplifies parents before
// their children, so another is needed only where a child became mergeable.
const maxPasses = 6

// Count returns the simplest query found that has as many rows as q. Its Select
// is empty unless it is Distinct, and it has no aggregates and no sort keys. Only
// a derived relation has a window that is not plain.
func Count(q *query.Query) *query.Query {
	if !q.Window.Plain() {
		q = &query.Query{From: []query.Relation{{Union: []*query.Query{q}}}}
	}
	for range maxPasses {
		var p pass
		q, _ = narrow(q, nil)
		q = p.simplify(q)
		if inner := soleInput(q); inner != nil && !q.Distinct && q.Window.Plain() && inner.Window.Plain() && (q.Window == nil || inner.Window == nil) {
			if q.Window != nil {
				inner.Window = q.Window
			}
			q, p.changed = inner, true
		}
		if !p.changed || isFlat(q) {
			break
		}
	}
	q, _ = narrow(q, nil)
	return q
}

// isFlat reports whether q reads only stored tables.
func isFlat(q *query.Query) bool {
	return !slices.ContainsFunc(q.From, func(r query.Relation) bool { return r.Table == "" })
}

// soleInput returns the query whose rows are all that q reads, or nil.
func soleInput(q *query.Query) *query.Query {
	if len(q.From) != 1 || len(q.Where) > 0 || len(q.From[0].Union) != 1 {
		return nil
	}
	return q.From[0].Union[0]
}

// pass is one traversal of a query.
type pass struct{ changed bool }

// block is a private copy of a query, which the rules change in place. They
// replace its slices of expressions, and never write into them.
type block struct{ query.Query }

// relationRules each try to simplify one relation, and report whether they did.
var relationRules = []func(*block, int) bool{
	(*block).dropUnread,
	(*block).markToFilter,
	(*block).strengthenOuter,
	(*block).leftToAnti,
	(*block).merge,
	(*block).pushFilters,
}

// simplify returns a new query with the same result as q, column for column.
func (p *pass) simplify(q *query.Query) *query.Query {
	b := &block{*q}
	b.From = slices.Clone(b.From)
	b.splitConditions()
	for b.applyRule() {
		p.changed = true
		b.splitConditions()
	}
	for rel := range b.From {
		if b.From[rel].Table == "" {
			p.simplifyDerived(b, rel)
		}
	}
	b.distinguishAliases()
	if inner := soleInput(&b.Query); inner != nil && b.passesOn(inner) {
		p.changed = true
		return inner
	}
	return &b.Query
}

func (b *block) applyRule() bool {
	for rel, r := range b.From {
		if r.Table != "" && r.Join == query.Inner {
			continue
		}
		for _, rule := range relationRules {
			if rule(b, rel) {
				return true
			}
		}
	}
	return false
}

// passesOn reports whether b returns the rows of its sole input unchanged.
func (b *block) passesOn(inner *query.Query) bool {
	if b.Distinct || b.Window != nil || len(b.Select) != width(inner) || len(b.Select) == 0 && !inner.Window.Plain() {
		return false
	}
	for i, e := range b.Select {
		if e.Op != expr.Column || position(e.Ref) != i {
			return false
		}
	}
	return true
}

// distinguishAliases numbers the aliases that merging has made equal.
func (b *block) distinguishAliases() {
	for rel := range b.From {
		r := &b.From[rel]
		taken := func(other query.Relation) bool { return other.Alias == r.Alias }
		base := r.Alias
		for n := 2; base != "" && slices.ContainsFunc(b.From[:rel], taken); n++ {
			r.Alias = base + "_" + strconv.Itoa(n)
		}
	}
}

// replace puts f's result in the place of every column.
func (b *block) replace(f func(col *expr.Expr) *expr.Expr) {
	b.Where, b.Select = substituteAll(b.Where, f), substituteAll(b.Select, f)
	for rel := range b.From {
		b.From[rel].On = substituteAll(b.From[rel].On, f)
	}
	b.Aggregates = slices.Clone(b.Aggregates)
	for i, a := range b.Aggregates {
		if a.Arg != nil {
			b.Aggregates[i].Arg = substitute(a.Arg, f)
		}
	}
}

// reads counts the references to a relation from outside its own On.
func (b *block) reads(rel int) int {
	return references(b.Exprs(), rel) - references(b.From[rel].On, rel)
}

func references(exprs []*expr.Expr, rel int) int {
	n := 0
	for _, e := range exprs {
		if e.Op == expr.Column && e.Ref.Rel == rel {
			n++
		}
		n += references(e.Args, rel)
	}
	return n
}

// width returns the number of columns in q's result.
func width(q *query.Query) int { return len(q.Select) + len(q.Aggregates) }

// position returns the place of a derived relation's column in its result.
func position(ref expr.Ref) int { return query.OutputIndex(ref.Name) }

// isOutput reports whether ref is a column of the result of derived relation rel.
func isOutput(ref expr.Ref, rel int) bool {
	return ref.Rel == rel && ref.Name != query.MarkField.Name
}

// moved returns a column with another relation.
func moved(col *expr.Expr, rel int) *expr.Expr {
	if col.Ref.Rel == rel {
		return col
	}
	out := *col
	out.Ref.Rel = rel
	return &out
}

// without returns a copy of exprs that lacks element i.
func without(exprs []*expr.Expr, i int) []*expr.Expr { return slices.Concat(exprs[:i], exprs[i+1:]) }

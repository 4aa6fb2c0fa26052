package antijoin

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// links returns the equijoins to prepare for, each from an outer table to an
// inner: those of the workload's subqueries, and every other in both directions.
func (b *builder) links() []framework.Link {
	var links []framework.Link
	add := func(block *query.Query, outer, inner int, keys []*expr.Expr) {
		link := linkOf(block, outer, inner, keys)
		known := len(b.Table(link.From.Table).Fields) > 0 && len(b.Table(link.To.Table).Fields) > 0
		if known && len(link.From.Names) > 0 && !slices.ContainsFunc(links, func(l framework.Link) bool { return reflect.DeepEqual(l, link) }) {
			links = append(links, link)
		}
	}
	for _, q := range b.Queries() {
		for block := range q.Walk {
			joins := equalities(block)
			for outer := range block.From {
				for inner := range block.From {
					add(block, outer, inner, joins)
				}
			}
		}
	}
	return links
}

// equalities returns the equalities between a block's relations, each with the
// side that may be the outer one first.
func equalities(block *query.Query) []*expr.Expr {
	var all []*expr.Expr
	for rel := range block.From {
		all = append(all, block.Match(rel).Keys...)
	}
	for _, members := range block.Graph().Classes {
		for i, a := range members {
			for _, b := range members[:i] {
				all = append(all, expr.Condition(expr.Eq, a, b), expr.Condition(expr.Eq, b, a))
			}
		}
	}
	return all
}

// joinsColumns reports whether a key equates two bare columns, as = or NOT IN do.
func joinsColumns(key *expr.Expr) bool {
	return key.Op != expr.Same && key.Args[0].Op == expr.Column && key.Args[1].Op == expr.Column
}

// linkOf collects the keys that lead from one relation to another.
func linkOf(block *query.Query, outer, inner int, keys []*expr.Expr) framework.Link {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key *expr.Expr) bool {
		return !joinsColumns(key) || key.Args[0].Ref.Rel != outer || key.Args[1].Ref.Rel != inner
	})
	slices.SortStableFunc(keys, func(a, b *expr.Expr) int { return cmp.Compare(a.Args[0].Ref.Name, b.Args[0].Ref.Name) })
	link := framework.Link{From: framework.Columns{Table: block.From[outer].Table}, To: framework.Columns{Table: block.From[inner].Table}}
	for _, key := range keys {
		link.From.Names, link.To.Names = append(link.From.Names, key.Args[0].Ref.Name), append(link.To.Names, key.Args[1].Ref.Name)
	}
	return link
}

// linkShape returns the antijoin along a link, with no filter.
func (b *builder) linkShape(link framework.Link) shape {
	s := shape{outer: link.From.Table, inner: link.To.Table}
	outer, inner := b.Table(s.outer), b.Table(s.inner)
	for i, name := range link.From.Names {
		from, to := outer.Fields[outer.Index(name)], inner.Fields[inner.Index(link.To.Names[i])]
		s.Keys = append(s.Keys, expr.Condition(expr.Eq, expr.Col(0, from), expr.Col(1, to)))
	}
	return s
}

package query

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// maxSubplans bounds the answer of [Query.Subplans]. The widest query of the
// Join Order Benchmark has about 13,000.
const maxSubplans = 1 << 20

// Subplan returns the join of some of q's relations, in their order in q, with
// every condition among them and every equality that q implies. It has no
// Select. A relation whose On reads one that is left out is joined as Inner,
// under the rest of its On; alone, that is the scan which feeds its join.
func (q *Query) Subplan(set Set) *Query {
	g, sub := q.Graph(), &Query{}
	position := func(rel int) int { return (set & (SetOf(rel) - 1)).Len() }
	var whole Set // the relations that keep their kind of join
	for rel := range set.All {
		r := q.From[rel]
		if r.Join == Inner || len(sub.From) > 0 && q.needs(rel).Within(set) {
			whole |= SetOf(rel)
		} else {
			sub.Where = append(sub.Where, within(r.On, set)...)
			r.Join, r.On = Inner, nil
		}
		r.On = expr.Renumber(r.On, position)
		sub.From = append(sub.From, r)
		sub.Where = append(sub.Where, g.Filters[rel]...)
	}
	for _, class := range g.Classes {
		members := within(class, set)
		for i := 1; i < len(members); i++ {
			sub.Where = append(sub.Where, expr.Condition(expr.Eq, members[0], members[i]))
		}
	}
	if !whole.Has(1) && q.Relations(Full) != 0 {
		whole &^= SetOf(0) // its conditions wait for the full join's NULLs
	}
	sub.Where = expr.Renumber(append(sub.Where, within(g.Residual, whole)...), position)
	return sub
}

// needs returns the other relations without which rel cannot keep its kind of
// join.
func (q *Query) needs(rel int) Set {
	needs := Reads(q.From[rel].On...) &^ SetOf(rel)
	if q.From[rel].Join == Full {
		needs |= SetOf(0)
	}
	return needs
}

func within(exprs []*expr.Expr, set Set) []*expr.Expr {
	return slices.DeleteFunc(slices.Clone(exprs), func(e *expr.Expr) bool { return !Reads(e).Within(set) })
}

// Subplans lists the sub-joins that an optimizer could compute on the way to
// q: each relation, and each connected set of at most maxRelations in which
// every On finds the relations that it reads. Smaller sets come first. If
// maxRelations is 0 there is no bound.
func (q *Query) Subplans(maxRelations int) ([]Set, error) {
	neighbours := q.neighbours()
	needs := make([]Set, len(q.From))
	var level []Set
	for rel := range q.From {
		needs[rel], level = q.needs(rel), append(level, SetOf(rel))
	}
	all := slices.Clone(level)
	for size := 2; len(level) > 0 && (maxRelations == 0 || size <= maxRelations); size++ {
		if level = grow(level, neighbours); len(all)+len(level) > maxSubplans {
			return nil, fault.Errorf(fault.Limit,
				"the query has more than %d sub-joins; ask only for those of at most %d tables", maxSubplans, size-1)
		}
		for _, set := range level {
			if union(needs, set).Within(set) {
				all = append(all, set)
			}
		}
	}
	return all, nil
}

// neighbours returns, for each relation, those that share a condition with it.
func (q *Query) neighbours() []Set {
	neighbours := make([]Set, len(q.From))
	link := func(set Set) {
		for rel := range set.All {
			neighbours[rel] |= set
		}
	}
	g := q.Graph()
	for _, class := range g.Classes {
		link(Reads(class...))
	}
	for _, cond := range g.Residual {
		link(Reads(cond))
	}
	for rel := range q.From {
		link(q.needs(rel) | SetOf(rel))
	}
	return neighbours
}

// grow returns, in order, the sets that are one neighbour larger than one of
// the given. It may stop once there are more than maxSubplans.
func grow(sets []Set, neighbours []Set) []Set {
	seen := map[Set]bool{}
	var larger []Set
	for _, set := range sets {
		for rel := range (union(neighbours, set) &^ set).All {
			if next := set | SetOf(rel); !seen[next] {
				seen[next], larger = true, append(larger, next)
			}
		}
		if len(larger) > maxSubplans {
			break
		}
	}
	slices.Sort(larger)
	return larger
}

func union(byRelation []Set, set Set) Set {
	var all Set
	for rel := range set.All {
		all |= byRelation[rel]
	}
	return all
}

package workload

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// canonical puts a shape's relations in an order that does not depend on how the
// query was written: the inner ones first, sorted by what they are and by how
// they are joined.
//
// Uses of one table are told apart by colour refinement (Weisfeiler and Leman).
// Where that leaves a tie, the first is singled out and the rest are refined
// again. On some highly regular graphs the result still depends on the written
// order, which costs only a merge of two shapes.
func canonical(shape *query.Query) *query.Query {
	bare := skeleton(shape)
	labels := make([]string, len(bare.From))
	for rel, r := range bare.From {
		switch {
		case rel < 2 && len(bare.From) > 1 && bare.From[1].Join == query.Full:
			labels[rel] = "a" + strconv.Itoa(rel)
		case r.Join == query.Inner:
			labels[rel] = "b" + (&query.Query{From: []query.Relation{{Table: r.Table, Union: r.Union}}}).String()
		default: // its On reads the relations before it, so these keep their order
			labels[rel] = "c" + string(rune('0'+rel))
		}
	}
	colours := ranks(labels)
	for tied := firstTie(colours); tied >= 0; tied = firstTie(colours) {
		refined := refine(bare, colours)
		if slices.Equal(refined, colours) {
			for rel := range refined {
				if rel != tied && colours[rel] == colours[tied] {
					refined[rel]++
				}
			}
		}
		colours = refined
	}
	return reorder(shape, colours)
}

// ranks returns for each label how many are less than it.
func ranks(labels []string) []int {
	sorted := slices.Sorted(slices.Values(labels))
	out := make([]int, len(labels))
	for i, label := range labels {
		out[i], _ = slices.BinarySearch(sorted, label)
	}
	return out
}

// firstTie returns the first relation of the least colour that several have, or -1.
func firstTie(colours []int) int {
	tied := -1
	for rel, colour := range colours {
		if slices.Contains(colours[rel+1:], colour) && (tied < 0 || colour < colours[tied]) {
			tied = rel
		}
	}
	return tied
}

// refine splits each colour by the expressions that its relations take part in.
func refine(q *query.Query, colours []int) []int {
	labels := make([]string, len(colours))
	for rel := range colours {
		recolour := func(other int) int {
			if other == rel {
				return query.MaxRelations - 1
			}
			return colours[other]
		}
		var roles []string
		for _, e := range q.Exprs() {
			if query.Reads(e).Has(rel) {
				role := orient(expr.Renumber([]*expr.Expr{e}, recolour)[0])
				roles = append(roles, role.String()+"@"+strconv.Itoa(slices.Index(q.Select, e)))
			}
		}
		slices.Sort(roles)
		labels[rel] = string(rune('0'+colours[rel])) + strings.Join(roles, ",")
	}
	return ranks(labels)
}

// reorder moves each relation to its place, and names it after its table.
func reorder(q *query.Query, places []int) *query.Query {
	place := func(rel int) int { return places[rel] }
	out := *q
	out.Where, out.Select = sortConditions(expr.Renumber(q.Where, place)), expr.Renumber(q.Select, place)
	out.Aggregates = slices.Clone(q.Aggregates)
	for i, a := range q.Aggregates {
		if a.Arg != nil {
			out.Aggregates[i].Arg = expr.Renumber([]*expr.Expr{a.Arg}, place)[0]
		}
	}
	out.From = make([]query.Relation, len(q.From))
	for rel, r := range q.From {
		r.On = sortConditions(expr.Renumber(r.On, place))
		out.From[places[rel]] = r
	}
	seen := map[string]int{}
	for rel, r := range out.From {
		alias := cmp.Or(r.Table, "derived")
		if seen[alias]++; seen[alias] > 1 {
			alias += "_" + strconv.Itoa(seen[alias])
		}
		out.From[rel].Alias = alias
	}
	return &out
}

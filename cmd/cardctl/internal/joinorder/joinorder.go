// Package joinorder measures estimates by the join order that they lead to.
//
// An order is a bushy tree without cross products, and its cost is the sum of the
// rows of its joins, the last one included (C_out: Cluet and Moerkotte, 1995).
// Dynamic programming finds the cheapest order under some estimates, and that
// order is then priced with the true sizes. The model knows no indexes and no
// join methods, so it tells good orders from bad, but predicts no running time.
package joinorder

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/query"
)

// Space is the join orders of one query.
type Space struct {
	splits      [][]split // for each sub-join, the ways to make it
	truth       []float64
	best, worst float64 // true costs
}

// split is two sub-joins, by position.
type split struct{ left, right int }

// New returns the orders of a query, from its sub-joins as query.Query.Subplans
// lists them, and their true sizes. It returns nil if there is nothing to choose,
// or if every order needs a cross product.
func New(sets []query.Set, truth []float64) *Space {
	s := &Space{splits: make([][]split, len(sets)), truth: truth}
	made := map[query.Set]int{}
	var all query.Set
	for i, set := range sets {
		all |= set
		for left, part := range sets[:i] {
			if !part.Within(set) || !part.Has(set.First()) {
				continue
			}
			right, ok := made[set&^part]
			if _, leftOK := made[part]; ok && leftOK {
				s.splits[i] = append(s.splits[i], split{left, right})
			}
		}
		if set.Len() == 1 || len(s.splits[i]) > 0 {
			made[set] = i
		}
	}
	if _, ok := made[all]; !ok || !slices.ContainsFunc(s.splits, func(ways []split) bool { return len(ways) > 1 }) {
		return nil
	}
	negated := make([]float64, len(truth))
	for i, rows := range truth {
		negated[i] = -rows
	}
	s.best, s.worst = s.cost(truth), s.cost(negated)
	return s
}

// Ratio returns the true cost of the order that the estimates choose, over that of
// the best order. There is an estimate for each sub-join, or NaN for a refusal. An
// arm that refuses one on which the choice depends is charged the worst order.
func (s *Space) Ratio(estimates []float64) float64 {
	estimates = slices.Clone(estimates)
	estimates[len(estimates)-1] = 0 // every order ends with the whole join
	for i, rows := range estimates {
		if math.IsNaN(rows) && len(s.splits[i]) > 0 {
			return max(1, s.worst) / max(1, s.best)
		}
	}
	return max(1, s.cost(estimates)) / max(1, s.best)
}

// cost returns the true cost of the order that is cheapest under the given sizes.
// Of equally cheap orders it takes the first, without a look at the truth.
func (s *Space) cost(sizes []float64) float64 {
	believed, actual := make([]float64, len(sizes)), make([]float64, len(sizes))
	for i, ways := range s.splits {
		if len(ways) == 0 {
			continue // a scan, which every order needs
		}
		chosen := ways[0]
		for _, way := range ways[1:] {
			if believed[way.left]+believed[way.right] < believed[chosen.left]+believed[chosen.right] {
				chosen = way
			}
		}
		believed[i] = believed[chosen.left] + believed[chosen.right] + sizes[i]
		actual[i] = actual[chosen.left] + actual[chosen.right] + s.truth[i]
	}
	return actual[len(actual)-1]
}

package distinct

import (
	"iter"
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
)

// maxPlacements bounds the search for embeddings, which a join of many copies
// of one table would make factorial.
const maxPlacements = 20_000

// embeddings yields each way to find the first n relations of s among those of
// t, such that t joins them at least as s does. Relation i of s is then
// relation order[i] of t.
func embeddings(s *target, n int, t *target) iter.Seq[[]int] {
	return func(yield func(order []int) bool) {
		placements := 0
		var extend func(order []int) bool
		extend = func(order []int) bool {
			if len(order) == n {
				return yield(order)
			}
			for rel, r := range t.from {
				if r.name != s.from[len(order)].name || slices.Contains(order, rel) {
					continue
				}
				next := slices.Concat(order, []int{rel})
				if placements++; placements > maxPlacements || joinsLike(s, t, next) && !extend(next) {
					return false
				}
			}
			return true
		}
		extend(nil)
	}
}

// joinsLike reports whether t implies the links of the relation placed last.
func joinsLike(s, t *target, order []int) bool {
	earlier, own := s.links(len(order) - 1)
	return slices.EqualFunc(moved(earlier, order), moved(own, order), t.equates)
}

func moved(exprs []*expr.Expr, order []int) []*expr.Expr {
	return expr.Renumber(exprs, func(rel int) int { return order[rel] })
}

// sameKey reports whether, under an embedding, s's key makes the groups of t's.
func sameKey(s, t *target, order []int) bool {
	other := target{classes: t.classes, key: moved(s.key, order)}
	return !slices.ContainsFunc(t.key, func(e *expr.Expr) bool { return !other.hasKey(e) }) &&
		!slices.ContainsFunc(other.key, func(e *expr.Expr) bool { return !t.hasKey(e) })
}

// extraJoins returns the equalities among t's first n relations that s does not
// have. Both must number those relations alike.
func extraJoins(s, t *target, n int) []*expr.Expr {
	var extra []*expr.Expr
	for _, class := range t.classes {
		for i, member := range class {
			joined := slices.ContainsFunc(class[:i], func(e *expr.Expr) bool { return s.equates(e, member) })
			if i > 0 && relOf(member) < n && !joined {
				extra = append(extra, expr.Condition(expr.Eq, class[0], member))
			}
		}
	}
	return extra
}

// reading is a question put in the terms of one sample.
type reading struct {
	*keySample
	level   int
	filters []*expr.Expr
	// key is the question's. It is the sample's too, unless rekeyed.
	key     []*expr.Expr
	rekeyed bool
	missing []expr.Ref // the columns that are needed and were not kept
}

// readings yields the ways in which s could answer q, if it kept all columns.
func (s *keySample) readings(q *question) iter.Seq[reading] {
	n := len(q.from)
	level := n - len(s.levels[0].data)
	return func(yield func(reading) bool) {
		if level < 0 || level >= len(s.levels) {
			return
		}
		for order := range embeddings(&s.target, n, &q.target) {
			r := reading{keySample: s, level: level, rekeyed: !sameKey(&s.target, &q.target, order)}
			if r.rekeyed && !s.complete(level) && (len(q.key) > 0 || s.dropped > 0) {
				continue
			}
			t := q.reorder(order)
			r.key = t.key
			r.filters = append(extraJoins(&s.target, &t, n), expr.Renumber(q.filters, func(rel int) int { return slices.Index(order, rel) })...)
			needed := r.filters
			if r.rekeyed {
				needed = slices.Concat(needed, r.key)
			}
			r.missing = slices.DeleteFunc(expr.Refs(needed...), s.kept)
			if !yield(r) {
				return
			}
		}
	}
}

package auto

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/query"
)

// unknownSelectivity is the share of rows taken to pass a condition of which
// nothing is known. The interval then reaches from none of them to all.
const unknownSelectivity = 1.0 / 3

// unmatchedSelectivity is the share taken to pass a pattern that no bound of a
// histogram matches.
const unmatchedSelectivity = 0.01

// selected is the outcome of a relation's own filters.
type selected struct {
	passing column.Bitmap
	conds   []*expr.Expr // the filters that were evaluated, as the samples need them
	guess   float64      // the share taken to pass the others
	doubt   doubt
	counts  []columnCount // the most selective first
	only    bool          // counts[0] is all there is to the filters
}

// columnCount is a histogram's count for the filters on one column.
type columnCount struct {
	histogram.Count
	conds []*expr.Expr // as the samples need them; nil if they cannot be evaluated
}

// selectRows runs the filters of relation rel.
func (b *block) selectRows(rel int, filters []*expr.Expr) (*selected, error) {
	r, s := b.scope[rel], &selected{guess: 1}
	byColumn, rest := splitByColumn(filters)
	for _, conds := range byColumn {
		stats := r.fields[expr.Refs(conds[0])[0].Name]
		if stats == nil || stats.stats == nil || !stats.stats.HasBuckets() {
			rest = append(rest, conds...)
			continue
		}
		count, err := stats.stats.Count(conds...)
		resolved, unresolved := b.resolveAll(conds)
		if err != nil { // a filter on another column may be what guards it
			rest = append(rest, conds...)
			continue
		}
		if len(unresolved) > 0 {
			share := count.Estimate / max(1, float64(stats.stats.Total()))
			s.assume(b, count, share, conds)
			resolved = nil
		}
		s.conds, s.counts = append(s.conds, resolved...), append(s.counts, columnCount{count, resolved})
	}
	s.only = len(s.counts) == 1 && len(rest) == 0
	slices.SortStableFunc(s.counts, func(a, b columnCount) int { return cmp.Compare(a.Estimate, b.Estimate) })
	resolved, unresolved := b.resolveAll(rest)
	for _, cond := range unresolved {
		s.guess *= unknownSelectivity
		s.doubt.assume(math.Inf(1), b.cannotEvaluate(cond))
	}
	var err error
	s.conds = append(s.conds, resolved...)
	s.passing, err = expr.Filter(r, s.conds...)
	if b.explain {
		text := fmt.Sprintf("%d of %d sampled rows pass; they stand for %.0f", s.passing.Count(), r.Len(), r.total)
		s.doubt.notes = append(s.doubt.notes, note{b.query.Name(rel), text})
	}
	return s, err
}

// assume takes a filter on a column that was not kept from its histogram.
func (s *selected) assume(b *block, count histogram.Count, share float64, conds []*expr.Expr) {
	if count.Most == 0 || count.Least == count.Most && share == 1 {
		s.guess *= share // none or all: there is nothing to assume
		return
	}
	if count.Estimate == 0 {
		share = unmatchedSelectivity
	}
	s.guess *= share
	unproven := max(count.Most/max(1, count.Estimate), count.Estimate/max(1, count.Least))
	s.doubt.assume(max(2, min(1/share, 4/math.Sqrt(share)), unproven/2), fmt.Sprintf(
		"the build did not keep the column of %s, so its histogram was used, as if independent of the rest; %s",
		b.query.Format(" AND ", conds...), remedy))
}

const remedy = "build with this query in the workload to do better"

func (b *block) cannotEvaluate(cond *expr.Expr) string {
	if cond.Op == expr.Unknown { // the host has said which, and no build would help
		return "the interval reaches from no row passing that condition to all"
	}
	return fmt.Sprintf("%s cannot be evaluated on the samples, so the interval reaches from no row passing it to all; %s",
		b.query.Format("", cond), remedy)
}

// splitByColumn groups the conditions that read one column by that column.
func splitByColumn(conds []*expr.Expr) (byColumn [][]*expr.Expr, rest []*expr.Expr) {
	var columns []expr.Ref
	for _, cond := range conds {
		refs := expr.Refs(cond)
		if len(refs) != 1 || isUnfitTerm(cond) {
			rest = append(rest, cond)
			continue
		}
		i := slices.Index(columns, refs[0])
		if i < 0 {
			i, columns, byColumn = len(columns), append(columns, refs[0]), append(byColumn, nil)
		}
		byColumn[i] = append(byColumn[i], cond)
	}
	return byColumn, rest
}

func (b *block) resolveAll(conds []*expr.Expr) (resolved, unresolved []*expr.Expr) {
	for _, cond := range conds {
		if e := b.scope.resolve(cond); e != nil {
			resolved = append(resolved, e)
		} else {
			unresolved = append(unresolved, cond)
		}
	}
	return resolved, unresolved
}

// start returns the flow of a node's rows that pass its own filters.
func (b *block) start(n *node) (draft, error) {
	s, err := b.selected(n)
	if err != nil {
		return draft{}, err
	}
	r, passing := n.relation, s.passing.Count()
	f := draft{flow: r.flow}
	f.doubt.add(s.doubt)
	if len(n.filters) > 0 {
		f.least = 0
	}
	if r.stored && !r.whole && r.Len() == 0 {
		f.doubt.blind = true
		f.doubt.assume(math.Inf(1), fmt.Sprintf("the budget has no room for any row of %s, so only bounds are known; raise --budget", r.name))
	}
	if r.stored {
		f.rows -= float64(r.Len() - passing)
		f.bound(s)
	}
	vacant := passing == 0 && f.most() > 0 && (!r.complete() || f.doubt.inexact && !r.stored)
	if !vacant && r.stored {
		f.marked = s.passing
	} else if !vacant && passing < r.Len() {
		f.entries = b.entries.take(passing)[:0]
		for i := range s.passing.All {
			f.entries = append(f.entries, r.entries[i])
		}
	}
	least := f.least
	if vacant {
		f.soften(s.independent(r))
	}
	if s.guess < 1 || s.doubt.inexact || r.estimated && len(n.filters) > 0 {
		b.list(&f).scale(s.guess)
	}
	f.least = least
	if r.stored && !r.whole && !vacant {
		if n.parent == nil {
			err = f.setAnchor(r, s)
		}
		if passing <= fewHits {
			b.temper(b.list(&f), r, s)
		}
	}
	return f, err
}

// bound narrows a stored table's flow to what its histograms prove.
func (f *flow) bound(s *selected) {
	for _, c := range s.counts {
		f.rows = min(f.rows, c.Most)
	}
	switch {
	case s.only:
		f.least = s.counts[0].Least
	case len(s.conds) == 0 && len(s.counts) == 0 && s.guess == 1:
		f.least = f.total
	}
}

// independent returns the share of a relation that would pass the evaluated
// filters, if its columns were independent.
func (s *selected) independent(r *relation) float64 {
	share := 1.0
	for _, c := range s.counts {
		if c.conds != nil && r.stored {
			share *= max(1, c.Estimate) / r.total
		}
	}
	return share
}

func (f *flow) setAnchor(r *relation, s *selected) (err error) {
	i := slices.IndexFunc(s.counts, func(c columnCount) bool { return c.conds != nil })
	if i < 0 {
		return nil
	}
	passing := s.passing
	if !s.only {
		if passing, err = expr.Filter(r, s.counts[i].conds...); err != nil {
			return err
		}
	}
	var weight, variance float64
	for at, word := range passing {
		for ; word != 0; word &= word - 1 {
			row := at<<6 + bits.TrailingZeros64(word)
			weight, variance = weight+r.weight[row], variance+r.variance[row]
		}
	}
	f.anchor = &anchor{stratum{s.counts[i].Estimate, weight, variance}, s.counts[i].Count}
	return nil
}

// keyFilters picks a node's filters that read nothing but a port's columns, so
// that all rows of a key pass them or none does. It also reports whether the
// node's filters do no more than exclude NULL from that key.
func (b *block) keyFilters(n *node, p *port) (conds []*expr.Expr, onlyNulls bool) {
	onlyNulls = true
	for _, cond := range n.filters {
		onKey := !slices.ContainsFunc(expr.Refs(cond), func(ref expr.Ref) bool {
			f := n.fields[ref.Name]
			return f == nil || !slices.Contains(p.terms, f.term)
		})
		resolved := b.scope.resolve(cond)
		if onKey && resolved != nil && query.Reads(cond) != 0 {
			conds = append(conds, resolved)
		}
		notNull := cond.Op == expr.Not && cond.Args[0].Op == expr.IsNull && cond.Args[0].Args[0].Op == expr.Column
		onlyNulls = onlyNulls && onKey && resolved != nil && notNull && len(p.terms) == 1
	}
	return conds, onlyNulls
}

// needed leaves out the filters that a stored table's histograms prove all rows
// pass. A table left with none is known by its degrees alone.
func (r *relation) needed(filters []*expr.Expr) []*expr.Expr {
	return slices.DeleteFunc(slices.Clone(filters), func(cond *expr.Expr) bool {
		refs := expr.Refs(cond)
		if !r.stored || len(refs) != 1 || r.fields[refs[0].Name] == nil {
			return false
		}
		h := r.fields[refs[0].Name].stats
		return h != nil && h.AllPass(cond)
	})
}

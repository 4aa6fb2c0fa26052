package auto

import (
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// A query gets walksPerRow walks for each sampled row of its largest relation,
// so that their cost grows with the budget and no faster.
const walksPerRow, leastWalks = 1, 4096

// walks is a sample of the rows of a join tree. Each starts at a sampled row of
// the root, and takes one sampled partner in every other relation. Conditions
// that the tree cannot enforce are checked on them.
type walks struct {
	*block
	flow  flow      // an entry for each walk
	steps [][]step  // by relation and walk; nil for a relation not yet reached
	marks [][]int64 // by relation and walk, for Mark relations
	// crossed says that two samples were paired without a prepared key.
	crossed bool
}

// step is an entry of a relation, or -1 twice for a NULL-extended one.
type step struct{ at, row int32 }

// Len implements [expr.Input].
func (w *walks) Len() int { return len(w.flow.entries) }

// Column implements [expr.Input].
func (w *walks) Column(ref expr.Ref) *column.Vector {
	if ref.Name == query.MarkField.Name {
		return &column.Vector{Type: query.MarkField.Type, Ints: w.marks[ref.Rel]}
	}
	at := make([]int32, w.Len())
	for i, s := range w.steps[ref.Rel] {
		at[i] = s.at
	}
	return w.scope[ref.Rel].Column(ref).Take(at)
}

// startWalks spreads the walks over the root's entries by systematic sampling.
// An entry gets them in proportion to what it stands for, but no more than it
// has rows of the join.
func (b *block) startWalks(f flow, root *node) *walks {
	w := &walks{block: b, flow: f, steps: make([][]step, len(b.scope)), marks: make([][]int64, len(b.scope))}
	count, mass := float64(leastWalks), 0.0
	for _, r := range b.scope {
		count = max(count, walksPerRow*float64(r.Len()))
	}
	for _, e := range f.entries {
		mass += max(1, f.weight[e.row]) * e.y
	}
	w.flow.entries, w.steps[root.rel] = nil, []step{}
	due := 0.5
	for _, e := range f.entries {
		// The second term gives every entry a walk, if there are enough to go round.
		share := min(max(1, e.y), max(count*max(1, f.weight[e.row])*e.y/mass, min(1, count/float64(len(f.entries)))))
		for due += share; due >= 1; due-- {
			w.flow.entries = append(w.flow.entries, entry{at: e.at, row: e.row, y: e.y / share})
			w.steps[root.rel] = append(w.steps[root.rel], step{e.at, e.row})
		}
	}
	w.flow.doubt.inexact = w.flow.doubt.inexact || len(f.entries) > 0
	w.flow.least, w.flow.repeats = 0, true
	return w
}

func (w *walks) run(t *tree) error {
	for _, n := range t.nodes[1:] {
		if n.join == query.Semi || n.join == query.Anti || n.existential {
			continue
		}
		if err := w.advance(n); err != nil {
			return err
		}
	}
	for _, n := range t.probes {
		if err := w.probe(n); err != nil {
			return err
		}
	}
	if err := w.check(t.residual); err != nil {
		return err
	}
	if w.explain {
		w.flow.doubt.notes = append(slices.Clip(w.flow.doubt.notes), note{"walks", fmt.Sprintf("%d random walks through the samples pass", w.Len())})
	}
	return w.ctx.Err()
}

// keep multiplies each walk by a factor of at most 1, and drops those that
// reach 0. If none that counts would be left, they all stay, with the given chance.
func (w *walks) keep(factors []float64, chance float64) {
	if !w.anyCounts(factors) {
		if w.crossed {
			w.mergeEqual() // walks that repeat a pair of rows are no further evidence
		}
		w.flow.soften(chance)
		return
	}
	var before, after, squares float64
	for i, f := range factors {
		e := &w.flow.entries[i]
		mass := max(1, w.flow.weight[e.row]) * e.y
		before, after, squares = before+mass, after+mass*f, squares+mass*mass*f*f
		e.y *= f
	}
	w.drop(factors)
	hits := after * after / squares
	for rel := range w.steps {
		if r := w.scope[rel]; w.steps[rel] != nil && !r.whole && r.sampled != w.flow.sampled {
			hits = min(hits, distinctSteps(w.steps[rel], len(r.weight)))
		}
	}
	w.flow.doubt.noise += max(0, 1-after/before) / max(1, hits)
}

// anyCounts reports whether a walk with a factor above 0 adds to the estimate. A row
// that was looked up from two joins away has no weight.
func (w *walks) anyCounts(factors []float64) bool {
	for i, f := range factors {
		if f > 0 && w.flow.weight[w.flow.entries[i].row] > 0 {
			return true
		}
	}
	return false
}

// without removes the items whose factor is 0.
func without[T entry | step | int64](items []T, factors []float64) []T {
	kept := items[:0]
	for i, item := range items {
		if factors[i] > 0 {
			kept = append(kept, item)
		}
	}
	return kept
}

func distinctSteps(steps []step, rows int) float64 {
	seen := column.NewBitmap(rows)
	for _, s := range steps {
		if s.row < 0 {
			return math.Inf(1)
		}
		seen.Set(int(s.row))
	}
	return float64(seen.Count())
}

// check drops the walks that fail conditions.
func (w *walks) check(conds []*expr.Expr) error {
	resolved, unresolved := w.resolveAll(conds)
	for _, cond := range unresolved {
		w.flow.scale(unknownSelectivity)
		w.flow.doubt.assume(math.Inf(1), w.cannotEvaluate(cond))
	}
	if len(resolved) == 0 || w.Len() == 0 {
		return nil
	}
	passing, err := expr.Filter(w, resolved...)
	if err != nil {
		return err
	}
	if passing.Count() == 0 && query.Reads(resolved...) == 0 {
		w.flow.rows = 0 // a constant condition is false
	}
	factors := make([]float64, w.Len())
	for i := range passing.All {
		factors[i] = 1
	}
	w.keep(factors, 1)
	return nil
}

// mergeEqual makes one of the walks that took the same steps, so that no row of
// the join is sampled twice.
func (w *walks) mergeEqual() {
	var columns []*column.Vector
	for rel, steps := range w.steps {
		at := make([]int32, len(steps))
		for i, s := range steps {
			at[i] = s.at
		}
		if steps != nil {
			columns = append(columns, codes(at, nil))
		}
		if w.marks[rel] != nil {
			columns = append(columns, &column.Vector{Type: column.Int.Type(), Ints: w.marks[rel]})
		}
	}
	firsts := make([]float64, w.Len()) // 1 for the first of its kind
	var firstOf []int
	for i, id := range keys.Encode(false, columns).IDs[0] {
		if int(id) == len(firstOf) {
			firstOf, firsts[i] = append(firstOf, i), 1
		} else {
			w.flow.entries[firstOf[id]].y += w.flow.entries[i].y
		}
	}
	w.drop(firsts)
}

// drop removes the walks whose factor is 0.
func (w *walks) drop(factors []float64) {
	w.flow.entries = without(w.flow.entries, factors)
	for rel := range w.steps {
		w.steps[rel], w.marks[rel] = without(w.steps[rel], factors), without(w.marks[rel], factors)
	}
}

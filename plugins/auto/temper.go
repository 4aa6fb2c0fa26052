package auto

import "math"

const (
	// fewHits is the most passing rows whose estimate is tempered.
	fewHits = 12
	// The variance of the log of the histograms' error, for filters on one column
	// and on several.
	oneColumnSpread, columnsSpread = 0.3, 1.5
)

// temper moves an estimate that rests on a few passing rows toward what the
// histograms suggest. A rare combination that happens to have been sampled would
// otherwise count for the full weight of its row.
//
// If it raises the estimate, it spreads the difference over the other rows. Those
// know nothing of how the missing ones would join, so a table in a join is only lowered.
func (b *block) temper(f *flow, r *relation, s *selected) {
	seen := float64(len(f.entries))
	if seen == 0 || len(s.counts) == 0 || f.doubt.inexact {
		return
	}
	var observed, squares float64 // of the rows that were not sampled
	for _, e := range f.entries {
		others := max(0, f.weight[e.row]-1)
		observed, squares = observed+others, squares+others*others
	}
	hits := observed * observed / max(squares, 1e-300)
	hit, spread := max(1, (observed+f.hit())/(hits+1)), columnsSpread
	if s.only {
		spread = oneColumnSpread
	}
	if f.anchor != nil {
		observed = max(0, f.sum().rows-seen)
	}
	expected := max(0.1, s.independent(r)*r.total-seen)
	target := min(expected*likeliest(observed/hit, expected/hit, spread), f.rows-seen)
	switch {
	case target < observed:
		f.multiply((seen+target)/(seen+observed), 1)
		f.doubt.inexact = true
	case len(b.scope) == 1:
		if f.anchor != nil { // it will no longer hold every entry
			f.anchor, observed = nil, max(0, f.weighted()-seen)
		}
		chance := max(0, target-observed) / r.total
		f.entries = b.entries.take(r.Len())[:0]
		for row, w := range f.weight {
			if e := (entry{at: int32(row), row: int32(row), y: 1, sure: 1}); s.passing.Has(row) {
				f.entries = append(f.entries, e)
			} else if w > 1 && chance > 0 {
				f.entries = append(f.entries, entry{at: e.at, row: e.row, y: chance})
			}
		}
		f.doubt.add(doubt{inexact: true, noise: max(0, 1-observed/max(1, target)) / (1 + hits)})
	}
}

func (f *flow) weighted() (rows float64) {
	for _, e := range f.entries {
		rows += f.weight[e.row] * e.y
	}
	return rows
}

// likeliest returns the likeliest factor from an expected count to the mean of a
// Poisson count that was observed, if the factor's log has that variance.
func likeliest(observed, expected, spread float64) float64 {
	x := max(0, math.Log(observed/expected))
	for range 20 { // Newton's method, from above
		mean := expected * math.Exp(x)
		x += (observed - mean - x/spread) / (mean + 1/spread)
	}
	return math.Exp(x)
}

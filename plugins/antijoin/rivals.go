package antijoin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// naive is §3.2: a row with no match in S′ is taken to have none in S.
func (a *answer) naive() {
	a.Method = "naive scaling of the samples' antijoin"
	a.settle(1, 0, 1)
	if a.unseen() > 0 {
		a.warn("matches outside the sample of %s are ignored, so too many rows seem unmatched; method=bayes allows for them", a.inner)
	}
}

// unbiased is §3.3.
func (a *answer) unbiased() {
	a.Method = "unbiased linear estimator"
	rows := unbiasedRows(a.matches, a.thinning)
	if !(rows >= 0 && rows <= a.unseen()) {
		a.warn("the unbiased estimate is impossible, and is cut to what the samples allow; its variance grows exponentially with the matches")
	}
	if math.IsNaN(rows) {
		rows = 0
	}
	a.settle(rows/max(1, a.open()), 0, 1)
}

// unbiasedRows returns an unbiased estimate of how many of the rows have no match
// in S, provided that none has more than |S′|. It may be of any sign and size.
func unbiasedRows(matches []int64, t thinning) float64 {
	if len(matches) == 0 {
		return 0
	}
	b := coefficients(t, int(slices.Max(matches)))
	var sum float64
	for _, n := range matches {
		sum += b[n]
	}
	return sum
}

// coefficients returns p·b of Equation 8, for up to most ≤ |S′| matches. The
// paper's recursion takes factorial time, and solving Σ b_j·H(j|i) = [i = 0] in
// floating point loses every digit by 40 matches. This is the closed form.
func coefficients(t thinning, most int) []float64 {
	b := []float64{1}
	for j := range most {
		b = append(b, -b[j]*(t.total-t.sampled+float64(j))/(t.sampled-float64(j)))
	}
	return b
}

// biased is §3.4: one pattern is learned from the samples alone, and the linear
// estimator is fitted to simulations of it.
func (m *model) biased(a *answer) error {
	const rounds = 200
	a.Method = "least squares on a pattern fitted to the samples"
	if a.open() == 0 {
		a.settle(0, 0, 1)
		return nil
	}
	most := min(a.mostMatches, float64(max(1, slices.Max(a.matches)))*a.total/max(1, a.sampled))
	bins := binning{perOctave: 2}.widened(most)
	h, l := a.histogram(m.bins), newLens(a.thinning, m.bins)
	views := make([][]float64, len(bins.means))
	for i, mean := range bins.means {
		views[i] = l.view([]class{{Share: 1, Matches: mean}})
	}
	shares := normalized(slices.Repeat([]float64{1}, len(views)))
	for range rounds {
		shares = deconvolve(shares, views, h)
	}
	sim := newSimulator(a.thinning, a.open(), a.outerTable.Rate(), m.bins, m.seed)
	share, err := sim.optimize([][]class{bins.classes(shares)}, m.trials, h)
	a.settle(share, 0, 1)
	return err
}

// deconvolve is one round of EM for the shares of classes, where class i shows
// as views[i] and h was seen. §3.4 does not give it.
func deconvolve(shares []float64, views [][]float64, h []float64) []float64 {
	ratios := make([]float64, len(h))
	for i, view := range views {
		floats.AddScaled(ratios, shares[i], view)
	}
	for j, expected := range ratios {
		ratios[j] = h[j] / max(expected, leastShare)
	}
	next := make([]float64, len(shares))
	for i, view := range views {
		next[i] = shares[i] * floats.Dot(ratios, view)
	}
	return normalized(next)
}

// optimizer is §3.1: keys are equally frequent, and the side with fewer has only
// keys of the other. Distinct counts are exact for whole columns, and the samples
// give the filters' selectivities.
func (a *answer) optimizer() error {
	a.Method = "distinct counts, with uniformity and containment"
	rows := a.passed() / a.outerTable.Rate()
	if a.distinct() {
		a.Rows = a.outerTable.keysIn(rows, a.group)
		return nil
	}
	if len(a.Keys) == 0 {
		return fault.Errorf(fault.Unsupported, "method=optimizer needs an equality between %s and %s; use method=bayes", a.outer, a.inner)
	}
	if len(a.Residual) > 0 {
		a.warn("method=optimizer ignores the condition %s; method=bayes does not", a.Residual[0])
	}
	outerKeys := a.outerTable.keysIn(rows, a.side(0))
	innerKeys := a.innerTable.keysIn(a.innerPassed/a.innerTable.Rate(), a.side(1))
	a.Rows = max(0, outerKeys-innerKeys) * rows / max(1, outerKeys)
	if a.semi {
		a.Rows = rows - a.Rows
	}
	a.detail("distinct keys", "%.0f outer, %.0f inner", outerKeys, innerKeys)
	return nil
}

// keysIn returns the expected distinct keys in so many random rows of the table,
// if all keys are equally frequent.
func (t table) keysIn(rows float64, key []*expr.Expr) float64 {
	keys := max(1, t.mostKeys(key, false))
	return keys * (1 - math.Pow(max(0, 1-rows/t.total()), t.total()/keys))
}

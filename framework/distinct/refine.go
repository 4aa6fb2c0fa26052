package distinct

import (
	"math"
	"slices"
)

// refined improves on Equation 3 in two ways, neither of them the paper's. An
// open key counts with the probability that one of its other rows passes. And
// the weights of the sampled keys are scaled to add up to the known number of
// keys, which removes the variance that comes from the sample's own size.
func (t *tally) refined() float64 {
	shares := t.fitShares()
	var seen, unseen, standIns float64
	for key, state := range t.states {
		var passing float64
		switch state {
		case passes:
			passing = 1
		case open:
			passing = shares.anyOther(float64(t.view.kept[key]), t.view.results[key])
		}
		w := 1/t.p[key] - 1
		seen, unseen, standIns = seen+passing, unseen+passing*w, standIns+w
	}
	if standIns == 0 {
		return seen
	}
	return seen + unseen/standIns*float64(t.keys-t.dropped-int64(len(t.p)))
}

// beta is a beta distribution of the share of a key's rows that pass. With a
// small a+b most keys pass on all rows or on none; with a large one all keys
// have about the same share.
type beta struct{ a, b float64 }

// fitShares fits the distribution by its first two moments, to the keys that
// kept several rows. Among k rows with h hits, h/k estimates the share and
// h(h-1)/(k(k-1)) its square, without bias.
func (t *tally) fitShares() beta {
	var n, mean, square float64
	for key, kept := range t.view.kept {
		if kept < 2 || t.barred.Has(key) {
			continue
		}
		// More rows tell more, and belong to keys that are more like the open ones.
		k, h := float64(kept), float64(t.hits[key])
		n, mean, square = n+k, mean+h, square+h*(h-1)/(k-1)
	}
	if mean == 0 || mean == n {
		return beta{}
	}
	mean, square = mean/n, square/n
	// The correlation of two rows of a key is 1/(a+b+1). One more pair of hits
	// than was seen keeps a few scattered hits from passing for none at all.
	correlation := (square + 1/(n*float64(slices.Max(t.view.kept))) - mean*mean) / (mean * (1 - mean))
	size := 1/min(max(correlation, 1e-6), 1-1e-6) - 1
	return beta{a: mean * size, b: (1 - mean) * size}
}

// anyOther returns the probability that one of a key's rows passes, given that
// the kept ones do not: 1 - B(a, b+rows)/B(a, b+kept).
func (d beta) anyOther(kept, rows float64) float64 {
	if d.a == 0 || rows <= kept {
		return 0
	}
	logBeta := func(b float64) float64 {
		x, _ := math.Lgamma(b)
		y, _ := math.Lgamma(d.a + b)
		return x - y
	}
	return max(0, -math.Expm1(logBeta(d.b+rows)-logBeta(d.b+kept)))
}

package antijoin

import (
	"math"

	"github.com/cardctl/cardctl/kernels"
)

// class is the rows that have equally many matches, or that many on average.
type class = kernels.Class

// thinning is the sampling of the inner table: |S| and |S′|.
type thinning struct{ total, sampled float64 }

// hypergeometric returns H(j|i) for j below bins: the chance that S′ has j of a
// row's i matches. The last bin takes the rest.
func (t thinning) hypergeometric(i float64, bins int) []float64 {
	h := make([]float64, bins)
	missed := t.total - t.sampled
	first := max(0, i-missed)
	logH := t.logChance(i, first)
	rest := 1.0
	for j := first; j < float64(bins-1) && j <= min(i, t.sampled); j++ {
		h[int(j)] = math.Exp(logH)
		rest -= h[int(j)]
		logH += math.Log((i - j) * (t.sampled - j) / ((j + 1) * (missed - i + j + 1)))
	}
	if min(i, t.sampled) >= float64(bins-1) {
		h[bins-1] = max(0, rest)
	}
	return h
}

// logChance returns log H(j|i).
func (t thinning) logChance(i, j float64) float64 {
	if j > 0 || i > 32 {
		return logChoose(t.sampled, j) + logChoose(t.total-t.sampled, i-j) - logChoose(t.total, i)
	}
	// In a large table the log-gammas would cancel to a few digits.
	var sum float64
	for k := range int(i) {
		sum += math.Log1p(-t.sampled / (t.total - float64(k)))
	}
	return sum
}

func logChoose(n, k float64) float64 { return logFactorial(n) - logFactorial(k) - logFactorial(n-k) }

func logFactorial(n float64) float64 {
	x, _ := math.Lgamma(n + 1)
	return x
}

// lens shows patterns as the samples would.
type lens struct {
	thinning
	bins  int
	known map[float64][]float64 // H(·|i), by i
}

func newLens(t thinning, bins int) *lens {
	return &lens{thinning: t, bins: bins, known: map[float64][]float64{}}
}

// view returns π[j] = Σ p[i]·H(j|i), the expected shares of h′. It is the limit
// of Equation 14 over many trials.
func (l *lens) view(pattern []class) []float64 {
	shares := make([]float64, l.bins)
	add := func(matches, share float64) {
		if share == 0 {
			return
		}
		if l.known[matches] == nil {
			l.known[matches] = l.hypergeometric(matches, l.bins)
		}
		for j, chance := range l.known[matches] {
			shares[j] += share * chance
		}
	}
	for _, c := range pattern {
		whole, fraction := math.Modf(min(c.Matches, l.total))
		add(whole, c.Share*(1-fraction))
		add(whole+1, c.Share*fraction)
	}
	return shares
}

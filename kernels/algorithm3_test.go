package kernels

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/combin"
	"gonum.org/v1/gonum/stat/distuv"
)

// algorithm3 is the paper's pseudocode, line for line, with sizes clamped so
// that they stay possible. Class i must have i matches, and there is a bin for
// each class.
func algorithm3(a Antijoin, r *rand.Rand) Trial {
	shares := make([]float64, len(a.Classes))
	for i, c := range a.Classes {
		shares[i] = c.Share
	}
	rows := multinomial(shares, float64(a.OuterSample), r)
	h := make([]float64, len(rows))
	inner, sampled := float64(a.Inner), float64(a.InnerSample)
	for i := len(rows) - 1; i >= 0; i-- {
		matches := float64(i)
		inner = max(inner, matches)
		sampled = min(max(sampled, 0), inner)
		q := make([]float64, i+1)
		for j := range q {
			q[j] = hypergeometric(float64(j), inner, matches, sampled)
		}
		for j, y := range multinomial(q, rows[i], r) {
			h[j] += y
			sampled -= float64(j) * y
		}
		inner -= matches * rows[i]
	}
	return Trial{Histogram: h, SampleUnmatched: rows[0]}
}

func hypergeometric(j, population, marked, draws float64) float64 {
	if j > draws || draws-j > population-marked {
		return 0
	}
	choose := combin.LogGeneralizedBinomial
	return math.Exp(choose(marked, j) + choose(population-marked, draws-j) - choose(population, draws))
}

// multinomial chains binomial draws, since gonum has no such distribution.
func multinomial(p []float64, n float64, r *rand.Rand) []float64 {
	counts, rest := make([]float64, len(p)), 1.0
	for j := 0; n > 0; j++ {
		switch {
		case j == len(p)-1 || p[j] >= rest:
			counts[j] = n
		case p[j] > 0:
			counts[j] = distuv.Binomial{N: n, P: p[j] / rest, Src: r}.Rand()
		}
		n, rest = n-counts[j], rest-p[j]
	}
	return counts
}

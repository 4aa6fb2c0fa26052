package antijoin

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// mixture is Θ of Equation 10: weighted multinomials over the same bins.
type mixture struct {
	weights  []float64
	patterns [][]float64
}

// datum is a match-frequency histogram, seen some number of times.
type datum struct {
	rows  []float64
	times float64
}

// leastShare stands in for a share of 0 under a logarithm, so that a histogram
// which no pattern allows still has a nearest one.
const leastShare = 1e-12

func logs(shares []float64) []float64 {
	out := make([]float64, len(shares))
	for i, share := range shares {
		out[i] = math.Log(max(share, leastShare))
	}
	return out
}

// responsibilities returns, for each histogram, the chance that each pattern
// made it (Equation 15), and the log-likelihood of them all without the
// multinomial coefficients.
func (m mixture) responsibilities(data []datum) (chances [][]float64, logLikelihood float64) {
	logWeights, logPatterns := logs(m.weights), make([][]float64, len(m.patterns))
	for l, p := range m.patterns {
		logPatterns[l] = logs(p)
	}
	for _, d := range data {
		row := slices.Clone(logWeights)
		for l := range row {
			row[l] += floats.Dot(d.rows, logPatterns[l])
		}
		total := floats.LogSumExp(row)
		for l := range row {
			row[l] = math.Exp(row[l] - total)
		}
		chances, logLikelihood = append(chances, row), logLikelihood+d.times*total
	}
	return chances, logLikelihood
}

// step is one round of EM. It also returns the log-likelihood before the round,
// and drops the patterns that explain nothing.
//
// Algorithm 2 as printed takes its posteriors bin by bin and without the
// weights, so its new weights do not sum to 1. This is the standard round, with
// one posterior for each histogram.
func (m mixture) step(data []datum) (mixture, float64) {
	chances, logLikelihood := m.responsibilities(data)
	var next mixture
	for l := range m.patterns {
		weight, pattern := 0.0, make([]float64, len(m.patterns[l]))
		for i, d := range data {
			weight += d.times * chances[i][l]
			floats.AddScaled(pattern, d.times*chances[i][l], d.rows)
		}
		if weight > 1e-10 {
			next.weights, next.patterns = append(next.weights, weight), append(next.patterns, normalized(pattern))
		}
	}
	normalized(next.weights)
	return next, logLikelihood
}

// converge runs EM from m, and returns the log-likelihood that it reaches.
func (m mixture) converge(data []datum) (mixture, float64) {
	const rounds, tolerance = 200, 1e-9
	before, now := math.Inf(-1), 0.0
	for range rounds {
		if m, now = m.step(data); now-before <= tolerance*(1+math.Abs(now)) {
			break
		}
		before = now
	}
	return m, now
}

// assign returns the likeliest pattern of each histogram.
func (m mixture) assign(data []datum) []int {
	chances, _ := m.responsibilities(data)
	best := make([]int, len(data))
	for i, row := range chances {
		best[i] = floats.MaxIdx(row)
	}
	return best
}

// price is what the Bayesian information criterion charges for a pattern, in
// log-likelihood: half the logarithm of the data's size for each parameter.
func price(pattern []float64, histograms int) float64 {
	parameters := floats.Count(func(share float64) bool { return share > 1e-4 }, pattern)
	return float64(parameters) / 2 * math.Log(float64(histograms)+1)
}

// fitMixture returns the mixture of at most so many patterns that is best by that
// criterion, over several starts for each size. There must be some data.
func fitMixture(data []datum, most int, random *rand.Rand) mixture {
	const restarts = 4
	var best mixture
	bestScore := math.Inf(-1)
	most = min(most, len(data))
	for size := 1; ; size = min(most, size+1+size/4) {
		for range restarts {
			m, score := seedMixture(data, size, random).converge(data)
			for _, p := range m.patterns {
				score -= price(p, len(data))
			}
			if score > bestScore {
				best, bestScore = m, score
			}
		}
		if size == most {
			return best
		}
	}
}

// seedMixture starts from histograms that lie far apart, as k-means++ does.
func seedMixture(data []datum, size int, random *rand.Rand) mixture {
	var m mixture
	gaps := slices.Repeat([]float64{1e18}, len(data))
	for range size {
		at, pick := random.Float64()*floats.Sum(gaps), 0
		for ; pick < len(gaps)-1 && at >= gaps[pick]; pick++ {
			at -= gaps[pick]
		}
		pattern := smoothed(data[pick].rows)
		m.weights, m.patterns = append(m.weights, 1/float64(size)), append(m.patterns, pattern)
		for i, d := range data {
			gaps[i] = min(gaps[i], misfit(d.rows, pattern))
		}
	}
	return m
}

// smoothed returns the shares of a histogram, with a little in every bin so that
// EM can move it anywhere.
func smoothed(rows []float64) []float64 {
	shares := normalized(slices.Clone(rows))
	floats.AddConst(1e-6, shares)
	return normalized(shares)
}

// misfit returns the log-likelihood that a histogram loses under a pattern,
// against its own shares.
func misfit(rows, pattern []float64) float64 {
	total, loss := floats.Sum(rows), 0.0
	for j, n := range rows {
		if n > 0 {
			loss += n * math.Log(n/total/max(pattern[j], leastShare))
		}
	}
	return max(0, loss)
}

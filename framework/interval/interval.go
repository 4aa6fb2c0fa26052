// Package interval gives confidence intervals for sums over samples.
//
// The textbook interval, an estimate ± z standard errors, fails where
// cardinalities need it most: with no hit it is a single point, and with a few
// it is too short on the high side. The intervals here are skewed, and allow
// for one more hit than was seen. They still cannot allow for an unsampled unit
// that is far larger than the caller says one can be.
package interval

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/cardctl/cardctl/framework"
)

// Z returns how many standard deviations on each side hold that share of a
// normal distribution: 1.96 for 0.95.
func Z(confidence float64) float64 { return math.Sqrt2 * math.Erfinv(confidence) }

// Sum is a Horvitz-Thompson estimate of a total, over units that were sampled
// independently. The zero Sum has seen nothing.
type Sum struct {
	Estimate float64
	Variance float64 // an unbiased estimate of Estimate's
	Seen     float64 // the sampled units' own total, which the truth cannot be below
	Hits     int     // the units that added something
}

// Add counts a unit that adds y ≥ 0 to the total, and was sampled with
// probability p.
func (s *Sum) Add(y, p float64) {
	if y == 0 {
		return
	}
	spread := Spread(y, p)
	s.Estimate += y / p
	s.Variance += spread * spread
	s.Seen += y
	s.Hits++
}

// Spread returns the root of what [Sum.Add] adds to the variance for such a
// unit. It is 0 for a unit that is certain to be sampled.
func Spread(y, p float64) float64 { return y / p * math.Sqrt(max(0, 1-p)) }

// Interval returns a range for the total. Unseen is the [Spread] of the largest
// unit that the sample may plausibly have missed.
func (s Sum) Interval(confidence, unseen float64) *framework.Interval {
	rest := Gamma(s.Estimate-s.Seen, s.Variance, unseen, confidence)
	return &framework.Interval{Low: s.Seen + rest.Low, High: s.Seen + rest.High}
}

// Gamma returns a range for a total that cannot be negative, from its estimate,
// the variance of that, and the size of one unit that may have been missed.
//
// This is the gamma interval for a weighted sum of Poisson counts (Fay and
// Feuer). With equal weights it is the exact Poisson interval, and with many
// hits it tends to the normal one.
func Gamma(estimate, variance, unseen, confidence float64) *framework.Interval {
	tail := (1 - confidence) / 2
	return &framework.Interval{
		Low:  min(estimate, gammaQuantile(estimate, variance, tail)),
		High: max(estimate, gammaQuantile(estimate+unseen, variance+unseen*unseen, 1-tail)),
	}
}

// gammaQuantile is for the gamma distribution of that mean and variance.
func gammaQuantile(mean, variance, p float64) float64 {
	if mean <= 0 || variance <= 0 {
		return max(0, mean)
	}
	shape := mean / variance * mean
	if shape < 30 {
		return mathext.GammaIncRegInv(max(shape, 1e-3), p) * variance / mean
	}
	// Wilson and Hilferty: the cube root is normal, to four digits at this shape.
	root := 1 - 1/(9*shape) + Z(2*p-1)/(3*math.Sqrt(shape))
	return mean * root * root * root
}

// Share returns a range for how many of total rows have a property, when hits
// of n rows drawn without replacement have it. It is the Clopper-Pearson
// interval, narrowed by the share of the rows that was seen. Hits are kept within
// 0 to n.
func Share(hits, n, total, confidence float64) *framework.Interval {
	if n <= 0 {
		return &framework.Interval{High: total}
	}
	hits = max(0, min(n, hits))
	tail, rate := (1-confidence)/2, hits/n
	low, high := 0.0, 1.0
	if hits > 0 {
		low = mathext.InvRegIncBeta(hits, n-hits+1, tail)
	}
	if hits < n {
		high = mathext.InvRegIncBeta(hits+1, n-hits, 1-tail)
	}
	reach := total * math.Sqrt(max(0, 1-n/total))
	return &framework.Interval{
		Low:  max(hits, total*rate-reach*(rate-low)),
		High: min(total-(n-hits), total*rate+reach*(high-rate)),
	}
}

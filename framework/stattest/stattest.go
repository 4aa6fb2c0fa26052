// Package stattest holds assertions for seeded statistical tests. Tolerances
// are given in standard errors, so they tighten as trials are added; at z = 4 a
// correct estimator fails about one choice of seeds in 16,000.
package stattest

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// Mean checks that the mean of independent observations is within z standard
// errors of want.
func Mean(t testing.TB, what string, observed []float64, want, z float64) {
	t.Helper()
	mean, sd := stat.MeanStdDev(observed, nil)
	tolerance := z*sd/math.Sqrt(float64(len(observed))) + 1e-9*math.Abs(want)
	if ok := math.Abs(mean-want) <= tolerance; !ok { // NaN is not ok
		t.Errorf("%s: the mean of %d trials is %.6g, want %.6g ± %.3g", what, len(observed), mean, want, tolerance)
	}
}

// Rate checks that hits out of trials is within z standard errors of the rate
// want, on either side.
func Rate(t testing.TB, what string, hits, trials int, want, z float64) {
	t.Helper()
	rate, tolerance := binomial(hits, trials, want, z)
	if ok := math.Abs(rate-want) <= tolerance; !ok {
		t.Errorf("%s: %d of %d trials is %.4f, want %.4f ± %.4f", what, hits, trials, rate, want, tolerance)
	}
}

// RateAtLeast is [Rate] for a promise that has only a floor, such as a
// conservative interval's coverage. Check the interval's width beside it, or
// [0, +Inf) would pass.
func RateAtLeast(t testing.TB, what string, hits, trials int, want, z float64) {
	t.Helper()
	rate, tolerance := binomial(hits, trials, want, z)
	if ok := rate >= want-tolerance; !ok {
		t.Errorf("%s: %d of %d trials is %.4f, want at least %.4f - %.4f", what, hits, trials, rate, want, tolerance)
	}
}

func binomial(hits, trials int, want, z float64) (rate, tolerance float64) {
	n := float64(trials)
	return float64(hits) / n, z * math.Sqrt(want*(1-want)/n)
}

// Near checks a computed number against one that is known to a tolerance.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if ok := got == want || math.Abs(got-want) <= tolerance; !ok {
		t.Errorf("%s is %.12g, want %.12g ± %.3g", what, got, want, tolerance)
	}
}

// Trials returns full, or a fifth of it under go test -short.
func Trials(full int) int {
	if testing.Short() {
		return full / 5
	}
	return full
}

// Quantile returns the least value that a share p of the values do not exceed.
func Quantile(values []float64, p float64) float64 {
	return stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}

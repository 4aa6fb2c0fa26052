package interval_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/stattest"
)

// The exact Poisson limits are half the χ² quantiles with 2k and 2k+2 degrees
// of freedom.
func TestGammaIsThePoissonIntervalForEqualWeights(t *testing.T) {
	for _, c := range []struct{ hits, low, high float64 }{
		{0, 0, 3.6889}, {1, 0.0253, 5.5716}, {10, 4.7954, 18.3904}, {100, 81.364, 121.627},
	} {
		got := interval.Gamma(c.hits, c.hits, 1, 0.95)
		if math.Abs(got.Low-c.low) > 1e-4*(1+c.low) || math.Abs(got.High-c.high) > 1e-4*c.high {
			t.Errorf("%v hits: %+v, want %v to %v", c.hits, *got, c.low, c.high)
		}
	}
}

func TestSumIsUnbiasedAndCovers(t *testing.T) {
	const trials, z = 2000, 4
	for _, units := range []int{3, 30, 1000} {
		p := func(unit int) float64 { return []float64{0.05, 0.3, 0.9, 1}[unit%4] }
		var estimates, variances, widths []float64
		var variance float64
		for unit := range units {
			variance += 4 * (1/p(unit) - 1)
		}
		truth, covered := 2*float64(units), 0
		rng := rand.New(rand.NewPCG(uint64(units), 0))
		for range trials {
			var sum interval.Sum
			for unit := range units {
				if rng.Float64() < p(unit) {
					sum.Add(2, p(unit))
				}
			}
			got := sum.Interval(0.95, interval.Spread(2, 0.05))
			estimates, variances = append(estimates, sum.Estimate), append(variances, sum.Variance)
			widths = append(widths, (got.High-got.Low)/(2*interval.Z(0.95)*math.Sqrt(variance)))
			if got.Low <= truth && truth <= got.High {
				covered++
			}
		}
		name := fmt.Sprint(units, " units")
		stattest.Mean(t, name+": estimate", estimates, truth, z)
		stattest.Mean(t, name+": variance", variances, variance, z)
		stattest.RateAtLeast(t, name+": coverage", covered, trials, 0.95, z)
		if units == 1000 && widths[0] > 1.3 {
			t.Errorf("%s: the interval is %.2f times as wide as the normal one", name, widths[0])
		}
	}
}

func TestShareCoversAndClosesOnAWholeTable(t *testing.T) {
	const total, trials = 400, 1500
	for _, c := range []struct{ passing, n int }{{2, 20}, {100, 100}, {200, 360}, {395, 40}} {
		rng, covered := rand.New(rand.NewPCG(uint64(c.n), 0)), 0
		for range trials {
			hits := 0
			for _, row := range rng.Perm(total)[:c.n] {
				if row < c.passing {
					hits++
				}
			}
			if got := interval.Share(float64(hits), float64(c.n), total, 0.95); got.Low <= float64(c.passing) && float64(c.passing) <= got.High {
				covered++
			}
		}
		stattest.RateAtLeast(t, fmt.Sprint(c), covered, trials, 0.95, 4)
	}
	if got := interval.Share(7, total, total, 0.95); math.Abs(got.Low-7)+math.Abs(got.High-7) > 1e-9 {
		t.Errorf("7 hits in the whole table: %+v", *got)
	}
	for hits, nearest := range map[float64]float64{-5: 0, 15: 10} {
		if got := interval.Share(hits, 10, total, 0.95); *got != *interval.Share(nearest, 10, total, 0.95) {
			t.Errorf("%v hits in 10: %+v", hits, *got)
		}
	}
	// With no hit in n draws, the upper limit solves (1-p)^n = 0.025.
	if got, want := interval.Share(0, 10, 1e12, 0.95).High/1e12, 1-math.Pow(0.025, 0.1); math.Abs(got-want) > 1e-6 {
		t.Errorf("no hit in 10: a share of at most %v, want %v", got, want)
	}
}

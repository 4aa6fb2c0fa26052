package wds

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
)

var tenKeys = []int64{1, 1, 1, 2, 2, 2, 3, 5, 8, 20} // the paper's Example 2

func profileOf(frequencies []int64) framework.Profile {
	counts := map[int64]int64{}
	for _, f := range frequencies {
		counts[f]++
	}
	var p framework.Profile
	for _, f := range slices.Sorted(maps.Keys(counts)) {
		p.Classes = append(p.Classes, framework.Class{Degrees: []int64{f}, Keys: counts[f]})
	}
	return p
}

// zipf returns the frequencies of §7.2.
func zipf() []int64 {
	frequencies := make([]int64, 50_000)
	for i := range frequencies {
		frequencies[i] = int64(math.Round(1e6 * math.Pow(float64(i+1), -1.1) / 7.1952066))
	}
	return frequencies
}

func near(got, want, tolerance float64) bool { return got == want || math.Abs(got-want) <= tolerance }

// The answers were computed apart from this code, from Lemma 3.8 and f₃.
func TestKnownStrategies(t *testing.T) {
	const all = math.MaxInt32
	inf, unchecked := math.Inf(1), math.NaN()
	for _, c := range []struct {
		name        string
		frequencies []int64
		top, budget float64
		want        strategy
	}{
		{"n=1", tenKeys, all, 1, strategy{4, 0, 0.226541, 51.485281}},
		{"n=10", tenKeys, all, 10, strategy{8, 0, 0.892000, 8.568113}},
		{"n=15", tenKeys, all, 15, strategy{8, 6, 1.512052, 4.624328}},
		{"n=20", tenKeys, all, 20, strategy{9, 6, 1.618469, 2.199367}},
		{"everything fits", tenKeys, all, 45, strategy{10, 10, inf, 0}},
		{"a class is split", []int64{5, 5, 5}, all, 2, strategy{1, 0, 0.4 * math.Sqrt(5), 5.5}},
		{"nothing fits", []int64{100, 200}, all, 1, strategy{0, 0, inf, 4}},
		{"uniform", slices.Repeat([]int64{1000}, 1000), all, 10_000, strategy{910, 0, math.Sqrt(1000) / 91, 90_000}},
		{"zipf", zipf(), all, 10_000, strategy{49_802, 0, 0.10203025, 950_001.0}},
		{"histogram of ten", tenKeys, 2, 20, strategy{9, 0, 1.380231, unchecked}},
		{"histogram of zipf", zipf(), 5000, 10_000, strategy{49_795, 0, 0.09728428, 1_048_839.8}},
	} {
		got := optimal(histogram(classesOf(profileOf(c.frequencies)), c.top), c.budget)
		if got.kept != c.want.kept || got.certain != c.want.certain || !near(got.kappa, c.want.kappa, 5e-7) ||
			!math.IsNaN(c.want.mse) && !near(got.mse, c.want.mse, 2e-7*c.want.mse) {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
	}
}

// bruteForce tries every M, finding κ by bisection, and returns the least error.
func bruteForce(classes []class, budget float64) float64 {
	var frequencies []float64
	for _, c := range classes {
		frequencies = append(frequencies, slices.Repeat([]float64{c.frequency}, int(c.keys))...)
	}
	least := math.Inf(1)
	for m := range len(frequencies) + 1 {
		lo, hi, variance := 0.0, 1000.0, 0.0
		for range 60 {
			s, size := strategy{kappa: (lo + hi) / 2}, 0.0
			variance = 0
			for _, f := range frequencies[:m] {
				size, variance = size+f*s.p(f), variance+1/s.p(f)-1
			}
			if size > budget {
				hi = s.kappa
			} else {
				lo = s.kappa
			}
		}
		least = min(least, math.Pow(float64(len(frequencies)-m), 2)+variance)
	}
	return least
}

func expectedRows(profile framework.Profile, classes []framework.ClassRule) float64 {
	var rows float64
	for i, rule := range classes {
		rows += float64(profile.Classes[i].Keys-rule.Skip) * rule.P * float64(rule.Rows)
	}
	return rows
}

func TestPlansMatchBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 400 {
		frequencies := make([]int64, 1+random.IntN(30))
		skew := random.Float64() * 6
		for i := range frequencies {
			frequencies[i] = int64(math.Exp(random.Float64() * skew))
		}
		profile := profileOf(frequencies)
		budget := float64(1 + random.Int64N(profile.Rows(0)+2))
		for _, top := range []int{len(frequencies), random.IntN(len(frequencies))} {
			classes := histogram(classesOf(profile), float64(top))
			if got, want := optimal(classes, budget), bruteForce(classes, budget); !near(got.mse, want, 1e-6) {
				t.Fatalf("%v with %v rows: %+v, but the least error is %v", classes, budget, got, want)
			}
		}
		if got := expectedRows(profile, rules{top: math.Ceil}.plan(profile, budget).Classes); got > budget+1e-9 {
			t.Fatalf("%v: %v rows are expected, of a budget of %v", frequencies, got, budget)
		}
		refined := rules{top: math.Ceil, refine: true}.plan(profile, budget).Classes
		if got := expectedRows(profile, refined); got > budget+1e-9 || len(refined) != len(profile.Classes) {
			t.Fatalf("%v, refined: %v rows of %v, in %d of %d classes", frequencies, got, budget, len(refined), len(profile.Classes))
		}
	}
}

func TestHistogramKeepsLightKeysWhole(t *testing.T) {
	for _, c := range []struct {
		frequencies     []int64
		top, budget, in float64
	}{
		{tenKeys, 2, 20, 20},
		{tenKeys, 1, 10, 7.65}, // a light key is cut: the heaviest
		{zipf(), 5000, 10_000, 10_000},
	} {
		profile := profileOf(c.frequencies)
		plan := rules{top: func(float64) float64 { return c.top }}.plan(profile, c.budget)
		if got := expectedRows(profile, plan.Classes); !near(got, c.in, 0.005+c.in/1e4) {
			t.Errorf("H=%v, n=%v: %v rows are expected, want %v", c.top, c.budget, got, c.in)
		}
		for _, rule := range plan.Classes {
			if rule.Rows != rule.Degrees[0] {
				t.Errorf("H=%v: a key of %d rows keeps %d", c.top, rule.Degrees[0], rule.Rows)
			}
		}
	}
}

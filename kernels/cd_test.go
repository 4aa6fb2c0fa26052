package kernels

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cardctl/cardctl/framework/stattest"
)

const (
	z         = 4    // standard errors
	falseRate = 1e-4 // of each χ² test
)

func manyTrials() int {
	if testing.Short() {
		return 4000
	}
	return 20_000
}

// pattern returns classes 0, 1, ... with the given shares.
func pattern(shares ...float64) []Class {
	classes := make([]Class, len(shares))
	for i, share := range shares {
		classes[i] = Class{share, float64(i)}
	}
	return classes
}

func patternA(inner, innerSample int64) Antijoin {
	return Antijoin{pattern(.4, .3, .2, .1), 1000, 100, inner, innerSample, 4}
}

func simulate(tb testing.TB, a Antijoin, seed uint64, trials int) []Trial {
	tb.Helper()
	out, err := SampleCD(a, seed, trials)
	if err != nil {
		tb.Fatal(err)
	}
	return out
}

func observe(trials []Trial, what func(Trial) float64) []float64 {
	out := make([]float64, len(trials))
	for i, trial := range trials {
		out[i] = what(trial)
	}
	return out
}

func bin(j int) func(Trial) float64 { return func(t Trial) float64 { return t.Histogram[j] } }

func squaredMiss(what func(Trial) float64, mean float64) func(Trial) float64 {
	return func(t Trial) float64 { return (what(t) - mean) * (what(t) - mean) }
}

// checkSameLaw is the χ² test that two samples of one size have one distribution.
// Neighbouring values are pooled until a cell holds a 50th of all.
func checkSameLaw(t *testing.T, what string, a, b []float64) {
	t.Helper()
	counts := map[float64][2]float64{}
	for side, sample := range [][]float64{a, b} {
		for _, x := range sample {
			c := counts[x]
			c[side]++
			counts[x] = c
		}
	}
	values := slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
	var chi2, cells, inA, inB float64
	for i, x := range values {
		inA, inB = inA+counts[x][0], inB+counts[x][1]
		if inA+inB >= float64(len(a))/25 || i == len(values)-1 {
			chi2, cells = chi2+(inA-inB)*(inA-inB)/(inA+inB), cells+1
			inA, inB = 0, 0
		}
	}
	if cells < 2 {
		t.Errorf("%s: too few values to compare", what)
	} else if p := (distuv.ChiSquared{K: cells - 1}).Survival(chi2); p < falseRate {
		t.Errorf("%s: χ² = %.1f with %g degrees of freedom, p = %.2g", what, chi2, cells-1, p)
	}
}

// naiveTrial draws each row's class, and then for each of its matches whether
// that row of S is in S′, without replacement.
func naiveTrial(a Antijoin, r *rand.Rand) Trial {
	trial := Trial{Histogram: make([]float64, a.Bins)}
	for range a.OuterSample {
		class := 0
		for u := r.Float64(); class < len(a.Classes)-1 && u >= a.Classes[class].Share; class++ {
			u -= a.Classes[class].Share
		}
		found := 0
		for range int(a.Classes[class].Matches) {
			if r.Int64N(a.Inner) < a.InnerSample {
				found++
				a.InnerSample--
			}
			a.Inner--
		}
		trial.Histogram[min(found, a.Bins-1)]++
		trial.SampleUnmatched += float64(bit(class == 0))
	}
	return trial
}

func repeatTrial(a Antijoin, trials int, one func(Antijoin, *rand.Rand) Trial) []Trial {
	r, out := rand.New(rand.NewPCG(1, 2)), make([]Trial, trials)
	for i := range out {
		out[i] = one(a, r)
	}
	return out
}

func checkSameTrials(t *testing.T, a Antijoin, trials int, peer func(Antijoin, *rand.Rand) Trial) {
	t.Helper()
	got, want := simulate(t, a, 1, trials), repeatTrial(a, trials, peer)
	statistics := map[string]func(Trial) float64{
		"h′[0]": bin(0), "h′[1]": bin(1), "h′[2]": bin(2),
		"h′[0] less class 0": func(t Trial) float64 { return t.Histogram[0] - t.SampleUnmatched },
	}
	for name, what := range statistics {
		checkSameLaw(t, name, observe(got, what), observe(want, what))
	}
}

func TestCDFitsNaiveSampling(t *testing.T) {
	checkSameTrials(t, patternA(2000, 200), manyTrials(), naiveTrial)
	wide := Antijoin{[]Class{{.5, 0}, {.3, 3}, {.2, 40}}, 60, 60, 100_000, 5000, 3}
	checkSameTrials(t, wide, manyTrials()/2, naiveTrial)
}

// Where R′ uses up much of S, CD sampling departs from naive sampling, and the
// kernels must depart with it.
func TestCDFitsAlgorithm3(t *testing.T) {
	checkSameTrials(t, patternA(150, 75), manyTrials(), algorithm3)
	checkSameTrials(t, Antijoin{pattern(.1, .2, .3, .4), 5000, 5000, 12_000, 3000, 4}, manyTrials()/2, algorithm3)
}

func TestCDKnownAnswers(t *testing.T) {
	trials := simulate(t, patternA(2000, 200), 2, manyTrials())
	// π[j] = Σᵢ p[i]·Hypergeometric(j; 2000, i, 200), which is Equation 14 in the limit.
	for j, pi := range []float64{0.904879, 0.090341, 0.004682, 0.000099} {
		stattest.Mean(t, fmt.Sprintf("h′[%d]", j), observe(trials, bin(j)), 100*pi, z)
	}
	// The variances come from an independent simulation of both procedures.
	stattest.Mean(t, "variance of h′[0]", observe(trials, squaredMiss(bin(0), 90.4879)), 8.3, z)
	crowded := simulate(t, patternA(150, 75), 2, manyTrials())
	stattest.Mean(t, "variance of h′[0] in a small S", observe(crowded, squaredMiss(bin(0), 61.19)), 21.3, z)
	naive := repeatTrial(patternA(150, 75), manyTrials(), naiveTrial)
	stattest.Mean(t, "its variance in naive sampling", observe(naive, squaredMiss(bin(0), 61.19)), 18.6, z)

	answer := func(t Trial) float64 { return t.Unmatched }
	stattest.Mean(t, "answer", observe(trials, answer), 400, z)
	stattest.Mean(t, "variance of the answer", observe(trials, squaredMiss(answer, 400)), 1000*.4*.6, z)
}

func TestCDWideClasses(t *testing.T) {
	// S is so large that a row's matches in S′ are binomial.
	for _, c := range []struct {
		matches, rate float64
		bins, bin     int
	}{
		{100, 0.01, 11, 0},
		{100, 0.01, 3, 2},
		{2.25, 0.5, 5, 3},
		{5000, 0.001, 8, 4},
		{5000, 0.5, 2502, 2501}, // the chance of no match underflows
		{5000, 0.999, 4997, 4995},
		{1e6, 0.05, 10, 9},
	} {
		a := Antijoin{[]Class{{1, c.matches}, {1, 0}}, 50, 50, 1e13, int64(1e13 * c.rate), c.bins}
		chance := func(n float64) float64 {
			law := distuv.Binomial{N: n, P: c.rate}
			if c.bin == c.bins-1 {
				return law.Survival(float64(c.bin - 1))
			}
			return law.Prob(float64(c.bin))
		}
		whole, fraction := math.Modf(c.matches)
		share := ((1-fraction)*chance(whole) + fraction*chance(whole+1) + float64(bit(c.bin == 0))) / 2
		stattest.Mean(t, fmt.Sprint(c), observe(simulate(t, a, 3, 1000), bin(c.bin)), 50*share, z)
	}
}

func TestCDWithSharedMatchesIsUnbiased(t *testing.T) {
	a := Antijoin{pattern(.25, .25, .5), 1e6, 10_000, 1000, 100, 3}
	want := 10_000 * (.25 + .25*.9 + .5*.9*899/999)
	stattest.Mean(t, "h′[0]", observe(simulate(t, a, 4, manyTrials()), bin(0)), want, z)
}

func TestCDOfWholeTablesIsExact(t *testing.T) {
	for _, trial := range simulate(t, Antijoin{[]Class{{.5, 0}, {.3, 2}, {.2, 900}}, 500, 500, 1e6, 1e6, 4}, 5, 100) {
		if h := trial.Histogram; h[0] != trial.Unmatched || h[1] != 0 || h[2] == 0 || h[3] == 0 {
			t.Fatalf("got %+v", trial)
		}
	}
}

func TestCDIsTheSameInEveryVariant(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 6))
	size := func() int64 { return r.Int64N(1 << r.IntN(40)) }
	for seed := range uint64(300) {
		a := Antijoin{OuterSample: size(), InnerSample: size(), Bins: 2 + r.IntN(30), Classes: []Class{{1, 1}}}
		a.Outer, a.Inner = a.OuterSample+size(), a.InnerSample+size()
		for range r.IntN(12) {
			a.Classes = append(a.Classes, Class{float64(size()), float64(r.IntN(1<<r.IntN(16))) / 2})
		}
		use(t, &portable)
		want := simulate(t, a, seed, 24)
		for _, trial := range want {
			checkPossible(t, a, trial)
		}
		for _, v := range runnable() {
			use(t, v)
			n := r.IntN(len(want) + 1)
			if got := simulate(t, a, seed, n); !reflect.DeepEqual(got, want[:n]) {
				t.Fatalf("%s, %+v:\n got %v\nwant %v", v.name, a, got, want[:n])
			}
		}
	}
}

func checkPossible(t *testing.T, a Antijoin, trial Trial) {
	t.Helper()
	rows := 0.0
	for _, n := range trial.Histogram {
		rows += math.Abs(math.Floor(n))
	}
	unsampled := trial.Unmatched - trial.SampleUnmatched
	if rows != float64(a.OuterSample) || trial.SampleUnmatched > trial.Histogram[0] || unsampled < 0 || unsampled > float64(a.Outer-a.OuterSample) {
		t.Fatalf("%+v gave %+v", a, trial)
	}
}

// Both methods, both sides of ½, the switch between them, and a huge n.
func TestBinomialFitsItsDistribution(t *testing.T) {
	for _, law := range []distuv.Binomial{
		{N: 1, P: .3}, {N: 7, P: .9}, {N: 19, P: .5}, {N: 20, P: .5}, {N: 1e9, P: 5e-9}, {N: 1000, P: .0101},
		{N: 70, P: .45}, {N: 300, P: .8}, {N: 1e4, P: .37}, {N: 1e10, P: 2e-6},
	} {
		trials := 5 * manyTrials()
		s := newSimulation(Antijoin{}, 7, trials)
		fill(s.left, law.N)
		s.move(s.left, s.rows, law.P)
		counts := map[float64]float64{}
		for _, k := range s.rows {
			counts[k]++
		}
		var chi2, cells, got, want float64
		for k := slices.Min(s.rows); k <= slices.Max(s.rows); k++ {
			if got, want = got+counts[k], want+float64(trials)*law.Prob(k); want >= 50 {
				chi2, cells, got, want = chi2+(got-want)*(got-want)/want, cells+1, 0, 0
			}
		}
		if p := (distuv.ChiSquared{K: cells}).Survival(chi2); !(p >= falseRate) {
			t.Errorf("Binomial(%g, %g): χ² = %.1f in %g cells, p = %.2g", law.N, law.P, chi2, cells, p)
		}
	}
}

func TestCDRefusesBadInput(t *testing.T) {
	for name, spoil := range map[string]func(*Antijoin){
		"no classes":       func(a *Antijoin) { a.Classes = nil },
		"negative share":   func(a *Antijoin) { a.Classes[0].Share = -.1 },
		"infinite share":   func(a *Antijoin) { a.Classes[0].Share = math.Inf(1) },
		"NaN matches":      func(a *Antijoin) { a.Classes[1].Matches = math.NaN() },
		"large sample":     func(a *Antijoin) { a.InnerSample = a.Inner + 1 },
		"negative sample":  func(a *Antijoin) { a.OuterSample = -1 },
		"too many rows":    func(a *Antijoin) { a.Outer = math.MaxInt64 },
		"only the one bin": func(a *Antijoin) { a.Bins = 1 },
	} {
		a := patternA(2000, 200)
		spoil(&a)
		if _, err := SampleCD(a, 1, 1); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

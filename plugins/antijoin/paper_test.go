package antijoin

// The known answers here are those of the paper's §3.6, or were computed apart
// from this code by enumeration and in exact arithmetic.

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework/stattest"
)

func near(t *testing.T, what string, got []float64, tolerance float64, want ...float64) {
	t.Helper()
	if len(got) != len(want) || !(floats.Distance(got, want, math.Inf(1)) <= tolerance) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func list(values ...float64) []float64 { return values }

// unitClasses gives class i the i-th share.
func unitClasses(shares ...float64) []class {
	classes := make([]class, len(shares))
	for i, share := range shares {
		classes[i] = class{Share: share, Matches: float64(i)}
	}
	return classes
}

// subsets returns every choice of k of the letters.
func subsets(letters string, k int) (all [][]byte) {
	for mask := range uint(1) << len(letters) {
		if bits.OnesCount(mask) != k {
			continue
		}
		var chosen []byte
		for i := range len(letters) {
			if mask>>i&1 != 0 {
				chosen = append(chosen, letters[i])
			}
		}
		all = append(all, chosen)
	}
	return all
}

// enumerate returns the mean and variance of an estimator over all pairs of samples.
func enumerate(r, s string, outer, inner int, unmatched func(*evidence) float64) []float64 {
	var n, sum, squares float64
	e := &evidence{matches: make([]int64, outer), thinning: thinning{total: float64(len(s)), sampled: float64(inner)}}
	outerSamples := subsets(r, outer)
	innerSamples := map[[256]int64]float64{} // by how often they have each key of r
	for _, innerSample := range subsets(s, inner) {
		var counts [256]int64
		for _, key := range innerSample {
			if strings.IndexByte(r, key) >= 0 {
				counts[key]++
			}
		}
		innerSamples[counts]++
	}
	for counts, times := range innerSamples {
		for _, outerSample := range outerSamples {
			for i, key := range outerSample {
				e.matches[i] = counts[key]
			}
			rows := unmatched(e) * float64(len(r)) / float64(outer)
			n, sum, squares = n+times, sum+times*rows, squares+times*rows*rows
		}
	}
	return list(sum/n, squares/n-sum*sum/n/n)
}

func unbiasedOf(e *evidence) float64 { return unbiasedRows(e.matches, e.thinning) }

func TestCoefficients(t *testing.T) {
	near(t, "p·b of §3.6", coefficients(thinning{15, 5}, 3), 1e-12, 1, -2, 5.5, -22)
	near(t, "p·b at 4 of 8", coefficients(thinning{8, 4}, 3), 1e-12, 1, -1, 5.0/3, -5)
	near(t, "p·b in the Bernoulli limit", coefficients(thinning{4e12, 1e12}, 3), 1e-9, 1, -3, 9, -27)
}

func TestLinearEstimatorsOverAllSamples(t *testing.T) {
	near(t, "unbiased with shared matches", enumerate("aabbcde", "aaabbcxy", 3, 4, unbiasedOf), 1e-9, 2, 511.0/15)
	const r, s = "abcdefghijklmno", "klmnopqrstuvwxy" // 1 to 15, and 11 to 25
	near(t, "naive", enumerate(r, s, 5, 5, (*evidence).unseen), 1e-6, 40.0/3, 3.854875)
	near(t, "unbiased", enumerate(r, s, 5, 5, unbiasedOf), 1e-6, 10, 34.693878)
}

// With Bernoulli samples the variance is Σ h[i]·((1-q)/q)^i/p - h[0].
func TestUnbiasedVariance(t *testing.T) {
	const p, q, trials = 0.5, 0.25, 2000
	random := rand.New(rand.NewPCG(1, 2))
	var errs, squares []float64
	for range trials {
		var matches []int64
		for i, rows := range []int{400, 300, 200, 100} {
			for range rows {
				var sampled int64
				for range i {
					if random.Float64() < q {
						sampled++
					}
				}
				if random.Float64() < p {
					matches = append(matches, sampled)
				}
			}
		}
		miss := unbiasedRows(matches, thinning{1e12, q * 1e12})/p - 400
		errs, squares = append(errs, miss), append(squares, miss*miss)
	}
	stattest.Mean(t, "bias", errs, 0, 4)
	stattest.Mean(t, "variance", squares, 11200, 4)
}

func TestDeconvolve(t *testing.T) {
	third := thinning{15, 5}
	views, h := [][]float64{third.hypergeometric(0, 2), third.hypergeometric(1, 2)}, list(4, 1)
	shares := deconvolve(list(0.5, 0.5), views, h)
	near(t, "one round", shares, 1e-12, 0.48, 0.52)
	for range 500 {
		shares = deconvolve(shares, views, h)
	}
	near(t, "the limit", shares, 1e-9, 0.4, 0.6)
}

func TestEM(t *testing.T) {
	var data []datum
	var coefficient float64
	for _, h := range [][]float64{{8, 1, 1}, {7, 2, 1}, {1, 2, 7}, {2, 2, 6}, {9, 1, 0}} {
		data = append(data, datum{rows: h, times: 1})
		coefficient += logChoose(10, h[0]) + logChoose(10-h[0], h[1])
	}
	start := mixture{weights: list(0.5, 0.5), patterns: [][]float64{{0.5, 0.3, 0.2}, {0.2, 0.3, 0.5}}}
	next, first := start.step(data)
	near(t, "weights", next.weights, 1e-6, 0.604613, 0.395387)
	near(t, "patterns", slices.Concat(next.patterns...), 1e-6, 0.794228, 0.133905, 0.071868, 0.151244, 0.199904, 0.648852)
	_, second := next.step(data)
	final, last := start.converge(data)
	near(t, "log-likelihoods", list(first+coefficient, second+coefficient, last+coefficient), 1e-6, -21.042332, -14.218662, -14.211879)
	near(t, "final weights", final.weights, 1e-6, 0.599978, 0.400022)
}

func TestCharacterization(t *testing.T) {
	pattern, tenth := unitClasses(0.4, 0.3, 0.2, 0.1), thinning{2000, 200}
	want := list(0.904879, 0.090341, 0.004682, 0.000099)
	l := newLens(tenth, 4)
	near(t, "π", l.view(pattern), 1e-6, want...)

	const trials = 4000
	sim := newSimulator(tenth, 100, 0.1, 4, 1)
	simulated, err := sim.characterize(pattern, trials, l)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "Equation 14", simulated, 4*math.Sqrt(8.3/trials)/100, want...)
	results, err := sim.run(pattern, trials)
	if err != nil {
		t.Fatal(err)
	}
	var squares []float64
	for _, trial := range results {
		miss := trial.Histogram[0] - 100*want[0]
		squares = append(squares, miss*miss)
	}
	stattest.Mean(t, "variance of h′[0]", squares, 8.3, 4)
}

func TestHypergeometricAtTheEdges(t *testing.T) {
	near(t, "most of S sampled", thinning{5, 4}.hypergeometric(3, 5), 1e-12, 0, 0, 0.6, 0.4, 0)
	near(t, "all of S sampled", thinning{5, 5}.hypergeometric(3, 3), 1e-12, 0, 0, 1)
	near(t, "none of S sampled", thinning{5, 0}.hypergeometric(3, 3), 1e-12, 1, 0, 0)
	near(t, "a tiny rate", thinning{1e12, 1e3}.hypergeometric(1, 3), 1e-15, 1-1e-9, 1e-9, 0)
	near(t, "a heavy key", thinning{1e9, 1e8}.hypergeometric(1e6, 3), 1e-12, 0, 0, 1)
}

func TestInference(t *testing.T) {
	l := newLens(thinning{1e12, 1e11}, 4)
	seen := mixture{weights: list(0.5, 0.5), patterns: [][]float64{
		l.view(unitClasses(0.4, 0.3, 0.2, 0.1)), l.view(unitClasses(0.1, 0.2, 0.3, 0.4)),
	}}
	near(t, "π", slices.Concat(seen.patterns...), 1e-9, 0.9049, 0.0903, 0.0047, 0.0001, 0.8146, 0.1712, 0.0138, 0.0004)
	chances, _ := seen.responsibilities([]datum{{rows: list(86, 13, 1, 0), times: 1}})
	near(t, "posterior", chances[0], 1e-6, 0.412850, 0.587150)
	near(t, "posterior mean", list(1000*floats.Dot(chances[0], list(0.4, 0.1))), 1e-4, 223.8549)
}

func TestLeastSquaresOfASingularSystem(t *testing.T) {
	b, err := leastSquares([][]float64{{9, 1, 0}, {8, 2, 0}, {7, 3, 0}, {9, 1, 0}}, list(62, 50, 41, 58))
	if err != nil {
		t.Fatal(err)
	}
	near(t, "b", b, 1e-6, 6.945455, -2.6, 0)
}

func TestBoundedStep(t *testing.T) {
	weights := list(0.8, 0.1, 0.1)
	boundedStep(weights, list(0, 0.3, 0.7), 0.2)
	near(t, "a long way", weights, 1e-12, 0.6, 0.15, 0.25)
	boundedStep(weights, list(0.5, 0.2, 0.3), 0.2)
	near(t, "a short way", weights, 1e-12, 0.5, 0.2, 0.3)
}

// The trials share their rows with the answer, so whole samples leave no error.
// Algorithm 4 as printed leaves the error of a 1% sample.
func TestWholeSamplesLeaveNoError(t *testing.T) {
	sim := newSimulator(thinning{1e4, 1e4}, 1e4, 1, 4, 1)
	share, err := sim.optimize([][]class{unitClasses(0.4, 0.3, 0.2, 0.1)}, 100, list(4321, 2679, 2000, 1000))
	if err != nil {
		t.Fatal(err)
	}
	near(t, "share", list(share), 1e-6, 0.4321)
}

// Folding class 100 into a bin of 10 would make 0.683 of the rows look like 0.952.
func TestWideBinsKeepWhatASampleMisses(t *testing.T) {
	spectrum := []class{{Share: 1}, {Share: 1, Matches: 100}}
	b := chooseBins([][]class{spectrum})
	near(t, "π[0]", newLens(thinning{1e12, 1e10}, 10).view(b.classes(b.shares(spectrum)))[:1], 1e-3, 0.683)
	if len(b.means) > 10 {
		t.Errorf("%d bins, for two classes", len(b.means))
	}
	// These two fall in one bin of an octave, which could not stand for both.
	if b := chooseBins([][]class{{{Share: 1, Matches: 70}}, {{Share: 1, Matches: 120}}}); b.perOctave == 1 {
		t.Errorf("the bins stayed an octave wide")
	}
}

func TestRanks(t *testing.T) {
	got := ranks([]class{{Share: 2, Matches: 1}, {Share: 1, Matches: 3}})
	if want := unitClasses(3, 1, 1); !slices.Equal(got, want) {
		t.Errorf("groups of 1, 1 and 3 rows give %v, want %v", got, want)
	}
	near(t, "the rows of one large group", list(rowsOf(ranks([]class{{Share: 1, Matches: 12345}}))), 0, 12345)
}

func zipf(z float64, most int) []float64 {
	shares := make([]float64, most+1)
	for i := range shares {
		shares[i] = math.Pow(float64(i+1), -z)
	}
	return normalized(shares)
}

// zipfPrior has equally heavy patterns, with a bin for each class.
func zipfPrior(most int, skews ...float64) *prior {
	p := &prior{}
	for i := range most + 1 {
		p.means = append(p.means, float64(i))
	}
	for _, z := range skews {
		p.weights, p.patterns = append(p.weights, 1/float64(len(skews))), append(p.patterns, zipf(z, most))
	}
	return p
}

// onePercent returns 1% samples of a million rows that follow a pattern.
func onePercent(t testing.TB, shares []float64, seed uint64) *answer {
	a := &answer{evidence: &evidence{thinning: thinning{1e9, 1e7}, effective: 1e4, mostMatches: 1e9, selectivity: 1}, confidence: 0.95}
	a.outerTable = tableOf(1e6, make([]int64, 1e4)...)
	a.innerTable = a.outerTable // for its rate
	trials, err := newSimulator(a.thinning, 1e4, 0.01, len(shares)+1, ^seed).run(unitClasses(shares...), 1)
	if err != nil {
		t.Fatal(err)
	}
	for j, rows := range trials[0].Histogram {
		a.matches = append(a.matches, slices.Repeat([]int64{int64(j)}, int(rows))...)
	}
	return a
}

// At 1% the paper's method returns class 0 of the trained pattern that is nearest
// in its mean matches, however wrong that is.
func TestExactPatternsGiveTheNearestOne(t *testing.T) {
	p := zipfPrior(10, 0, 1, 2, 3)
	for name, c := range map[string]struct {
		shares []float64
		want   float64
	}{
		"trained":          {zipf(1, 10), 0.331139},
		"classes 0 and 9":  {list(0.7, 0, 0, 0, 0, 0, 0, 0, 0, 0.3), 0.331139},
		"all in class 3":   {list(0, 0, 0, 1), 0.331139},
		"all in class 1":   {list(0, 1), 0.641831},
		"between patterns": {zipf(1.5, 10), 0.506},
	} {
		var shares []float64
		for seed := range uint64(40) {
			m := &model{settings: settings{bins: 11, trials: 100}, seed: seed << 8}
			share, err := m.amongPatterns(p, onePercent(t, c.shares, seed<<8))
			if err != nil {
				t.Fatal(err)
			}
			shares = append(shares, share)
		}
		if mean, sd := stat.MeanStdDev(shares, nil); math.Abs(mean-c.want) > 4*sd/math.Sqrt(40)+1e-3 {
			t.Errorf("%s: mean %v with deviation %v, want %v", name, mean, sd, c.want)
		}
	}
}

func TestLearningFindsTheNumberOfPatterns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var lessons []lesson
	for i := range 40 {
		spectrum := unitClasses(zipf([]float64{0, 1, 1, 3}[i%4], 10)...)
		for j := range spectrum {
			spectrum[j].Share *= (1 + 0.02*random.NormFloat64()) * float64(1+i*i*i) // the sizes must not matter
		}
		lessons = append(lessons, lesson{spectrum: spectrum})
	}
	near(t, "weights", slices.Sorted(slices.Values(learnPrior(lessons, 48, random).weights)), 1e-6, 0.25, 0.25, 0.5)
}

package endbiased

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/stattest"
)

// z is the tolerance of the statistical tests, in standard errors.
const z = 4

// censusOf returns a port with the given integer keys, less those of count 0.
func censusOf(name string, seed uint64, values, counts []int64) *census {
	c := &census{name: name, totals: totals{salt: saltOf(seed)}}
	c.entries = entries{keys: []*column.Vector{{Type: column.Int.Type(), Ints: values}}, counts: counts}
	if slices.Contains(counts, 0) {
		c.entries = c.where(func(i int) bool { return counts[i] > 0 })
	}
	for _, n := range c.counts {
		c.rows, c.distinct, c.largest = c.rows+n, c.distinct+1, max(c.largest, n)
	}
	c.hashes = keys.Hash(c.salt, c.keys...)
	return c
}

// at returns the end-biased sample with a fixed threshold.
func (c *census) at(threshold float64) *summary {
	kept := c.where(func(i int) bool { return priority(c.counts[i], c.hashes[i]) >= threshold })
	return &summary{totals: c.totals, entries: kept, threshold: threshold}
}

// Six keys, small enough for a pencil. A and B join in 281 rows, and all three in 766.
var (
	sixKeys   = []int64{0, 1, 2, 3, 4, 5}
	sixCounts = [][]int64{{20, 8, 5, 2, 1, 4}, {10, 2, 12, 1, 3, 0}, {3, 6, 1, 2, 2, 5}}
	sixHashes = []float64{.9, .3, .45, .15, .5, .1}
)

func six(table int, seed uint64) *census {
	return censusOf(fmt.Sprint(table), seed, sixKeys, sixCounts[table])
}

func sixByHand(table int) *census {
	c := six(table, 0)
	for i, key := range c.keys[0].Ints {
		c.hashes[i] = uint64(sixHashes[key]*(1<<53)) << 11
	}
	return c
}

// unclamped returns the estimate of Equation 1, and the variance from the samples.
func unclamped(t testing.TB, sides ...*summary) (estimate, variance float64) {
	t.Helper()
	j := &join{sides: sides}
	l, err := j.lineUp(nil)
	if err != nil {
		t.Fatal(err)
	}
	sum, _ := j.hits(l)
	return sum.Estimate, sum.Variance
}

func TestSixKeys(t *testing.T) {
	a, b, c := sixByHand(0), sixByHand(1), sixByHand(2)
	estimate, variance := unclamped(t, a.at(10), b.at(5))
	stattest.Near(t, "the estimate", estimate, 370, 1e-9)
	stattest.Near(t, "the variance from the samples", variance, 8240, 1e-8)
	estimate, _ = unclamped(t, a.at(10), b.at(5), c.at(4))
	stattest.Near(t, "the estimate for three tables", estimate, 260, 1e-9)

	three, four := prepareEndBiased(a)(3), prepareEndBiased(b)(4)
	stattest.Near(t, "the threshold for 3 entries", three.threshold, 40.0/3, 1e-9)
	stattest.Near(t, "the threshold for 4 entries", four.threshold, 6, 1e-9)
	estimate, _ = unclamped(t, &three, &four)
	stattest.Near(t, "the estimate by priority", estimate, 248, 1e-9)
	if all := prepareEndBiased(a)(6); len(three.counts) != 3 || len(four.counts) != 4 || !all.complete() {
		t.Errorf("samples of 3, 4 and all entries have %d, %d and a threshold of %g", len(three.counts), len(four.counts), all.threshold)
	}
}

func TestBiasAndVarianceMatchTheFormulas(t *testing.T) {
	ofRows := func(r rowSampler) func(*testing.T, uint64) float64 {
		return func(t *testing.T, seed uint64) float64 {
			a, b := r.sample(six(0, seed), 1, 0.1), r.sample(six(1, seed), 2, 0.2)
			return estimateOf(t, r.method(""), &a, &b).Rows
		}
	}
	endBiased := func(thresholds ...float64) func(*testing.T, uint64) float64 {
		return func(t *testing.T, seed uint64) float64 {
			var sides []*summary
			for table, threshold := range thresholds {
				sides = append(sides, six(table, seed).at(threshold))
			}
			estimate, _ := unclamped(t, sides...)
			return estimate
		}
	}
	for _, c := range []struct {
		name            string
		estimate        func(*testing.T, uint64) float64
		truth, variance float64
	}{
		{"two tables", endBiased(10, 5), 281, 4081},
		{"three tables", endBiased(10, 5, 4), 766, 145012},
		{"random", ofRows(randomRows), 281, 52723},
		{"concise", ofRows(conciseRows), 281, 52723},
		{"counting", ofRows(countingRows), 281, 24232.55},
	} {
		var estimates, squares []float64
		for seed := range uint64(stattest.Trials(10000)) {
			got := c.estimate(t, seed)
			estimates, squares = append(estimates, got), append(squares, (got-c.truth)*(got-c.truth))
		}
		stattest.Mean(t, c.name+": estimate", estimates, c.truth, z)
		stattest.Mean(t, c.name+": variance", squares, c.variance, z)
	}
}

func estimateOf(t testing.TB, m method, sides ...*summary) framework.Result {
	t.Helper()
	result, err := m.join(&join{sides: sides}, framework.Request{Confidence: 0.95})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// harmonic returns a port in which key i of 60 has about top/i rows.
func harmonic(name string, seed uint64, top int64) *census {
	var values, counts []int64
	for i := range int64(60) {
		values, counts = append(values, i), append(counts, 1+top/(i+1))
	}
	return censusOf(name, seed, values, counts)
}

func sizeOf(a, b *census) (size float64) {
	as, bs := a.keys[0].Ints, b.keys[0].Ints
	for i, k := 0, 0; i < len(as) && k < len(bs); {
		switch {
		case as[i] < bs[k]:
			i++
		case as[i] > bs[k]:
			k++
		default:
			size, i, k = size+float64(a.counts[i]*b.counts[k]), i+1, k+1
		}
	}
	return size
}

// A threshold that is set by the sample must not bias the estimate or its variance.
func TestSizingByPriorityIsUnbiased(t *testing.T) {
	truth := sizeOf(harmonic("a", 0, 20), harmonic("b", 0, 8))
	var estimates, excess []float64
	for seed := range uint64(stattest.Trials(5000)) {
		a, b := prepareEndBiased(harmonic("a", seed, 20))(5), prepareEndBiased(harmonic("b", seed, 8))(7)
		estimate, variance := unclamped(t, &a, &b)
		estimates, excess = append(estimates, estimate), append(excess, variance-(estimate-truth)*(estimate-truth))
	}
	stattest.Mean(t, "estimate", estimates, truth, z)
	stattest.Mean(t, "variance from the samples, less the squared error", excess, 0, z)
}

func TestRivalsAreUnbiasedAndFillTheirMemory(t *testing.T) {
	const entries = 20
	words := map[string]func(s summary) int{
		"random": func(s summary) int { return len(s.counts) },
		"concise": func(s summary) int {
			return len(s.counts) + len(s.where(func(i int) bool { return s.counts[i] > 1 }).counts)
		},
		"counting": func(s summary) int { return 2 * len(s.counts) },
	}
	for name, count := range words {
		m := methods[name]
		var joins, selfJoins []float64
		for seed := range uint64(stattest.Trials(1500)) {
			a, b := m.prepare(harmonic("a", seed, 40))(entries), m.prepare(harmonic("b", seed, 25))(entries)
			if count(a) != 2*entries {
				t.Fatalf("%s takes %d words, want %d", name, count(a), 2*entries)
			}
			joins, selfJoins = append(joins, estimateOf(t, m, &a, &b).Rows), append(selfJoins, estimateOf(t, m, &a, &a).Rows)
		}
		stattest.Mean(t, name, joins, sizeOf(harmonic("a", 0, 40), harmonic("b", 0, 25)), z)
		stattest.Mean(t, name+", self-join", selfJoins, sizeOf(harmonic("a", 0, 40), harmonic("a", 0, 40)), z)
	}
}

func TestVarianceBounds(t *testing.T) {
	v := bounds{size: 1e6, ta: 100, tb: 100}
	var zipf []float64
	for i := range 10 {
		zipf = append(zipf, float64(1000/(i+1)))
	}
	relative := func(variance float64) float64 { return math.Sqrt(variance) / v.size }
	stattest.Near(t, "Lemma 2", relative(v.bySize()), 9.949874, 1e-6)
	stattest.Near(t, "Lemma 3", relative(v.byLargest(1000, 1000)), 0.314643, 1e-6)
	stattest.Near(t, "Corollary 3.1", relative(v.ifAllRare()), 0.099, 1e-9)
	stattest.Near(t, "Appendix C", v.byFrequent(zipf, zipf), 15_157_820_305, 0.5)
	stattest.Near(t, "Appendix C, limited by the size", bounds{1e5, 100, 100}.byFrequent(zipf, zipf), 5_647_963_333.33, 0.01)
	a, b := []float64{1000, 500}, []float64{400, 80}
	stattest.Near(t, "Appendix C, unequal thresholds", bounds{1e6, 100, 50}.byFrequent(a, b), 5_773_445_701, 0.5)
	stattest.Near(t, "Appendix C, with a list emptied", bounds{20_000, 100, 50}.byFrequent(a, b), 712_500_000, 0.5)
}

// The paper's example of a correlation that no histogram sees (§6.1.1).
func TestOnlyHistogramsMissEvenAndOddKeys(t *testing.T) {
	port := func(first int64) *census {
		values := make([]int64, 5000)
		for i := range values {
			values[i] = first + 2*int64(i)
		}
		return censusOf(fmt.Sprint(first), 1, values, slices.Repeat([]int64{1}, len(values)))
	}
	for _, c := range []struct {
		method            string
		evenOdd, evenEven float64
		tolerance         float64
	}{{"histogram", 2500, 2500, 10}, {"end-biased", 0, 5000, z * 5000 / math.Sqrt(1000)}, {"sketch", 0, 5000, z * 5000 / math.Sqrt(256)}} {
		m := methods[c.method]
		even, odd := m.prepare(port(0))(1000), m.prepare(port(1))(1000)
		stattest.Near(t, c.method+" on even and odd keys", estimateOf(t, m, &even, &odd).Rows, c.evenOdd, c.tolerance)
		stattest.Near(t, c.method+" on even keys", estimateOf(t, m, &even, &even).Rows, c.evenEven, c.tolerance)
	}
}

func TestSketchHasThePapersShape(t *testing.T) {
	if width, frequent := sketchShape(10304 / 2); width != 2048 || frequent != 32 {
		t.Errorf("10,304 words make tables of %d counters and %d frequent keys, want 2048 and 32", width, frequent)
	}
}

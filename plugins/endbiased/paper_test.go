package endbiased

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/stattest"
)

// z is the tolerance of the statistical tests, in standard errors.
const z = 4

func trials(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if ok := math.Abs(got-want) <= tolerance; !ok {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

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
	near(t, "the estimate", estimate, 370, 1e-9)
	near(t, "the variance from the samples", variance, 8240, 1e-8)
	estimate, _ = unclamped(t, a.at(10), b.at(5), c.at(4))
	near(t, "the estimate for three tables", estimate, 260, 1e-9)

	three, four := prepareEndBiased(a)(3), prepareEndBiased(b)(4)
	near(t, "the threshold for 3 entries", three.threshold, 40.0/3, 1e-9)
	near(t, "the threshold for 4 entries", four.threshold, 6, 1e-9)
	estimate, _ = unclamped(t, &three, &four)
	near(t, "the estimate by priority", estimate, 248, 1e-9)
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
		for seed := range uint64(trials(10000)) {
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
	for seed := range uint64(trials(5000)) {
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
		for seed := range uint64(trials(1500)) {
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
	near(t, "Lemma 2", relative(v.bySize()), 9.949874, 1e-6)
	near(t, "Lemma 3", relative(v.byLargest(1000, 1000)), 0.314643, 1e-6)
	near(t, "Corollary 3.1", relative(v.ifAllRare()), 0.099, 1e-9)
	near(t, "Appendix C", v.byFrequent(zipf, zipf), 15_157_820_305, 0.5)
	near(t, "Appendix C, limited by the size", bounds{1e5, 100, 100}.byFrequent(zipf, zipf), 5_647_963_333.33, 0.01)
	a, b := []float64{1000, 500}, []float64{400, 80}
	near(t, "Appendix C, unequal thresholds", bounds{1e6, 100, 50}.byFrequent(a, b), 5_773_445_701, 0.5)
	near(t, "Appendix C, with a list emptied", bounds{20_000, 100, 50}.byFrequent(a, b), 712_500_000, 0.5)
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
		near(t, c.method+" on even and odd keys", estimateOf(t, m, &even, &odd).Rows, c.evenOdd, c.tolerance)
		near(t, c.method+" on even keys", estimateOf(t, m, &even, &even).Rows, c.evenEven, c.tolerance)
	}
}

func TestSketchHasThePapersShape(t *testing.T) {
	if width, frequent := sketchShape(10304 / 2); width != 2048 || frequent != 32 {
		t.Errorf("10,304 words make tables of %d counters and %d frequent keys, want 2048 and 32", width, frequent)
	}
}

// zipf is the distribution of footnote 2, whose 1,000,000r must be 5,000,000r. Each
// value of a domain gets ⌊c/(domain·r+½)^α + ½⌋ rows, for a uniform r.
type zipf struct{ alpha, c, domain float64 }

// above returns how many values are expected to have k rows or more.
func (d zipf) above(k float64) float64 {
	return max(0, min(d.domain, math.Pow(d.c/(k-0.5), 1/d.alpha)-0.5))
}

// expect returns the expected sum over the values of min(rows, limit).
func (d zipf) expect(limit float64) (sum float64) {
	for k := 1.0; k < limit+1 && d.above(k) > 0; k++ {
		sum += d.above(k) * min(1, limit+1-k)
	}
	return sum
}

// solve finds where an increasing function reaches a target.
func solve(f func(float64) float64, target, high float64) float64 {
	low := 0.0
	for range 24 {
		if middle := (low + high) / 2; f(middle) < target {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// tableOne is the paper's first experiment: its exponents, and for each the c that
// gives a million rows, and the threshold that gives 5,152 entries at the c used.
var tableOne = []struct{ alpha, c, used, threshold float64 }{
	{0.2, 7.917, 7.917, 194.1}, {0.35, 61.619, 61, 188.6}, {0.5, 450.30, 450.30, 194.0},
	{0.65, 2913.6, 2913.6, 190.8}, {0.8, 15166, 15250, 172.0}, {0.95, 55374, 55374, 119.7},
}

func TestTableOneIsSetUpAsInThePaper(t *testing.T) {
	for _, row := range tableOne {
		near(t, fmt.Sprint("the rows at ", row.alpha), zipf{row.alpha, row.c, 5e6}.expect(math.Inf(1)), 1e6, 400)
		near(t, fmt.Sprint("the entries at ", row.alpha), zipf{row.alpha, row.used, 5e6}.expect(row.threshold)/row.threshold, 5152, 3)
	}
	near(t, "the rows at 0.8", zipf{0.8, 15250, 5e6}.expect(math.Inf(1)), 1_007_024, 1)
	near(t, "the rows at 0.8, as printed", 5*zipf{0.8, 15250, 1e6}.expect(math.Inf(1)), 5_035_122, 5)
	near(t, "the rows at 0.35", zipf{0.35, 61, 5e6}.expect(math.Inf(1)), 971_554, 1)
}

func (d zipf) generate(name string, seed uint64) *census {
	random := rand.New(rand.NewPCG(keys.Derive(seed, name), 0))
	present, repeated := d.above(1), d.above(2)
	gap := -1 / math.Log1p(-present/d.domain)
	values, counts := make([]int64, 0, int(1.1*present)), make([]int64, 0, int(1.1*present))
	for v := int64(random.ExpFloat64() * gap); v < int64(d.domain); v += 1 + int64(random.ExpFloat64()*gap) {
		count := int64(1)
		if x := random.Float64() * present; x < repeated {
			count = int64(d.c*math.Exp(-d.alpha*math.Log(x+0.5)) + 0.5)
		}
		values, counts = append(values, v), append(counts, count)
	}
	return censusOf(name, seed, values, counts)
}

// outcome collects a method's results on new data for each seed.
type outcome struct {
	ratios, squares, widths []float64
	covered, plain          int // by the interval, and by the estimate ± 1.96 of its standard errors
}

func (d zipf) try(t testing.TB, name string, entries int, seed uint64, o *outcome) {
	a, b := d.generate("a", seed), d.generate("b", seed)
	truth, m := sizeOf(a, b), methods[name]
	var sides []*summary
	for _, c := range []*census{a, b} {
		if !m.streams { // as a build's draw does, leave out the keys of low priority
			c.floor = float64(c.rows) / float64(4*entries)
			c.entries = c.at(c.floor).entries
			c.hashes = keys.Hash(c.salt, c.keys...)
		}
		s := m.prepare(c)(entries)
		sides = append(sides, &s)
	}
	got := estimateOf(t, m, sides...)
	o.ratios, o.squares = append(o.ratios, got.Rows/truth), append(o.squares, math.Pow(got.Rows/truth-1, 2))
	if got.Interval == nil {
		return
	}
	o.widths = append(o.widths, (got.Interval.High-got.Interval.Low)/truth)
	if got.Interval.Low <= truth && truth <= got.Interval.High {
		o.covered++
	}
	if estimate, variance := unclamped(t, sides...); math.Abs(estimate-truth) <= 1.96*math.Sqrt(variance) {
		o.plain++
	}
}

func quantile(values []float64, q float64) float64 {
	return stat.Quantile(q, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}

// Table 1 at a twentieth of its size, where the errors are larger.
func TestIntervalsCoverAtEveryExponent(t *testing.T) {
	const scale = 20
	for _, row := range tableOne {
		d := zipf{alpha: row.alpha, domain: 5e6 / scale}
		d.c = solve(func(c float64) float64 { return zipf{d.alpha, c, d.domain}.expect(math.Inf(1)) }, 1e6/scale, row.c)
		var o outcome
		for seed := range uint64(trials(150)) {
			d.try(t, "end-biased", 5152/scale, seed, &o)
		}
		what := fmt.Sprint("exponent ", row.alpha)
		spread := quantile(o.ratios, 0.975) - quantile(o.ratios, 0.025)
		t.Logf("%s: %d of %d covered; median width %.3g, against a spread of %.3g", what, o.covered, len(o.ratios), quantile(o.widths, 0.5), spread)
		stattest.RateAtLeast(t, what, o.covered, len(o.ratios), 0.95, z)
		if width := quantile(o.widths, 0.5); width > 3*spread {
			t.Errorf("%s: the median interval is %.3g of the truth wide, but 95%% of the estimates lie within %.3g", what, width, spread)
		}
		if row.alpha <= 0.5 { // beyond that, too few trials meet the tail for their mean to be normal
			stattest.Mean(t, what+": estimate over truth", o.ratios, 1, z)
		}
	}
}

// BenchmarkTableOne runs the paper's experiment at full size, once for each
// iteration: use -benchtime 1000x.
func BenchmarkTableOne(b *testing.B) {
	for _, name := range New().Describe().Options[0].Choices {
		for _, row := range tableOne {
			b.Run(fmt.Sprintf("%s/%g", name, row.alpha), func(b *testing.B) {
				var o outcome
				for seed := uint64(0); b.Loop(); seed++ {
					zipf{row.alpha, row.used, 5e6}.try(b, name, 5152, seed, &o)
				}
				b.ReportMetric(stat.Mean(o.ratios, nil), "mean")
				b.ReportMetric(100*math.Sqrt(stat.Mean(o.squares, nil)), "%rms")
				if n := float64(len(o.widths)); n > 0 {
					b.ReportMetric(100*float64(o.covered)/n, "%covered")
					b.ReportMetric(100*float64(o.plain)/n, "%plain")
					b.ReportMetric(quantile(o.widths, 0.5), "width")
					b.ReportMetric(quantile(o.ratios, 0.975)-quantile(o.ratios, 0.025), "spread")
				}
			})
		}
	}
}

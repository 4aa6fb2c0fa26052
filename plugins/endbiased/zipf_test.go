package endbiased

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/stattest"
)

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
		stattest.Near(t, fmt.Sprint("the rows at ", row.alpha), zipf{row.alpha, row.c, 5e6}.expect(math.Inf(1)), 1e6, 400)
		stattest.Near(t, fmt.Sprint("the entries at ", row.alpha), zipf{row.alpha, row.used, 5e6}.expect(row.threshold)/row.threshold, 5152, 3)
	}
	stattest.Near(t, "the rows at 0.8", zipf{0.8, 15250, 5e6}.expect(math.Inf(1)), 1_007_024, 1)
	stattest.Near(t, "the rows at 0.8, as printed", 5*zipf{0.8, 15250, 1e6}.expect(math.Inf(1)), 5_035_122, 5)
	stattest.Near(t, "the rows at 0.35", zipf{0.35, 61, 5e6}.expect(math.Inf(1)), 971_554, 1)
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
	ratio := got.Rows / truth
	o.ratios, o.squares = append(o.ratios, ratio), append(o.squares, (ratio-1)*(ratio-1))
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

// spread returns the width of the range that holds 95% of the estimates.
func spread(estimates []float64) float64 {
	return stattest.Quantile(estimates, 0.975) - stattest.Quantile(estimates, 0.025)
}

func checkWidth(t *testing.T, what string, widths, estimates []float64) {
	t.Helper()
	if width := stattest.Quantile(widths, 0.5); width > 3*spread(estimates) {
		t.Errorf("%s: the median interval is %.3g wide, but 95%% of the estimates lie within %.3g", what, width, spread(estimates))
	}
}

// Table 1 at a twentieth of its size, where the errors are larger.
func TestIntervalsCoverAtEveryExponent(t *testing.T) {
	const scale = 20
	for _, row := range tableOne {
		d := zipf{alpha: row.alpha, domain: 5e6 / scale}
		d.c = solve(func(c float64) float64 { return zipf{d.alpha, c, d.domain}.expect(math.Inf(1)) }, 1e6/scale, row.c)
		var o outcome
		for seed := range uint64(stattest.Trials(120)) {
			d.try(t, "end-biased", 5152/scale, seed, &o)
		}
		what := fmt.Sprint("exponent ", row.alpha)
		stattest.RateAtLeast(t, what, o.covered, len(o.ratios), 0.95, z)
		// Few trials meet a heavy tail. Their mean is then not normal, and a short
		// run's spread is far below the true one.
		heavyTail := row.alpha > 0.5
		if !heavyTail || !testing.Short() {
			checkWidth(t, what, o.widths, o.ratios)
		}
		if !heavyTail {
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
					b.ReportMetric(stattest.Quantile(o.widths, 0.5), "width")
					b.ReportMetric(spread(o.ratios), "spread")
				}
			})
		}
	}
}

package classic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

// z is the tolerance of the statistical tests, in standard errors.
const z = 4

// table returns a table of integers. Each function gives a column's value in a
// row, where a negative one is NULL.
func table(name string, rows int, names []string, columns ...func(row int) int) *column.Table {
	t := &column.Table{Schema: column.Schema{Name: name}}
	for c, of := range columns {
		b := column.NewBuilder(column.Int.Type(), rows)
		for row := range rows {
			v := column.IntValue(int64(of(row)))
			v.Valid = v.Int >= 0
			b.Append(v)
		}
		t.Add(names[c], b.Vector())
	}
	return t
}

func listed(name string, values ...int) *column.Table {
	return table(name, len(values), []string{"k"}, func(row int) int { return values[row] })
}

func TestConstantsOfAdaptiveSampling(t *testing.T) {
	for _, c := range []struct{ p, theta, normalTheta, eta, normalEta, draws float64 }{
		{0.80, 9.472136, 2.619273, 5, 1.642374, 165},
		{0.90, 19.486833, 3.797907, 10, 2.705543, 271},
		{0.95, 39.493589, 5.001828, 20, 3.841459, 385},
		{0.99, 199.498744, 7.874901, 100, 6.634897, 664},
	} {
		stattest.Near(t, "theta", theta(c.p, true), c.theta, 1e-6)
		stattest.Near(t, "the normal theta", theta(c.p, false), c.normalTheta, 1e-6)
		stattest.Near(t, "eta", eta(c.p, true), c.eta, 1e-6)
		stattest.Near(t, "the normal eta", eta(c.p, false), c.normalEta, 1e-6)
		draws, why := settings{epsilon: 0.1, sanity: 10}.adaptiveRule(1, c.p)(make([]int64, 1000))
		if float64(draws) != c.draws || why != sane {
			t.Errorf("at %g an empty result is stopped after %d draws by %s, want %g by the sanity bound", c.p, draws, why, c.draws)
		}
	}
}

// urn runs a rule on independent draws many times. It returns the draws taken,
// the estimates over the truth, and how many of those were within a tenth.
func urn(until rule, runs, most int, mean float64, draw func(*rand.Rand) int64) (draws, ratios []float64, within int) {
	random, sizes := rand.New(rand.NewPCG(1, 2)), make([]int64, most)
	for range runs {
		for i := range sizes {
			sizes[i] = draw(random)
		}
		n, _ := until(sizes)
		var sum int64
		for _, size := range sizes[:n] {
			sum += size
		}
		ratio := float64(sum) / float64(n) / mean
		if draws, ratios = append(draws, float64(n)), append(ratios, ratio); math.Abs(ratio-1) <= 0.1 {
			within++
		}
	}
	return draws, ratios, within
}

func oneInTen(r *rand.Rand) int64 { return int64(r.IntN(10) / 9) }

func TestAdaptiveSamplingOfASelection(t *testing.T) {
	until, runs := settings{epsilon: 0.1, sanity: 1e6}.adaptiveRule(1, 0.95), stattest.Trials(2000)
	if hits, why := until(slices.Repeat([]int64{1}, 1000)); hits != 551 || why != precise {
		t.Errorf("stopped at %d hits by %s, want 551 by the error bound", hits, why)
	}
	draws, ratios, within := urn(until, runs, 7000, 0.1, oneInTen)
	stattest.Mean(t, "draws", draws, 5510, z)
	stattest.Mean(t, "estimate over truth", ratios, 1.001636, z)
	stattest.Rate(t, "within a tenth", within, runs, 0.9857, z)
}

func TestSequentialSampling(t *testing.T) {
	var m moments
	m.add(0.2)
	for _, step := range [][2]float64{{0.4, 0.02}, {0.1, 0.023333}, {0.5, 0.033333}, {0.3, 0.025}} {
		m.add(step[0])
		stattest.Near(t, fmt.Sprint("the variance of ", m.n), m.variance(), step[1], 1e-6)
	}
	until, runs := settings{epsilon: 0.1}.sequentialRule(0.95), stattest.Trials(2000)
	draws, _, within := urn(until, runs, 5000, 0.1, oneInTen)
	stattest.Mean(t, "draws", draws, 3460, z)
	stattest.Rate(t, "within a tenth", within, runs, 0.945, z)

	_, _, within = urn(until, runs, 500, 5.5, func(r *rand.Rand) int64 { return 1 + r.Int64N(10) })
	stattest.Rate(t, "within a tenth, on even sizes", within, runs, 0.938, z)

	// The known weakness: a rare large partition is usually met too late.
	_, _, within = urn(until, runs/4, 12000, 0.99*1.5+1, func(r *rand.Rand) int64 {
		if r.IntN(100) == 0 {
			return 100
		}
		return 1 + r.Int64N(2)
	})
	stattest.Rate(t, "within a tenth, on skewed sizes", within, runs/4, 0.34, z)

	if n, why := until(slices.Repeat([]int64{7}, 100)); n != 100 || why != exhausted {
		t.Errorf("equal sizes are stopped after %d draws by %s", n, why)
	}
}

// crossOf joins samples on k, as if each were from a table of total rows.
func crossOf(t *testing.T, sql string, total float64, tables ...*column.Table) crossing {
	t.Helper()
	db := &database{q: *plugintest.New(t, tables...).Bind(t, sql), tables: map[string]*column.Table{}}
	var factors []factor
	for rel, rows := range tables {
		db.set(rel, rows)
		factors = append(factors, factor{rel: rel, total: total, n: rows.Rows})
	}
	c, err := cross(t.Context(), db, factors)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestCrossProductOfFourRows(t *testing.T) {
	const total = 1e9 // so many that drawing is as if with replacement
	c := crossOf(t, "SELECT * FROM a JOIN b USING (k)", total, listed("a", 1, 1, 2, 3), listed("b", 1, 2, 2, 4))
	stattest.Near(t, "the selectivity", c.rows/square(total), 1.0/4, 1e-9)
	stattest.Near(t, "the unbiased variance", c.unbiased/square(square(total)), 1.0/144, 1e-8)
	stattest.Near(t, "the simple variance", c.simple/square(square(total)), 1.0/48, 1e-8)
}

func TestCrossProductIsUnbiasedOverAllSamples(t *testing.T) {
	pairs := func(name string, values ...int) (samples []*column.Table) {
		for i := range values {
			for k := range i {
				samples = append(samples, listed(name, values[k], values[i]))
			}
		}
		return samples
	}
	const truth = 2*1*3 + 1*2*1
	var estimates, variances, squares, n float64
	for _, a := range pairs("a", 1, 1, 2, 3) {
		for _, b := range pairs("b", 1, 2, 2, 4) {
			for _, c := range pairs("c", 1, 1, 1, 2) {
				got := crossOf(t, "SELECT * FROM a JOIN b USING (k) JOIN c USING (k)", 4, a, b, c)
				estimates, variances, squares, n = estimates+got.rows, variances+got.unbiased, squares+square(got.rows-truth), n+1
			}
		}
	}
	stattest.Near(t, "the mean estimate", estimates/n, truth, 1e-9)
	stattest.Near(t, "the mean estimate of the variance", variances/n, squares/n, 1e-9)
}

func TestGEE(t *testing.T) {
	sample := listed("a", 1, 1, 1, 2, 2, 3, 4, 5, 6, 7)
	q := plugintest.New(t, sample).Bind(t, "SELECT DISTINCT k FROM a")
	p := &partitioning{database: &database{q: *q, tables: map[string]*column.Table{"a": sample}}}
	once, more, err := p.frequencies(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	stattest.Near(t, "the estimate", guaranteedError(once, more, 1000, 10), 52, 1e-9)

	// Its mean on d equally frequent values, from the expected f₁ and Σ fᵢ.
	const n, r = 1e6, 1e4
	for d, want := range map[float64]float64{1e6: 99054.7, 1e5: 90952.4, 1e4: 39432.2, 1e3: 1004.0} {
		once, seen := r*math.Pow(1-1/d, r-1), d*(1-math.Pow(1-1/d, r))
		stattest.Near(t, fmt.Sprint("the mean for ", d), guaranteedError(once, seen-once, n, r), want, 0.05)
	}
}

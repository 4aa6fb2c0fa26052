package score

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cardctl/cardctl/framework/fault"
)

// Summary describes an arm's answers to some queries. A figure is nil if no answer
// bears on it.
type Summary struct {
	Queries  int                `json:"queries"`
	Failed   int                `json:"failed"`             // queries without an answer under some seed
	Failures map[fault.Code]int `json:"failures,omitempty"` // those, by the first error's code

	P50 *float64 `json:"p50"` // of the q-error
	P90 *float64 `json:"p90"`
	P95 *float64 `json:"p95"`
	P99 *float64 `json:"p99"`
	Max *float64 `json:"max"`

	RMSE       *float64 `json:"rmse"`        // in rows
	Bias       *float64 `json:"bias"`        // the mean of estimate less truth, in rows
	BiasFactor *float64 `json:"bias_factor"` // the geometric mean of estimate over truth
	Under      *float64 `json:"under"`       // the share that is too low
	Over       *float64 `json:"over"`

	Coverage *float64 `json:"coverage"` // the share of intervals that hold the truth
	Width    *float64 `json:"width"`    // the median of high over low, both floored at 1

	Micros    *float64 `json:"micros"` // the median latency
	MicrosP99 *float64 `json:"micros_p99"`

	Plans *Plans `json:"plans,omitempty"`
}

// Plans describes the true cost of an arm's join orders, over the best orders'.
type Plans struct {
	Queries int     `json:"queries"` // that have more than one order
	Best    float64 `json:"best"`    // the share in which it finds the best
	Mean    float64 `json:"mean"`    // geometric
	P50     float64 `json:"p50"`
	P90     float64 `json:"p90"`
	P99     float64 `json:"p99"`
	Max     float64 `json:"max"`
}

// rounding is the relative difference below which two counts are equal.
const rounding = 1e-9

// sample holds one seed's measurements, each of the answers that have it.
type sample struct {
	qErrors, misses, ratios, covered, widths, micros, plans []float64
}

func (s *sample) add(a Answer, truth float64) {
	if a.PlanCost > 0 {
		s.plans = append(s.plans, a.PlanCost)
	}
	if a.Err != nil {
		return
	}
	s.qErrors = append(s.qErrors, QError(a.Rows, truth))
	s.misses = append(s.misses, a.Rows-truth)
	s.ratios = append(s.ratios, max(1, a.Rows)/max(1, truth))
	if in := a.Interval; in != nil {
		s.covered = append(s.covered, indicator(in.Low <= truth*(1+rounding) && truth*(1-rounding) <= in.High))
		s.widths = append(s.widths, QError(in.High, in.Low))
	}
	if a.Latency > 0 {
		s.micros = append(s.micros, float64(a.Latency)/float64(time.Microsecond))
	}
}

// measure is one kind of measurement, by seed.
type measure [][]float64

func (m *measure) add(values []float64) {
	if len(values) > 0 {
		*m = append(*m, values)
	}
}

// figure returns the mean of a statistic over the seeds, or nil if there are none.
func (m measure) figure(statistic func([]float64) float64) *float64 {
	if len(m) == 0 {
		return nil
	}
	each := make([]float64, len(m))
	for seed, values := range m {
		each[seed] = statistic(values)
	}
	return new(mean(each))
}

func (m measure) quantile(p float64) *float64 {
	return m.figure(func(values []float64) float64 { return Quantile(values, p) })
}

func (m measure) share(holds func(float64) bool) *float64 {
	return m.figure(func(values []float64) (share float64) {
		for _, x := range values {
			share += indicator(holds(x))
		}
		return share / float64(len(values))
	})
}

func (e *Experiment) summarize(series Series, queries []int) Summary {
	queries = slices.DeleteFunc(slices.Clone(queries), func(i int) bool { return !series.Asked(i) })
	var qErrors, misses, ratios, covered, widths, micros, plans measure
	for _, run := range series.Runs {
		var s sample
		for _, i := range queries {
			s.add(run.Answers[i], e.Queries[i].Truth)
		}
		qErrors.add(s.qErrors)
		misses.add(s.misses)
		ratios.add(s.ratios)
		covered.add(s.covered)
		widths.add(s.widths)
		micros.add(s.micros)
		plans.add(s.plans)
	}
	s := Summary{
		Queries: len(queries), Failures: map[fault.Code]int{},
		P50: qErrors.quantile(0.5), P90: qErrors.quantile(0.9), P95: qErrors.quantile(0.95),
		P99: qErrors.quantile(0.99), Max: qErrors.quantile(1),
		RMSE: misses.figure(rootMeanSquare), Bias: misses.figure(mean), BiasFactor: ratios.figure(geometricMean),
		Under:    ratios.share(func(r float64) bool { return r < 1-rounding }),
		Over:     ratios.share(func(r float64) bool { return r > 1+rounding }),
		Coverage: covered.share(func(x float64) bool { return x == 1 }), Width: widths.quantile(0.5),
		Micros: micros.quantile(0.5), MicrosP99: micros.quantile(0.99),
	}
	for _, i := range queries {
		if err := series.Failure(i); err != nil {
			s.Failed++
			s.Failures[CodeOf(err)]++
		}
	}
	if len(plans) > 0 {
		s.Plans = &Plans{
			Queries: len(plans[0]), Best: *plans.share(func(r float64) bool { return r <= 1+rounding }),
			Mean: *plans.figure(geometricMean),
			P50:  *plans.quantile(0.5), P90: *plans.quantile(0.9), P99: *plans.quantile(0.99), Max: *plans.quantile(1),
		}
	}
	return s
}

// Failure returns the first error that the arm gave for a query, or nil.
func (s Series) Failure(query int) error {
	for _, run := range s.Runs {
		if err := run.Answers[query].Err; err != nil && s.Asked(query) {
			return err
		}
	}
	return nil
}

// CodeOf returns the code of an answer's error.
func CodeOf(err error) fault.Code { return cmp.Or(fault.CodeOf(err), fault.Plugin) }

// Quantile sorts values, which must not be empty, and interpolates linearly between
// the two at rank p·(n-1), as NumPy and R do by default.
func Quantile(values []float64, p float64) float64 {
	slices.Sort(values)
	rank, between := math.Modf(p * float64(len(values)-1))
	low := values[int(rank)]
	if between == 0 {
		return low
	}
	return low + between*(values[int(rank)+1]-low)
}

// mean and rootMeanSquare do not overflow, however wild an estimate is.
func mean(values []float64) (m float64) {
	for i, x := range values {
		m += x/float64(i+1) - m/float64(i+1)
	}
	return m
}

func rootMeanSquare(values []float64) (root float64) {
	for _, x := range values {
		root = math.Hypot(root, x/math.Sqrt(float64(len(values))))
	}
	return min(root, math.MaxFloat64)
}

func geometricMean(values []float64) float64 {
	var logs float64
	for _, x := range values {
		logs += math.Log(x)
	}
	return min(math.Exp(logs/float64(len(values))), math.MaxFloat64)
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

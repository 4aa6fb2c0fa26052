// Package verdict decides whether one estimator errs more than another.
//
// An error is the logarithm of a q-error, and two arms are compared by the mean
// of their differences, query by query and seed by seed. That mean varies for two
// reasons: other queries might have been asked, and other samples drawn. Queries
// that share a sample err together, so treating all differences as independent
// would claim far too many effects; the test has a term for each reason.
//
// It errs towards "no difference", most with two or three seeds. With one seed
// the second term cannot be measured, and a verdict holds only for the samples
// that were drawn. A mean says little of the tail: read it beside the quantiles.
package verdict

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Alpha bounds the chance that any verdict of one experiment claims a difference
// where there is none.
const Alpha = 0.05

// Errors holds an arm's q-errors by seed and query, with [Failed] where it gave
// no answer. An arm without randomness may have one row, whatever the seeds.
type Errors [][]float64

// Failed stands for a refusal or a failure.
const Failed = 0

// A failure is charged failureFactor times the worst q-error that either arm has
// on that query, and at least leastFailure, so refusing never beats answering.
const (
	failureFactor = 10
	leastFailure  = 1000
)

// tie is the difference below which two errors differ only by rounding.
const tie = 1e-9

// Word is a verdict, as the JSON output spells it.
type Word string

// The verdicts.
const (
	Better       Word = "better"
	Worse        Word = "worse"
	NoDifference Word = "no difference"
)

// Pair is an arm, and the baseline that it is compared with on the same queries.
type Pair struct{ Baseline, Arm Errors }

// Verdict is the outcome of one comparison.
type Verdict struct {
	Word Word `json:"verdict"`
	// Effect is the geometric mean of the arm's q-error over the baseline's.
	Effect float64 `json:"effect"`
	// Low and High bound the effect, and exclude 1 just if there is a difference.
	// They are 0 if too few queries differ to tell.
	Low  float64 `json:"effect_low,omitempty"`
	High float64 `json:"effect_high,omitempty"`
	P    float64 `json:"p_value"` // corrected for the other comparisons
}

// Judge returns a verdict for each pair, corrected for their number by Holm's
// step-down procedure (1979). An interval has the level of its pair's step.
func Judge(pairs []Pair) []Verdict {
	return judge(pairs, func(p Pair) test { return newTest(p.differences()) })
}

func judge(pairs []Pair, testOf func(Pair) test) []Verdict {
	tests, p, order := make([]test, len(pairs)), make([]float64, len(pairs)), make([]int, len(pairs))
	for i, pair := range pairs {
		tests[i] = testOf(pair)
		p[i], order[i] = tests[i].p(), i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(p[i], p[j]) })
	verdicts := make([]Verdict, len(pairs))
	var corrected, level float64
	for rank, i := range order {
		left := float64(len(pairs) - rank)
		if corrected <= Alpha { // the steps stop at the first pair that shows nothing
			level = Alpha / left
		}
		corrected = max(corrected, min(1, left*p[i]))
		verdicts[i] = tests[i].verdict(corrected, level)
	}
	return verdicts
}

// differences returns the arm's log q-error less the baseline's, by seed and query.
func (p Pair) differences() [][]float64 {
	d := make([][]float64, max(len(p.Baseline), len(p.Arm)))
	both := slices.Concat(p.Baseline, p.Arm)
	for query := range p.Baseline[0] {
		worst := float64(leastFailure / failureFactor)
		for _, row := range both {
			worst = max(worst, row[query])
		}
		for seed := range d {
			x := loss(p.Arm[seed%len(p.Arm)][query], worst) - loss(p.Baseline[seed%len(p.Baseline)][query], worst)
			if math.Abs(x) < tie {
				x = 0
			}
			d[seed] = append(d[seed], x)
		}
	}
	return d
}

// loss returns the logarithm of a q-error, or what a failure is charged.
func loss(q, worst float64) float64 {
	if q == Failed {
		return math.Log(worst) + math.Log(failureFactor)
	}
	return math.Log(q)
}

// test is a test that the mean of a crossed table of differences is zero.
//
// With random effects for queries and seeds, the mean's variance is estimated by
// (MSq + MSs - MSe)/(queries·seeds). Like Clark's min F′ (1973) the test leaves
// out MSe, which keeps the sum positive and errs on the safe side. The two terms
// that remain are the variances of the means by query and by seed.
type test struct {
	mean      float64
	terms     [2]term // for the queries and for the seeds
	differing int     // queries on which the arms differ
}

// term is the variance that one source adds to the mean, with its degrees of freedom.
type term struct{ variance, freedom float64 }

func termOf(means []float64) term {
	n := float64(len(means))
	if n < 2 {
		return term{freedom: 1}
	}
	return term{variance: max(0, stat.Variance(means, nil)/n), freedom: n - 1}
}

func newTest(d [][]float64) test {
	bySeed, byQuery := make([]float64, len(d)), make([]float64, len(d[0]))
	for seed, row := range d {
		bySeed[seed] = stat.Mean(row, nil)
		for query, x := range row {
			byQuery[query] += x / float64(len(d))
		}
	}
	t := test{mean: stat.Mean(bySeed, nil), terms: [2]term{termOf(byQuery), termOf(bySeed)}}
	for _, x := range byQuery {
		if x != 0 {
			t.differing++
		}
	}
	return t
}

// margin returns half the width of the interval that misses with chance alpha.
// Each term has its own t quantile, as in Banerjee's interval for a sum of
// variances (1961). Satterthwaite's pooled degrees of freedom give a narrower
// one, which misses too often when a term rests on two or three seeds.
func (t test) margin(alpha float64) float64 {
	side := func(s term) float64 {
		return math.Sqrt(s.variance) * distuv.StudentsT{Sigma: 1, Nu: s.freedom}.Quantile(alpha/2)
	}
	return math.Hypot(side(t.terms[0]), side(t.terms[1]))
}

// leastP is the chance that all the differences have one sign by luck. It guards
// against a few equal differences, whose variance is zero.
func (t test) leastP() float64 { return min(1, math.Ldexp(2, -t.differing)) }

// p returns the alpha whose margin is the mean. It looks for the way to share the
// mean's square between the terms that leaves both the same tail.
func (t test) p() float64 {
	if t.mean == 0 {
		return 1
	}
	tail := func(s term, share float64) float64 {
		return 2 * distuv.StudentsT{Sigma: 1, Nu: s.freedom}.Survival(math.Abs(t.mean)*math.Sqrt(share/s.variance))
	}
	p, low, high := 1.0, 0.0, 1.0
	for range 30 {
		share := (low + high) / 2
		first, second := tail(t.terms[0], share), tail(t.terms[1], 1-share)
		if p = min(p, max(first, second)); first > second {
			low = share
		} else {
			high = share
		}
	}
	return max(p, t.leastP())
}

func (t test) verdict(p, level float64) Verdict {
	exp := func(x float64) float64 { return math.Exp(max(-700, min(700, x))) } // stays finite
	v := Verdict{Word: NoDifference, Effect: exp(t.mean), P: p}
	if t.leastP() <= level {
		margin := t.margin(level)
		v.Low, v.High = exp(t.mean-margin), exp(t.mean+margin)
	}
	switch {
	case p > Alpha:
	case t.mean < 0:
		v.Word = Better
	default:
		v.Word = Worse
	}
	return v
}

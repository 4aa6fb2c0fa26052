package distinct

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/interval"
)

// state is what a filter makes of a sampled key. States combine as a set.
type state uint8

const (
	passes state = 1 << iota // a kept row passes
	fails                    // no row can pass
	open                     // no kept row passes, but another might
)

// tally is a filter's verdict on each key of a sample.
type tally struct {
	*keySample
	view   *view
	walked bool
	states []state
	sums   [open + 1]interval.Sum // by state
	hits   []int32                // for each key, its kept rows that pass
	weight []float64              // for each key, the weight of those rows together
	barred column.Bitmap          // the keys that fail a condition on the key itself
}

func (r *reading) tally(v *view, passing column.Bitmap) (*tally, error) {
	n := len(r.p)
	t := &tally{keySample: r.keySample, view: v, walked: r.level > 0, states: make([]state, n), hits: make([]int32, n), weight: make([]float64, n)}
	for row := range passing.All {
		t.hits[v.key[row]]++
		t.weight[v.key[row]] += v.weight[row]
	}
	var err error
	if t.barred, err = r.barred(); err != nil {
		return nil, err
	}
	for key := range t.states {
		switch {
		case t.hits[key] > 0:
			t.states[key] = passes
		case r.levels[r.level].open.Has(key) && !t.barred.Has(key):
			t.states[key] = open
		default:
			t.states[key] = fails
		}
		t.sums[t.states[key]].Add(1, t.p[key])
	}
	return t, nil
}

// barred returns the keys that fail a condition on the key itself, which any
// one row decides.
func (r *reading) barred() (column.Bitmap, error) {
	conds := slices.DeleteFunc(slices.Clone(r.filters), func(f *expr.Expr) bool { return !r.determines(f) })
	if len(conds) == 0 {
		return nil, nil
	}
	first := r.levels[0]
	passing, err := expr.Filter(first.data, conds...)
	if err != nil {
		return nil, err
	}
	passing.Invert(len(first.parent))
	barred := column.NewBitmap(len(r.p))
	for row := range passing.All {
		barred.Set(int(first.parent[row]))
	}
	return barred, nil
}

// determines reports whether e is a function of the sample's key.
func (s *keySample) determines(e *expr.Expr) bool {
	return slices.ContainsFunc(s.key, func(k *expr.Expr) bool { return expr.Equal(k, e) }) ||
		e.Op != expr.Column && !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !s.determines(arg) })
}

// sum estimates how many of the M keys are in the given states.
func (t *tally) sum(of state) interval.Sum {
	var s interval.Sum
	for _, state := range []state{passes, fails, open} {
		if part := t.sums[state]; state&of != 0 {
			s.Estimate, s.Variance, s.Seen, s.Hits = s.Estimate+part.Estimate, s.Variance+part.Variance, s.Seen+part.Seen, s.Hits+part.Hits
		}
	}
	return s
}

// plain is Equation 3.
func (t *tally) plain() float64 { return t.sum(passes).Estimate }

// reduced is the estimator of §6.2. A key with one passing result might easily
// have had none, so it counts 1/(p·√p_t).
func (t *tally) reduced() float64 {
	var total float64
	for key, hits := range t.hits {
		if hits == 1 {
			total += math.Sqrt(t.weight[key]) / t.p[key]
		} else if hits > 1 {
			total += 1 / t.p[key]
		}
	}
	return total
}

// results estimates the passing rows of the join, less those of dropped keys.
func (t *tally) results() float64 {
	var total float64
	for key, weight := range t.weight {
		total += weight / t.p[key]
	}
	return total
}

// interval runs from a lower bound on the keys that would pass if sampled, to an
// upper bound on those that would not fail, with the dropped keys added.
func (t *tally) interval(confidence float64) *framework.Interval {
	return &framework.Interval{
		Low:  t.bounds(passes, confidence).Low,
		High: t.bounds(passes|open, confidence).High + float64(t.dropped),
	}
}

// bounds returns an interval for how many of the M keys are in the given
// states. Since M is known, it estimates whichever are fewer, those keys or the
// rest, as that has the smaller variance.
func (t *tally) bounds(of state, confidence float64) framework.Interval {
	around := func(s interval.Sum) framework.Interval {
		i := s.Interval(confidence, interval.Spread(1, 1/t.rarest))
		return framework.Interval{Low: math.Floor(i.Low), High: math.Ceil(i.High)}
	}
	in, out := t.sum(of), t.sum(^of)
	if in.Estimate-in.Seen <= out.Estimate-out.Seen {
		return around(in)
	}
	rest, all := around(out), float64(t.keys-t.dropped)
	return framework.Interval{Low: all - rest.High, High: all - rest.Low}
}

package distinct

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/keys"
)

// answer evaluates the filters on the sample, and estimates.
func (r *reading) answer(req framework.Request, method string) (framework.Result, error) {
	v := r.levels[r.level].view()
	passing, err := expr.Filter(v.data, r.filters...)
	if err != nil {
		return framework.Result{}, err
	}
	var result framework.Result
	switch {
	case r.complete(r.level) && r.rekeyed:
		result, err = r.regroup(v, passing)
	case r.rekeyed:
		result = r.countRows(v, passing, req.Confidence)
	default:
		result, err = r.countKeys(v, passing, req)
	}
	if result.Method = method; r.level > 0 {
		result.Method += ", by random walks"
	}
	if req.Explain {
		result.Details = slices.Concat(r.describe(v), result.Details)
	}
	return result, err
}

// regroup counts another key than the sample's, on a sample that is complete.
func (r *reading) regroup(v *view, passing column.Bitmap) (framework.Result, error) {
	if len(r.key) == 0 {
		return framework.Certain(float64(passing.Count()), ""), nil
	}
	rows := v.data.Take(passing.Rows())
	var columns []*column.Vector
	for _, e := range r.key {
		values, err := expr.Eval(e, rows)
		if err != nil {
			return framework.Result{}, err
		}
		columns = append(columns, values)
	}
	return framework.Certain(float64(keys.Encode(true, columns).Keys), ""), nil
}

// countRows answers COUNT(*) from a sample of keys that dropped none. Each key
// is a cluster of rows, so the interval is wide where keys are heavy.
func (r *reading) countRows(v *view, passing column.Bitmap, confidence float64) framework.Result {
	if len(r.filters) == 0 {
		return framework.Certain(float64(r.rows), "")
	}
	clusters := make([]float64, len(r.p))
	for row := range passing.All {
		clusters[v.key[row]] += v.weight[row] / r.p[v.key[row]]
	}
	var rows, variance float64
	for _, x := range clusters {
		rows, variance = rows+x, variance+x*x
	}
	result := framework.Result{Rows: rows, Interval: interval.Gamma(rows, variance, r.heaviest, confidence)}
	hits := passing.Count()
	result.Clamp(float64(hits), float64(r.rows-int64(len(v.key)-hits)))
	return result
}

func (r *reading) countKeys(v *view, passing column.Bitmap, req framework.Request) (framework.Result, error) {
	// COUNT(DISTINCT) leaves out the keys with a NULL, which the census counted.
	most := r.keys
	others := slices.DeleteFunc(slices.Clone(r.filters), func(f *expr.Expr) bool { return notNull(f) != nil && r.hasKey(notNull(f)) })
	if len(r.key) > 0 && !slices.ContainsFunc(r.keySample.key, r.mayBeNull) {
		most = r.valued
	}
	if r.level == 0 && len(others) == 0 && (len(r.filters) == 0 || most < r.keys || r.valued == r.keys) {
		return framework.Certain(float64(most), ""), nil
	}
	t, err := r.tally(v, passing)
	if err != nil {
		return framework.Result{}, err
	}
	estimate := t.plain()
	if r.refine {
		estimate = t.refined()
	} else if r.level > 0 {
		estimate = t.reduced()
	}
	result := framework.Result{Rows: estimate, Interval: t.interval(req.Confidence)}
	result.Clamp(t.sum(passes).Seen, min(float64(most), float64(r.keys)-t.sum(fails).Seen))
	if !result.Exact {
		result.Warnings = t.warnings(result)
	}
	if req.Explain {
		result.Details = t.describe(estimate)
	}
	return result, nil
}

// mayBeNull reports whether the filters let a part of the key be NULL.
func (r *reading) mayBeNull(part *expr.Expr) bool {
	return !slices.ContainsFunc(r.filters, func(f *expr.Expr) bool { return notNull(f) != nil && expr.Equal(notNull(f), part) })
}

// warnings names what the estimate cannot see. Open keys are worth a warning
// when they could change it by a tenth.
func (t *tally) warnings(result framework.Result) []string {
	var warnings []string
	if t.dropped > 0 {
		warnings = append(warnings, fmt.Sprintf("the sample dropped the %d heaviest of %d keys, so the estimate may be that much too low; raise the budget, or build with refine=on", t.dropped, t.keys))
	}
	if unseen := t.sum(open).Estimate; unseen > result.Rows/10 {
		warnings = append(warnings, fmt.Sprintf("about %.0f keys may pass on rows that the sample did not keep; the interval allows for all of them", unseen))
	}
	return warnings
}

func detail(name string, value float64) framework.Detail {
	if value == math.Trunc(value) {
		return framework.Detail{Name: name, Value: strconv.FormatFloat(value, 'f', -1, 64)}
	}
	return framework.Detail{Name: name, Value: strconv.FormatFloat(value, 'g', 7, 64)}
}

func (r *reading) describe(v *view) []framework.Detail {
	details := []framework.Detail{{Name: "sample", Value: r.String()}, detail("keys (D)", float64(r.keys)), detail("dropped keys (D-M)", float64(r.dropped))}
	return append(append(details, r.details...), detail("sampled keys", float64(len(r.p))), detail("sampled rows", float64(len(v.key))))
}

func (t *tally) describe(estimate float64) []framework.Detail {
	details := []framework.Detail{
		detail("keys that pass", t.sum(passes).Seen),
		detail("keys that fail", t.sum(fails).Seen),
		detail("keys left open", t.sum(open).Seen),
		detail("sum of 1/p", t.plain()),
	}
	if t.walked {
		details = append(details, detail("results by weight", t.results()))
	}
	return append(details, detail("before clamping", estimate))
}

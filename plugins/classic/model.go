package classic

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

type model struct {
	settings
	seed       uint64
	statistics *sample.Lazy[statistics]
	samples    *sample.Lazy[sample.Rows]
	reaches    *sample.Lazy[reach]
}

func detail(name, format string, args ...any) framework.Detail {
	return framework.Detail{Name: name, Value: fmt.Sprintf(format, args...)}
}

func (m *model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	switch distinct := req.Query.Distinct; {
	case m.method == textbook:
		return m.textbook(ctx, req)
	case m.method == upperBound && distinct:
		return m.upperBound(ctx, req)
	case m.method == automatic || m.method == upperBound:
		return m.choose(ctx, req)
	case distinct && m.method != gee:
		return framework.Result{}, fault.Errorf(fault.Unsupported, "%s sampling counts rows, not distinct values or groups; use method=gee", m.method)
	case !distinct && m.method == gee:
		return framework.Result{}, fault.Errorf(fault.Unsupported, "GEE counts distinct values or groups, not rows; use method=adaptive")
	}
	return m.sample(ctx, req, m.method)
}

// sample answers by a sampling method, or by the one that fits.
func (m *model) sample(ctx context.Context, req framework.Request, how method) (framework.Result, error) {
	q := req.Query
	s, err := m.samplesOf(ctx, q)
	if err != nil {
		return framework.Result{}, err
	}
	if s.whole(q) {
		count, err := exec.Count(ctx, q, s.database(q).tables)
		if err != nil {
			return framework.Result{}, err
		}
		rows, _ := count.Float64()
		return framework.Certain(rows, "counted on tables that are stored whole"), nil
	}
	if how == crossProduct || how == automatic && crosses(q) && s.sampled(q) > 1 {
		return m.crossProduct(ctx, req, s)
	}
	p, err := m.partition(ctx, q, s)
	switch {
	case err != nil:
		return framework.Result{}, err
	case q.Distinct:
		return p.countGroups(ctx, req)
	case how != automatic:
		return m.drawPartitions(ctx, req, p, how)
	case p.largest == 1: // the bound that adaptive sampling needs is tight
		return m.drawPartitions(ctx, req, p, adaptive)
	}
	return m.drawPartitions(ctx, req, p, sequential)
}

// crosses reports whether q counts the rows of an inner join. Cross-product
// sampling does more for those with the same bytes than following draws does.
func crosses(q *query.Query) bool {
	return !q.Distinct && q.Relations(query.Inner).Len() == len(q.From)
}

// refused reports whether another method may yet answer.
func refused(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.Unsupported || code == fault.NoSynopsis || code == fault.Limit
}

// choose answers by sampling, unless the histograms are certain or the samples
// cannot answer. The formulas give the estimate, within the samples' interval,
// where no draw is a hit, and for a distinct count over a join, whose draws are
// too few for GEE.
func (m *model) choose(ctx context.Context, req framework.Request) (framework.Result, error) {
	formulas, err := m.textbook(ctx, req)
	if err != nil || formulas.Exact {
		return formulas, err
	}
	result, err := m.sample(ctx, req, automatic)
	if refused(err) {
		return formulas, nil
	}
	if err != nil || result.Exact {
		return result, err
	}
	q, within := req.Query, result.Interval
	if q.Distinct {
		most, err := m.mostGroups(ctx, q)
		if err != nil {
			return result, err
		}
		within.High = max(within.Low, min(within.High, most))
	}
	if result.Rows == 0 || q.Distinct && len(q.From) > 1 {
		result.Rows, result.Warnings = formulas.Rows, formulas.Warnings
		result.Method = "textbook formulas, within the interval of " + result.Method
	}
	result.Rows = max(within.Low, min(result.Rows, within.High))
	return result, nil
}

// mostGroups returns the distinct values of q's key, before any filter.
func (m *model) mostGroups(ctx context.Context, q *query.Query) (float64, error) {
	p := &planner{ctx: ctx, model: m}
	most := p.join(q).mostGroups()
	return most, p.err
}

// upperBound returns the smaller of the key's distinct values and the rows that
// pass. It is a true bound only as far as the estimate of those rows is right.
func (m *model) upperBound(ctx context.Context, req framework.Request) (framework.Result, error) {
	most, err := m.mostGroups(ctx, req.Query)
	if err != nil {
		return framework.Result{}, err
	}
	req.Query = &query.Query{From: req.Query.From, Where: req.Query.Where}
	rows, err := m.choose(ctx, req)
	if err != nil {
		return framework.Result{}, err
	}
	result := framework.Result{Rows: min(most, rows.Rows), Method: "upper bound, set by the distinct values", Warnings: rows.Warnings}
	if rows.Rows < most {
		result.Method = "upper bound, set by the rows that pass"
	}
	if req.Explain {
		result.Details = []framework.Detail{
			detail("distinct values", "%.0f", most), detail("rows that pass", "%.6g (%s)", rows.Rows, rows.Method),
		}
	}
	return result, nil
}

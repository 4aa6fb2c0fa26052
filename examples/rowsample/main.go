// Command rowsample is an estimator for cardctl. It keeps a uniform sample of
// each table, counts the sampled rows that pass a query's filters, and scales
// that up. It is weakest for filters that pass so few rows that it sees none.
package main

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/plugin"
	"github.com/cardctl/cardctl/framework/sample"
)

func main() { plugin.Serve(estimator{}) }

type estimator struct{}

// Describe names the estimator. Raise Version when the format of its parts changes.
func (estimator) Describe() framework.Description {
	return framework.Description{Name: "rowsample", Summary: "filters on one table, from a uniform sample of its rows", Version: 1}
}

// Build is the only step that sees the data. The host stores the parts.
func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	samples, err := sample.DrawRows(ctx, req.Source, req.Tables, req.Budget, req.Seed)
	if err != nil {
		return framework.Synopsis{}, err
	}
	return framework.Synopsis{Parts: sample.Parts(samples)}, nil
}

// Load reads nothing yet: a table's sample is decoded when a query first needs it.
func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return model{sample.NewLazy(stored.Parts, sample.ReadRows)}, nil
}

type model struct{ samples *sample.Lazy[sample.Rows] }

// Estimate may be called from many goroutines at once.
func (m model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	q := req.Query
	if len(q.From) != 1 || q.From[0].Table == "" || q.Distinct {
		return framework.Result{}, fault.Errorf(fault.Unsupported, "rowsample estimates filters on one table, not joins, subqueries or distinct counts")
	}
	s, err := m.samples.Get(ctx, sample.RowsPart(q.From[0].Table))
	if err != nil {
		return framework.Result{}, err
	}
	passed, err := expr.Filter(expr.On(s.Table), q.Where...)
	if err != nil {
		return framework.Result{}, err
	}
	hits, n, total := float64(passed.Count()), float64(s.Rows), float64(s.Total)
	if len(q.Where) == 0 {
		return framework.Certain(total, "row count"), nil
	}
	result := framework.Result{
		Rows:     total * hits / max(n, 1),
		Interval: interval.Share(hits, n, total, req.Confidence),
		Method:   "row sample",
	}
	// The rows that were seen bound the answer, and settle it if they are all.
	result.Clamp(hits, total-(n-hits))
	if req.Explain {
		result.Details = []framework.Detail{{Name: "sampled rows that pass", Value: fmt.Sprintf("%.0f of %.0f", hits, n)}}
	}
	return result, nil
}

// Package uds estimates distinct counts under a filter by uniform distinct
// sampling.
//
// Every key is kept with the same probability, and with at most τ of its rows.
// τ follows from the selectivity that the filters are expected to have, so that
// a key with many rows will likely keep one that passes. The estimate is low
// when filters pass fewer of a heavy key's rows than that.
//
// The method is that of Gibbons, "Distinct Sampling for Highly-Accurate Answers
// to Distinct Values Queries and Event Reports", as Qiu et al. give it in §1.3
// and §5 of "Weighted Distinct Sampling".
package uds

import (
	"context"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/distinct"
)

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

type estimator struct{}

func (estimator) Describe() framework.Description {
	return framework.Description{
		Name:     "uds",
		Summary:  "distinct counts under filters and joins, by uniform distinct sampling",
		Version:  distinct.Version,
		Additive: true,
		Options: []framework.Option{
			{Name: "selectivity", Default: "0.1", Help: "the share of rows that filters are expected to pass"},
			{Name: "method", Default: "join", Choices: []string{"join"}, Help: "a join is sampled from its result"},
		},
	}
}

func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	selectivity, err := req.Options.Float("selectivity", 1e-12, 1)
	if err != nil {
		return framework.Synopsis{}, err
	}
	return distinct.Build(ctx, req, distinct.Method{
		Plan: func(profile framework.Profile, rows float64) distinct.Plan { return plan(profile, rows, selectivity) },
	})
}

// plan sets τ = min(2/q, n/50) for selectivity q and n rows, and then the p that
// makes the expected size n (§5). Where that leaves rows unspent at p = 1, it
// raises τ as far as they go, so that a budget for the whole table keeps it all.
func plan(profile framework.Profile, rows, selectivity float64) distinct.Plan {
	size := func(limit int64) float64 {
		var n int64
		for _, c := range profile.Classes {
			n += c.Keys * min(c.Degrees[0], limit)
		}
		return float64(n)
	}
	limit := max(1, int64(min(2/selectivity, rows/50)))
	heaviest := profile.Classes[len(profile.Classes)-1].Degrees[0]
	for step := int64(1) << 61; step > 0; step /= 2 {
		if limit+step <= heaviest && size(limit+step) <= rows {
			limit += step
		}
	}
	p := min(1, rows/size(limit))
	return distinct.Plan{
		Rule: framework.Rule{P: p, Rows: limit},
		Details: []framework.Detail{
			{Name: "p", Value: strconv.FormatFloat(p, 'g', 7, 64)},
			{Name: "tau", Value: strconv.FormatInt(limit, 10)},
		},
	}
}

func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return distinct.Load(stored, "uniform distinct sample")
}

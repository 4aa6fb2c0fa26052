package main

import (
	"context"
	"maps"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
)

// setsPerCall weighs parallelism against the work that one call's sets share.
const setsPerCall = 4

// estimateSubjoins returns the rows of each connected set of q's relations. The
// first refusal, or the end of ctx, cancels the calls that remain.
func estimateSubjoins(ctx context.Context, model *host.Model, q *query.Query) (map[query.Set]float64, error) {
	statement, err := model.PrepareQuery(q)
	if err != nil {
		return nil, err
	}
	sets, err := statement.Input().Subplans(0)
	if err != nil {
		return nil, err
	}
	estimates := make([]float64, len(sets))
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(runtime.GOMAXPROCS(0))
	for start := 0; start < len(sets); start += setsPerCall {
		g.Go(func() error {
			outcomes, err := model.EstimateSubplans(ctx, statement, sets[start:min(start+setsPerCall, len(sets))], host.EstimateOptions{})
			if err != nil {
				return err
			}
			for i, o := range outcomes {
				if o.Err != nil {
					return o.Err
				}
				estimates[start+i] = o.Result.Rows
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return nil, err
	}
	rows := make(map[query.Set]float64, len(sets))
	for i, set := range sets {
		rows[set] = estimates[i]
	}
	return rows, nil
}

// plan is a join tree.
type plan struct {
	set         query.Set
	name        string
	left, right *plan   // nil for a table
	cost        float64 // the rows that all its joins produce
}

// cheapest finds the best bushy plan for inner joins by dynamic programming over
// the sets in rows. It returns nil if the query is not connected.
func cheapest(q *query.Query, rows map[query.Set]float64) *plan {
	best := map[query.Set]*plan{}
	for _, set := range slices.Sorted(maps.Keys(rows)) { // a subset is a smaller number
		if set.Len() == 1 {
			best[set] = &plan{set: set, name: q.From[set.First()].Alias}
		}
		for part := (set - 1) & set; part > set&^part; part = (part - 1) & set {
			left, right := best[set&^part], best[part]
			if left == nil || right == nil {
				continue
			}
			if cost := left.cost + right.cost + rows[set]; best[set] == nil || cost < best[set].cost {
				best[set] = &plan{set: set, name: "(" + left.name + " ⋈ " + right.name + ")", left: left, right: right, cost: cost}
			}
		}
	}
	return best[1<<len(q.From)-1]
}

// joins lists the plan's joins in an order in which they can run.
func (p *plan) joins() []*plan {
	if p.left == nil {
		return nil
	}
	return slices.Concat(p.left.joins(), p.right.joins(), []*plan{p})
}

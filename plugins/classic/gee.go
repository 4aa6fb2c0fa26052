package classic

import (
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/query"
)

// drawField numbers the draws from a root.
var drawField = column.Field{Name: "?draw", Type: column.Int.Type()}

// guaranteedError is GEE (§4.1, Equation 2): √(n/r)·f₁ + Σ fᵢ over i ≥ 2, where
// fᵢ values occur in i of r draws from n rows.
func guaranteedError(once, more, n, r float64) float64 { return math.Sqrt(n/r)*once + more }

// countGroups estimates a distinct count by GEE. Over a join, a draw is a row of
// the root with all that it joins.
//
// The interval runs from the values seen to the upper end of one for
// (n/r)·f₁ + Σ fᵢ, whose mean is never below the true count.
func (p *partitioning) countGroups(ctx context.Context, req framework.Request) (framework.Result, error) {
	draws := p.rows(p.root).Rows
	once, more, err := p.frequencies(ctx)
	if err != nil {
		return framework.Result{}, err
	}
	result := framework.Certain(once+more, "")
	if r := float64(draws); r < p.total {
		step := interval.Spread(1, r/p.total)
		high := more + interval.Gamma(once*p.total/r, once*step*step, step, req.Confidence).High
		result = framework.Result{Rows: guaranteedError(once, more, p.total, r), Interval: &framework.Interval{High: high}}
		result.Clamp(once+more, once+more+(p.total-r)*p.largest)
	}
	result.Method = "GEE, stopped by " + string(exhausted)
	if req.Explain {
		result.Details = []framework.Detail{
			detail("draws", "%d of the %.0f rows of %s", draws, p.total, p.name),
			detail("values", "%.0f in one draw, %.0f in more", once, more),
		}
	}
	return result, nil
}

// frequencies counts the groups that one draw produces, and those that more do.
func (p *partitioning) frequencies(ctx context.Context) (once, more float64, err error) {
	numbered := *p.rows(p.root)
	numbers := &column.Vector{Type: drawField.Type, Ints: make([]int64, numbered.Rows)}
	for i := range numbers.Ints {
		numbers.Ints[i] = int64(i)
	}
	numbered.Fields, numbered.Columns = slices.Clip(numbered.Fields), slices.Clip(numbered.Columns)
	numbered.Add(drawField.Name, numbers)
	p.set(p.root, &numbered)

	q, draw := p.q, expr.Col(p.root, drawField)
	q.Aggregates = []query.Aggregate{{Func: query.Min, Arg: draw}, {Func: query.Max, Arg: draw}}
	groups, err := exec.Run(ctx, &q, p.tables)
	if err != nil {
		return 0, 0, err
	}
	first, last := groups.Columns[len(q.Select)].Ints, groups.Columns[len(q.Select)+1].Ints
	for i := range groups.Rows {
		if first[i] == last[i] {
			once++
		}
	}
	return once, float64(groups.Rows) - once, nil
}

package endbiased

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

type model struct {
	method
	summaries *sample.Lazy[*summary]
	anyPart   map[string]string // for each table, the name of one of its parts
}

func detail(name, format string, args ...any) framework.Detail {
	return framework.Detail{Name: name, Value: fmt.Sprintf(format, args...)}
}

func (m *model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	q := req.Query
	g := q.Graph()
	k, err := m.keyOf(q, g)
	if err != nil {
		return framework.Result{}, err
	}
	j := &join{key: k}
	if err := m.load(ctx, q, j); err != nil {
		return framework.Result{}, err
	}
	var ignored []*expr.Expr
	for _, cond := range slices.Concat(append(g.Filters, g.Residual)...) {
		if (m.filters || j.complete()) && j.canApply(cond) {
			j.filters = append(j.filters, cond)
		} else {
			ignored = append(ignored, cond)
		}
	}
	result, err := m.answer(j, req)
	if err != nil {
		return result, err
	}
	result.Rows, result.Method = min(result.Rows, math.MaxFloat64), m.title
	if len(ignored) > 0 && !(result.Exact && result.Rows == 0) {
		result.Exact = false
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"ignored %s, which %s cannot apply; the true count may be anything up to the unfiltered one", q.Format(" AND ", ignored...), m.title))
		if result.Interval != nil {
			result.Interval.Low = 0
		}
	}
	if req.Explain {
		result.Details = slices.Concat(j.describe(q), result.Details)
	}
	return result, nil
}

// keyOf returns the one key that joins all of q's relations. A lone relation's
// is a column that it filters, if one is sampled.
func (m *model) keyOf(q *query.Query, g query.Graph) (key, error) {
	refuse := func(what string) (key, error) {
		return nil, fault.Errorf(fault.Unsupported, "endbiased counts the rows of inner joins on one key, and cannot answer %s; use another estimator", what)
	}
	switch {
	case q.Distinct:
		return refuse("DISTINCT or GROUP BY")
	case len(q.From) == 0:
		return refuse("a query without tables")
	case g.Inner.Len() < len(q.From):
		return refuse("an outer join, a semijoin or an antijoin")
	case slices.ContainsFunc(q.From, func(r query.Relation) bool { return r.Table == "" }):
		return refuse("a query on a derived table")
	case len(q.From) == 1:
		for _, cond := range q.Where {
			for e := range cond.Walk {
				if k := (key{{e}}); e.Op == expr.Column && len(expr.Refs(cond)) == 1 && m.summaries.Has(partName(k.port(q, 0, 0))) {
					return k, nil
				}
			}
		}
		return nil, nil
	case len(g.Classes) == 0:
		return refuse("a join without an equality")
	}
	k := sharedKey(g, g.Inner)
	if len(k) < len(g.Classes) {
		return refuse("a join on several keys or on an expression")
	}
	k.reorder(0, func() bool {
		for rel := range q.From {
			if !m.summaries.Has(partName(k.port(q, rel, rel))) {
				return false
			}
		}
		return true
	})
	return k, nil
}

// load reads the summary of each of q's relations.
func (m *model) load(ctx context.Context, q *query.Query, j *join) error {
	for rel, r := range q.From {
		name := partName(j.key.port(q, rel, rel))
		if len(j.key) == 0 {
			if name = m.anyPart[r.Table]; name == "" {
				name = "sample of " + r.Table
			}
		}
		s, err := m.summaries.Get(ctx, name)
		if err != nil {
			return err
		}
		for part, columns := range j.key {
			if len(s.keys) != len(j.key) || s.keys[part].Type != columns[rel].Type {
				return fault.Errorf(fault.NoSynopsis, "the %s was made from columns of other types; build it again", name)
			}
		}
		if j.sides = append(j.sides, s); s.salt != j.sides[0].salt {
			return fault.Errorf(fault.NoSynopsis, "the samples of %s and %s have different seeds, and cannot be joined; build both with one --seed", q.From[0].Table, r.Table)
		}
	}
	return nil
}

// answer joins the summaries. A lone relation also has the rows without a key.
func (m *model) answer(j *join, req framework.Request) (result framework.Result, err error) {
	first, alone := j.sides[0], len(j.sides) == 1
	switch {
	case alone && len(j.filters) == 0:
		return framework.Certain(float64(first.rows+first.keyless), ""), nil
	case !alone && j.most() == 0:
		return framework.Certain(0, ""), nil
	case j.complete():
		result, err = joinEndBiased(j, req) // every method then holds the same
	default:
		result, err = m.join(j, req)
	}
	if err != nil || !alone {
		return result, err
	}
	passing, err := j.passing([]*column.Vector{first.keys[0].Take([]int32{-1})})
	keyless := float64(first.keyless) * float64(passing.Count())
	if result.Rows += keyless; result.Interval != nil {
		result.Interval = &framework.Interval{Low: result.Interval.Low + keyless, High: result.Interval.High + keyless}
	}
	return result, err
}

package auto

import (
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/query"
)

const (
	// widening allows for what the variance leaves out: rows are sampled in
	// clusters, and it is estimated from the same few rows as the answer.
	widening = 1.25
	// modelError is the relative standard error of what a model guesses. A share
	// below smallGuess is guessed less well: a few missed keys double it.
	modelError, smallGuess = 0.4, 0.2
	// leastError and mostError bound the standard error of a log estimate.
	leastError, mostError = 0.01, 1.5
	// usualConfidence is the level at which the intervals of two roots are compared.
	usualConfidence = 0.95
)

// answer estimates a query.
func (e *evaluator) answer(q *query.Query) (framework.Result, error) {
	r, err := e.evaluate(q, need{joined: -1})
	if err != nil {
		return framework.Result{}, err
	}
	result := e.result(r)
	if !result.Exact {
		if rows, ok := e.count(q); ok {
			result = framework.Certain(rows, "whole tables")
			result.Details = details(r.doubt.notes)
		}
	}
	return result, nil
}

// result turns a relation into an estimate with its interval.
func (e *evaluator) result(r *relation) framework.Result {
	if r.summed == nil {
		r.summed = new(r.sum())
	}
	f, total, d := &r.flow, *r.summed, r.doubt
	least, most := max(total.sure, f.least), f.most()
	result := framework.Result{Rows: min(max(total.rows, least), most), Method: "weighted sample of " + f.name}
	if f.complete() && !d.inexact {
		least, most, result.Method = total.sure, total.sure, "whole tables"
	} else if least >= most {
		result.Method = "exact counts"
	}
	if f.isBlind(total) {
		result.Rows = math.Sqrt(max(1, least) * most)
	}
	result.Interval = new(f.interval(total, result.Rows, e.confidence))
	result.Clamp(least, max(least, most))
	for _, n := range d.notes {
		if n.name == "" && !result.Exact && !slices.Contains(result.Warnings, n.text) {
			result.Warnings = append(result.Warnings, n.text)
		}
	}
	if e.explain {
		result.Details = append(details(d.notes), explain(total, d, least, most)...)
	}
	return result
}

// clamp brings a number of rows within the flow's proven bounds.
func (f *flow) clamp(total sum, rows float64) float64 {
	if f.complete() && !f.doubt.inexact {
		return total.sure
	}
	return min(max(rows, total.sure, f.least), f.most())
}

// isBlind reports whether there is no sample, so that only the bounds are known.
func (f *flow) isBlind(total sum) bool {
	return len(f.weight) == 0 || f.doubt.blind && (f.doubt.vacant || total.rows == 0)
}

// interval surrounds an estimate of a flow's rows.
func (f *flow) interval(total sum, rows, confidence float64) framework.Interval {
	d := f.doubt
	variance := d.noise + modelError*modelError*d.guessed*max(d.guessed, smallGuess) + leastError*leastError
	if total.rows > 0 {
		variance += total.variance / (total.rows * total.rows)
	}
	if math.IsNaN(variance) { // the estimate is so small that its square is 0
		variance = mostError * mostError
	}
	z := interval.Z(confidence)
	reach := math.Hypot(widening*z*min(mostError, math.Sqrt(variance)), d.slack)
	if math.IsInf(reach, 1) || f.isBlind(total) {
		return framework.Interval{High: math.Ceil(f.most())}
	}
	// The partners' noise can exceed mostError, if the answer is far less than one of them would give.
	low, hit := rows*math.Exp(-reach), total.hit*z/2
	if partner := d.noise * total.rows; partner > hit && !math.IsInf(partner, 1) {
		hit = partner
	}
	if d.vacant || total.rows == 0 {
		// No hit in a sample allows -ln(tail) times the size of one.
		hits := -math.Log((1 - confidence) / 2)
		low, hit = 0, hits*max(1, f.hit(), total.sure, f.least, d.toHit*total.rows)
	}
	return framework.Interval{Low: math.Floor(low), High: math.Ceil(rows*math.Exp(reach) + hit)}
}

func details(notes []note) (lines []framework.Detail) {
	for _, n := range notes {
		if n.name != "" {
			lines = append(lines, framework.Detail{Name: n.name, Value: n.text})
		}
	}
	return lines
}

func explain(total sum, d doubt, least, most float64) []framework.Detail {
	lines := []framework.Detail{{Name: "proven bounds", Value: fmt.Sprintf("%.0f to %.6g rows", least, most)}}
	switch {
	case least >= most:
	case d.vacant || total.rows == 0:
		lines = append(lines, framework.Detail{Name: "assumed", Value: "no sampled row passed, so the filters were taken to be independent"})
	default:
		lines = append(lines,
			framework.Detail{Name: "standard error", Value: fmt.Sprintf("%.1f%% from the choice of rows, %.1f%% from their partners",
				100*math.Sqrt(total.variance)/total.rows, 100*math.Sqrt(d.noise))},
			framework.Detail{Name: "assumed", Value: fmt.Sprintf("%.0f%% of the answer is inferred for rows like those sampled", 100*min(1, d.guessed))})
	}
	return lines
}

// workPerRow bounds the pairs of rows that counting whole tables may try, for
// each row of those tables.
const workPerRow = 2048

// count answers a query exactly, if its tables are whole and have the values of
// its columns, and the work is in proportion to them.
func (e *evaluator) count(q *query.Query) (rows float64, ok bool) {
	tables, stored := exec.Tables{}, 1
	for name, columns := range query.Columns(q) {
		r, err := e.model.stored(e.ctx, name)
		if err != nil || !r.whole {
			return 0, false
		}
		tables[name], stored = &column.Table{Rows: r.Len()}, stored+r.Len()
		for _, c := range columns {
			f := r.fields[c]
			if f == nil || f.value == nil {
				return 0, false
			}
			tables[name].Add(c, f.value)
		}
	}
	count, err := exec.CountWithin(e.ctx, q, tables, int64(stored)*workPerRow)
	if err != nil {
		return 0, false
	}
	rows, _ = count.Float64()
	return rows, true
}

// constant evaluates a query that reads no relation.
func (e *evaluator) constant(q *query.Query) (*relation, error) {
	t, err := exec.Run(e.ctx, q, nil)
	if fault.CodeOf(err) == fault.Unsupported {
		r := exactly(1, "constants")
		r.scale(unknownSelectivity)
		r.doubt.assume(math.Inf(1), err.Error())
		for _, f := range q.Fields() {
			r.fields[f.Name] = &field{}
		}
		return r, nil
	}
	if err != nil {
		return nil, err
	}
	r := exactly(t.Rows, "constants")
	for i, f := range t.Fields {
		r.fields[f.Name] = &field{value: t.Columns[i]}
	}
	return r, nil
}

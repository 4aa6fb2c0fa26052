package antijoin

import (
	"fmt"
	"math"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/interval"
)

// answer is an estimate in the making.
type answer struct {
	shape
	*evidence
	outerTable, innerTable table
	confidence             float64
	explain                bool
	framework.Result
}

func (a *answer) warn(format string, args ...any) {
	a.Warnings = append(a.Warnings, fmt.Sprintf(format, args...))
}

func (a *answer) detail(name, format string, args ...any) {
	if a.explain {
		a.Details = append(a.Details, framework.Detail{Name: name, Value: fmt.Sprintf(format, args...)})
	}
}

// hits returns the sampled rows that are in the answer, if that share of the open
// ones is unmatched. The share is cut to what the samples allow.
func (a *answer) hits(share float64) float64 {
	unmatched := a.barred + max(0, min(a.unseen(), share*a.open()))
	if a.semi {
		return a.passed() - unmatched
	}
	return unmatched
}

// shareFor returns the unmatched share of the open rows that gives that answer.
func (a *answer) shareFor(rows float64) float64 {
	unmatched := rows * a.outerTable.Rate()
	if a.semi {
		unmatched = a.passed() - unmatched
	}
	return max(0, min(1, (unmatched-a.barred)/a.open()))
}

// scaled returns the range of the outer table's rows that so many hits stand for.
func (a *answer) scaled(hits float64) *framework.Interval {
	return interval.Share(hits, a.outerTable.size(), a.outerTable.total(), a.confidence)
}

// settle sets the estimate from the unmatched share of the open rows, and a range
// for that share. The doubt about the share and the error of sampling R are added
// as independent errors are.
func (a *answer) settle(share, low, high float64) {
	if a.outerTable.size() == 0 {
		a.Interval = a.scaled(0)
		return
	}
	scale := 1 / a.outerTable.Rate()
	hits := a.hits(share)
	fewest, most := min(a.hits(low), a.hits(high), hits), max(a.hits(low), a.hits(high), hits)
	whole := math.Round(hits)
	sampling := a.scaled(whole)
	a.Rows = hits * scale
	a.Interval = &framework.Interval{
		Low:  a.Rows - math.Hypot((hits-fewest)*scale, whole*scale-sampling.Low),
		High: a.Rows + math.Hypot((most-hits)*scale, sampling.High-whole*scale),
	}
	// Whatever the pattern, the answer lies between no hidden match and all.
	fewest, most = min(a.hits(0), a.hits(1)), max(a.hits(0), a.hits(1))
	a.Interval.Low = max(a.Interval.Low, a.scaled(fewest).Low)
	a.Interval.High = min(a.Interval.High, a.scaled(most).High)
	if low == 0 && high == 1 {
		a.Interval = &framework.Interval{Low: a.scaled(fewest).Low, High: a.scaled(most).High}
	}
	if a.passed() == 0 && !a.outerTable.Whole() {
		a.warn("no sampled row of %s passes its filters, so only the upper bound means much; raise --budget", a.outer)
	}
	if a.distinct() {
		a.Clamp(most, a.outerTable.mostKeys(a.group, true))
		return
	}
	a.Clamp(fewest, a.outerTable.total()-(a.outerTable.size()-most))
}

// boundGroups caps a distinct count by the groups that were sampled once: on
// average, no more groups are missed than those stand for.
func (a *answer) boundGroups() {
	h := a.histogram(3)
	most := h[1] + a.scaled(h[0]-h[1]).High
	a.Rows, a.Interval.High = min(a.Rows, h[1]+(h[0]-h[1])/a.outerTable.Rate()), min(a.Interval.High, most)
	a.Interval.Low = min(a.Interval.Low, a.Rows)
}

// knownGroups returns a distinct count that the counts of a column give.
func (a *answer) knownGroups() (float64, bool) {
	if len(a.group) != 1 {
		return 0, false
	}
	nulls, values, ok := a.outerTable.column(a.group[0])
	switch {
	case len(a.where) == 0:
		return values + min(1, nulls), ok
	case len(a.where) == 1 && expr.Equal(a.where[0], expr.Condition(expr.Not, expr.Condition(expr.IsNull, a.group[0]))):
		return values, ok
	}
	return 0, false
}

// voided reports whether the subquery of a NOT IN certainly has a NULL.
func (a *answer) voided() bool {
	if !a.notIn() || a.semi {
		return false
	}
	nulls, _, _ := a.innerTable.column(a.Keys[0].Args[1])
	return a.innerNulls || nulls > 0 && len(a.Filters) == 0
}

// allowForAllOrNone widens the interval of a subquery that reads nothing of the
// outer row. One inner row that the sample has missed then matches them all.
func (a *answer) allowForAllOrNone() {
	if a.distinct() || len(a.Keys)+len(a.Residual) > 0 || a.innerTable.Whole() || a.unseen() == 0 {
		return
	}
	a.warn("no sampled row of %s passes a subquery that does not refer to %s, so the answer is either all of its rows or none", a.inner, a.outer)
	if a.Interval != nil {
		a.Interval = &framework.Interval{High: max(a.Rows, a.scaled(a.passed()).High)}
	}
}

// allowForNulls allows for a NULL in the subquery of a NOT IN that the sample has
// missed. One is enough to empty the answer.
func (a *answer) allowForNulls() {
	for _, key := range a.Keys {
		nulls := a.hiddenNulls(key)
		if nulls == 0 {
			continue
		}
		a.warn("NOT IN keeps no row once its subquery has a NULL, and %s of %s may have one outside the sample; add IS NOT NULL, or use NOT EXISTS",
			key.Args[1].Format(func(ref expr.Ref) string { return ref.Name }), a.inner)
		if a.Exact = false; a.Interval == nil {
			continue
		}
		if a.semi {
			a.Interval.High = max(a.Rows, a.scaled(a.passed()).High)
			continue
		}
		a.Interval.Low = 0
		// One is likely to pass the filters, and the sample was likely to miss all.
		if expected := nulls * a.selectivity; a.notIn() && expected >= 1 && expected*a.innerTable.Rate() < 3 {
			a.Rows = 0
		}
	}
}

// hiddenNulls returns how many inner rows may have a NULL that matches any value
// of the key, leaving aside the filters on other columns.
func (a *answer) hiddenNulls(key *expr.Expr) float64 {
	if key.Op != expr.MayEq || a.innerNulls {
		return 0
	}
	var total float64
	for _, ref := range expr.Refs(key.Args[1]) {
		field := a.innerTable.Fields[a.innerTable.Index(ref.Name)]
		if nulls, _, _ := a.innerTable.column(expr.Col(1, field)); nulls > 0 && !a.rejectsNull(field) {
			total += nulls
		}
	}
	return total
}

// rejectsNull reports whether an inner filter on that column alone is not true
// of NULL.
func (a *answer) rejectsNull(field column.Field) bool {
	null := &column.Table{}
	null.Add(field.Name, column.Of(field.Type, column.Value{Type: field.Type}))
	for _, cond := range a.Filters {
		if refs := expr.Refs(cond); len(refs) == 1 && refs[0].Name == field.Name {
			if rows, err := expr.Filter(expr.On(null), cond); err == nil && rows.Count() == 0 {
				return true
			}
		}
	}
	return false
}

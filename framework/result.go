package framework

import "github.com/cardctl/cardctl/framework/query"

// Request asks for one estimate.
type Request struct {
	// Query has no Window and is no one-row aggregate: the host takes those off
	// the top of a statement, and applies them to the answer.
	Query      *query.Query
	Confidence float64 // the share of intervals that should hold the truth, in (0, 1)
	Explain    bool    // whether to fill Result.Details
}

// Result is an estimate. Its numbers are finite, and 0 ≤ Low ≤ Rows ≤ High.
type Result struct {
	Rows     float64
	Interval *Interval // nil if the method has none
	Exact    bool      // Rows is certain
	Method   string    // how it was found, in a few words
	Warnings []string  // what was ignored or assumed, and how to do better
	Details  []Detail
}

// Interval is a range of row counts.
type Interval struct{ Low, High float64 }

// Detail is one line of an explanation.
type Detail struct{ Name, Value string }

// Certain returns the result for an answer that is known exactly.
func Certain(rows float64, method string) Result {
	return Result{Rows: rows, Interval: &Interval{Low: rows, High: rows}, Exact: true, Method: method}
}

// Clamp moves the estimate and its interval into the range that the synopsis
// proves, and widens the interval to hold the estimate. If that range is one
// number, the result is exact.
func (r *Result) Clamp(least, most float64) {
	clamp := func(x float64) float64 { return max(least, min(most, x)) }
	r.Rows = clamp(r.Rows)
	if r.Interval != nil {
		r.Interval = &Interval{Low: min(r.Rows, clamp(r.Interval.Low)), High: max(r.Rows, clamp(r.Interval.High))}
	}
	r.Exact = r.Exact || least >= most
}

// Outcome is a result or a refusal, for calls that answer several queries.
type Outcome struct {
	Result Result
	Err    error
}

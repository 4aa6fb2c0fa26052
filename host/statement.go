package host

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
)

// Statement is a query that has been bound to tables, and can be estimated any
// number of times.
type Statement struct {
	text  string // empty if it was made without SQL
	bound *sql.Statement
}

// Query returns the query whose rows are the statement's answer.
func (s *Statement) Query() *query.Query { return s.bound.Query }

// Input returns the query less a LIMIT or a one-row aggregate at its top. It is
// what estimators get, and what the sets of sub-joins refer to.
func (s *Statement) Input() *query.Query { return s.bound.Input }

// Warnings says what the binding ignored or assumed.
func (s *Statement) Warnings() []string { return s.bound.Warnings }

// Answer is the estimate of a statement.
type Answer struct {
	framework.Result
	// Input is the estimate of [Statement.Input]. For a statement that returns few
	// rows of a large join, it is the size that matters.
	Input framework.Result
}

// answer applies the top of the statement to the estimate of its input.
func (s *Statement) answer(input framework.Result) Answer {
	finish, r := s.bound.Finish, input
	r.Rows, r.Warnings = finish(input.Rows), slices.Concat(s.bound.Warnings, input.Warnings)
	if input.Interval != nil {
		r.Interval = &framework.Interval{Low: finish(input.Interval.Low), High: finish(input.Interval.High)}
	}
	if finish(0) == finish(math.MaxFloat64) { // whatever the input
		r.Exact, r.Interval = true, &framework.Interval{Low: r.Rows, High: r.Rows}
	}
	return Answer{Result: r, Input: input}
}

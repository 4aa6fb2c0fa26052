package host

import (
	"math"
	"slices"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
)

// Statement is a query that has been bound to tables, and can be estimated any
// number of times.
type Statement struct {
	text  string // empty if it was made without SQL
	bound *sql.Statement
	// unknown names a condition that cannot be evaluated, if there is one. It is
	// the refusal for all but a tolerant estimator.
	unknown error
}

// Bindings holds the values that a statement's text leaves open.
type Bindings struct {
	// Params are those of $1, $2, ..., or of each ? in turn. Text adapts to its use,
	// as a quoted constant does. A "-- params:" line in the statement overrides them.
	Params []column.Value
	Now    time.Time // of now(); zero means the clock's
}

func (b Bindings) options() sql.Options { return sql.Options{Params: b.Params, Now: b.Now} }

// Count is one of several aggregates in a select list.
type Count struct {
	Column    int        // its position in the list, from 0
	Name      string     // its alias, or "count"
	Statement *Statement // whose answer is the count's value
}

// Counts returns each COUNT of a select list that has several entries and no
// GROUP BY. The answer to such a statement is its one row.
func (s *Statement) Counts() []Count {
	var counts []Count
	for _, c := range s.bound.Counts {
		counts = append(counts, Count{Column: c.Column, Name: c.Name, Statement: &Statement{bound: c.Statement, unknown: s.unknown}})
	}
	return counts
}

// Query returns the query whose rows are the statement's answer.
func (s *Statement) Query() *query.Query { return s.bound.Query }

// Input returns the query less a LIMIT or a one-row aggregate at its top. It is
// what estimators get, and what the sets of sub-joins refer to.
func (s *Statement) Input() *query.Query { return s.bound.Input }

// Uncut returns the statement whose answer is the rows before the top aggregate and
// LIMIT. That is [Statement.Ungrouped] if groups are returned, and else the rows of
// [Statement.Input].
func (s *Statement) Uncut() *Statement {
	if s.bound.ReturnsRows() {
		if rows := s.Ungrouped(); rows != nil {
			return rows
		}
	}
	return &Statement{bound: sql.NewStatement(s.Input()), unknown: s.unknown}
}

// Ungrouped returns the statement whose answer is the rows that enter the GROUP BY or
// DISTINCT at the top of [Statement.Input], or nil if there is none.
func (s *Statement) Ungrouped() *Statement {
	if rows := s.bound.Ungrouped(); rows != nil {
		return &Statement{bound: rows, unknown: s.unknown}
	}
	return nil
}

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

// Package sql parses PostgreSQL's dialect and binds it to a [query.Query].
//
// While a statement is bound, each relation has a number of its own, so a
// subquery can name a column of any query around it. A subquery sheds that
// correlation as it becomes a relation of its parent; derived relations are
// therefore always self-contained. The binder lowers each construct in one
// plain way, and leaves it to package rewrite to find the simplest form.
//
// Nothing is dropped in silence: a construct is lowered, refused by name, or,
// where it cannot change the answer, named in a warning. The binder knows no
// keys, so it cannot prove that a scalar subquery returns only one row.
package sql

import (
	"slices"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/rewrite"
)

// Catalog supplies the tables that a statement may name.
type Catalog interface {
	// Tables lists their names. A name may have the form "schema.table".
	Tables() []string
	// Schema is called only for tables that the SQL names, with the exact name.
	Schema(name string) (column.Schema, error)
}

// Options adjusts how a statement is bound.
type Options struct {
	// Params holds the values of $1, $2, ..., or of each ? in turn. A text
	// value adapts to its use, as a quoted constant does. A "-- params:" comment
	// in the statement takes their place.
	Params []column.Value
	// AllowParams makes a parameter without a value an expr.Unknown node.
	AllowParams bool
	// AllowUnknown makes a condition of WHERE, ON or HAVING that cannot be
	// evaluated an expr.Unknown node, and names it in a warning.
	AllowUnknown bool
	// Now is the value of now(). If it is zero, the clock is read.
	Now time.Time
}

// Statement is a bound statement.
type Statement struct {
	// Query has as many rows as the answer.
	Query *query.Query
	// Input is Query less the windows and one-row aggregates at its top. It is
	// what estimators are asked.
	Input *query.Query
	// Counts holds each COUNT of a select list that has several entries and no
	// GROUP BY. The answer is still that statement's one row.
	Counts []Count
	// Outputs describes the columns that the statement returns. It is empty for a
	// lone COUNT, whose answer is not its number of rows.
	Outputs []Output
	// Warnings names what was ignored or assumed.
	Warnings []string

	above []*query.Query // what was taken off Query, innermost first
	// written is Query before it was simplified, which keeps the number of groups but
	// not that of their rows.
	written *query.Query
}

// Count is one of several aggregates in a select list.
type Count struct {
	Column int    // its position in the list, from 0
	Name   string // its alias, or "count"
	// Statement has the count's value as its answer.
	Statement *Statement
}

// Bind parses one SELECT statement and resolves its names and types. Its errors
// are of type [*Error].
func Bind(text string, cat Catalog, opts Options) (*Statement, error) {
	src, stmt, err := parse(text)
	if err != nil {
		return nil, err
	}
	b := &binder{source: src, catalog: cat, opts: opts}
	var s *Statement
	refusal := try(func() {
		b.readParams()
		written := b.statement(stmt)
		s = NewStatement(rewrite.Count(written))
		s.written = written
		s.Counts = b.counts(stmt)
	})
	if refusal != nil {
		return nil, refusal
	}
	s.Warnings, s.Outputs = b.warnings, b.outputs
	return s, nil
}

// NewStatement returns the statement whose answer is the rows of q.
func NewStatement(q *query.Query) *Statement {
	s := &Statement{Query: q, Input: q, written: q}
	if !q.Window.Plain() {
		s.Input = rewrite.Count(q)
	}
	for s.Input.Window != nil || isOneRow(s.Input) {
		s.above = slices.Insert(s.above, 0, s.Input)
		below := *s.Input
		if below.Window != nil {
			below.Window = nil
		} else {
			below.Distinct = false
		}
		s.Input = rewrite.Count(&below)
	}
	return s
}

func isOneRow(q *query.Query) bool { return q.Distinct && len(q.Select) == 0 }

// Ungrouped returns the rows that enter the GROUP BY or DISTINCT at the top of Input,
// or nil if there is none.
func (s *Statement) Ungrouped() *Statement {
	for q := s.written; ; q = q.From[0].Union[0] {
		if q.Distinct && !isOneRow(q) {
			return NewStatement(rewrite.Count(&query.Query{From: q.From, Where: q.Where}))
		}
		if len(q.From) == 0 || len(q.From[0].Union) != 1 || slices.ContainsFunc(q.From[1:], isJoined) {
			return nil
		}
	}
}

// isJoined reports whether a relation is more than a subquery of a condition, as HAVING may have.
func isJoined(r query.Relation) bool {
	return r.Join == query.Full || (r.Join == query.Inner || r.Join == query.Left) && (len(r.Union) != 1 || !isOneRow(r.Union[0]))
}

// ReturnsRows reports whether the statement returns the rows of Input, or some of them,
// and not one aggregate of them all.
func (s *Statement) ReturnsRows() bool {
	return len(s.Outputs) > 0 && !slices.ContainsFunc(s.above, isOneRow)
}

// Finish turns the rows of Input into the answer. It never decreases as its
// argument grows, so it also maps the ends of an interval.
func (s *Statement) Finish(inputRows float64) float64 {
	rows := inputRows
	for _, q := range s.above {
		if q.Window == nil {
			rows = 1
			continue
		}
		rows = max(0, rows-float64(q.Window.Offset))
		if q.Window.Limit != query.NoLimit {
			rows = min(rows, float64(q.Window.Limit))
		}
	}
	return rows
}

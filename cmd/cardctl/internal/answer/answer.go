// Package answer asks a host for the answers to a workload's statements, and
// holds them in the form of the JSON output, on which scripts rely.
package answer

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// Options says what an answer includes.
type Options struct {
	host.EstimateOptions
	host.Bindings // for every statement
	Subplans      bool
	MaxTables     int // of a sub-join; 0 for any number
	MaxSubplans   int // of a statement, which is refused if it has more; 0 for any number
}

// Line is an estimate or a refusal.
type Line struct {
	Name string `json:"name"`
	*Estimate
	Error *Error `json:"error,omitempty"`

	Asked     workload.Statement `json:"-"`
	Statement *host.Statement    `json:"-"` // nil if it could not be bound
}

// Failed reports whether the line is a refusal.
func (l Line) Failed() bool { return l.Error != nil }

// Error is a refusal.
type Error struct {
	Code    fault.Code `json:"code"`
	Message string     `json:"message"`
}

func (e *Error) Error() string { return e.Message }

func errorOf(err error) *Error {
	return &Error{Code: cmp.Or(fault.CodeOf(err), fault.Plugin), Message: err.Error()}
}

// Refusal returns the line for a statement that was not answered.
func Refusal(s workload.Statement, err error) Line {
	return Line{Name: s.Name, Asked: s, Error: errorOf(s.Locate(err))}
}

// Size is an estimated number of rows.
type Size struct {
	Rows  float64  `json:"estimate"`
	Low   *float64 `json:"low,omitempty"`
	High  *float64 `json:"high,omitempty"`
	Exact bool     `json:"exact"`
}

func sizeOf(r framework.Result) Size {
	s := Size{Rows: r.Rows, Exact: r.Exact}
	if r.Interval != nil {
		s.Low, s.High = &r.Interval.Low, &r.Interval.High
	}
	return s
}

// Estimate is the answer to a statement.
type Estimate struct {
	Size
	Confidence float64   `json:"confidence,omitempty"`
	Estimator  string    `json:"estimator"`
	Method     string    `json:"method"`
	Micros     int64     `json:"micros"`
	Warnings   []string  `json:"warnings"`
	Input      *Size     `json:"input_rows,omitempty"` // nil if the estimator counts only groups
	Bytes      *float64  `json:"result_bytes,omitempty"`
	Counts     []Tally   `json:"counts,omitempty"`
	Explain    []Detail  `json:"explain,omitempty"`
	Subplans   []Subplan `json:"subplans,omitempty"`
}

// Detail is one line of an explanation.
type Detail struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Subplan is the estimate of a sub-join, or its refusal.
type Subplan struct {
	Tables []string `json:"tables"` // by their aliases
	Figure
}

// Tally is the estimate of one of several counts in a select list, or its refusal.
type Tally struct {
	Column int    `json:"column"` // its position in the list, from 1
	Name   string `json:"name"`
	Figure
}

// Figure is a further estimate within an answer. Its refusal does not fail the answer.
type Figure struct {
	*Size
	Warnings []string `json:"warnings,omitempty"`
	Error    *Error   `json:"error,omitempty"`
}

func figureOf(r framework.Result, err error) Figure {
	if err != nil {
		return Figure{Error: errorOf(err)}
	}
	return Figure{Size: new(sizeOf(r)), Warnings: r.Warnings}
}

// Ask returns a line for each statement. The statements share one round trip to
// the estimator, and its time.
func Ask(ctx context.Context, m *host.Model, statements []workload.Statement, opts Options) []Line {
	return AskWith(ctx, m, statements, slices.Repeat([]host.Bindings{opts.Bindings}, len(statements)), opts)
}

// AskWith is [Ask] for statements that each have their own bindings.
func AskWith(ctx context.Context, m *host.Model, statements []workload.Statement, bindings []host.Bindings, opts Options) []Line {
	lines, spent := make([]Line, len(statements)), make([]time.Duration, len(statements))
	var prepared []*host.Statement
	var asked []int
	for i, s := range statements {
		start := time.Now()
		if p, err := m.PrepareWith(s.SQL, bindings[i]); err != nil {
			lines[i] = Refusal(s, err)
		} else {
			prepared, asked = append(prepared, p), append(asked, i)
		}
		spent[i] = time.Since(start)
	}
	start := time.Now()
	outcomes := m.EstimateBatch(ctx, prepared, opts.EstimateOptions)
	share := time.Since(start) / time.Duration(max(1, len(prepared)))
	for n, i := range asked {
		start := time.Now()
		e, err := complete(ctx, m, prepared[n], outcomes[n], opts)
		if err != nil {
			lines[i] = Refusal(statements[i], err)
			continue
		}
		e.Micros = int64(math.Ceil(float64(spent[i]+share+time.Since(start)) / float64(time.Microsecond)))
		lines[i] = Line{Name: statements[i].Name, Estimate: e, Asked: statements[i], Statement: prepared[n]}
	}
	return lines
}

func complete(ctx context.Context, m *host.Model, s *host.Statement, o host.Outcome, opts Options) (e *Estimate, err error) {
	if o.Err != nil {
		return nil, o.Err
	}
	e = &Estimate{
		Size: sizeOf(o.Result), Input: new(sizeOf(o.Input)),
		Estimator: m.Name(), Method: o.Method, Warnings: append([]string{}, o.Warnings...),
	}
	if o.Interval != nil {
		e.Confidence = cmp.Or(opts.Confidence, host.DefaultConfidence)
	}
	for _, d := range o.Details {
		e.Explain = append(e.Explain, Detail(d))
	}
	if rows := s.Uncut(); rows.Input() != s.Input() {
		input, err := m.Estimate(ctx, rows, host.EstimateOptions{Confidence: opts.Confidence})
		if code := fault.CodeOf(err); err != nil && code != fault.Unsupported && code != fault.NoSynopsis {
			return nil, err
		}
		if e.Input = figureOf(input.Result, err).Size; err == nil {
			e.Warnings = append(e.Warnings, slices.DeleteFunc(input.Warnings, func(w string) bool { return slices.Contains(e.Warnings, w) })...)
		}
	}
	if width, ok := m.RowBytes(s); ok {
		e.Bytes = new(min(math.Round(width*e.Rows), math.MaxFloat64))
	}
	for _, c := range s.Counts() {
		count, err := m.Estimate(ctx, c.Statement, host.EstimateOptions{Confidence: opts.Confidence})
		e.Counts = append(e.Counts, Tally{Column: c.Column + 1, Name: c.Name, Figure: figureOf(count.Result, err)})
	}
	if opts.Subplans {
		e.Subplans, err = subplans(ctx, m, s, opts)
	}
	return e, err
}

func subplans(ctx context.Context, m *host.Model, s *host.Statement, opts Options) ([]Subplan, error) {
	sets, err := s.Input().Subplans(opts.MaxTables)
	if err != nil {
		return nil, err
	}
	if opts.MaxSubplans > 0 && len(sets) > opts.MaxSubplans {
		return nil, fault.Errorf(fault.Limit, "the query has %d sub-joins, and the limit is %d; ask only for those of fewer tables", len(sets), opts.MaxSubplans)
	}
	outcomes, err := m.EstimateSubplans(ctx, s, sets, host.EstimateOptions{Confidence: opts.Confidence})
	if err != nil {
		return nil, err
	}
	all := make([]Subplan, len(sets))
	for i, o := range outcomes {
		for rel := range sets[i].All {
			all[i].Tables = append(all[i].Tables, s.Input().From[rel].Alias)
		}
		all[i].Figure = figureOf(o.Result, o.Err)
	}
	return all, nil
}

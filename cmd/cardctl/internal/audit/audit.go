// Package audit finds where PostgreSQL's planner misjudges a workload's row
// counts, and what would put them right. It runs no query and applies no fix.
//
// A plan's own numbers are for each loop and each worker, and a partial aggregate
// counts a group once for each. So the plan is read only for its shape. Each of
// its scans, joins and groupings is then explained as a query of its own, with
// parallel plans off, where the top node's rows are the total.
//
// A fix is proposed only if the planner's formula says that it moves the estimate
// towards ours. The weak spot is that ours come from a catalog, which may be older
// than the tables.
package audit

import (
	"cmp"
	"context"
	"slices"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/planner"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/workload"
)

// Options says what counts as a finding.
type Options struct {
	host.Bindings
	Confidence float64
	// MinFactor is how many times too high or too low the planner must be, measured
	// from the nearer end of our interval.
	MinFactor float64
}

// minRows is the least difference in rows that counts, whatever the factor.
const minRows = 10

// Kind is what a step of a plan does.
type Kind string

// The kinds.
const (
	Scan  Kind = "scan"
	Join  Kind = "join"
	Group Kind = "group"
)

// Remedy is what can be done about a finding.
type Remedy string

// The remedies.
const (
	ByStatistics Remedy = "statistics" // the statements in Place.Fixes
	ByHint       Remedy = "hint"       // only Query.Hints
	Inherited    Remedy = "inherited"  // the error is an input's
	NoRemedy     Remedy = "none"
)

// Gap is the planner's estimate beside ours.
type Gap struct {
	Planner  float64 `json:"planner"`
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
}

// factor is how far the planner is outside the interval, or 1. A planner never
// expects less than a row.
func (g Gap) factor() float64 {
	rows := max(g.Planner, 1)
	return max(1, g.Low/rows, rows/max(g.High, 1))
}

// excess is the planner's estimate over ours.
func (g Gap) excess() float64 { return max(g.Planner, 1) / max(g.Estimate, 1) }

func qError(excess float64) float64 { return max(excess, 1/excess) }

// Place is a scan, a join or a grouping.
type Place struct {
	Query string `json:"query"`
	Kind  Kind   `json:"kind"`
	What  string `json:"what"`
	Gap
	Factor  float64 `json:"factor"` // how far the planner is outside the interval, or 1
	Finding bool    `json:"finding"`

	// These are set for a finding.
	Remedy Remedy   `json:"remedy,omitempty"`
	Advice string   `json:"advice,omitempty"`
	Fixes  []string `json:"fixes,omitempty"`

	block *query.Query
	set   query.Set
}

// Query is the audit of one statement.
type Query struct {
	Name   string        `json:"name"`
	SQL    string        `json:"-"`
	Places []*Place      `json:"places,omitempty"`
	Hints  string        `json:"hints,omitempty"` // a comment for pg_hint_plan
	Notes  []string      `json:"warnings,omitempty"`
	Error  *answer.Error `json:"error,omitempty"`
}

func (q *Query) note(text string) {
	if !slices.Contains(q.Notes, text) {
		q.Notes = append(q.Notes, text)
	}
}

// Report is the audit of a workload.
type Report struct {
	Queries  []*Query
	Findings []*Place // the worst first
	Fixes    []string // statements to run in this order, each once
}

type auditor struct {
	Options
	session    *planner.Session
	model      *host.Model
	statistics map[string]*planner.Statistics
	fixes      fixes
}

// Run audits the statements. One that is refused does not stop the others.
func Run(ctx context.Context, session *planner.Session, model *host.Model, statements []workload.Statement, opts Options, progress func(done int)) (*Report, error) {
	a := &auditor{Options: opts, session: session, model: model, statistics: map[string]*planner.Statistics{}}
	report := &Report{}
	for i, s := range statements {
		progress(i)
		q := &Query{Name: s.Name, SQL: s.SQL}
		if err := a.audit(ctx, q); refused(err) {
			q = &Query{Name: s.Name, SQL: s.SQL, Notes: q.Notes, Error: answer.Refusal(s, err).Error}
		} else if err != nil {
			return nil, err
		}
		report.Queries = append(report.Queries, q)
		for _, p := range q.Places {
			if p.Finding {
				report.Findings = append(report.Findings, p)
			}
		}
	}
	slices.SortStableFunc(report.Findings, func(p, q *Place) int { return cmp.Compare(q.Factor, p.Factor) })
	report.Fixes = a.fixes.script()
	return report, ctx.Err()
}

// refused reports whether an error concerns one query, and not the session.
func refused(err error) bool { return fault.CodeOf(err) != "" }

func (a *auditor) audit(ctx context.Context, q *Query) error {
	s, err := a.model.PrepareWith(q.SQL, a.Bindings)
	if err != nil {
		return err
	}
	whole, err := a.model.Estimate(ctx, s, host.EstimateOptions{}) // its refusal has the remedy
	if err != nil {
		return err
	}
	if q.Notes = whole.Warnings; slices.Contains(q.Notes, sql.EnumWarning) {
		q.note("no step is judged, since the planner counts other rows; list the labels with IN")
		return nil
	}
	plan, err := a.plan(ctx, q.SQL, s.Input())
	if err != nil {
		return err
	}
	if err := a.measureTree(ctx, q, s.Input(), setting{plan: plan, top: true}); err != nil {
		return err
	}
	for _, p := range q.Places {
		if !p.Finding {
			continue
		}
		if err := a.diagnose(ctx, q, p, p.block == s.Input()); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(q.Places, func(p *Place) bool { return p.Finding && p.Kind == Join && p.block == s.Input() }) {
		return a.hint(ctx, q, s)
	}
	return nil
}

// ours estimates a query. Its interval is never nil.
func (a *auditor) ours(ctx context.Context, q *query.Query) (framework.Result, error) {
	s, err := a.model.PrepareQuery(q)
	if err != nil {
		return framework.Result{}, err
	}
	got, err := a.model.Estimate(ctx, s, host.EstimateOptions{Confidence: a.Confidence})
	if got.Exact {
		got.Interval = &framework.Interval{Low: got.Rows, High: got.Rows}
	}
	if err == nil && got.Interval == nil {
		err = fault.Errorf(fault.Unsupported, "%s gives no interval to hold the planner against; choose another estimator with -e", a.model.Name())
	}
	return got.Result, err
}

// measure asks both sides about a query.
func (a *auditor) measure(ctx context.Context, q *query.Query) (Gap, error) {
	ours, err := a.ours(ctx, q)
	if err != nil {
		return Gap{}, err
	}
	plan, err := a.session.Plan(ctx, q)
	if err != nil {
		return Gap{}, err
	}
	return Gap{Planner: plan.Rows, Estimate: ours.Rows, Low: ours.Interval.Low, High: ours.Interval.High}, nil
}

func (a *auditor) wrong(g Gap) bool {
	return g.factor() > 1 && g.factor() >= a.MinFactor && max(g.Low-g.Planner, g.Planner-g.High) >= minRows
}

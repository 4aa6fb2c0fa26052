package host

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/runner"
	"github.com/cardctl/cardctl/internal/sql"
)

// DefaultConfidence is the share of intervals that should hold the truth, unless
// another is asked for.
const DefaultConfidence = 0.95

// EstimateOptions says what an estimate should include.
type EstimateOptions struct {
	Confidence float64 // in (0, 1); 0 means [DefaultConfidence]
	Explain    bool    // whether to fill the result's Details
}

func (o EstimateOptions) request(q *query.Query) (framework.Request, error) {
	if o.Confidence == 0 {
		o.Confidence = DefaultConfidence
	}
	if !(o.Confidence > 0 && o.Confidence < 1) {
		return framework.Request{}, fmt.Errorf("a confidence of %g is not between 0 and 1", o.Confidence)
	}
	return framework.Request{Query: q, Confidence: o.Confidence, Explain: o.Explain}, nil
}

// Model answers queries from one synopsis.
type Model struct {
	entry       *catalog.Entry
	catalog     *catalog.Catalog // nil for a synopsis in memory
	description framework.Description
	runner      *runner.Model
	own         dataset.Schemas // the entry's tables
	known       dataset.Schemas // those, and the rest of the catalog's
}

func load(ctx context.Context, est framework.Estimator, entry *catalog.Entry, from *catalog.Catalog) (*Model, error) {
	m := &Model{entry: entry, catalog: from, description: est.Describe(), own: dataset.SchemasOf(entry.Tables)}
	if entry.Version > m.description.Version {
		return nil, fault.Errorf(fault.Plugin, "%s was built by version %d of its estimator, and this is version %d; build it again",
			entry.Label, entry.Version, m.description.Version)
	}
	if m.known = m.own; from != nil {
		m.known = dataset.SchemasOf(catalog.Overlay(from.Tables(), entry.Tables))
	}
	stored, err := entry.Stored()
	if err != nil {
		return nil, err
	}
	if m.runner, err = runner.Load(ctx, est, stored); err != nil {
		return nil, err
	}
	return m, nil
}

// Entry describes the model's synopsis.
func (m *Model) Entry() Entry { return describe(m.entry) }

// Name returns the estimator's name, with the options that are not defaults.
func (m *Model) Name() string { return m.entry.Label }

// Learns reports whether the estimator takes lessons from [Learn].
func (m *Model) Learns() bool { return m.runner.Learns() }

// Close frees what a plugin's process holds for the model. A catalog closes its
// own models.
func (m *Model) Close() { m.runner.Close() }

// Prepare parses SQL and binds it to the tables as the model's build saw them.
// The statement also suits any other model that was built from those.
func (m *Model) Prepare(text string) (*Statement, error) { return m.PrepareWith(text, Bindings{}) }

// PrepareWith is [Model.Prepare] for SQL with parameters. Both accept a condition
// that cannot be evaluated: a tolerant estimator answers with a warning, and for
// any other the estimate is a refusal that names it.
func (m *Model) PrepareWith(text string, b Bindings) (*Statement, error) {
	s, opts := &Statement{text: text}, b.options()
	var err error
	if s.bound, err = sql.Bind(text, m.known, opts); fault.CodeOf(err) == fault.Unsupported {
		s.unknown, opts.AllowUnknown = err, true
		s.bound, err = sql.Bind(text, m.known, opts)
	}
	if err != nil {
		return nil, m.adviseServer(err, text)
	}
	return s, nil
}

// PrepareQuery checks a query that was made without SQL against the tables.
func (m *Model) PrepareQuery(q *query.Query) (*Statement, error) {
	if err := m.known.Check(q); err != nil {
		return nil, err
	}
	return &Statement{bound: sql.NewStatement(q)}, nil
}

// EstimateSQL prepares a statement and estimates it.
func (m *Model) EstimateSQL(ctx context.Context, text string, opts EstimateOptions) (Answer, error) {
	s, err := m.Prepare(text)
	if err != nil {
		return Answer{}, err
	}
	return m.Estimate(ctx, s, opts)
}

// Estimate estimates one statement.
func (m *Model) Estimate(ctx context.Context, s *Statement, opts EstimateOptions) (Answer, error) {
	o := m.EstimateBatch(ctx, []*Statement{s}, opts)[0]
	return o.Answer, o.Err
}

// Outcome is an answer or a refusal.
type Outcome struct {
	Answer
	Err error
}

// EstimateBatch returns an outcome for each statement. They share one round trip
// to a plugin.
func (m *Model) EstimateBatch(ctx context.Context, statements []*Statement, opts EstimateOptions) []Outcome {
	inputs := make([]framework.Outcome, len(statements))
	var reqs []framework.Request
	var asked []int
	for i, s := range statements {
		req, err := opts.request(s.Input())
		tables := query.Tables(s.Input())
		if err == nil {
			err = m.accepts(s, tables)
		}
		switch {
		case err != nil:
			inputs[i].Err = err
		case len(tables) == 0:
			inputs[i] = constant(ctx, s.Input())
		default:
			reqs, asked = append(reqs, req), append(asked, i)
		}
	}
	for i, o := range m.runner.Estimate(ctx, reqs...) {
		inputs[asked[i]] = o
	}
	outcomes := make([]Outcome, len(statements))
	for i, input := range inputs {
		if input.Err != nil {
			outcomes[i].Err = m.advise(ctx, input.Err, statements[i])
		} else {
			outcomes[i].Answer = statements[i].answer(input.Result)
		}
	}
	return outcomes
}

// Accepts returns why the model cannot be asked about a statement, whatever its
// synopsis holds, or nil.
func (m *Model) Accepts(s *Statement) error { return m.accepts(s, query.Tables(s.Input())) }

func (m *Model) accepts(s *Statement, tables []string) error {
	if s.unknown != nil && (!m.description.Tolerant || len(tables) == 0) {
		return s.unknown
	}
	if name := m.own.Unread(s.Input()); name != "" {
		return fault.Errorf(fault.NoSynopsis, "%s was built without column %s", m.entry.Label, name)
	}
	return m.covers(tables)
}

// covers refuses tables that only other entries were built from.
func (m *Model) covers(tables []string) error {
	for _, name := range tables {
		if _, err := m.own.Schema(name); err != nil {
			return fault.Errorf(fault.NoSynopsis, "%s was built without table %s", m.entry.Label, name)
		}
	}
	return nil
}

// constant answers a query that reads no table.
func constant(ctx context.Context, q *query.Query) framework.Outcome {
	n, err := exec.Count(ctx, q, nil)
	if err != nil {
		return framework.Outcome{Err: err}
	}
	rows, _ := n.Float64()
	return framework.Outcome{Result: framework.Certain(rows, "no table is read")}
}

// EstimateSubplans returns, for each set of the relations of s.Input(), the
// estimate of their join: of s.Input().Subplan(set). An estimator may share work
// among them. query.Query.Subplans lists the sets that an optimizer needs.
func (m *Model) EstimateSubplans(ctx context.Context, s *Statement, sets []query.Set, opts EstimateOptions) ([]framework.Outcome, error) {
	req, err := opts.request(s.Input())
	if err != nil {
		return nil, err
	}
	if err := m.Accepts(s); err != nil {
		return nil, m.advise(ctx, err, s)
	}
	for _, set := range sets {
		if set == 0 || set>>len(req.Query.From) != 0 {
			return nil, fmt.Errorf("%#b is not a set of the query's %d relations", uint64(set), len(req.Query.From))
		}
	}
	return m.runner.Subplans(ctx, req, sets), ctx.Err()
}

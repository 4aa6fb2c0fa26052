package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/plugins/antijoin"
	"github.com/cardctl/cardctl/plugins/classic"
	"github.com/cardctl/cardctl/plugins/endbiased"
	"github.com/cardctl/cardctl/plugins/uds"
	"github.com/cardctl/cardctl/plugins/wds"
)

var estimators = host.InProcess{wds.New(), uds.New(), endbiased.New(), antijoin.New(), classic.New()}

// size says how much work an experiment does. Zero leaves a field open.
type size struct {
	runs  int
	scale float64 // of the paper's data
}

func (s size) or(other size) size {
	return size{cmp.Or(s.runs, other.runs), cmp.Or(s.scale, other.scale)}
}

func (s size) check() error {
	if s.runs < 0 || s.runs == 1 {
		return fmt.Errorf("-runs %d: a standard error takes at least 2", s.runs)
	}
	if valid := s.scale == 0 || s.scale >= 0.001 && s.scale <= 1; !valid {
		return fmt.Errorf("-scale %g: want a share of the paper's size, from 0.001 to 1", s.scale)
	}
	return nil
}

// scaled returns what a count in the paper comes to here.
func (s size) scaled(n float64) int { return max(1, int(n*s.scale+0.5)) }

// lab is what an experiment runs in.
type lab struct {
	size
	ctx       context.Context
	shared    string
	antijoins int // the queries in each workload of antijoins
	tpch      func(scale float64) (*warehouse, error)
}

// arm is one way to estimate.
type arm struct {
	spec       string // as for cardctl build -e
	budget     framework.Budget
	confidence float64
	detail     string // the line of the explanation to score, if not the estimate
	every      int    // if set, it takes part in only one of so many runs
}

func rowBudget(n float64) framework.Budget { return framework.Budget{Rows: max(1, int64(n+0.5))} }

// study asks every arm every query, once for each run. Run i has seed i+1.
type study struct {
	data    func(run int) (*host.Data, error) // may return the last run's again
	queries []string                          // also the workload of the builds
	arms    []arm
}

func fixed(d *host.Data) func(int) (*host.Data, error) {
	return func(int) (*host.Data, error) { return d, nil }
}

// measure returns the scores by arm and query.
func (l *lab) measure(s study) ([][]score, error) {
	scores := make([][]score, len(s.arms))
	for i := range scores {
		scores[i] = make([]score, len(s.queries))
	}
	var e *exam
	for run := range l.runs {
		data, err := s.data(run)
		if err == nil && (e == nil || e.data != data) {
			e, err = l.examOn(data, s.queries)
		}
		if err != nil {
			return nil, err
		}
		for i, a := range s.arms {
			if run%max(1, a.every) != 0 {
				continue
			}
			if err := l.sit(e, a, uint64(run)+1, scores[i]); err != nil {
				return nil, fmt.Errorf("%s at %s: %w", a.spec, a.budget, err)
			}
		}
	}
	return scores, nil
}

// exam is queries that are bound to data, with their true answers.
type exam struct {
	data       *host.Data
	builder    *host.Builder
	statements []*host.Statement
	truths     []float64

	// The last build, which serves again if only the confidence differs.
	recipe recipe
	model  *host.Model
}

type recipe struct {
	spec   string
	budget framework.Budget
	seed   uint64
}

func (l *lab) examOn(data *host.Data, queries []string) (e *exam, err error) {
	e = &exam{data: data}
	for _, sql := range queries {
		s, truth, err := l.count(data, sql)
		if err != nil {
			return nil, err
		}
		e.statements, e.truths = append(e.statements, s), append(e.truths, truth)
	}
	e.builder, err = data.Builder(l.ctx, host.Workload{SQL: queries})
	return e, err
}

// count binds a query and finds its true answer.
func (l *lab) count(data *host.Data, sql string) (*host.Statement, float64, error) {
	s, err := data.Prepare(l.ctx, sql)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", sql, err)
	}
	n, err := data.Exact(l.ctx, s.Query())
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", sql, err)
	}
	rows, _ := n.Float64()
	return s, rows, nil
}

// build returns a model in this process and in memory, which needs no closing.
func (l *lab) build(b *host.Builder, r recipe) (*host.Model, error) {
	parsed, err := spec.Parse(r.spec)
	if err != nil {
		return nil, err
	}
	est, err := estimators.Estimator(l.ctx, parsed.Name)
	if err != nil {
		return nil, err
	}
	m, _, err := b.Build(l.ctx, est, host.Settings{Options: parsed.Options, Budget: r.budget, Seed: r.seed})
	return m, err
}

// sit builds an arm once, and adds its answers to the queries' scores.
func (l *lab) sit(e *exam, a arm, seed uint64, scores []score) error {
	if r := (recipe{a.spec, a.budget, seed}); r != e.recipe {
		m, err := l.build(e.builder, r)
		if err != nil {
			return err
		}
		e.recipe, e.model = r, m
	}
	opts := host.EstimateOptions{Confidence: a.confidence, Explain: a.detail != ""}
	for i, got := range e.model.EstimateBatch(l.ctx, e.statements, opts) {
		switch code := fault.CodeOf(got.Err); {
		case code == fault.Unsupported || code == fault.NoSynopsis:
			scores[i].refused++
		case got.Err != nil:
			return got.Err
		default:
			estimate, err := a.read(got.Result)
			if err != nil {
				return err
			}
			scores[i].add(estimate, e.truths[i])
		}
	}
	return nil
}

func (a arm) read(r framework.Result) (float64, error) {
	i := slices.IndexFunc(r.Details, func(d framework.Detail) bool { return d.Name == a.detail })
	switch {
	case i >= 0:
		return strconv.ParseFloat(r.Details[i].Value, 64)
	case a.detail == "" || r.Exact:
		return r.Rows, nil
	}
	return 0, fmt.Errorf("the explanation has no line %q", a.detail)
}

package plugintest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/runner"
)

// trial is one build that the kit asks for.
type trial struct {
	contents   contents
	budget     string
	noWorkload bool
}

// roomy is a budget that no estimator may refuse. It holds all the kit's rows.
const roomy = "256KiB"

var (
	ordinary     = trial{contents: skewed, budget: roomy}
	lean         = trial{contents: skewed, budget: "12KiB"}
	tight        = trial{contents: skewed, budget: "3KiB"}
	unguided     = trial{contents: skewed, budget: "12KiB", noWorkload: true}
	budgetTrials = []trial{ordinary, lean, tight, {skewed, "100B", false}, {skewed, "5%", false}, {skewed, "1rows", false}}
	emptyTrials  = []trial{{noRows, roomy, false}, {noRows, "5%", true}, {noOrders, roomy, false}}
	nullTrials   = []trial{{allNull, roomy, false}, {allNull, "5%", true}, {untyped, roomy, false}}
	allTrials    = slices.Concat(budgetTrials, []trial{unguided}, emptyTrials, nullTrials)
)

func (t trial) String() string {
	if t.noWorkload {
		return fmt.Sprintf("on %s with budget %s and no workload", t.contents, t.budget)
	}
	return fmt.Sprintf("on %s with budget %s", t.contents, t.budget)
}

// kit is the state of one [Check]. It calls the estimator directly, so that it
// sees what the host's guards would hide.
type kit struct {
	est     framework.Estimator
	options string
	runs    map[trial]*run
}

// run is a trial, and what came of it.
type run struct {
	trial
	est       framework.Estimator
	db        *Database
	request   framework.BuildRequest
	questions []question
	parts     []framework.Part
	answers   []answer
	refusal   error // of the build
	failure   error // a crash, or anything else that is no refusal
}

type question struct {
	text  string
	query *query.Query
}

type answer struct {
	question
	framework.Outcome
}

// try runs a trial, once for all checks.
func (k *kit) try(ctx context.Context, t trial) *run {
	if k.runs[t] != nil {
		return k.runs[t]
	}
	r := &run{trial: t, est: k.est}
	k.runs[t] = r
	if r.failure = r.prepare(k.options); r.failure != nil {
		return r
	}
	parts, err := r.build(ctx)
	switch {
	case err == nil:
		r.parts = parts
		r.answers, r.failure = r.askAfresh(ctx, framework.Request{Confidence: 0.95})
	case fault.CodeOf(err) == fault.Plugin:
		r.failure = err
	default:
		r.refusal = err
	}
	return r
}

func (r *run) prepare(options string) (err error) {
	tables := r.contents.tables()
	r.db = &Database{tables: tables, engine: local.Over(tables)}
	config := Config{Options: options, Budget: r.budget, Seed: 7, Workload: kitWorkload}
	if r.noWorkload {
		config.Workload, config.Links = nil, kitLinks
	}
	if r.request, err = r.db.request(r.est.Describe(), config); err != nil {
		return err
	}
	for _, text := range slices.Concat(kitWorkload, kitSurprises) {
		statement, err := r.db.bind(text)
		if err != nil {
			return err
		}
		if len(query.Tables(statement.Input)) > 0 { // the host answers the others
			r.questions = append(r.questions, question{text, statement.Input})
		}
	}
	return nil
}

func (r *run) build(ctx context.Context) ([]framework.Part, error) {
	synopsis, err := runner.Build(ctx, r.est, r.request)
	return synopsis.Parts, err
}

// withModel loads the synopsis anew, for the length of a call.
func (r *run) withModel(ctx context.Context, use func(framework.Model) error) error {
	return r.withParts(ctx, cancellableParts{r.parts}, use)
}

func (r *run) withParts(ctx context.Context, parts framework.PartReader, use func(framework.Model) error) error {
	model, err := r.est.Load(ctx, framework.Stored{
		Version: r.est.Describe().Version, Options: r.request.Options, Seed: r.request.Seed,
		Tables: r.request.Tables, Parts: parts,
	})
	if err != nil {
		return fmt.Errorf("loading: %w", err)
	}
	if c, ok := model.(io.Closer); ok {
		defer c.Close() //nolint:errcheck // nothing is lost with a model
	}
	return use(model)
}

// cancellableParts fails a read whose context has ended, as a catalog may.
type cancellableParts struct{ framework.Memory }

func (p cancellableParts) Read(ctx context.Context, name string) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	data, err := p.Memory.Read(ctx, name)
	return bytes.Clone(data), err
}

func (r *run) askAfresh(ctx context.Context, req framework.Request) (answers []answer, err error) {
	err = r.withModel(ctx, func(model framework.Model) error {
		answers, err = ask(ctx, model, req, r.questions)
		return err
	})
	return answers, err
}

// ask puts each question as req, and also its sub-joins if the model shares work
// among them. It gives up at a crash, which may have taken a deadline to find.
func ask(ctx context.Context, model framework.Model, req framework.Request, questions []question) ([]answer, error) {
	var answers []answer
	for _, q := range questions {
		req.Query = q.query
		result, err := model.Estimate(ctx, req)
		if fault.CodeOf(err) == fault.Plugin {
			return answers, fmt.Errorf("%s: %w", q.text, err)
		}
		answers = append(answers, answer{q, framework.Outcome{Result: result, Err: err}})
		if shared, ok := model.(framework.SubplanModel); ok && len(q.query.From) > 1 {
			more, err := askSubplans(ctx, shared, req, q)
			if err != nil {
				return answers, fmt.Errorf("the sub-joins of %s: %w", q.text, err)
			}
			answers = append(answers, more...)
		}
	}
	return answers, nil
}

func askSubplans(ctx context.Context, model framework.SubplanModel, req framework.Request, q question) ([]answer, error) {
	sets, err := q.query.Subplans(0)
	if err != nil {
		return nil, err
	}
	outcomes, err := model.EstimateSubplans(ctx, req, sets)
	switch {
	case fault.CodeOf(err) == fault.Plugin:
		return nil, err
	case err != nil:
		outcomes = slices.Repeat([]framework.Outcome{{Err: err}}, len(sets))
	case len(outcomes) != len(sets):
		return nil, fmt.Errorf("it gave %d answers for %d sets", len(outcomes), len(sets))
	}
	answers := make([]answer, len(sets))
	for i, set := range sets {
		answers[i] = answer{question{fmt.Sprintf("sub-join %#b of %s", uint64(set), q.text), q.query.Subplan(set)}, outcomes[i]}
	}
	return answers, nil
}

func (r *run) truth(ctx context.Context, q question) (float64, error) {
	count, err := exec.Count(ctx, q.query, exec.Tables(r.db.tables))
	if err != nil {
		return 0, err
	}
	rows, _ := count.Float64()
	return rows, nil
}

// answered reports whether any query got an estimate.
func (r *run) answered() bool {
	return slices.ContainsFunc(r.answers, func(a answer) bool { return a.Err == nil })
}

// locate says in which trial an error arose.
func (r *run) locate(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%v: %w", r.trial, err)
}

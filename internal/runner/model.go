package runner

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
)

// Model is a loaded synopsis whose answers are checked. It is safe for
// concurrent use.
type Model struct {
	name  string
	model framework.Model
	parts *watchedParts
}

// batcher is a model for which a call costs more than a query, as one in
// another process does.
type batcher interface {
	EstimateBatch(ctx context.Context, reqs []framework.Request) ([]framework.Outcome, error)
}

// Load opens a synopsis.
func Load(ctx context.Context, est framework.Estimator, stored framework.Stored) (*Model, error) {
	m := &Model{name: est.Describe().Name, parts: &watchedParts{PartReader: stored.Parts}}
	stored.Parts = m.parts
	var err error
	m.model, err = est.Load(ctx, stored)
	if err := m.failure(err); err != nil {
		return nil, err
	}
	return m, nil
}

// Close frees what the model holds in a plugin's process.
func (m *Model) Close() {
	if c, ok := m.model.(interface{ Close() error }); ok {
		_ = c.Close() // nothing is lost with a model
	}
}

// Estimate returns an outcome for each request.
func (m *Model) Estimate(ctx context.Context, reqs ...framework.Request) []framework.Outcome {
	if b, ok := m.model.(batcher); ok && len(reqs) > 1 {
		outcomes, err := b.EstimateBatch(ctx, reqs)
		return m.check(len(reqs), outcomes, err)
	}
	outcomes := make([]framework.Outcome, len(reqs))
	for i, req := range reqs {
		if outcomes[i].Err = ctx.Err(); outcomes[i].Err == nil {
			outcomes[i].Result, outcomes[i].Err = m.model.Estimate(ctx, req)
		}
	}
	return m.check(len(reqs), outcomes, nil)
}

// Subplans returns an outcome for req.Query.Subplan(set), for each set.
func (m *Model) Subplans(ctx context.Context, req framework.Request, sets []query.Set) []framework.Outcome {
	if shared, ok := m.model.(framework.SubplanModel); ok {
		outcomes, err := shared.EstimateSubplans(ctx, req, sets)
		return m.check(len(sets), outcomes, err)
	}
	reqs := make([]framework.Request, len(sets))
	for i, set := range sets {
		reqs[i] = req
		reqs[i].Query = req.Query.Subplan(set)
	}
	return m.Estimate(ctx, reqs...)
}

// Learns reports whether the model takes [Model.Learn].
func (m *Model) Learns() bool {
	_, ok := m.model.(framework.Learner)
	return ok
}

// Learn returns the parts that the observations change.
func (m *Model) Learn(ctx context.Context, seen []framework.Observation) ([]framework.Part, error) {
	learner, ok := m.model.(framework.Learner)
	if !ok {
		return nil, fault.Errorf(fault.Unsupported, "%s does not learn from queries", m.name)
	}
	parts, err := learner.Learn(ctx, seen)
	return parts, m.failure(err)
}

// check returns n outcomes that keep the contract, given what a call returned.
func (m *Model) check(n int, outcomes []framework.Outcome, err error) []framework.Outcome {
	if err == nil && len(outcomes) != n {
		err = fault.Errorf(fault.Plugin, "%s gave %d answers to %d queries", m.name, len(outcomes), n)
	}
	if err = m.failure(err); err != nil {
		outcomes = make([]framework.Outcome, n)
		for i := range outcomes {
			outcomes[i].Err = err
		}
		return outcomes
	}
	for i, o := range outcomes {
		if o.Err == nil {
			o.Err = CheckResult(m.name, o.Result)
		}
		if o.Err != nil {
			outcomes[i] = framework.Outcome{Err: blame(m.name, o.Err)}
		}
	}
	return outcomes
}

// CheckResult refuses a result of the named estimator that is not finite and ordered.
func CheckResult(name string, r framework.Result) error {
	if !(r.Rows >= 0) || math.IsInf(r.Rows, 0) {
		return fault.Errorf(fault.Plugin, "%s estimated %g rows, which is not a count", name, r.Rows)
	}
	if i := r.Interval; i != nil && !(0 <= i.Low && i.Low <= r.Rows && r.Rows <= i.High && !math.IsInf(i.High, 0)) {
		return fault.Errorf(fault.Plugin, "%s estimated %g rows in an impossible interval, %g to %g", name, r.Rows, i.Low, i.High)
	}
	return nil
}

// failure returns the error of a call. Damage to the synopsis comes first, even
// if the estimator made light of it.
func (m *Model) failure(err error) error {
	if damage := m.parts.damage.Load(); damage != nil {
		return damage
	}
	return blame(m.name, err)
}

// watchedParts remembers damage that a read has met.
type watchedParts struct {
	framework.PartReader
	damage atomic.Pointer[catalog.DamageError]
}

func (w *watchedParts) Read(ctx context.Context, name string) ([]byte, error) {
	data, err := w.PartReader.Read(ctx, name)
	if damage, ok := errors.AsType[*catalog.DamageError](err); ok {
		w.damage.Store(damage)
	}
	return data, err
}

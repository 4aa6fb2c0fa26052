// Package auto estimates any query from one weighted row sample of each table,
// and the exact degrees of the keys in it.
//
// Every estimate is a sum over one table's sampled rows. A row's other
// relations enter as factors: the exact number of partners that its key has,
// times the share of them that pass, judged from the partners that were sampled.
// Keys are sampled, with one hash for all tables that join on them, only so
// that rows find such partners. What does not fit a tree of prepared joins is
// measured on random walks through the samples.
//
// It is weakest where a rare value sits in a few keys that are only partly
// sampled, and where an answer is smaller than the weight of one sampled row.
// docs/estimators/auto.md has the method.
package auto

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
)

const version = 1

type estimator struct{}

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

// Describe implements [framework.Estimator].
func (estimator) Describe() framework.Description {
	return framework.Description{Name: "auto", Summary: "any query, from weighted row samples and exact key degrees", Version: version, Tolerant: true}
}

// Load implements [framework.Estimator].
func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	if stored.Version != version {
		return nil, fmt.Errorf("the synopsis has format %d, and this auto reads format %d; build it again", stored.Version, version)
	}
	return newModel(stored.Parts), nil
}

// Estimate implements [framework.Model].
func (m *model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	m.preload(ctx, req.Query)
	e := m.evaluator(ctx, req)
	defer e.release()
	e.share(req.Query, query.SetOf(len(req.Query.From))-1)
	return e.answer(req.Query)
}

// EstimateSubplans implements [framework.SubplanModel]. Each relation is
// filtered once, each subtree is summarised once, and a sub-plan goes on from the
// one that lacks its last join.
func (m *model) EstimateSubplans(ctx context.Context, req framework.Request, sets []query.Set) ([]framework.Outcome, error) {
	m.preload(ctx, req.Query)
	e := m.evaluator(ctx, req)
	defer e.release()
	outcomes := make([]framework.Outcome, len(sets))
	for i, set := range sets {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		sub := req.Query.Subplan(set)
		e.share(sub, set)
		outcomes[i].Result, outcomes[i].Err = e.answer(sub)
	}
	return outcomes, nil
}

// Package classic holds the estimators that newer ones are measured against: a
// planner's formulas, and the samplers of Wu's survey of sampling-based
// cardinality estimation.
//
// The samplers were designed to draw rows from the tables while a query is
// planned. Here the draws are made once: a table's sample is stored in random
// order, so reading it from the start is drawing without replacement. Where a
// draw would probe an index, the rows that it would find are stored too. Every
// method stops when the stored draws run out, and says which rule stopped it.
//
// The formulas fail on correlated columns and skewed keys. The samplers fail
// when a few rows, which the draws are likely to miss, make most of the result.
package classic

import (
	"context"
	"errors"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// New returns the estimator.
func New() framework.Estimator { return estimator{} }

type estimator struct{}

// method is a value of the option of that name.
type method string

const (
	automatic    method = "auto"
	textbook     method = "textbook"
	upperBound   method = "upper-bound"
	adaptive     method = "adaptive"
	sequential   method = "sequential"
	crossProduct method = "cross-product"
	gee          method = "gee"
)

func (m method) usesHistograms() bool { return m == automatic || m == textbook || m == upperBound }
func (m method) usesSamples() bool    { return m != textbook }

// follows reports whether a sampler needs the rows that its draws join in q.
func (m method) follows(q *query.Query) bool {
	switch m {
	case automatic:
		return !crosses(q)
	case upperBound:
		return !crosses(&query.Query{From: q.From})
	}
	return m != crossProduct
}

func (estimator) Describe() framework.Description {
	return framework.Description{
		Name:    "classic",
		Summary: "a planner's formulas, and adaptive, sequential and cross-product sampling",
		Version: 1,
		Options: []framework.Option{
			{
				Name: "method", Default: string(automatic),
				Choices: []string{"auto", "textbook", "upper-bound", "adaptive", "sequential", "cross-product", "gee"},
				Help:    "how to estimate; auto picks a method for each query",
			},
			{Name: "error", Default: "0.05", Help: "the relative error at which sampling stops"},
			{Name: "sanity", Default: "100", Help: "adaptive sampling also stops at an error of the largest possible result over this"},
			{
				Name: "tail", Default: "normal", Choices: []string{"normal", "chebyshev"},
				Help: "the inequality behind adaptive sampling's rules; chebyshev assumes nothing, and draws more",
			},
			{Name: "buckets", Default: "1000", Help: "the most buckets in a histogram"},
		},
	}
}

// settings holds the options.
type settings struct {
	method    method
	epsilon   float64
	sanity    float64
	chebyshev bool
	buckets   int
}

func parse(o framework.Options) (settings, error) {
	s := settings{method: method(o["method"]), chebyshev: o["tail"] == "chebyshev"}
	var errs [3]error
	s.epsilon, errs[0] = o.Float("error", 1e-6, 1)
	s.sanity, errs[1] = o.Float("sanity", 1, 1e6)
	s.buckets, errs[2] = o.Int("buckets", 1, 100_000)
	return s, errors.Join(errs[:]...)
}

func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	s, err := parse(stored.Options)
	if err != nil {
		return nil, err
	}
	return &model{
		settings:   s,
		seed:       stored.Seed,
		statistics: sample.NewLazy(stored.Parts, readStatistics),
		samples:    sample.NewLazy(stored.Parts, sample.ReadRows),
		reaches:    sample.NewLazy(stored.Parts, readReach),
	}, nil
}

// Package distinct counts distinct keys under any filter, from samples of keys
// that are stored with their rows.
//
// An estimator supplies a [Method], which says how likely each key is to be
// kept and with how many rows. This package chooses the samples that a workload
// needs, draws them within the budget, matches queries to them and answers. A
// key that was kept with probability p, and has a kept row that passes the
// filter, counts 1/p.
//
// A filter puts each sampled key in one of three states. It passes; it fails,
// because all of its rows were kept and none passes; or it is open, because a
// row that was not kept might pass. Intervals run from the case that no open or
// dropped key passes to the case that all do, so they hold for every filter.
// That is also the weak spot: where most keys are open, they are wide.
//
// Sections and equations are those of Qiu, Wang, Yi, Li, Wu and Zhan, "Weighted
// Distinct Sampling: Cardinality Estimation for SPJ Queries", full version.
package distinct

import (
	"slices"

	"github.com/cardctl/cardctl/framework"
)

// Method is a way to sample keys.
type Method struct {
	// Plan spends an expected number of rows on the keys of a profile, which
	// has one port and at least one key.
	Plan func(profile framework.Profile, rows float64) Plan
	// Walks, if positive, samples joins by random walks from the key's table,
	// and is the number of walks that may be under way for each that is kept:
	// the c of §6.1. Otherwise the plan is applied to the join's result.
	Walks float64
	// Refine scales estimates by the known number of keys, and predicts how
	// many open keys pass. It suits plans that drop no key.
	Refine bool
}

// Plan is the rule for each class of a profile. A key that is kept must keep a
// row.
type Plan struct {
	Classes []framework.ClassRule // in ascending order of degree
	Rule    framework.Rule        // for the keys of no listed class
	Details []framework.Detail    // stored, and shown when an estimate is explained
}

// rule returns the rule for the keys of one degree.
func (p Plan) rule(degree int64) framework.ClassRule {
	i, ok := slices.BinarySearchFunc(p.Classes, []int64{degree}, func(c framework.ClassRule, degrees []int64) int {
		return slices.Compare(c.Degrees, degrees)
	})
	if !ok {
		return framework.ClassRule{Rule: p.Rule}
	}
	return p.Classes[i]
}

// rounded returns the plan with the probabilities that a part can store.
func (p Plan) rounded() Plan {
	round := func(p float64) float64 { return float64(float32(min(1, p))) }
	p.Rule.P = round(p.Rule.P)
	p.Classes = slices.Clone(p.Classes)
	for i := range p.Classes {
		p.Classes[i].P = round(p.Classes[i].P)
	}
	return p
}

package antijoin

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// bayes runs the three online phases of Algorithm 1.
func (m *model) bayes(ctx context.Context, a *answer) error {
	p, err := m.priors.Get(ctx, priorPart)
	if err != nil {
		return err
	}
	candidates, trained := p.candidates(a.shape, a.selectivity)
	post := infer(candidates, a.evidence, m.bins)
	tail := (1 - a.confidence) / 2
	at := post.quantiles(tail, 0.25, 0.5, 0.75, 1-tail)
	// When hardly a match was seen, the prior alone would rule out a few. The range
	// allows for one more than was seen, which may be its row's only match.
	seen := a.open() - a.unseen()
	visible := (seen*post.visibility() + a.innerTable.Rate()) / (seen + 1)
	at[0] = max(0, at[0]-1/max(1, a.effective*visible))

	share := at[2]
	switch h := a.histogram(m.bins); {
	case a.open() == 0:
	case m.exactPatterns && len(p.patterns) > 0:
		share, err = m.amongPatterns(p, a)
	default:
		sim := newSimulator(a.thinning, a.effective, a.outerTable.Rate(), m.bins, m.seed)
		share, err = sim.optimize(post.draws(m.trials/lanes), lanes, h)
		// A linear fit strays where the posterior is skewed, or h′ unlike the trials.
		share = max(at[1], min(at[3], share))
	}
	if err != nil {
		return err
	}
	a.Method = "Bayesian mixture of match patterns"
	a.settle(share, at[0], at[4])
	if a.distinct() {
		a.boundGroups()
	}

	switch {
	case len(p.patterns) == 0:
		a.warn("no pattern was trained, so generic ones are assumed; build with -w and queries like this one")
	case !trained:
		a.warn("no training query had these tables and keys, so the patterns of others are assumed; build with -w and queries like this one")
	case post.familiar() < 0.2:
		a.warn("the samples fit none of the trained patterns, so trust the interval more than the estimate; build with -w and queries like this one")
	}
	if weights := post.byPattern(len(p.patterns)); a.explain && len(weights) > 0 {
		l := floats.MaxIdx(weights)
		a.detail("likeliest pattern", "%d of %d, with %.1f%% of rows unmatched; weight %.3f before, %.3f after",
			l+1, len(weights), 100*p.patterns[l][0], p.weights[l], weights[l])
	}
	a.detail("unmatched share", "%.2f%% (%.2f%% to %.2f%%)", 100*share, 100*at[0], 100*at[4])
	return nil
}

// amongPatterns returns the share of class 0 as the paper finds it: the query has
// one of the trained patterns, and its rows are independent.
func (m *model) amongPatterns(p *prior, a *answer) (float64, error) {
	weights, err := m.patternWeights(p, a.evidence, a.outerTable.Rate())
	if err != nil {
		return 0, err
	}
	var populations [][]class
	due := 0.5
	for l, w := range weights {
		for due -= w * float64(m.trials/lanes); due < 0; due++ {
			populations = append(populations, p.classes(p.patterns[l]))
		}
	}
	return newSimulator(a.thinning, a.open(), a.outerTable.Rate(), m.bins, ^m.seed).optimize(populations, lanes, a.histogram(m.bins))
}

// patternWeights characterizes each pattern by CD sampling, and returns the
// posterior weights of Equation 15.
func (m *model) patternWeights(p *prior, e *evidence, rate float64) ([]float64, error) {
	sim, l := newSimulator(e.thinning, e.open(), rate, m.bins, m.seed), newLens(e.thinning, m.bins)
	seen := mixture{weights: p.weights}
	for _, shares := range p.patterns {
		view, err := sim.characterize(p.classes(shares), m.trials, l)
		if err != nil {
			return nil, fmt.Errorf("characterizing a pattern: %w", err)
		}
		seen.patterns = append(seen.patterns, view)
	}
	chances, _ := seen.responsibilities([]datum{{rows: e.histogram(m.bins), times: 1}})
	return chances[0], nil
}

// boundedStep moves weights towards a target, none by more than step. §7 asks for
// such a limit and gives no rule; moving along the line keeps the sum at 1.
func boundedStep(weights, target []float64, step float64) {
	gap := floats.Distance(weights, target, math.Inf(1))
	if gap == 0 {
		return
	}
	for l := range weights {
		weights[l] += min(1, step/gap) * (target[l] - weights[l])
	}
}

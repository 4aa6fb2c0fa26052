package antijoin

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
)

// Learn moves the weights towards each query's posterior, by a bounded step. The
// queries whose answers are known then refit the patterns. It passes over a query
// that the patterns play no part in.
func (m *model) Learn(ctx context.Context, seen []framework.Observation) ([]framework.Part, error) {
	if m.method != bayes {
		return nil, fault.Errorf(fault.Unsupported, "antijoin:method=%s does not learn from queries; method=bayes does", m.method)
	}
	stored, err := m.priors.Get(ctx, priorPart)
	if err != nil {
		return nil, err
	}
	p := *stored
	p.weights = slices.Clone(p.weights)
	var lessons []lesson
	changed := false
	for _, o := range seen {
		s, ok := shapeOf(o.Query)
		if !ok {
			continue
		}
		a, err := m.examine(ctx, s)
		if err != nil && fault.CodeOf(err) == "" {
			return nil, err
		}
		if err != nil || a.open() == 0 || a.innerTable.Whole() {
			continue
		}
		changed = true
		candidates, _ := p.candidates(s, a.selectivity)
		post := infer(candidates, a.evidence, m.bins)
		if err := m.adapt(&p, post, a); err != nil {
			return nil, err
		}
		// An empty NOT IN may be the work of one NULL, and says nothing of the classes.
		if o.Known && (o.Rows > 0 || !s.notIn()) {
			lessons = append(lessons, lesson{
				example:  example{join: s.joinID(), selectivity: a.selectivity},
				spectrum: post.likeliest(a.shareFor(o.Rows)),
			})
		}
	}
	if !changed {
		return nil, nil
	}
	if len(lessons) > 0 {
		p.refit(lessons, m.components)
	}
	return []framework.Part{p.part()}, nil
}

func (m *model) adapt(p *prior, post posterior, a *answer) (err error) {
	if len(p.patterns) == 0 {
		return nil
	}
	target := post.byPattern(len(p.patterns))
	// What the generic patterns explain is no reason to move.
	floats.AddScaled(target, max(0, 1-floats.Sum(target)), p.weights)
	if m.exactPatterns {
		if target, err = m.patternWeights(p, a.evidence, a.outerTable.Rate()); err != nil {
			return err
		}
	}
	boundedStep(p.weights, target, m.step)
	return nil
}

// refit runs EM from the present patterns, and changes no slice that p had. Each
// pattern stands in for the histograms that it was fitted to. A lesson that none
// explains starts a pattern of its own, while there are fewer than most.
func (p *prior) refit(lessons []lesson, most int) {
	p.binning = p.widened(mostMatches(spectraOf(lessons)...))
	var start mixture
	var data []datum
	add := func(d datum) {
		start.weights, start.patterns = append(start.weights, d.times), append(start.patterns, smoothed(d.rows))
	}
	for l, shares := range p.patterns {
		d := datum{rows: make([]float64, len(p.means)), times: p.weights[l] * float64(max(1, len(p.examples)))}
		floats.ScaleTo(d.rows[:len(shares)], lessonRows, shares)
		data = append(data, d)
		add(d)
	}
	old := len(data)
	for _, l := range lessons {
		d := p.datum(l.spectrum)
		data = append(data, d)
		worth := price(smoothed(d.rows), len(p.examples)+len(lessons))
		explained := slices.ContainsFunc(start.patterns, func(shares []float64) bool { return misfit(d.rows, shares) <= worth })
		if !explained && len(start.patterns) < most {
			add(d)
		}
	}
	normalized(start.weights)
	p.mixture, _ = start.converge(data)
	assigned := p.assign(data)
	p.examples = slices.Clone(p.examples)
	for i, x := range p.examples {
		p.examples[i].pattern = assigned[x.pattern]
	}
	p.remember(lessons, assigned[old:])
}

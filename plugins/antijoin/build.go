package antijoin

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/sample"
)

// builder holds a build in progress.
type builder struct {
	framework.BuildRequest
	settings
	random *rand.Rand
	tables map[string]table
	out    framework.Synopsis
}

func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	s, err := parse(req.Options)
	if err != nil {
		return framework.Synopsis{}, err
	}
	b := &builder{
		BuildRequest: req, settings: s, tables: map[string]table{},
		random: rand.New(rand.NewPCG(keys.Derive(req.Seed, "antijoin training"), 0)),
	}
	switch {
	case s.method == bayes:
		err = b.buildBayes(ctx)
	case s.method == correlated && len(b.links()) > 0:
		if err = b.addSamples(ctx, req.Budget.Bytes/2); err == nil {
			err = b.addReaches(ctx)
		}
	default:
		err = b.addSamples(ctx, 0)
	}
	return b.out, err
}

func (b *builder) warn(format string, args ...any) {
	b.out.Warnings = append(b.out.Warnings, fmt.Sprintf(format, args...))
}

// buildBayes sets aside a fixed room for the patterns, so that learning later
// cannot overrun a budget in bytes.
func (b *builder) buildBayes(ctx context.Context) error {
	const leastRoom, mostOfBudget = 96, 8 << 10
	room := int64(mostRoom)
	if b.Budget.Bytes > 0 {
		room = max(leastRoom, min(mostOfBudget, b.Budget.Bytes/8))
	}
	p, err := b.givenPrior(ctx)
	if err != nil {
		return err
	}
	if err := b.addSamples(ctx, room); err != nil {
		return err
	}
	if p == nil {
		lessons, err := b.lessons(ctx)
		if err != nil {
			return err
		}
		p = learnPrior(lessons, b.components, b.random)
	}
	p.room = room
	b.out.Parts = append(b.out.Parts, p.part())
	return nil
}

// givenPrior returns the patterns of the entry that is rebuilt, or of a file, or nil.
func (b *builder) givenPrior(ctx context.Context) (*prior, error) {
	if learned := sample.NewLazy(framework.Memory(b.Learned), readPrior); learned.Has(priorPart) {
		return learned.Get(ctx, priorPart)
	}
	if b.priorFile == "" {
		return nil, nil
	}
	return readPriorFile(b.priorFile)
}

// addSamples stores each table's counts and sample. Of a budget in bytes it leaves
// so many unused.
func (b *builder) addSamples(ctx context.Context, reserved int64) error {
	reqs := make([]framework.Summarize, len(b.Tables))
	for i, t := range b.Tables {
		reqs[i] = framework.Summarize{Table: t.Name, Columns: t.Names()}
	}
	summaries, err := b.Source.Summarize(ctx, reqs...)
	if err != nil {
		return err
	}
	for i, t := range b.Tables {
		b.out.Parts = append(b.out.Parts, countsOf(summaries[i]).part(t.Name))
	}
	budget := b.Budget
	reserved += framework.Size(b.out.Parts...)
	if budget.Bytes > 0 {
		budget.Bytes = max(1, budget.Bytes-reserved)
	}
	samples, err := sample.DrawRows(ctx, b.Source, b.Tables, budget, b.Seed)
	if err != nil {
		if budget.Bytes > 0 {
			err = fmt.Errorf("sampling with %d of %d bytes set aside: %w", reserved, b.Budget.Bytes, err)
		}
		return err
	}
	for i, s := range samples {
		b.tables[s.Name] = table{Rows: s, counts: countsOf(summaries[i])}
	}
	b.out.Parts = append(b.out.Parts, sample.Parts(samples)...)
	return nil
}

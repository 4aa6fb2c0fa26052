package host

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/builder"
)

// Builder makes synopses in memory, of the same data for the same workload.
type Builder struct {
	data     *Data
	workload *builder.Workload
}

// Settings is what may differ between the builds of a [Builder].
type Settings struct {
	Options framework.Options // those that differ from the estimator's defaults
	Budget  framework.Budget  // zero means 256 KiB a table
	Seed    uint64
}

// DefaultBudget returns the budget of a build that names none.
func (d *Data) DefaultBudget() framework.Budget { return builder.DefaultBudget(len(d.set.Names())) }

// Builder reads all tables and binds a workload, once for any number of builds.
func (d *Data) Builder(ctx context.Context, w Workload) (*Builder, error) {
	if _, err := d.set.Records(ctx, d.set.Names()); err != nil {
		return nil, err
	}
	bound, err := builder.Bind(ctx, d.set, w.SQL, w.Queries)
	if err != nil {
		return nil, err
	}
	return &Builder{data: d, workload: bound}, nil
}

// Skipped says why statements of the workload were left out, by position.
func (b *Builder) Skipped() map[int]error { return b.workload.Skipped }

// Build makes a synopsis and loads it. The synopsis is the same, byte for byte,
// as the one that [Build] would store. The warnings are the build's.
func (b *Builder) Build(ctx context.Context, est framework.Estimator, s Settings) (m *Model, warnings []string, err error) {
	job := builder.Job{Estimator: est, Options: s.Options, Data: b.data.set, Workload: b.workload, Budget: s.Budget, Seed: s.Seed}
	entry, err := job.Build(ctx)
	if err != nil {
		return nil, nil, err
	}
	m, err = load(ctx, est, entry, nil)
	return m, job.Warnings, err
}

// TrainingOn returns a builder for the same shapes, whose estimators train on the
// given queries and not on the workload's.
func (b *Builder) TrainingOn(statements ...*Statement) *Builder {
	w := *b.workload
	w.Queries = nil
	for _, s := range statements {
		w.Queries = append(w.Queries, s.Input())
	}
	return &Builder{data: b.data, workload: &w}
}

package host

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/builder"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/runner"
)

// Observation is a statement that was asked.
type Observation struct {
	Statement *Statement
	Known     bool    // whether its true answer is known
	Rows      float64 // the true answer, if Known
}

// Learn lets the estimator of the named entry adapt to statements, and stores
// what it changes, all at once. Catalogs that are open do not see the change.
// The error is a fault.Unsupported if the estimator does not learn. A statement
// with a condition that cannot be evaluated teaches nothing.
func Learn(ctx context.Context, dir string, estimators Estimators, name string, seen []Observation) error {
	// The model is loaded under the writers' lock, so that no lesson is lost to
	// another.
	return change(ctx, dir, func(c *catalog.Catalog) error {
		entry, err := find(c, name)
		if err != nil {
			return err
		}
		est, err := estimators.Estimator(ctx, entry.Estimator)
		if err != nil {
			return err
		}
		m, err := load(ctx, est, entry, c)
		if err != nil {
			return err
		}
		defer m.Close()
		c.Entries[slices.Index(c.Entries, entry)], err = m.learn(ctx, seen)
		return err
	})
}

func (m *Model) learn(ctx context.Context, seen []Observation) (*catalog.Entry, error) {
	seen = slices.DeleteFunc(slices.Clone(seen), func(o Observation) bool { return o.Statement.unknown != nil })
	observations := make([]framework.Observation, len(seen))
	for i, o := range seen {
		input := o.Statement.Input()
		if err := m.own.Check(input); err != nil {
			return nil, err
		}
		// An answer that a LIMIT or an aggregate has cut says too little of its input.
		observations[i] = framework.Observation{Query: input}
		if o.Known && input == o.Statement.Query() {
			observations[i].Known, observations[i].Rows = true, o.Rows
		}
	}
	changed, err := m.runner.Learn(ctx, observations)
	if err != nil || len(changed) == 0 {
		return m.entry, err
	}
	parts, err := m.entry.Parts(ctx)
	if err != nil {
		return nil, err
	}
	parts = builder.ReplaceParts(parts, changed)
	taught := m.entry.WithParts(parts)
	taught.Taught = true
	return taught, runner.CheckParts(m.description, m.entry.Budget, parts)
}

package classic

import (
	"context"
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// builder holds a build in progress.
type builder struct {
	framework.BuildRequest
	settings
	queries []*query.Query  // the workload's shapes, or else a join for each link
	tables  []column.Schema // with only the columns that may be asked about
	out     framework.Synopsis
}

func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	s, err := parse(req.Options)
	if err != nil {
		return framework.Synopsis{}, err
	}
	b := &builder{BuildRequest: req, settings: s, queries: req.Queries(), tables: req.Tables}
	if len(req.Shapes) > 0 {
		b.tables = narrow(req.Tables, query.Columns(b.queries...))
	}
	if s.method.usesHistograms() {
		if err := b.addStatistics(ctx); err != nil {
			return framework.Synopsis{}, err
		}
	}
	if s.method.usesSamples() {
		err = b.addSamples(ctx)
	}
	if errors.Is(err, sample.ErrTooSmall) && s.method.usesHistograms() {
		b.out.Warnings, err = append(b.out.Warnings, "the budget holds histograms but no samples; raise --budget"), nil
	}
	return b.out, err
}

// narrow returns the tables with only the given columns.
func narrow(tables []column.Schema, columns map[string][]string) []column.Schema {
	out := slices.Clone(tables)
	for i, t := range tables {
		out[i].Fields = slices.DeleteFunc(slices.Clone(t.Fields), func(f column.Field) bool {
			return !slices.Contains(columns[t.Name], f.Name)
		})
	}
	return out
}

// room returns the budget for what is still to be stored. Of one in bytes it
// gives one of so many equal shares of the rest.
func (b *builder) room(shares int) framework.Budget {
	if b.Budget.Bytes == 0 {
		return b.Budget
	}
	return framework.Budget{Bytes: max(1, (b.Budget.Bytes-framework.Size(b.out.Parts...))/int64(shares))}
}

// addSamples stores a sample of each table, and what its rows join.
func (b *builder) addSamples(ctx context.Context) error {
	samples, err := sample.DrawRows(ctx, b.Source, b.tables, b.room(1), b.Seed)
	if err != nil {
		return err
	}
	followed := slices.DeleteFunc(slices.Clone(b.queries), func(q *query.Query) bool { return !b.method.follows(q) })
	roots := rootsOf(followed, samples)
	if len(roots) > 0 && b.Budget.Bytes > 0 {
		half, err := sample.DrawRows(ctx, b.Source, b.tables, b.room(2), b.Seed)
		switch {
		case err == nil:
			samples, roots = half, rootsOf(followed, half)
		case !errors.Is(err, sample.ErrTooSmall):
			return err
		}
	}
	b.out.Parts = append(b.out.Parts, sample.Parts(samples)...)
	for i, r := range roots {
		if err := b.addReach(ctx, r, b.room(len(roots)-i)); err != nil {
			return err
		}
	}
	return nil
}

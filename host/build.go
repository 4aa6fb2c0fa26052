package host

import (
	"context"
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/builder"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/spill"
)

// Workload tells a build which columns are filtered, joined and counted. It may
// be empty.
type Workload struct {
	// SQL may have unbound parameters. A statement that cannot be bound is
	// skipped and reported.
	SQL     []string
	Queries []*query.Query
}

// BuildOptions says what [Build] makes.
type BuildOptions struct {
	// Estimators are named as NAME or NAME:key=value,key=value. None means
	// [DefaultEstimator] or, with Add, every entry of the catalog.
	Estimators []string
	Workload   Workload
	Budget     framework.Budget // for each estimator; zero means 256 KiB a table
	Seed       *uint64          // nil means 1
	// Add keeps the catalog's tables and each entry's workload. An entry also
	// keeps its budget and its seed, unless others are given.
	Add bool
	// Exclude keeps columns, named as COLUMN or TABLE.COLUMN, out of the entries.
	Exclude []string
	// Joins adds to the joins that the workload has, or that a build with none finds
	// by itself. Each is written a.x=b.y, or a.x=b.x,a.y=b.y. An entry keeps them.
	Joins []string
	// Memory, unless it is 0, is passed to [Data.SetMemory], and also bounds the
	// tables that are read from the catalog's sources.
	Memory int64
	// Observer hears of the tables that Add reads again.
	Observer Observer
	// Started, if not nil, is told of each estimator as its turn comes.
	Started func(estimator string)
}

// Report says what a build did.
type Report struct {
	Built    []Built
	Skipped  map[int]error // the statements of the workload that were left out, by position
	Warnings []string      // about the catalog as a whole
}

// Built is an entry that a build has made.
type Built struct {
	Entry
	Warnings []string
	Joins    []Join // what it was prepared for, if it has no workload
}

// Build makes synopses of data, and stores them in the catalog in dir, which it
// creates if need be. They replace the entries with the same estimator and
// options; other entries stay. If anything fails, the catalog is as it was. With
// opts.Add, data may be nil.
func Build(ctx context.Context, dir string, estimators Estimators, data *Data, opts BuildOptions) (*Report, error) {
	u := opts.update(data)
	defer u.Close()
	u.Estimator = estimators.Estimator
	step := u.Replace
	if opts.Add {
		step = u.Add
	}
	report := &Report{}
	err := catalog.Update(ctx, dir, func(old *catalog.Catalog, err error) ([]*catalog.Entry, error) {
		if damage, ok := errors.AsType[*catalog.DamageError](err); ok && !opts.Add {
			report.Warnings = append(report.Warnings, damage.Path+" was damaged, so the catalog holds this build alone")
		} else if err != nil && (data == nil || !errors.Is(err, catalog.ErrMissing)) {
			return nil, err
		}
		u.Catalog = old
		if err := u.Focus(ctx, opts.Add); err != nil {
			return nil, err
		}
		for _, name := range opts.estimators(old) {
			s, err := spec.Parse(name)
			if err != nil {
				return nil, err
			}
			if opts.Started != nil {
				opts.Started(name)
			}
			built, err := step(ctx, s)
			if err != nil {
				return nil, err
			}
			report.add(built)
		}
		return old.Entries, nil
	})
	if err != nil {
		return nil, err
	}
	report.Skipped = u.Skipped
	return report, nil
}

func (opts BuildOptions) update(data *Data) *builder.Update {
	u := &builder.Update{
		Observer:   opts.Observer.internal(),
		Statements: opts.Workload.SQL, Queries: opts.Workload.Queries,
		Budget: opts.Budget, Seed: opts.Seed, Excluded: opts.Exclude, Joins: opts.Joins,
	}
	u.Clusters.Observer = u.Observer.Cluster()
	if data == nil {
		u.Fresh, u.OwnsSpace = dataset.New(spill.NewSpace(opts.Memory)), true
		return u
	}
	if u.Fresh, u.Clusters.Chosen = data.set, data.cluster; opts.Memory != 0 {
		data.SetMemory(opts.Memory)
	}
	return u
}

// Read is a table that a build would read.
type Read = dataset.Planned

// Plan returns the tables that [Build] would take afresh. It scans no table of a
// server, and changes nothing.
func Plan(ctx context.Context, dir string, data *Data, opts BuildOptions) ([]Read, error) {
	u := opts.update(data)
	defer u.Close()
	if opts.Add {
		old, err := catalog.Open(dir)
		if err == nil {
			defer old.Close()
		} else if data == nil || !errors.Is(err, catalog.ErrMissing) {
			return nil, err
		}
		u.Catalog, opts.Add = old, err == nil
	}
	if err := u.Focus(ctx, opts.Add); err != nil {
		return nil, err
	}
	return u.Fresh.Plan(ctx)
}

func (opts BuildOptions) estimators(old *catalog.Catalog) []string {
	switch {
	case len(opts.Estimators) > 0:
		return opts.Estimators
	case opts.Add && len(old.Entries) > 0:
		return labels(old.Entries)
	default:
		return []string{DefaultEstimator}
	}
}

func (r *Report) add(built builder.Built) {
	r.Built = slices.DeleteFunc(r.Built, func(b Built) bool { return b.Name == built.Label })
	r.Built = append(r.Built, Built{Entry: describe(built.Entry), Warnings: built.Warnings, Joins: built.Joins})
}

// Refresh rebuilds, with their own settings, the entries whose sources have
// changed. Of opts it uses Estimators, where none means every entry, Memory,
// Observer and Started.
func Refresh(ctx context.Context, dir string, estimators Estimators, opts BuildOptions) (*Report, error) {
	report := &Report{}
	err := change(ctx, dir, func(c *catalog.Catalog) error {
		chosen, err := findAll(c, opts.Estimators)
		if err != nil {
			return err
		}
		u := BuildOptions{Memory: opts.Memory, Observer: opts.Observer}.update(nil)
		u.Catalog, u.Estimator = c, estimators.Estimator
		defer u.Close()
		for _, old := range chosen {
			if opts.Started != nil {
				opts.Started(old.Label)
			}
			built, err := u.Refresh(ctx, old)
			if err != nil {
				return err
			}
			if built.Entry != nil {
				report.add(built)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return report, nil
}

// Drop removes the named entries, or all if none is named, and frees their files.
func Drop(ctx context.Context, dir string, names ...string) ([]Entry, error) {
	var dropped []*catalog.Entry
	err := change(ctx, dir, func(c *catalog.Catalog) (err error) {
		dropped, err = findAll(c, names)
		c.Entries = slices.DeleteFunc(slices.Clone(c.Entries), func(e *catalog.Entry) bool { return slices.Contains(dropped, e) })
		return err
	})
	if err != nil {
		return nil, err
	}
	return describeAll(dropped), nil
}

// change edits the entries of a catalog that exists.
func change(ctx context.Context, dir string, edit func(*catalog.Catalog) error) error {
	c, err := catalog.Open(dir) // or else Update would make the folder
	if err != nil {
		return err
	}
	c.Close()
	return catalog.Update(ctx, dir, func(c *catalog.Catalog, err error) ([]*catalog.Entry, error) {
		if err == nil {
			err = edit(c)
		}
		return c.Entries, err
	})
}

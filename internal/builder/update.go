package builder

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/sql"
)

// DefaultSeed is the seed of a build that names none.
const DefaultSeed = 1

// Update is a change to a catalog's entries, one estimator at a time.
type Update struct {
	Catalog    *catalog.Catalog // whose Entries it changes
	Estimator  func(ctx context.Context, name string) (framework.Estimator, error)
	Observer   dataset.Observer
	Fresh      *dataset.Set // the tables that the user has named; the catalog's share their space
	OwnsSpace  bool         // Close closes that space
	Clusters   spark.Pool   // of the catalog's tables
	Statements []string
	Queries    []*query.Query
	Budget     framework.Budget // zero for the entry's, or the default
	Seed       *uint64          // nil for the entry's, or the default
	Excluded   []string
	Joins      []string // as [discover.Parse] reads them

	// Skipped holds why statements were left out, by position.
	Skipped map[int]error

	offered  *dataset.Set // the fresh tables before [Update.Focus]
	pool     postgres.Pool
	recorded map[string]*dataset.Table // so that entries share what is read
	found    map[string][]discover.Join
}

// Built is an entry that an update has made.
type Built struct {
	*catalog.Entry
	Warnings []string
	Joins    []discover.Join
}

// Focus narrows the fresh tables to what the workload needs of a server. To add,
// it also takes afresh the catalog's tables from servers that the workload reads.
func (u *Update) Focus(ctx context.Context, add bool) (err error) {
	u.Fresh.Join(&u.pool)
	needs := dataset.Needs{Statements: u.Statements, Queries: u.Queries, Joins: u.Joins, Excluded: u.Excluded}
	if add {
		needs.Kept = u.tables(u.Catalog.Tables())
	}
	u.offered = u.Fresh
	u.Fresh, err = u.Fresh.Focus(ctx, needs)
	return err
}

// Close ends the snapshots and sessions that the update has started itself.
func (u *Update) Close() {
	u.pool.Close()
	u.Clusters.Close()
	if u.OwnsSpace {
		_ = u.Fresh.Space().Close() // the next run removes what is left
	}
}

// Replace builds an entry from the fresh tables alone.
func (u *Update) Replace(ctx context.Context, s spec.Spec) (Built, error) {
	if len(u.Fresh.Names()) == 0 {
		return Built{}, u.nothingToBuild(ctx)
	}
	return u.apply(ctx, s, u.Fresh, nil, u.Excluded)
}

func (u *Update) nothingToBuild(ctx context.Context) error {
	if u.offered != nil && len(u.Statements) > 0 {
		if _, err := u.offered.Bind(ctx, u.Statements[0], sql.Options{AllowParams: true}); err != nil {
			return fmt.Errorf("no statement of the workload can be used; the first: %w", err)
		}
	}
	return errors.New("there are no tables to build from")
}

// Add builds an entry from the catalog's tables and the fresh ones. It extends
// the entry that the spec finds, if there is one.
func (u *Update) Add(ctx context.Context, s spec.Spec) (Built, error) {
	var old *catalog.Entry
	var own []catalog.Table
	inherit := u.Catalog.Entries
	if found := u.Catalog.Find(s); len(found) == 1 {
		old, own, inherit = found[0], found[0].Tables, found
	}
	excluded := slices.Clone(u.Excluded)
	for _, e := range inherit {
		excluded = append(excluded, e.Excluded...)
	}
	// Another entry's table is of use only if it can still be read, and by this one's engine.
	others := slices.DeleteFunc(u.tables(u.Catalog.Tables()), func(t *dataset.Table) bool {
		return t.State() == dataset.Gone || old != nil && t.Remote() != (old.Family == spark.Family)
	})
	data := dataset.New(u.Fresh.Space(), slices.Concat(others, u.tables(own), u.Fresh.Tables())...)
	if len(data.Names()) == 0 {
		return Built{}, errors.New("the catalog has no table that can still be read; name the sources")
	}
	return u.apply(ctx, s, data, old, excluded)
}

// Refresh rebuilds what changed sources affect in an entry. It returns no entry
// if none has changed.
func (u *Update) Refresh(ctx context.Context, old *catalog.Entry) (Built, error) {
	tables := u.tables(old.Tables)
	u.Fresh = dataset.New(u.Fresh.Space(), slices.DeleteFunc(slices.Clone(tables), func(t *dataset.Table) bool {
		state := t.State()
		return state != dataset.Changed && state != dataset.Live || t.Unchanged(ctx)
	})...)
	if len(u.Fresh.Names()) == 0 {
		return Built{}, nil
	}
	return u.apply(ctx, spec.Spec{Name: old.Estimator}, dataset.New(u.Fresh.Space(), tables...), old, old.Excluded)
}

func (u *Update) tables(records []catalog.Table) []*dataset.Table {
	if u.recorded == nil {
		u.recorded = map[string]*dataset.Table{}
	}
	tables := make([]*dataset.Table, len(records))
	for i, record := range records {
		key := fmt.Sprint(record)
		if u.recorded[key] == nil {
			u.recorded[key] = dataset.FromRecord(record, u.Observer).Join(&u.pool).On(&u.Clusters)
		}
		tables[i] = u.recorded[key]
	}
	return tables
}

// apply builds an entry, extending old unless that is nil, and puts it last in
// the catalog.
func (u *Update) apply(ctx context.Context, s spec.Spec, data *dataset.Set, old *catalog.Entry, excluded []string) (Built, error) {
	if err := u.checkFamily(data, old); err != nil {
		return Built{}, err
	}
	if err := u.readFresh(ctx); err != nil {
		return Built{}, err
	}
	job, err := u.job(ctx, s, data.Without(slices.Compact(slices.Sorted(slices.Values(excluded)))), old)
	if err != nil {
		return Built{}, err
	}
	var entry *catalog.Entry
	switch fresh := u.Fresh.Names(); {
	case old == nil:
		entry, err = job.Build(ctx)
	case len(fresh) == 0 && len(job.Workload.Queries) == 0: // only the settings are new
		entry, err = job.extend(ctx, old, data.Names())
	default:
		entry, err = job.extend(ctx, old, fresh)
	}
	if err != nil {
		return Built{}, err
	}
	replaced := func(e *catalog.Entry) bool { return e == old || e.Label == entry.Label }
	u.Catalog.Entries = append(slices.DeleteFunc(slices.Clone(u.Catalog.Entries), replaced), entry)
	return Built{Entry: entry, Warnings: job.Warnings, Joins: job.Joins}, nil
}

// checkFamily refuses to put samples from a cluster together with local ones.
func (u *Update) checkFamily(data *dataset.Set, old *catalog.Entry) error {
	family := data.Family()
	if u.Clusters.Chosen != nil {
		family = spark.Family
	} else if len(u.Fresh.Names()) > 0 {
		family = u.Fresh.Family()
	}
	switch {
	case old != nil && old.Family != spark.Family && family == spark.Family:
		return fmt.Errorf("%s was built on this machine, with the hash family %s, which cannot be mixed with Spark's %s; leave out --engine, or build without --add", old.Label, old.Family, family)
	case old != nil && old.Family == spark.Family && family != spark.Family:
		return fmt.Errorf("%s was built on Spark, with the hash family %s, which cannot be mixed with this machine's %s; give --engine, or build without --add", old.Label, old.Family, family)
	case family == spark.Family && data.Family() != family:
		return errors.New("the catalog's tables are not on a cluster; name the sources, or leave out --engine")
	}
	return data.CheckPlace()
}

// readFresh reads the fresh tables together, which binding would do one by one.
// It refuses to exclude a column that no table has, since a misspelling
// would let the real one into the catalog.
func (u *Update) readFresh(ctx context.Context) error {
	// Nothing is bound yet, so this is a guess. A wrong one costs only time.
	text := strings.ToLower(strings.Join(slices.Concat(u.Statements, query.Tables(u.Queries...)), " "))
	tables, err := u.Fresh.Survey(ctx, func(name string) bool { return text == "" || strings.Contains(text, strings.ToLower(name)) })
	if err != nil {
		return err
	}
	unmatched := slices.DeleteFunc(slices.Clone(u.Excluded), func(p string) bool { return u.offered != nil && u.offered.ServerHas(ctx, p) })
	for _, e := range u.Catalog.Entries {
		tables = append(tables, e.Tables...)
		unmatched = slices.DeleteFunc(unmatched, func(p string) bool { return slices.Contains(e.Excluded, p) })
	}
	for _, t := range tables {
		for _, f := range t.Nameable().Fields {
			unmatched = slices.DeleteFunc(unmatched, func(p string) bool { return dataset.Matches(p, t.Name, f.Name) })
		}
	}
	if len(unmatched) > 0 {
		return fmt.Errorf("there is no column %q to exclude; write COLUMN or TABLE.COLUMN", unmatched[0])
	}
	return nil
}

func (u *Update) job(ctx context.Context, s spec.Spec, data *dataset.Set, old *catalog.Entry) (*Job, error) {
	if u.found == nil {
		u.found = map[string][]discover.Join{}
	}
	job := &Job{found: u.found, Options: s.Options, Data: data, Budget: u.Budget, Seed: DefaultSeed}
	if old != nil {
		job.Options, job.Seed = old.Options, old.Seed
		if u.Budget == (framework.Budget{}) && !old.Default {
			job.Budget = old.Budget
		}
	}
	if u.Seed != nil {
		job.Seed = *u.Seed
	}
	var err error
	if job.Estimator, err = u.Estimator(ctx, s.Name); err != nil {
		return nil, err
	}
	if job.Workload, err = Bind(ctx, data, u.Statements, u.Queries); err != nil {
		return nil, err
	}
	u.Skipped = job.Workload.Skipped
	return job, job.bindJoins(ctx, u.Joins, old)
}

package host

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/spill"
)

// Catalog is the version of a catalog that its folder held when it was opened.
// Later builds do not change it, and never make it wait.
type Catalog struct {
	stored     *catalog.Catalog
	estimators Estimators
	models     map[*catalog.Entry]*lazyModel
}

type lazyModel struct {
	sync.Mutex
	model *Model
}

// Open opens the catalog in dir. It starts no estimator, and reads no synopsis.
func Open(dir string, estimators Estimators) (*Catalog, error) {
	stored, err := catalog.Open(dir)
	if err != nil {
		return nil, err
	}
	c := &Catalog{stored: stored, estimators: estimators, models: map[*catalog.Entry]*lazyModel{}}
	for _, e := range stored.Entries {
		c.models[e] = &lazyModel{}
	}
	return c, nil
}

// Close frees the catalog's files and models, which must not be in use.
func (c *Catalog) Close() {
	for _, lazy := range c.models {
		if lazy.model != nil {
			lazy.model.Close()
		}
	}
	c.stored.Close()
}

// Stale reports whether the folder has changed, so that [Open] would give
// another version.
func (c *Catalog) Stale() bool { return c.stored.Stale() }

// Entries describes the named entries, or all in the order of their builds.
func (c *Catalog) Entries(names ...string) ([]Entry, error) {
	found, err := findAll(c.stored, names)
	return describeAll(found), err
}

// Data returns the tables that the entries were built from, as their sources
// hold them today. Of two tables with one name, it is the later build's.
func (c *Catalog) Data(o Observer) *Data {
	var tables []*dataset.Table
	var pool postgres.Pool
	clusters := spark.Pool{Observer: o.internal().Cluster()}
	for _, record := range c.stored.Tables() {
		tables = append(tables, dataset.FromRecord(record, o.internal()).Join(&pool).On(&clusters).WithColumns(nil))
	}
	return newData(dataset.New(spill.NewSpace(0), tables...), nil)
}

// Model returns the model of an entry, which is loaded once and closed with the
// catalog. A bare name finds an estimator's only entry, whatever its options.
// The empty name means [DefaultEstimator], or else the only estimator. If there
// is no such entry, the error is a fault.NoSynopsis.
func (c *Catalog) Model(ctx context.Context, name string) (*Model, error) {
	entry, err := find(c.stored, name)
	if err != nil {
		return nil, err
	}
	lazy := c.models[entry]
	lazy.Lock()
	defer lazy.Unlock()
	if lazy.model != nil {
		return lazy.model, nil
	}
	est, err := c.estimators.Estimator(ctx, entry.Estimator)
	if err != nil {
		return nil, err
	}
	lazy.model, err = load(ctx, est, entry, c.stored)
	return lazy.model, err
}

func find(c *catalog.Catalog, name string) (*catalog.Entry, error) {
	if name == "" {
		name = DefaultEstimator
		if len(c.Entries) > 0 && len(c.Find(spec.Spec{Name: name})) == 0 {
			name = c.Entries[0].Estimator
			if slices.ContainsFunc(c.Entries, func(e *catalog.Entry) bool { return e.Estimator != name }) {
				return nil, ambiguous(c.Entries)
			}
		}
	}
	s, err := spec.Parse(name)
	if err != nil {
		return nil, err
	}
	switch found := c.Find(s); {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return nil, ambiguous(found)
	case len(c.Entries) == 0:
		return nil, fault.Errorf(fault.NoSynopsis, "the catalog is empty")
	default:
		return nil, fault.Errorf(fault.NoSynopsis, "the catalog has no %s, only %s", s, strings.Join(labels(c.Entries), ", "))
	}
}

func ambiguous(entries []*catalog.Entry) error {
	return fmt.Errorf("the catalog has %s; name one of them", strings.Join(labels(entries), ", "))
}

// findAll returns the named entries, or all if none is named.
func findAll(c *catalog.Catalog, names []string) ([]*catalog.Entry, error) {
	if len(names) == 0 {
		return c.Entries, nil
	}
	var found []*catalog.Entry
	for _, name := range names {
		e, err := find(c, name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(found, e) {
			found = append(found, e)
		}
	}
	return found, nil
}

func labels(entries []*catalog.Entry) []string {
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Label
	}
	return names
}

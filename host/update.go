package host

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/runner"
	"github.com/cardctl/cardctl/internal/suggest"
)

// Change is rows that a table gains, and then rows that it loses.
type Change struct {
	Table          string
	Insert, Delete Rows
	// Estimators names the entries to update. None means all that have the table.
	Estimators []string
	// Options says how to read the files. Zero means as the table's source was read.
	Options  SourceOptions
	Observer Observer
}

// Rows is whole rows of a table. Columns that an entry lacks are passed over.
type Rows struct {
	Files   []string
	Batches []*column.Table
}

// Updated is an entry that has followed a change.
type Updated struct {
	Built
	Table             Table // after the change
	Inserted, Deleted int
}

// Update makes entries follow a change to a table, without reading its source. If
// any of them cannot, the catalog stays as it was. The error is a
// fault.Unsupported for an entry that takes no updates; see [framework.Updater].
func Update(ctx context.Context, dir string, estimators Estimators, ch Change) ([]Updated, error) {
	var all []Updated
	err := change(ctx, dir, func(c *catalog.Catalog) error {
		chosen, err := ch.entries(c)
		if err != nil {
			return err
		}
		u := updater{Change: ch, estimators: estimators}
		for _, old := range chosen {
			updated, err := u.update(ctx, old)
			if err != nil {
				return err
			}
			c.Entries[slices.Index(c.Entries, old)], all = updated.stored, append(all, updated)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// position returns the place of the changed table in a list, or -1.
func (ch Change) position(tables []catalog.Table) int {
	if i := slices.IndexFunc(tables, func(t catalog.Table) bool { return t.Name == ch.Table }); i >= 0 {
		return i
	}
	return slices.IndexFunc(tables, func(t catalog.Table) bool { return strings.EqualFold(t.Name, ch.Table) })
}

func (ch Change) entries(c *catalog.Catalog) ([]*catalog.Entry, error) {
	if tables := c.Tables(); ch.position(tables) < 0 {
		return nil, fault.Errorf(fault.UnknownTable, "the catalog has no table %q%s", ch.Table, suggest.Hint(ch.Table, dataset.SchemasOf(tables).Tables()))
	}
	named, err := findAll(c, ch.Estimators)
	var chosen []*catalog.Entry
	for _, e := range named {
		if ch.position(e.Tables) >= 0 {
			chosen = append(chosen, e)
		} else if len(ch.Estimators) > 0 {
			return nil, fault.Errorf(fault.NoSynopsis, "%s was built without table %s", e.Label, ch.Table)
		}
	}
	return chosen, err
}

// updater applies a change to one entry after another.
type updater struct {
	Change
	estimators Estimators
	// What was last read, which entries share if they have the same columns.
	inserted, deleted *column.Table
}

func (u *updater) update(ctx context.Context, old *catalog.Entry) (Updated, error) {
	tables := slices.Clone(old.Tables)
	at := u.position(tables)
	if err := u.read(ctx, tables[at]); err != nil {
		return Updated{}, err
	}
	synopsis, err := u.run(ctx, old)
	if err != nil {
		return Updated{}, fmt.Errorf("%s cannot be updated: %w", old.Label, err)
	}
	rows := tables[at].Rows + u.inserted.Rows
	if rows < u.deleted.Rows {
		return Updated{}, fmt.Errorf("cannot delete %d rows from table %s, which has %d", u.deleted.Rows, tables[at].Name, rows)
	}
	tables[at].Rows, tables[at].Updated = rows-u.deleted.Rows, true
	gained, lost := input.Lengths(u.inserted), input.Lengths(u.deleted)
	tables[at].Lengths = maps.Clone(tables[at].Lengths)
	for name, bytes := range tables[at].Lengths {
		tables[at].Lengths[name] = max(0, bytes+gained[name]-lost[name])
	}
	entry := old.WithParts(synopsis.Parts)
	entry.Tables = tables
	built := Built{Entry: describe(entry), Warnings: synopsis.Warnings}
	return Updated{Built: built, Table: built.Tables[at], Inserted: u.inserted.Rows, Deleted: u.deleted.Rows}, nil
}

func (u *updater) run(ctx context.Context, old *catalog.Entry) (framework.Synopsis, error) {
	est, err := u.estimators.Estimator(ctx, old.Estimator)
	if err != nil {
		return framework.Synopsis{}, err
	}
	if est.Describe().Version != old.Version || !strings.HasPrefix(old.Family+"+", keys.Family+"+") {
		return framework.Synopsis{}, fault.Errorf(fault.Unsupported, "it was built by another version of its estimator")
	}
	stored, err := old.Stored()
	if err != nil {
		return framework.Synopsis{}, err
	}
	return runner.Update(ctx, est, framework.UpdateRequest{Stored: stored, Budget: old.Budget, Inserted: u.inserted, Deleted: u.deleted})
}

func (u *updater) read(ctx context.Context, record catalog.Table) (err error) {
	if u.inserted != nil && u.inserted.Name == record.Name && slices.Equal(u.inserted.Fields, record.Fields) {
		return nil
	}
	if u.inserted != nil && slices.Contains(slices.Concat(u.Insert.Files, u.Delete.Files), "-") {
		return fmt.Errorf("the entries have different columns of table %s, and standard input can be read only once; give a file", record.Name)
	}
	if u.inserted, err = u.gather(ctx, record, u.Insert); err == nil {
		u.deleted, err = u.gather(ctx, record, u.Delete)
	}
	return err
}

func (u *updater) gather(ctx context.Context, record catalog.Table, rows Rows) (*column.Table, error) {
	tables, err := dataset.ReadLike(ctx, record, rows.Files, u.Options, u.Observer.internal())
	if err != nil {
		return nil, err
	}
	for i, batch := range rows.Batches {
		named := *batch
		named.Name = record.Name
		t, err := concat([]*column.Table{&named}) // for its checks
		if err == nil {
			t, err = dataset.Conform(t, record.Schema)
		}
		if err != nil {
			return nil, fmt.Errorf("batch %d: %w", i, err)
		}
		tables = append(tables, t)
	}
	return column.ConcatTables(record.Schema, tables...), nil
}

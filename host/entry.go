package host

import (
	"context"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
)

// Entry describes one estimator's synopsis, and how it was built.
type Entry struct {
	Name     string            // the estimator's, with the options that are not defaults
	Options  framework.Options // all of them
	Budget   framework.Budget
	Seed     uint64
	Bytes    int64     // on disk
	Built    time.Time // zero unless it was read from disk
	Tables   []Table
	Excluded []string

	stored *catalog.Entry
}

// Table is a table as a build saw it.
type Table struct {
	column.Schema
	Rows int

	record catalog.Table
}

// SourceState says how a table's source compares with what a build saw.
type SourceState = dataset.State

// The states of a source.
const (
	Current = dataset.Current
	Changed = dataset.Changed
	Behind  = dataset.Updated // it is as the build saw it, and lacks the rows of an [Update]
	Live    = dataset.Live    // it is on a server, and may have changed
	Gone    = dataset.Gone    // it cannot be read again
)

// State looks at the table's source, without reading it.
func (t Table) State() SourceState { return dataset.FromRecord(t.record, dataset.Observer{}).State() }

// Parts reads the whole synopsis. The catalog must be open.
func (e Entry) Parts(ctx context.Context) ([]framework.Part, error) { return e.stored.Parts(ctx) }

// Shapes reads the shapes of the entry's workload. The catalog must be open.
func (e Entry) Shapes(ctx context.Context) ([]framework.Shape, error) { return e.stored.Shapes(ctx) }

// Verify checks every byte of the entry's files. The catalog must be open.
func (e Entry) Verify(ctx context.Context) error { return e.stored.Verify(ctx) }

func describe(e *catalog.Entry) Entry {
	entry := Entry{
		Name: e.Label, Options: e.Options, Budget: e.Budget, Seed: e.Seed,
		Bytes: e.Size(), Built: e.Built(), Excluded: e.Excluded, stored: e,
	}
	for _, t := range e.Tables {
		entry.Tables = append(entry.Tables, Table{Schema: t.Schema, Rows: t.Rows, record: t})
	}
	return entry
}

func describeAll(entries []*catalog.Entry) []Entry {
	all := make([]Entry, len(entries))
	for i, e := range entries {
		all[i] = describe(e)
	}
	return all
}

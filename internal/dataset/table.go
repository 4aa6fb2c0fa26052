package dataset

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spill"
)

// ReadError is a failure to read a table, as opposed to a fault in a query.
type ReadError struct{ Err error }

func (e *ReadError) Error() string { return e.Err.Error() }
func (e *ReadError) Unwrap() error { return e.Err }

// IsReadError reports whether err is a [ReadError].
func IsReadError(err error) bool {
	_, ok := errors.AsType[*ReadError](err)
	return ok
}

// Observer hears of reads. Any function may be nil, and may be called from
// several goroutines.
type Observer struct {
	Progress func(table string, done, total int64)
	Read     func(table string, report input.Report)
	Job      func(what string, done, total int64) // on a cluster
}

// State says how a table's source compares with a catalog's record of it.
type State string

// The states.
const (
	Current State = "current"
	Changed State = "changed"
	Updated State = "updated" // it is as it was read, and the record has moved on
	Live    State = "live"    // it is on a server, which cannot tell whether it has changed
	Gone    State = "gone"    // it cannot be read again
)

// Table is a table that is read when it is first needed, and then kept.
type Table struct {
	name     string
	source   *input.Table   // nil if there is none to read
	recorded *catalog.Table // nil unless it came from a catalog
	remote   *spark.Table   // nil unless its rows stay on a cluster
	observer Observer
	space    *spill.Space // that of the first set that it was in

	mu       sync.Mutex
	surveyed *catalog.Table // what a pass that kept no rows has found
	loaded   *input.Stored
	flat     *column.Table // loaded in one piece, if that was asked for
	whole    bool          // loaded has every column
	stamp    string        // the source's, just before it was loaded
}

// FromSource returns the table that a source holds.
func FromSource(source input.Table, o Observer) *Table {
	return &Table{name: source.Name, source: &source, observer: o}
}

// FromMemory returns a table that needs no reading.
func FromMemory(t *column.Table) *Table {
	return &Table{name: t.Name, loaded: &input.Stored{Table: spill.Of(t)}, flat: t, whole: true}
}

// FromRecord returns the table that a build has recorded. Until its source
// changes, its schema is known without reading it.
func FromRecord(record catalog.Table, o Observer) *Table {
	t := &Table{name: record.Name, recorded: &record, observer: o}
	if t.remote = (&spark.Pool{Observer: o.Cluster()}).Table(record); t.remote != nil {
		return t
	}
	if source := new(input.Table); json.Unmarshal(record.Source, source) == nil {
		t.source = source
	}
	return t
}

// State looks at the source. A table that came from no catalog is Current.
func (t *Table) State() State {
	if t.recorded == nil {
		return Current
	}
	if t.remote != nil {
		return Live
	}
	if t.source == nil {
		return Gone
	}
	if t.Server() != nil {
		return Live
	}
	switch stamp, err := t.source.Stamp(); {
	case err != nil:
		return Gone
	case stamp != t.recorded.Stamp:
		return Changed
	case t.recorded.Updated:
		return Updated
	default:
		return Current
	}
}

// record describes the table, and reads it only if that is the one way to know.
func (t *Table) record(ctx context.Context) (catalog.Table, error) {
	if t.remote != nil {
		return t.remoteRecord(ctx)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.whole && t.recorded != nil && slices.Contains([]State{Current, Gone}, t.State()) {
		return *t.recorded, nil
	}
	if t.surveyed != nil {
		return *t.surveyed, nil
	}
	if err := t.load(ctx, nil); err != nil {
		return catalog.Table{}, err
	}
	if t.loaded.Lengths == nil {
		t.loaded.Lengths = input.Lengths(t.flat)
	}
	record, err := t.describe(t.loaded.Schema(), int(t.loaded.Rows()))
	record.Lengths = t.loaded.Lengths
	if err != nil || t.Server() == nil {
		return record, err
	}
	outline, err := t.outline(ctx)
	if record.Collations = outline.Collations; len(outline.Fields) > len(record.Fields) {
		record.Offered = outline.Fields
	}
	return record, err
}

func (t *Table) describe(schema column.Schema, rows int) (record catalog.Table, err error) {
	record = catalog.Table{Schema: schema, Rows: rows, Stamp: t.stamp}
	if t.source != nil {
		record.Source, err = json.Marshal(t.source)
	}
	return record, err
}

// survey learns the schema from a pass that keeps no rows. A column's type
// depends on all its values, so the pass cannot be saved, but the memory can.
func (t *Table) survey(ctx context.Context) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.loaded != nil || t.surveyed != nil || t.recorded != nil || t.Server() != nil || t.remote != nil {
		return nil
	}
	var layout *input.Layout
	var rows rowCounter
	err := t.pass(ctx, nil, func(opts input.ReadOptions) (report input.Report, err error) {
		layout, report, err = t.source.Scan(ctx, opts, &rows)
		return report, err
	})
	if err != nil {
		return err
	}
	record, err := t.describe(layout.Schema, int(rows))
	t.surveyed = &record
	return err
}

type rowCounter int

func (n *rowCounter) Add(chunk *column.Table) error { *n += rowCounter(chunk.Rows); return nil }
func (n *rowCounter) Reset() error                  { *n = 0; return nil }

// stored returns the table with at least the given columns, or all if that is nil.
func (t *Table) stored(ctx context.Context, columns []string) (*spill.Table, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.load(ctx, columns); err != nil {
		return nil, err
	}
	return t.loaded.Table, nil
}

// read is stored for a caller that needs all rows in memory.
func (t *Table) read(ctx context.Context, columns []string) (_ *column.Table, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err = t.load(ctx, columns); err == nil && t.flat == nil {
		t.flat, err = t.loaded.Join(ctx)
	}
	return t.flat, err
}

func (t *Table) load(ctx context.Context, columns []string) error {
	if t.whole {
		return nil
	}
	if columns != nil && t.loaded != nil {
		missing := slices.DeleteFunc(slices.Clone(columns), func(name string) bool { return t.loaded.Schema().Index(name) >= 0 })
		if len(missing) == 0 {
			return nil
		}
		// Columns of two reads might come from two versions of a file.
		columns = slices.Concat(missing, t.loaded.Schema().Names())
	}
	return t.pass(ctx, columns, func(opts input.ReadOptions) (input.Report, error) {
		loaded, report, err := t.source.Store(ctx, t.space, opts)
		if err == nil {
			t.loaded, t.flat, t.whole = loaded, nil, columns == nil
		}
		return report, err
	})
}

// pass stamps the source and reads it, for the observer to see.
func (t *Table) pass(ctx context.Context, columns []string, read func(input.ReadOptions) (input.Report, error)) error {
	stamp, err := t.currentStamp(ctx)
	if err != nil {
		return &ReadError{Err: err}
	}
	opts := input.Within(t.space.Limit())
	opts.Columns = columns
	if t.observer.Progress != nil {
		opts.Progress = func(done, total int64) { t.observer.Progress(t.name, done, total) }
	}
	report, err := read(opts)
	if err != nil {
		return &ReadError{Err: err}
	}
	if t.Server() != nil {
		stamp = t.Server().Stamp() // the read may have taken the snapshot
	}
	if t.stamp = stamp; t.observer.Read != nil {
		t.observer.Read(t.name, report)
	}
	return nil
}

func (t *Table) currentStamp(ctx context.Context) (string, error) {
	if t.remote != nil {
		return "", t.errRemote()
	}
	if t.source == nil {
		return "", fmt.Errorf("table %s came from a program's memory, and cannot be read again", t.name)
	}
	if err := t.source.Await(ctx); err != nil {
		return "", err
	}
	stamp, err := t.source.Stamp()
	switch {
	case err != nil && t.recorded != nil:
		return "", fmt.Errorf("the source of table %s is gone: %w", t.name, err)
	case err == nil && t.surveyed != nil && stamp != t.surveyed.Stamp:
		return "", fmt.Errorf("the source of table %s changed during the build; run it again", t.name)
	}
	return stamp, err
}

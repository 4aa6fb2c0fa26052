package host

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spill"
)

// Data is the full data. A table is read when it is first needed and is then kept,
// so that further builds and queries are cheap. What exceeds the limit on memory
// is kept in temporary files, until [Data.Close].
type Data struct {
	holder  // of set, for what only the command needs
	set     *dataset.Set
	cluster *spark.Cluster // nil unless SourceOptions.Engine was given
}

type holder = dataset.Holder

func newData(set *dataset.Set, cluster *spark.Cluster) *Data {
	return &Data{dataset.Hold(set), set, cluster}
}

// SourceOptions says how to read text files. The zero value detects everything.
type SourceOptions = input.Options

// Observer hears of slow work. Any function may be nil, and may be called
// from several goroutines at once.
type Observer struct {
	// Progress says how many of a table's bytes have been read. The total is 0 if
	// it is not known.
	Progress func(table string, done, total int64)
	// Read says that a table has been read: what was detected in its files, and
	// what was left out.
	Read func(table string, detected, warnings []string)
	// Job says what a cluster is doing, and how many of its tasks are done.
	Job func(what string, done, total int64)
}

func (o Observer) internal() dataset.Observer {
	observer := dataset.Observer{Progress: o.Progress, Job: o.Job}
	if o.Read != nil {
		observer.Read = func(table string, r input.Report) { o.Read(table, r.Detected, r.Warnings) }
	}
	return observer
}

// FromSources returns the tables of some sources, which are named as on the
// command line: files, folders, NAME=PATH or PostgreSQL URLs. It finds them, but
// reads none.
func FromSources(ctx context.Context, sources []string, opts SourceOptions, o Observer) (*Data, error) {
	if opts.Engine != "" {
		return fromCluster(ctx, sources, opts, o)
	}
	found, err := input.Open(ctx, sources, opts)
	if err != nil {
		return nil, err
	}
	tables := make([]*dataset.Table, len(found))
	for i, source := range found {
		tables[i] = dataset.FromSource(source, o.internal())
	}
	return newData(dataset.New(spill.NewSpace(0), tables...), nil), nil
}

// FromTables returns the caller's own tables, which must not change afterwards.
// Those with the same name are batches of one table.
func FromTables(batches ...*column.Table) (*Data, error) {
	var names []string
	byName := map[string][]*column.Table{}
	for _, batch := range batches {
		if byName[batch.Name] == nil {
			names = append(names, batch.Name)
		}
		byName[batch.Name] = append(byName[batch.Name], batch)
	}
	tables := make([]*dataset.Table, len(names))
	for i, name := range names {
		whole, err := concat(byName[name])
		if err != nil {
			return nil, fmt.Errorf("table %q: %w", name, err)
		}
		tables[i] = dataset.FromMemory(whole)
	}
	return newData(dataset.New(spill.NewSpace(0), tables...), nil), nil
}

func concat(batches []*column.Table) (*column.Table, error) {
	schema := batches[0].Schema
	if schema.Name == "" {
		return nil, errors.New("a table needs a name")
	}
	for _, batch := range batches {
		if !slices.Equal(batch.Fields, schema.Fields) || len(batch.Columns) != len(schema.Fields) {
			return nil, errors.New("every batch must have the same fields, and a vector for each")
		}
		for i, v := range batch.Columns {
			if f := schema.Fields[i]; v == nil || v.Type != f.Type || v.Len() != batch.Rows {
				return nil, fmt.Errorf("column %q must be a vector of %d values of type %s", f.Name, batch.Rows, f.Type)
			}
		}
	}
	if len(batches) == 1 {
		return batches[0], nil
	}
	return column.ConcatTables(schema, batches...), nil
}

// IsReadError reports whether err is a failure to read a table, as opposed to a
// fault in a query or an estimator.
func IsReadError(err error) bool { return dataset.IsReadError(err) }

// DefaultMemory returns the limit on memory that holds unless another is set: a
// quarter of the machine's bytes, or of the container's.
func DefaultMemory() int64 { return spill.DefaultLimit() }

// SetMemory limits the bytes that tables, builds and exact answers take from now
// on; 0 means [DefaultMemory]. No result depends on it. It does not bound garbage:
// for that, see [runtime/debug.SetMemoryLimit].
func (d *Data) SetMemory(bytes int64) { d.set.Space().SetLimit(bytes) }

// Close removes the temporary files and ends the sessions with PostgreSQL and Spark.
// The data cannot be used afterwards.
func (d *Data) Close() {
	d.set.Close()
	if d.cluster != nil {
		d.cluster.Close()
	}
	_ = d.set.Space().Close() // the next run removes what is left
}

// For returns the data less the tables and columns of servers that a workload does
// not read. Closing one closes both. [Build] narrows its data by itself.
func (d *Data) For(ctx context.Context, w Workload) (*Data, error) {
	set, err := d.set.Focus(ctx, dataset.Needs{Statements: w.SQL, Queries: w.Queries})
	if err != nil {
		return nil, err
	}
	return newData(set, d.cluster), nil
}

// Tables lists the tables' names.
func (d *Data) Tables() []string { return slices.Clone(d.set.Names()) }

// Table returns a whole table, which the caller must not change.
func (d *Data) Table(ctx context.Context, name string) (*column.Table, error) {
	return d.set.Whole(ctx, name)
}

// Prepare parses SQL and binds it to the tables.
func (d *Data) Prepare(ctx context.Context, text string) (*Statement, error) {
	return d.PrepareWith(ctx, text, Bindings{})
}

// PrepareWith is [Data.Prepare] for SQL with parameters. Both refuse a condition
// that cannot be evaluated.
func (d *Data) PrepareWith(ctx context.Context, text string, b Bindings) (*Statement, error) {
	bound, err := d.set.Bind(ctx, text, b.options())
	if err != nil {
		return nil, err
	}
	return &Statement{text: text, bound: bound}, nil
}

// Preload reads what the statements need, in one pass over each table. Without
// it, each statement that needs a further column costs a pass.
func (d *Data) Preload(ctx context.Context, statements ...*Statement) error {
	queries := make([]*query.Query, len(statements))
	for i, s := range statements {
		queries[i] = s.Query()
	}
	queries = slices.DeleteFunc(queries, func(q *query.Query) bool { return d.set.EngineFor(q) != nil })
	_, err := d.set.Chunked(ctx, queries...)
	return err
}

// Exact returns the true number of rows of a query, such as [Statement.Query].
func (d *Data) Exact(ctx context.Context, q *query.Query) (*big.Int, error) {
	return d.ExactWithin(ctx, q, 0)
}

// ExactWithin is [Data.Exact] that gives up, with the code limit, rather than list
// more than that many pairs of rows on this machine. For 0 it never does.
func (d *Data) ExactWithin(ctx context.Context, q *query.Query, pairs int64) (*big.Int, error) {
	if engine := d.set.EngineFor(q); engine != nil {
		return engine.Count(ctx, q)
	}
	tables, err := d.set.Chunked(ctx, q)
	if err != nil {
		return nil, err
	}
	return grace.Executor{Space: d.set.Space(), Pairs: pairs}.Count(ctx, q, tables)
}

// Package dataset holds the full data for builds and exact answers.
//
// A table is read when something first needs it, and at most once for all the
// builds that follow. A query reads only its own columns, if a catalog already
// knows the schema. Whatever has been read is kept, in memory as far as the limit
// of a [spill.Space] allows and in temporary files beyond it.
package dataset

import (
	"context"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/internal/sql"
)

// Set is some tables, by name. It is safe for concurrent use.
type Set struct {
	tables   map[string]*Table
	all      []*Table // in order
	known    []string // their names
	names    []string // those of the tables that are not spare
	excluded []string
	space    *spill.Space
	engine   func() framework.Source
}

// New returns a set of tables that are read into a space. Of two with one name,
// the later is kept.
func New(space *spill.Space, tables ...*Table) *Set {
	s := &Set{tables: map[string]*Table{}, space: space}
	for _, t := range tables {
		if t.space == nil {
			if t.space = space; t.source != nil {
				t.source.SpoolIn(space)
			}
		}
		if s.tables[t.name] == nil {
			s.known = append(s.known, t.name)
		}
		s.tables[t.name] = t
	}
	for _, name := range s.known {
		t := s.tables[name]
		if s.all = append(s.all, t); t.source == nil || !t.source.Spare {
			s.names = append(s.names, name)
		}
	}
	s.engine = sync.OnceValue(func() framework.Source {
		if remote := s.remoteSource(); remote != nil {
			return remote
		}
		return local.New(s.space, s.stored)
	})
	return s
}

// Tables lists the tables. Like [Set.Names], it leaves out the spare ones, which
// only a statement can ask for.
func (s *Set) Tables() []*Table {
	tables := make([]*Table, len(s.names))
	for i, name := range s.names {
		tables[i] = s.tables[name]
	}
	return tables
}

// Join lets the servers' tables lend their snapshots to a pool.
func (s *Set) Join(pool *postgres.Pool) {
	for _, t := range s.all {
		t.Join(pool)
	}
}

// Close ends the servers' snapshots. What has been read stays.
func (s *Set) Close() {
	for _, t := range s.all {
		t.Close()
	}
}

// Space returns where the tables are kept.
func (s *Set) Space() *spill.Space { return s.space }

// Names lists the tables' names.
func (s *Set) Names() []string { return s.names }

// Table returns the named table, or nil.
func (s *Set) Table(name string) *Table { return s.tables[name] }

// Source returns the engine that serves builds from these tables.
func (s *Set) Source() framework.Source { return s.engine() }

// Without returns the same tables with some columns hidden from schemas and
// from builds. See [Matches] for how they are named.
func (s *Set) Without(excluded []string) *Set {
	if len(excluded) == 0 {
		return s
	}
	narrow := New(s.space, s.all...)
	narrow.excluded = excluded
	return narrow
}

// Matches reports whether a pattern, COLUMN or TABLE.COLUMN in any letter case,
// names a column.
func Matches(pattern, table, name string) bool {
	return strings.EqualFold(pattern, name) || strings.EqualFold(pattern, table+"."+name)
}

// Excluded returns what [Set.Without] was given.
func (s *Set) Excluded() []string { return s.excluded }

// Hides reports whether a column is excluded.
func (s *Set) Hides(table, name string) bool { return matchesAny(s.excluded, table, name) }

func matchesAny(patterns []string, table, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return Matches(pattern, table, name) })
}

func (s *Set) find(name string) (*Table, error) {
	if t := s.tables[name]; t != nil {
		return t, nil
	}
	return nil, noTable(name)
}

// stored reads a whole table for the engine.
func (s *Set) stored(ctx context.Context, name string) (local.Table, error) {
	t, err := s.find(name)
	if err != nil {
		return local.Table{}, err
	}
	data, err := t.stored(ctx, nil)
	if err != nil {
		return local.Table{}, err
	}
	return local.Table{Schema: s.hide(catalog.Table{Schema: data.Schema()}).Schema, Data: data}, nil
}

// Whole reads a whole table into memory, whatever the limit, less its hidden columns.
func (s *Set) Whole(ctx context.Context, name string) (*column.Table, error) {
	t, err := s.find(name)
	if err != nil {
		return nil, err
	}
	whole, err := t.read(ctx, nil)
	if err != nil || len(s.excluded) == 0 {
		return whole, err
	}
	narrow := &column.Table{Schema: column.Schema{Name: name}, Rows: whole.Rows}
	for i, f := range whole.Fields {
		if !s.Hides(name, f.Name) {
			narrow.Add(f.Name, whole.Columns[i])
		}
	}
	return narrow, nil
}

func (s *Set) record(ctx context.Context, name string) (catalog.Table, error) {
	t, err := s.find(name)
	if err != nil {
		return catalog.Table{}, err
	}
	record, err := t.record(ctx)
	return s.hide(record), err
}

func (s *Set) hide(record catalog.Table) catalog.Table {
	hidden := func(f column.Field) bool { return s.Hides(record.Name, f.Name) }
	record.Fields = slices.DeleteFunc(slices.Clone(record.Fields), hidden)
	record.Offered = slices.DeleteFunc(slices.Clone(record.Offered), hidden)
	record.Lengths = maps.Clone(record.Lengths)
	maps.DeleteFunc(record.Lengths, func(field string, _ int64) bool { return s.Hides(record.Name, field) })
	return record
}

// Records describes the named tables as a catalog stores them.
func (s *Set) Records(ctx context.Context, names []string) ([]catalog.Table, error) {
	return inParallel(ctx, s, names, s.record)
}

// Survey describes all tables, as [Set.Records] does. It keeps the rows only of
// those that are likely to be needed; the others can still be read later.
func (s *Set) Survey(ctx context.Context, likely func(name string) bool) ([]catalog.Table, error) {
	return inParallel(ctx, s, s.names, func(ctx context.Context, name string) (catalog.Table, error) {
		if !likely(name) {
			if err := s.tables[name].survey(ctx); err != nil {
				return catalog.Table{}, err
			}
		}
		return s.record(ctx, name)
	})
}

// Chunked returns the tables that the queries read, with at least their columns.
func (s *Set) Chunked(ctx context.Context, queries ...*query.Query) (map[string]*spill.Table, error) {
	names, columns := query.Tables(queries...), query.Columns(queries...)
	read, err := inParallel(ctx, s, names, func(ctx context.Context, name string) (*spill.Table, error) {
		t, err := s.find(name)
		if err != nil {
			return nil, err
		}
		return t.stored(ctx, append([]string{}, columns[name]...)) // never nil, which means all
	})
	if err != nil {
		return nil, err
	}
	tables := map[string]*spill.Table{}
	for i, name := range names {
		tables[name] = read[i]
	}
	return tables, nil
}

// inParallel reads several tables at once, since a compressed file keeps only
// one core busy.
func inParallel[T any](ctx context.Context, s *Set, names []string, read func(context.Context, string) (T, error)) ([]T, error) {
	results := make([]T, len(names))
	group, ctx := errgroup.WithContext(ctx)
	const perTable = 128 << 20
	group.SetLimit(int(min(4, int64(runtime.GOMAXPROCS(0)), max(1, s.space.Limit()/perTable))))
	for i, name := range names {
		group.Go(func() (err error) {
			results[i], err = read(ctx, name)
			return err
		})
	}
	return results, group.Wait()
}

// Bind parses and binds a statement. If that needs a table which cannot be read,
// the error is a [ReadError].
func (s *Set) Bind(ctx context.Context, text string, opts sql.Options) (*sql.Statement, error) {
	statement, err := s.bind(ctx, text, opts)
	if err != nil {
		return nil, err
	}
	if again, err := s.settle(ctx, statement); err != nil {
		return nil, err
	} else if again {
		return s.Bind(ctx, text, opts)
	}
	return statement, nil
}

func (s *Set) bind(ctx context.Context, text string, opts sql.Options) (*sql.Statement, error) {
	b := &binding{ctx: ctx, set: s, collations: map[string]map[string]sql.Collation{}}
	statement, err := sql.Bind(text, b, opts)
	if b.err != nil {
		return nil, b.err
	}
	return statement, err
}

// binding is a sql.Catalog for one call.
type binding struct {
	ctx context.Context
	set *Set
	err error

	collations map[string]map[string]sql.Collation // by table and column
}

func (b *binding) Collation(table, name string) sql.Collation { return b.collations[table][name] }

func (b *binding) Tables() []string { return b.set.known }

func (b *binding) Schema(name string) (column.Schema, error) {
	record, err := b.set.outline(b.ctx, name)
	if err != nil {
		b.err = err
	}
	b.collations[name] = record.Collations
	return record.Schema, err
}

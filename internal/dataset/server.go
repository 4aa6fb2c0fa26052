package dataset

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/sql"
)

// Server returns where the table is on a PostgreSQL server, or nil.
func (t *Table) Server() *postgres.Table {
	if t.source == nil {
		return nil
	}
	return t.source.Server
}

// Join lets a server's table share the snapshot of others from its URL.
func (t *Table) Join(pool *postgres.Pool) *Table {
	if server := t.Server(); server != nil {
		pool.Join(server)
	}
	return t
}

// Close ends the snapshot of a server's table, or the session of a cluster's.
func (t *Table) Close() {
	if t.remote != nil {
		t.remote.Cluster().Close()
	}
	if server := t.Server(); server != nil {
		server.Close()
	}
}

// WithColumns returns a server's table of which a whole read takes the given
// columns, or all for nil. Any other table is returned as it is.
func (t *Table) WithColumns(columns []string) *Table {
	old := t.Server()
	if old == nil || !t.source.Spare && (old.Columns == nil) == (columns == nil) && slices.Equal(old.Columns, columns) {
		return t
	}
	source, server := *t.source, *old
	source.Server, source.Spare, server.Columns = &server, false, columns
	return FromSource(source, t.observer)
}

// outline is what a statement is bound to. A server gives it without a scan.
func (t *Table) outline(ctx context.Context) (catalog.Table, error) {
	server := t.Server()
	if server == nil {
		return t.record(ctx)
	}
	d, err := server.Describe(ctx)
	if err != nil {
		return catalog.Table{}, &ReadError{Err: err}
	}
	return catalog.Table{Schema: column.Schema{Name: t.name, Fields: d.Fields}, Collations: d.Collations}, nil
}

func (s *Set) outline(ctx context.Context, name string) (catalog.Table, error) {
	t, err := s.find(name)
	if err != nil {
		return catalog.Table{}, err
	}
	outline, err := t.outline(ctx)
	return s.hide(outline), err
}

// Collation returns a column's collation. A table that cannot be read has none.
func (s *Set) Collation(ctx context.Context, table, name string) sql.Collation {
	outline, _ := s.outline(ctx, table)
	return outline.Collations[name]
}

// reads lists what a statement's answers need.
func reads(s *sql.Statement) []*query.Query {
	queries := []*query.Query{s.Query, s.Input}
	for _, c := range s.Counts {
		queries = append(queries, reads(c.Statement)...)
	}
	return queries
}

// settle finds the types of the servers' numeric columns that a statement reads,
// and reports whether it must be bound again.
func (s *Set) settle(ctx context.Context, statement *sql.Statement) (again bool, err error) {
	for name, columns := range query.Columns(reads(statement)...) {
		if server := s.tables[name].Server(); server != nil && len(columns) > 0 {
			changed, err := server.Settle(ctx, columns)
			if err != nil {
				return false, &ReadError{Err: err}
			}
			again = again || changed
		}
	}
	return again, nil
}

// Needs is what a build has been asked for.
type Needs struct {
	Statements []string
	Queries    []*query.Query
	Joins      []string // as [discover.Parse] reads them
	Excluded   []string
	// Kept has the tables of the catalog that the build extends. Their columns
	// are needed still.
	Kept []*Table
}

// Focus returns the tables that a build should take afresh: every file, and of a
// server only the tables and columns that are needed. With no workload those are
// all but the spare ones. It scans nothing on a server.
func (s *Set) Focus(ctx context.Context, n Needs) (*Set, error) {
	kept := New(s.space, n.Kept...)
	all := New(s.space, slices.Concat(n.Kept, s.all)...)
	if !slices.ContainsFunc(all.all, func(t *Table) bool { return t.Server() != nil }) {
		return s, nil
	}
	needed, err := all.needed(ctx, n)
	if err != nil {
		return nil, err
	}
	general := len(n.Statements)+len(n.Queries) == 0
	var chosen []*Table
	for _, t := range all.all {
		columns, used := needed[t.name]
		fresh := s.tables[t.name] == t
		if t.Server() == nil {
			if fresh {
				chosen = append(chosen, t)
			}
			continue
		}
		whole := fresh && (t.source.Named || general && !t.source.Spare)
		if !whole && !used {
			continue
		}
		if old := kept.tables[t.name]; old != nil && old.Server() != nil {
			whole, columns = whole || old.Server().Columns == nil, slices.Concat(columns, old.Server().Columns)
		}
		if t, err = t.narrow(ctx, whole, columns, n.Excluded); err != nil {
			return nil, err
		}
		chosen = append(chosen, t)
	}
	return New(s.space, chosen...), nil
}

// needed returns the columns that a workload and its joins read, by table.
func (s *Set) needed(ctx context.Context, n Needs) (map[string][]string, error) {
	queries := slices.Clone(n.Queries)
	for _, text := range n.Statements {
		// The build itself reports a statement that cannot be bound.
		if statement, err := s.bind(ctx, text, sql.Options{AllowParams: true, AllowUnknown: true}); err == nil {
			queries = append(queries, reads(statement)...)
		} else if IsReadError(err) {
			return nil, err
		}
	}
	needed := query.Columns(queries...)
	if len(n.Joins) == 0 {
		return needed, nil
	}
	outlines, err := inParallel(ctx, s, s.known, s.outline)
	for _, text := range n.Joins {
		if link, err := discover.Bind(text, catalog.Schemas(outlines)); err == nil {
			needed[link.From.Table] = append(needed[link.From.Table], link.From.Names...)
			needed[link.To.Table] = append(needed[link.To.Table], link.To.Names...)
		}
	}
	return needed, err
}

// narrow returns a server's table with all its columns or the given ones, less
// those that are excluded.
func (t *Table) narrow(ctx context.Context, whole bool, columns, excluded []string) (*Table, error) {
	outline, err := t.outline(ctx)
	if err != nil {
		return nil, err
	}
	taken := slices.DeleteFunc(append([]string{}, outline.Names()...), func(name string) bool {
		return !whole && !slices.Contains(columns, name) || matchesAny(excluded, t.name, name)
	})
	if whole && len(taken) == len(outline.Fields) {
		taken = nil // so that a column which the table gains is read too
	}
	return t.WithColumns(taken), nil
}

// Planned is a read that has not been done.
type Planned struct {
	Table    string   `json:"table"`
	Source   string   `json:"source"`            // a path, or a URL without its password
	Columns  []string `json:"columns,omitzero"`  // nil for a file
	Rows     *float64 `json:"rows,omitempty"`    // a server's estimate, if it has one
	Warnings []string `json:"warnings,omitzero"` // the columns that would be skipped
}

// Plan says what a read of every table would take.
func (s *Set) Plan(ctx context.Context) ([]Planned, error) {
	return inParallel(ctx, s, s.names, func(ctx context.Context, name string) (Planned, error) {
		if remote := s.tables[name].remote; remote != nil {
			return Planned{Table: name, Source: remote.Location()}, nil
		}
		return plan(ctx, name, s.tables[name].source)
	})
}

func plan(ctx context.Context, name string, source *input.Table) (Planned, error) {
	if source == nil {
		return Planned{Table: name}, nil
	}
	if source.Server == nil {
		return Planned{Table: name, Source: source.Path}, nil
	}
	d, err := source.Server.Describe(ctx)
	p := Planned{Table: name, Source: source.Server.URL, Columns: source.Server.Columns, Warnings: d.Warnings}
	if p.Columns == nil {
		p.Columns = d.Names()
	}
	if d.Rows >= 0 {
		p.Rows = &d.Rows
	}
	return p, err
}

// ServerHas reports whether a pattern, as [Matches] reads it, names a column of a
// server's table.
func (s *Set) ServerHas(ctx context.Context, pattern string) bool {
	return slices.ContainsFunc(s.all, func(t *Table) bool {
		if t.Server() == nil {
			return false
		}
		outline, _ := t.outline(ctx) // a table that cannot be described has no columns
		return slices.ContainsFunc(outline.Names(), func(name string) bool { return Matches(pattern, t.name, name) })
	})
}

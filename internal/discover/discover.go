// Package discover finds the joins of a schema, from its declared keys, the
// names of its columns and the containment of their values.
//
// Joins that share a column form one domain, so a false one can fuse two real
// domains. Each column is therefore inferred to refer to at most one other, the
// strongest evidence goes first, and a table's own id refers to nothing.
//
// All data is read through a [framework.Source]. Candidates are pruned on small
// samples, and those that ask about one key share one lookup, so a table is read
// a bounded number of times for each of its columns, however many tables there
// are.
//
// The weak spot is a column of small integers whose name does not tell its
// table. Every id column contains it, so it is linked only if its range fits
// exactly one of them.
package discover

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sql"
)

// Evidence says why a join is believed.
type Evidence string

// The kinds of evidence.
const (
	Given     Evidence = "given"
	Declared  Evidence = "declared"
	Name      Evidence = "name and values"
	Values    Evidence = "values"
	Range     Evidence = "range of ids"
	Composite Evidence = "composite key"
	Edge      Evidence = "ends of an edge"
	Overlap   Evidence = "same name, some values shared"
)

// Join is a link with its evidence. If one side is a key, it is To.
type Join struct {
	framework.Link
	Evidence Evidence
}

// String returns the join as [Parse] reads it, and its evidence.
func (j Join) String() string { return Format(j.Link) + " (" + string(j.Evidence) + ")" }

// Links returns the link of each join.
func Links(joins []Join) []framework.Link {
	var links []framework.Link
	for _, j := range joins {
		links = append(links, j.Link)
	}
	return links
}

// Known is what need not be inferred.
type Known struct {
	// Keys holds the declared keys by table. Names match in any letter case, and a
	// key that names a missing table or column is passed over.
	Keys map[string][]sql.Key
	// Given joins are added to those that are found. They must fit the tables.
	Given []framework.Link
}

// finder holds the state of one search.
type finder struct {
	source framework.Source
	tables []*table
	fields []*field // those that could be keys, in the order of the schemas
	joins  []Join
	seen   map[string]bool // the joins, in both directions
}

// Find returns the joins among some tables. They depend on nothing but the
// arguments, and on no seed.
func Find(ctx context.Context, source framework.Source, tables []column.Schema, known Known) ([]Join, error) {
	f := &finder{source: source, seen: map[string]bool{}}
	if err := f.survey(ctx, tables); err != nil {
		return nil, err
	}
	for _, link := range known.Given {
		f.add(link, Given)
	}
	f.declare(tables, known.Keys)
	steps := []func(context.Context) error{f.byName, f.byValues, f.byComposite, f.bySameName, f.byEdge, f.byRange, f.byOverlap}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	return f.joins, nil
}

func (f *finder) add(link framework.Link, why Evidence) {
	if name := identity(link); !f.seen[name] {
		f.seen[name], f.seen[identity(framework.Link{From: link.To, To: link.From})] = true, true
		f.joins = append(f.joins, Join{Link: link, Evidence: why})
	}
}

// refer links a column to another, unless it has a link or that would close a loop.
func (f *finder) refer(from, to *field, why Evidence) {
	if from.parent == nil && to.root() != from {
		from.parent, to.referred = to, true
		f.add(framework.Link{From: columnsOf(from), To: columnsOf(to)}, why)
	}
}

func (f *finder) declare(schemas []column.Schema, keys map[string][]sql.Key) {
	primary := map[string][]string{}
	for _, t := range f.tables {
		for _, key := range keys[t.Name] {
			if own, err := resolve(schemas, t.Name, key.Columns); key.Table == "" && err == nil {
				primary[t.Name], t.primary = own.Names, t.named(own.Names)
			}
		}
	}
	for _, t := range f.tables {
		for _, key := range keys[t.Name] {
			if link, ok := foreignKey(schemas, t.Name, key, primary); ok {
				f.addDeclared(t, link)
			}
		}
	}
}

func foreignKey(schemas []column.Schema, table string, key sql.Key, primary map[string][]string) (link framework.Link, ok bool) {
	var err error
	if link.From, err = resolve(schemas, table, key.Columns); err != nil || key.Table == "" {
		return link, false
	}
	if link.To, err = resolve(schemas, key.Table, key.References); err != nil {
		return link, false
	}
	if len(key.References) == 0 {
		link.To.Names = primary[link.To.Table]
	}
	return link, check(schemas, link) == nil
}

func (f *finder) addDeclared(t *table, link framework.Link) {
	f.add(link, Declared)
	other := f.tables[slices.IndexFunc(f.tables, func(t *table) bool { return t.Name == link.To.Table })]
	if from, to := t.named(link.From.Names), other.named(link.To.Names); len(from) == 1 && len(to) == 1 {
		f.refer(from[0], to[0], Declared)
	}
}

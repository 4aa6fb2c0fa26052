package sql

import (
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql/scan"
	"github.com/cardctl/cardctl/internal/suggest"
)

// identifier is a use of a name.
type identifier struct {
	parsed  string // as PostgreSQL reads it: in lower case unless quoted
	written string
	quoted  bool
}

// guessIdentifier is for a name whose place in the text is not known.
func guessIdentifier(parsed string) identifier {
	return identifier{parsed: parsed, written: parsed, quoted: parsed != strings.ToLower(parsed)}
}

// identifiers recovers from the text how each part of a dotted name was written.
func (s *source) identifiers(at int32, parts ...string) []identifier {
	ids := make([]identifier, len(parts))
	t := scan.Next(s.text, int(at))
	for i, parsed := range parts {
		if i > 0 {
			t = scan.NextCode(s.text, scan.NextCode(s.text, t.End()).End())
		}
		ids[i] = identifier{parsed: parsed, written: parsed, quoted: true}
		switch {
		case t.Kind == scan.Name:
			ids[i].written = strings.ReplaceAll(t.Text[1:len(t.Text)-1], `""`, `"`)
		case t.Kind == scan.Word && !strings.HasPrefix(s.text[t.End():], "&"): // U&"..." is quoted
			ids[i].written, ids[i].quoted = t.Text, false
		}
	}
	return ids
}

// fit says how well id matches a name: 0 if not at all, and more for better.
func (id identifier) fit(name string) int {
	switch {
	case name == id.written:
		return 3
	case name == id.parsed:
		return 2
	case !id.quoted && len(name) == len(id.written) && strings.EqualFold(name, id.written):
		return 1
	}
	return 0
}

// best keeps the candidate that fits a name best.
type best[T any] struct {
	value T
	fit   int
	tied  bool
}

func (m *best[T]) offer(value T, fit int) {
	if fit > m.fit {
		*m = best[T]{value: value, fit: fit}
	} else if fit > 0 && fit == m.fit {
		m.tied = true
	}
}

// item is one column of a select list or of a table in FROM.
type item struct {
	name  string
	value *expr.Expr
	// refusal, if set, says why the value could not be bound. It is raised only
	// when something depends on the value.
	refusal *Error
	ranking *ranking // if it is the rank of its row
}

func (it item) need() *expr.Expr {
	if it.refusal != nil {
		panic(it.refusal)
	}
	return it.value
}

// namespace is the columns that one element of FROM offers.
type namespace struct {
	name          string // "" if its columns cannot be qualified
	table         string // the stored table, if it has no alias
	qualifiedOnly bool   // a join with USING offers its columns instead
	nested        bool   // its relation was made part of another

	// A stored table has id and fields, so that only the columns that a query
	// reads become expressions. Anything else has items.
	id     int
	fields []column.Field
	items  []item
}

func (n *namespace) width() int { return len(n.fields) + len(n.items) }

func (n *namespace) columnName(i int) string {
	if n.fields != nil {
		return n.fields[i].Name
	}
	return n.items[i].name
}

func (n *namespace) item(i int) item {
	if n.fields != nil {
		return item{name: n.fields[i].Name, value: expr.Col(n.id, n.fields[i])}
	}
	return n.items[i]
}

// all returns the columns, which the caller may change in place.
func (n *namespace) all() []item {
	if n.fields != nil {
		items := make([]item, len(n.fields))
		for i := range items {
			items[i] = n.item(i)
		}
		n.fields, n.items = nil, items
	}
	return n.items
}

// visible lists the columns that "*" stands for.
func visible(spaces []*namespace) []item {
	var items []item
	for _, n := range spaces {
		if !n.qualifiedOnly {
			items = append(items, n.all()...)
		}
	}
	return items
}

// scope holds the names that one query level defines.
type scope struct {
	parent *scope
	spaces []*namespace
	cte    *cte
}

type place struct {
	space  *namespace
	column int
}

func (n *namespace) search(id identifier, found *best[place]) {
	for i := range n.width() {
		found.offer(place{n, i}, id.fit(n.columnName(i)))
	}
}

// search looks for an unqualified column at this level only.
func (s *scope) search(id identifier) best[place] {
	var found best[place]
	for _, n := range s.spaces {
		if !n.qualifiedOnly {
			n.search(id, &found)
		}
	}
	return found
}

// column resolves a column's name, from the innermost level outwards.
func (b *binder) column(s *scope, ref *ast.ColumnRef) item {
	if isStar(ref) {
		b.unsupported(ref.Location, "a whole row as a value", "name its columns")
	}
	ids := b.identifiers(ref.Location, names(ref.Fields)...)
	id := ids[len(ids)-1]
	var found best[place]
	if len(ids) > 1 {
		n := b.namespace(s, ref.Location, ids[:len(ids)-1])
		if n.search(id, &found); found.fit == 0 {
			b.fail(ref.Location, fault.UnknownColumn, "%s has no column %q%s", n.name, id.written, suggest.Hint(id.written, itemNames(n.all())))
		}
	}
	for level := s; level != nil && found.fit == 0; level = level.parent {
		found = level.search(id)
	}
	if found.fit == 0 {
		b.unknownColumn(s, ref.Location, id)
	}
	if found.tied {
		b.fail(ref.Location, fault.UnknownColumn, "column %q is ambiguous; put its table's name before it, or quote its exact spelling", id.written)
	}
	return found.value.space.item(found.value.column)
}

func isStar(ref *ast.ColumnRef) bool {
	return ref != nil && ref.Fields[len(ref.Fields)-1].GetAStar() != nil
}

func (b *binder) unknownColumn(s *scope, at int32, id identifier) {
	var known []string
	for ; s != nil; s = s.parent {
		if slices.ContainsFunc(s.spaces, func(n *namespace) bool { return id.fit(n.name) > 0 }) {
			b.unsupported(at, "a whole row as a value", "name its columns")
		}
		known = append(known, itemNames(visible(s.spaces))...)
	}
	b.fail(at, fault.UnknownColumn, "there is no column %q%s", id.written, suggest.Hint(id.written, known))
}

func itemNames(items []item) []string {
	out := make([]string, len(items))
	for i, it := range items {
		out[i] = it.name
	}
	return out
}

// namespace resolves the qualifier of a column.
func (b *binder) namespace(s *scope, at int32, ids []identifier) *namespace {
	id := ids[len(ids)-1]
	table := ""
	if len(ids) > 1 {
		table = b.tableName(at, ids)
	}
	for level := s; level != nil; level = level.parent {
		var found best[*namespace]
		for _, n := range level.spaces {
			if table == "" || n.table == table {
				found.offer(n, id.fit(n.name))
			}
		}
		if found.tied {
			b.fail(at, fault.UnknownTable, "table name %q is ambiguous; give each use of the table an alias", id.written)
		}
		if found.fit > 0 {
			return found.value
		}
	}
	var known []string
	for ; s != nil; s = s.parent {
		for _, n := range s.spaces {
			known = append(known, n.name)
		}
	}
	b.fail(at, fault.UnknownTable, "FROM has no table or alias %q that can be used here%s", id.written, suggest.Hint(id.written, known))
	return nil
}

// tableName finds a stored table. A qualified name matches "schema.table", or
// else a table that has no schema. A bare name matches a table that has none, or
// else one in the schema public, or else one in any schema.
func (b *binder) tableName(at int32, ids []identifier) string {
	if b.tables == nil {
		b.tables = b.catalog.Tables()
	}
	const tier = 16 // more than any sum of fits
	id, qualified := ids[len(ids)-1], len(ids) > 1
	var found best[string]
	for _, name := range b.tables {
		schema, table, dotted := strings.Cut(name, ".")
		switch whole, part := id.fit(name), id.fit(table); {
		case whole > 0:
			found.offer(name, 2*tier+whole)
		case !dotted || part == 0:
		case qualified && ids[len(ids)-2].fit(schema) > 0:
			found.offer(name, 3*tier+part+ids[len(ids)-2].fit(schema))
		case !qualified && schema == "public":
			found.offer(name, tier+part)
		case !qualified:
			found.offer(name, part)
		}
	}
	written := id.written
	if qualified && (found.fit == 0 || found.tied) {
		written = ids[len(ids)-2].written + "." + written
	}
	if found.fit == 0 {
		b.fail(at, fault.UnknownTable, "there is no table %q%s", written, suggest.Hint(written, b.tables))
	}
	if found.tied {
		b.fail(at, fault.UnknownTable, "several tables match %q, such as %q; write the schema, or quote the exact spelling", written, found.value)
	}
	if qualified && found.fit < 3*tier && ids[len(ids)-2].fit("public") == 0 {
		b.warn("no table %s.%s is known, so the table %s stands for it", ids[len(ids)-2].written, id.written, found.value)
	}
	return found.value
}

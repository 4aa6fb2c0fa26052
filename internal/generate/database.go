package generate

import (
	"cmp"
	"context"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
)

// database is what all drafts share. It is a sql.Catalog.
type database struct {
	data           exec.Tables
	names          []string
	filled, linked []*table // the tables with rows; those of them that have an edge
	least, most    int64    // the answers that suit most kinds
	pairs          int64    // see exec.CountWithin
	capitals       bool     // they need quotes
	rows           int64    // of all tables
	// full, if not nil, counts in the data of which the tables are excerpts.
	full func(context.Context, *query.Query) (*big.Int, error)
}

type table struct {
	*column.Table
	sql    string // its name in SQL
	bare   bool   // that name can qualify a column
	fields []*field
	edges  []edge
}

type field struct {
	*column.Vector
	sql      string
	distinct func() int
	key      bool // it is joined on, by itself
	typed    bool // see Options.Collation
}

// edge is a link in one direction.
type edge struct {
	from, to []*field
	target   *table
}

func newDatabase(tables []*column.Table, links []framework.Link, capitals bool) *database {
	db := &database{data: exec.Tables{}, capitals: capitals, least: 1}
	var rows int64
	for _, t := range tables {
		db.data[t.Name], db.names, rows = t, append(db.names, t.Name), rows+int64(t.Rows)
	}
	if db.most, db.pairs = max(leastMost, 10*rows), max(leastPairs, 4*rows); rows >= 100*tinyBelow {
		db.least = tinyBelow
	}
	db.rows = rows
	byName := map[string]*table{}
	for _, t := range tables {
		if t.Rows > 0 && len(t.Fields) > 0 {
			byName[t.Name] = db.newTable(t)
			db.filled = append(db.filled, byName[t.Name])
		}
	}
	for _, link := range links {
		if a, b := byName[link.From.Table], byName[link.To.Table]; a != nil && b != nil {
			from, to := a.key(link.From.Names), b.key(link.To.Names)
			a.edges = append(a.edges, edge{from: from, to: to, target: b})
			b.edges = append(b.edges, edge{from: to, to: from, target: a})
		}
	}
	db.linked = slices.DeleteFunc(slices.Clone(db.filled), func(t *table) bool { return len(t.edges) == 0 })
	return db
}

// markTyped notes the columns that a server does not hold as plain text, and drops
// those for which no constant can be written.
func (db *database) markTyped(collation func(table, column string) string) {
	if collation == nil {
		return
	}
	for _, t := range db.filled {
		var usable []*field
		for i, f := range t.fields {
			c := sql.Collation(collation(t.Name, t.Fields[i].Name))
			if f.typed = c != ""; c != sql.Digest {
				usable = append(usable, f)
			}
		}
		if len(usable) > 0 {
			t.fields = usable
		}
	}
}

func (db *database) useFull(full Full) {
	if full.Rows <= db.rows {
		return
	}
	var one sync.Mutex // a count takes all the memory that it may
	db.most = max(leastMost, 10*full.Rows)
	db.full = func(ctx context.Context, q *query.Query) (*big.Int, error) {
		one.Lock()
		defer one.Unlock()
		return full.Count(ctx, q, max(leastPairs, 4*full.Rows))
	}
}

func (db *database) newTable(data *column.Table) *table {
	t := &table{Table: data, sql: db.quote(data.Name, db.names, true), bare: true}
	if schema, name, ok := strings.Cut(data.Name, "."); ok && plainName.MatchString(schema) && plainName.MatchString(name) {
		t.sql, t.bare = db.quote(schema, nil, true)+"."+db.quote(name, nil, true), false
	}
	names := data.Names()
	for i, v := range data.Columns {
		t.fields = append(t.fields, &field{
			Vector: v, sql: db.quote(names[i], names, false),
			distinct: sync.OnceValue(func() int { return keys.Encode(false, []*column.Vector{v}).Keys }),
		})
	}
	return t
}

// narrow leaves each table at most that many columns to choose from, and those
// that are joined on by themselves.
func (db *database) narrow(most int, seed uint64) {
	for _, t := range db.filled {
		others := slices.DeleteFunc(slices.Clone(t.fields), func(c *field) bool { return c.key })
		if most <= 0 || len(others) <= most {
			continue
		}
		lot := func(c *field) uint64 { return keys.Derive(seed, "columns", t.Name, c.sql) }
		slices.SortFunc(others, func(a, b *field) int { return cmp.Compare(lot(a), lot(b)) })
		t.fields = slices.DeleteFunc(t.fields, func(c *field) bool { return slices.Contains(others[most:], c) })
	}
}

func (t *table) key(names []string) []*field {
	key := make([]*field, len(names))
	for i, name := range names {
		key[i] = t.fields[t.Index(name)]
		key[i].key = key[i].key || len(names) == 1
	}
	return key
}

var plainName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// quote quotes a name only if it must. Any keyword may follow a dot, so a name
// that does not stand first needs no quotes for being one.
func (db *database) quote(name string, siblings []string, first bool) string {
	twin := slices.ContainsFunc(siblings, func(s string) bool { return s != name && strings.EqualFold(s, name) })
	if twin || !plainName.MatchString(name) || first && sql.Reserved(name) || db.capitals && name != strings.ToLower(name) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}

// Tables implements sql.Catalog.
func (db *database) Tables() []string { return db.names }

// Schema implements sql.Catalog.
func (db *database) Schema(name string) (column.Schema, error) { return db.data[name].Schema, nil }

// then returns the edge that follows e and next, if next leaves by the key that e
// arrives at. It joins two tables through a key that they share.
func (e edge) then(next edge) (edge, bool) {
	through := edge{from: e.from, target: next.target}
	for _, c := range e.to {
		if i := slices.Index(next.from, c); i >= 0 {
			through.to = append(through.to, next.to[i])
		}
	}
	return through, len(through.to) == len(e.to) && len(next.from) == len(e.to)
}

// mirror reports whether the edge joins a key to itself.
func (e edge) mirror() bool { return slices.Equal(e.from, e.to) }

// matches returns the rows of the edge's target that join a row of its origin.
func (e edge) matches(row int) []int32 {
	var own, other []*column.Vector
	for i, c := range e.from {
		if !c.Value(row).Valid {
			return nil
		}
		own, other = append(own, c.Slice(row, row+1).Compact()), append(other, e.to[i].Vector)
	}
	var rows []int32
	want := keys.Hash(0, own...)[0]
	for i, h := range keys.Hash(0, other...) {
		if h == want {
			rows = append(rows, int32(i))
		}
	}
	return rows
}

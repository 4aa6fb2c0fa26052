package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/sql"
)

// relation is what the system catalogs say of a table.
type relation struct {
	OID          uint32
	Schema, Name string
	Visible      bool // whether its name alone finds it
	Partition    bool
	Extension    bool // whether an extension owns it
	Rows         float64
	Attributes   []*attribute
	Keys         []sql.Key
}

func (r *relation) label() string {
	if r.Visible {
		return r.Name
	}
	return r.Schema + "." + r.Name
}

func (r *relation) sql() string { return pgx.Identifier{r.Schema, r.Name}.Sanitize() }

// relationsQuery lists what the user may read. A domain counts as its base type.
const relationsQuery = `
WITH RECURSIVE base(oid, root, modifier) AS (
	SELECT oid, oid, -1 FROM pg_type WHERE typtype <> 'd'
	UNION ALL
	SELECT t.oid, b.root, greatest(t.typtypmod, b.modifier) FROM pg_type t JOIN base b ON b.oid = t.typbasetype
), attributes AS (
	SELECT a.attrelid, json_agg(json_build_object(
		'name', a.attname, 'base', CASE t.typtype WHEN 'e' THEN 'enum' WHEN 'b' THEN t.typname END,
		'modifier', greatest(a.atttypmod, b.modifier),
		'allowed', has_column_privilege(a.attrelid, a.attnum, 'SELECT')) ORDER BY a.attnum) AS list
	FROM pg_attribute a JOIN base b ON b.oid = a.atttypid JOIN pg_type t ON t.oid = b.root
	WHERE a.attnum > 0 AND NOT a.attisdropped AND a.attrelid >= 16384 GROUP BY 1
), keys AS (
	SELECT k.conrelid, json_agg(json_build_object(
		'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = k.conrelid AND attnum = ANY (k.conkey) ORDER BY array_position(k.conkey, attnum)),
		'references', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = k.confrelid AND attnum = ANY (k.confkey) ORDER BY array_position(k.confkey, attnum)),
		'table', CASE WHEN pg_table_is_visible(f.oid) THEN f.relname::text ELSE fn.nspname || '.' || f.relname END) ORDER BY k.conname) AS list
	FROM pg_constraint k LEFT JOIN pg_class f ON f.oid = k.confrelid LEFT JOIN pg_namespace fn ON fn.oid = f.relnamespace
	WHERE k.contype = 'p' OR k.contype = 'f' AND k.conparentid = 0 GROUP BY 1
)
SELECT c.oid, n.nspname::text, c.relname::text, pg_table_is_visible(c.oid), c.relispartition,
	EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'),
	c.reltuples::float8, attributes.list, keys.list
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
	JOIN attributes ON attributes.attrelid = c.oid LEFT JOIN keys ON keys.conrelid = c.oid
WHERE c.relkind IN ('r', 'p', 'm', 'v', 'f') AND c.relispopulated AND c.relpersistence <> 't'
	AND n.nspname NOT IN ('pg_catalog', 'information_schema')
	AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
ORDER BY 4 DESC, n.nspname, c.relname`

func readRelations(ctx context.Context, conn *pgx.Conn) ([]*relation, error) {
	rows, _ := conn.Query(ctx, relationsQuery)
	return pgx.CollectRows(rows, pgx.RowToAddrOfStructByPos[relation]) // it reports the query's error too
}

// Listed is a table that a server has.
type Listed struct {
	*Table
	Label string // its name, with its schema if that is not on the search path
	Keys  []sql.Key
	// Minor marks a partition, whose rows are also its parent's, and a table that
	// belongs to an extension.
	Minor bool
}

// Matches reports whether the user's name, TABLE or SCHEMA.TABLE in any letter
// case, means this table.
func (l Listed) Matches(name string) bool {
	name = strings.ReplaceAll(name, `"`, "")
	return strings.EqualFold(name, l.Label) || strings.EqualFold(name, l.Schema+"."+l.Name)
}

// List takes a snapshot, and returns the tables that the user may read. It scans
// none of them.
func List(ctx context.Context, url string) ([]Listed, error) {
	config, public, err := configure(url)
	if err != nil {
		return nil, err
	}
	s := &session{config: config}
	if err := s.open(ctx, public); err != nil {
		return nil, err
	}
	if len(s.relations) == 0 {
		return nil, s.fail(fmt.Errorf("%s has no table that this user may read; check the database's name, and GRANT SELECT", public))
	}
	tables := make([]Listed, len(s.relations))
	for i, r := range s.relations {
		t := &Table{URL: public, Schema: r.Schema, Name: r.Name, session: s}
		tables[i] = Listed{Table: t, Label: r.label(), Keys: r.Keys, Minor: r.Partition || r.Extension}
	}
	return tables, nil
}

// Description is what is known of a table without a scan.
type Description struct {
	// Schema has every column that can be read. A numeric column is a float until
	// it has been read or settled.
	column.Schema
	Collations map[string]sql.Collation
	Rows       float64  // as the last ANALYZE found; negative if there was none
	Warnings   []string // the columns that are left out
}

// Describe returns what the system catalogs say of the table.
func (t *Table) Describe(ctx context.Context) (d Description, err error) {
	err = t.find(ctx, func(_ *session, r *relation) error {
		d = Description{Schema: schemaOf(r.readable(nil)), Rows: r.Rows, Warnings: r.skipped(), Collations: map[string]sql.Collation{}}
		for _, a := range r.Attributes {
			if c := a.reading().collation; c != "" {
				d.Collations[a.Name] = c
			}
		}
		return nil
	})
	return d, err
}

// readable returns those of the named columns that can be read, or all for nil.
func (r *relation) readable(names []string) []*attribute {
	return slices.DeleteFunc(slices.Clone(r.Attributes), func(a *attribute) bool {
		return a.obstacle() != "" || names != nil && !slices.Contains(names, a.Name)
	})
}

func (r *relation) skipped() (warnings []string) {
	for _, a := range r.Attributes {
		if why := a.obstacle(); why != "" {
			warnings = append(warnings, fmt.Sprintf("%s: column %q is skipped: %s", r.label(), a.Name, why))
		}
	}
	return warnings
}

func schemaOf(attributes []*attribute) column.Schema {
	var s column.Schema
	for _, a := range attributes {
		s.Fields = append(s.Fields, column.Field{Name: a.Name, Type: a.reading().typ})
	}
	return s
}

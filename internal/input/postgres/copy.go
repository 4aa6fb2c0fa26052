package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/column"
)

// Copied says what a [Table.Copy] has read.
type Copied struct {
	column.Schema
	Bytes    int64
	Warnings []string
}

// Copy streams the named columns, or t.Columns if that is nil, and yields them in
// chunks with the number of bytes so far.
func (t *Table) Copy(ctx context.Context, names []string, yield func(chunk *column.Table, bytes int64) error) (c Copied, err error) {
	if names == nil {
		names = t.Columns
	}
	err = t.use(ctx, func(conn *pgx.Conn, r *relation) error {
		attributes := r.readable(names)
		if _, err := r.settle(ctx, conn, attributes); err != nil {
			return err
		}
		d := newDecoder(attributes, yield)
		if _, err := conn.PgConn().CopyTo(ctx, d, r.copyStatement(attributes)); err != nil {
			return err
		}
		if err := d.finish(); err != nil {
			return err
		}
		c = Copied{Schema: d.schema, Bytes: d.bytes, Warnings: append(r.skipped(), d.warnings(r.label())...)}
		return r.checkNotRewritten(ctx, conn)
	})
	return c, err
}

func (r *relation) copyStatement(attributes []*attribute) string {
	list := make([]string, len(attributes))
	for i, a := range attributes {
		list[i] = fmt.Sprintf(a.reading().fetch, a.sql())
	}
	return "COPY (SELECT " + strings.Join(list, ", ") + " FROM " + r.sql() + ") TO STDOUT (FORMAT binary)"
}

// checkNotRewritten catches the one change that a snapshot does not hide: after
// TRUNCATE or a rewriting ALTER TABLE, a table looks empty to it. pg_class then
// still shows the old file, and pg_relation_filenode the new one.
func (r *relation) checkNotRewritten(ctx context.Context, conn *pgx.Conn) error {
	var rewritten bool
	err := conn.QueryRow(ctx, `
		SELECT to_regclass($2) IS DISTINCT FROM $1::oid OR EXISTS (
			SELECT FROM pg_class WHERE (oid = $1::oid OR oid IN (SELECT relid FROM pg_partition_tree($1::oid)))
			AND relfilenode <> 0 AND relfilenode IS DISTINCT FROM pg_relation_filenode(oid))`, r.OID, r.sql()).Scan(&rewritten)
	if err == nil && rewritten {
		return errors.New("it was truncated or rewritten after the snapshot was taken; run the command again")
	}
	return err
}

package planner

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// Table is a table or a view on the server.
type Table struct {
	Schema, Name string
	Visible      bool    // whether its name alone finds it
	View         bool    // whether it is a view, which has no statistics of its own
	Rows         float64 // as the last ANALYZE or VACUUM found; negative if there was none
	Columns      []string
}

// SQL returns the table's name, as a statement would have it.
func (t Table) SQL() string {
	if t.Visible {
		return sqltext.Quote(t.Name)
	}
	return sqltext.Quote(t.Schema) + "." + sqltext.Quote(t.Name)
}

// tables is a sqltext.Names. A name finds its exact match, or else its only match
// in another letter case, since CREATE TABLE without quotes folds names.
type tables []Table

func (s *Session) readTables(ctx context.Context) error {
	rows, _ := s.conn.Query(ctx, `
		SELECT n.nspname::text, c.relname::text, pg_table_is_visible(c.oid), c.relkind = 'v', c.reltuples::float8,
		       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
		FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
		WHERE c.relkind IN ('r', 'p', 'm', 'v', 'f') AND n.nspname NOT IN ('pg_catalog', 'information_schema')`)
	var err error
	s.tables, err = pgx.CollectRows(rows, pgx.RowToStructByPos[Table]) // it reports the query's error too
	return err
}

// Table returns the server's table for a name, which may be "schema.table".
func (s *Session) Table(name string) (Table, error) { return s.tables.find(name) }

func (ts tables) find(name string) (Table, error) {
	t, ok := match(ts, name, func(t Table) string {
		if t.Visible {
			return t.Name
		}
		return ""
	})
	if !ok {
		t, ok = match(ts, name, func(t Table) string { return t.Schema + "." + t.Name })
	}
	if !ok {
		return t, fault.Errorf(fault.UnknownTable, "PostgreSQL has no table %q", name)
	}
	return t, nil
}

func (ts tables) Table(name string) (string, error) {
	t, err := ts.find(name)
	return t.SQL(), err
}

func (ts tables) Column(table, name string) (string, error) {
	t, err := ts.find(table)
	if err != nil {
		return "", err
	}
	found, ok := match(t.Columns, name, func(c string) string { return c })
	if !ok {
		return "", fault.Errorf(fault.UnknownColumn, "PostgreSQL's table %q has no column %q", t.Name, name)
	}
	return sqltext.Quote(found), nil
}

// longestName is the most bytes of a name that PostgreSQL keeps.
const longestName = 63

func match[T any](among []T, name string, nameOf func(T) string) (found T, ok bool) {
	cut := strings.ToValidUTF8(name[:min(len(name), longestName)], "")
	if i := slices.IndexFunc(among, func(t T) bool { return nameOf(t) == name || nameOf(t) == cut }); i >= 0 {
		return among[i], true
	}
	matches := 0
	for _, t := range among {
		if strings.EqualFold(nameOf(t), name) {
			found, matches = t, matches+1
		}
	}
	return found, matches == 1
}

// StatisticsBytes returns the size of the named tables' column statistics: their
// common values and histograms, as the server stores them.
func (s *Session) StatisticsBytes(ctx context.Context, names []string) (int64, error) {
	var total int64
	for _, name := range names {
		t, err := s.Table(name)
		if err != nil {
			return 0, err
		}
		var bytes int64
		err = s.conn.QueryRow(ctx, `
			SELECT coalesce(sum(16 + coalesce(pg_column_size(most_common_vals), 0) + coalesce(pg_column_size(most_common_freqs), 0)
			                       + coalesce(pg_column_size(histogram_bounds), 0)), 0)
			FROM pg_stats WHERE schemaname = $1 AND tablename = $2`, t.Schema, t.Name).Scan(&bytes) // 16 for four numbers
		if err != nil {
			return 0, fmt.Errorf("PostgreSQL: %w", err)
		}
		total += bytes
	}
	return total, nil
}

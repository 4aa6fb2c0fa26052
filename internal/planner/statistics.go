package planner

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Statistics is what the planner knows of a table.
type Statistics struct {
	Table
	// Partitions has the SQL names of a partitioned table's leaves. The planner
	// judges a scan by their statistics, and not by the parent's.
	Partitions []string
	// Stale says that over a tenth of the rows have changed since the last ANALYZE.
	Stale bool
	// Distinct has each analyzed column's n_distinct, which is minus a share of the
	// rows if it is negative.
	Distinct map[string]float64
	Extended []Extended
}

// Extended is a statistics object that ANALYZE has filled.
type Extended struct {
	Name    string
	Columns []string
	Kinds   string // a letter for each: d for ndistinct, f for dependencies, m for mcv
}

// Statistics reads what ANALYZE has found in the named table.
func (s *Session) Statistics(ctx context.Context, name string) (*Statistics, error) {
	t, err := s.Table(name)
	if err != nil {
		return nil, err
	}
	st := &Statistics{Table: t}
	err = s.conn.QueryRow(ctx, `
		SELECT ARRAY(SELECT format('%I.%I', n.nspname, c.relname) FROM pg_partition_tree(t.oid) p
		             JOIN pg_class c ON c.oid = p.relid JOIN pg_namespace n ON n.oid = c.relnamespace
		             WHERE p.isleaf AND p.level > 0 ORDER BY 1),
		       pg_stat_get_mod_since_analyze(t.oid) > 50 + 0.1 * t.reltuples,
		       (SELECT json_object_agg(attname, n_distinct ORDER BY inherited) FROM pg_stats WHERE schemaname = $2 AND tablename = $3),
		       (SELECT json_agg(json_build_object('name', statistics_name, 'columns', attnames, 'kinds', array_to_string(kinds, '')))
		        FROM pg_stats_ext WHERE schemaname = $2 AND tablename = $3 AND (n_distinct IS NOT NULL OR most_common_vals IS NOT NULL))
		FROM pg_class t WHERE t.oid = to_regclass($1)`,
		pgx.Identifier{t.Schema, t.Name}.Sanitize(), t.Schema, t.Name).Scan(&st.Partitions, &st.Stale, &st.Distinct, &st.Extended)
	if err != nil {
		return nil, fmt.Errorf("PostgreSQL: reading the statistics of %s: %w", name, err)
	}
	return st, nil
}

// Column returns the server's spelling of one of the table's columns.
func (t Table) Column(name string) string {
	found, _ := match(t.Columns, name, func(c string) string { return c })
	return found
}

// ReadOnly makes the server refuse every change from this session.
func (s *Session) ReadOnly(ctx context.Context) error {
	if _, err := s.conn.Exec(ctx, "SET default_transaction_read_only = on"); err != nil {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	return nil
}

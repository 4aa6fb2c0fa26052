package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5"
)

// load fills a database from the generated files, in one transaction. It keeps
// tables that are there.
func load(ctx context.Context, conn *pgx.Conn, dir string) error {
	var loaded bool
	if err := conn.QueryRow(ctx, "SELECT to_regclass('lineitem') IS NOT NULL").Scan(&loaded); err != nil || loaded {
		return err
	}
	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, schema); err != nil {
			return err
		}
		for table := range headers {
			if err := copyFile(ctx, conn, table, filepath.Join(dir, table+".csv")); err != nil {
				return fmt.Errorf("loading %s: %w", table, err)
			}
		}
		_, err := tx.Exec(ctx, tuning)
		return err
	})
}

func copyFile(ctx context.Context, conn *pgx.Conn, table, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }() // only read
	_, err = conn.PgConn().CopyFrom(ctx, f, "COPY "+table+" FROM STDIN (FORMAT csv, HEADER, FREEZE)")
	return err
}

// rowsOf runs a query, and returns how many rows it gave.
func rowsOf(ctx context.Context, conn *pgx.Conn, text string) (int64, error) {
	tag, err := conn.Exec(ctx, text)
	return tag.RowsAffected(), err
}

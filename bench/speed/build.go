package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// orders is a table with two skewed keys, of up to a million and of 50,000 values.
const orders = `SELECT i AS id,
	CAST(1e6 * pow(hash(i || 'k') / 2 ** 64, 3) AS BIGINT) AS customer,
	CAST(5e4 * pow(hash(i || 'p') / 2 ** 64, 2) AS BIGINT) AS product,
	DATE '2020-01-01' + CAST(hash(i || 'd') %% 1500 AS INTEGER) AS day,
	CAST(hash(i || 't') %% 50000 / 100 AS DECIMAL(9, 2)) AS total,
	['new', 'paid', 'sent', 'returned'][CAST(1 + hash(i || 's') %% 4 AS BIGINT)] AS status,
	'city ' || hash(i || 'c') %% 2000 AS city,
	1 + hash(i || 'q') %% 9 AS quantity
	FROM range(%d) AS r(i)`

// The workload samples the two keys that the peer counts, and filters on four
// other columns.
const (
	ordersWorkload = `
SELECT COUNT(DISTINCT customer) FROM orders WHERE total > 100 AND status = 'paid';
SELECT COUNT(DISTINCT product) FROM orders WHERE day >= DATE '2022-01-01' AND city = 'city 1';`
	countKeys = `
SELECT n, COUNT(*) FROM (SELECT COUNT(*) AS n FROM orders GROUP BY customer) GROUP BY n;
SELECT n, COUNT(*) FROM (SELECT COUNT(*) AS n FROM orders GROUP BY product) GROUP BY n;`
)

// builds times whole processes that read one large file.
func (r *rig) builds() (rows []row, err error) {
	queries := filepath.Join(r.work, "orders.sql")
	if err := os.WriteFile(queries, []byte(ordersWorkload), 0o600); err != nil {
		return nil, err
	}
	for _, c := range []struct {
		format, holder, peer string
		target               float64
	}{
		{"CSV", "TABLE", "DuckDB loads it, and counts the keys", 1},
		{"Parquet", "VIEW", "DuckDB counts the keys", 2},
	} {
		file, err := r.ordersFile(strings.ToLower(c.format))
		if err != nil {
			return nil, err
		}
		ours := r.command("build", "orders="+file, "-w", queries, "-c", filepath.Join(r.work, "orders.catalog"))
		theirs := func() error {
			_, err := r.duck(fmt.Sprintf("CREATE %s orders AS FROM %s; %s", c.holder, literal(file), countKeys))
			return err
		}
		t, err := race(r.rounds, []job{ours}, []job{theirs})
		if err != nil {
			return nil, err
		}
		rows = append(rows, row{fmt.Sprintf("`build` from %g million rows of %s", float64(r.rows)/1e6, c.format), c.peer, t[0].median(), t[1].median(), c.target})
	}
	return rows, nil
}

// ordersFile writes the table, unless an earlier run has left it in the work folder.
func (r *rig) ordersFile(format string) (string, error) {
	path := filepath.Join(r.work, fmt.Sprintf("orders-%d.%s", r.rows, format))
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return path, err
	}
	if _, err := r.duck(fmt.Sprintf("COPY ("+orders+") TO %s (FORMAT %s);", r.rows, literal(path+".part"), format)); err != nil {
		return "", err
	}
	return path, os.Rename(path+".part", path)
}

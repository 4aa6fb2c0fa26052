package sqltest

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/sql"
)

// database is a [sql.Catalog] of tables in memory.
type database exec.Tables

func (db database) Tables() []string { return slices.Sorted(maps.Keys(db)) }

func (db database) Schema(name string) (column.Schema, error) { return db[name].Schema, nil }

func store(tables []table) database {
	db := database{}
	for _, t := range tables {
		db[t.name] = t.stored()
	}
	return db
}

func read(t testing.TB, source string) database {
	t.Helper()
	tables, err := input.Resolve([]string{source}, input.Options{})
	if err != nil {
		t.Fatal(err)
	}
	db := database{}
	for _, table := range tables {
		if db[table.Name], _, err = table.Read(t.Context(), input.ReadOptions{}); err != nil {
			t.Fatal(err)
		}
	}
	return db
}

// count returns the answer to a query, as the exact command finds it.
func (db database) count(t testing.TB, text string) (*sql.Statement, int64, error) {
	st, err := sql.Bind(text, db, sql.Options{})
	if err != nil {
		return nil, 0, err
	}
	n, err := db.countRows(t, st.Query)
	return st, n, err
}

func (db database) countRows(t testing.TB, q *query.Query) (int64, error) {
	n, err := exec.Count(t.Context(), q, exec.Tables(db))
	if err != nil {
		return 0, err
	}
	return n.Int64(), nil
}

// answer is count, and also checks that listing the rows, and finishing the
// size of the estimators' input, lead to the same answer.
func (db database) answer(t testing.TB, text string) (int64, error) {
	st, n, err := db.count(t, text)
	if err != nil {
		return 0, err
	}
	rows, err := exec.Run(t.Context(), st.Query, exec.Tables(db))
	if err != nil {
		return 0, err
	}
	in, err := db.countRows(t, st.Input)
	if err != nil {
		return 0, err
	}
	if finished := st.Finish(float64(in)); int64(rows.Rows) != n || finished != float64(n) {
		return 0, fmt.Errorf("counted %d rows, listed %d and finished with %g", n, rows.Rows, finished)
	}
	return n, nil
}

package sqltest

import (
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/sqltext"
	"github.com/cardctl/cardctl/internal/testenv"
)

// compareWritten writes each random query as SQL, and one of its sub-joins too, and
// checks that some reader of the text finds as many rows.
func compareWritten(t *testing.T, usual uint64, load func([]table), read func(db database, text string) (rows int64, ok bool)) {
	tables := randomTables(*firstSeed)
	db := store(tables)
	load(tables)
	var compared uint64
	n := randomQueries(usual)
	for seed := *firstSeed; seed < *firstSeed+n; seed++ {
		st, err := sql.Bind(randomStatement(seed, tables).sql, db, sql.Options{})
		if err != nil {
			continue
		}
		written := []*query.Query{st.Query}
		if sets, _ := st.Input.Subplans(0); len(sets) > 1 {
			written = append(written, st.Input.Subplan(sets[seed%uint64(len(sets))]))
		}
		for _, q := range written {
			want, err := db.countRows(t, q)
			text, unwritten := sqltext.Count(q)
			if err = errors.Join(err, unwritten); err != nil {
				t.Fatalf("seed %d: %v: %s", seed, err, q)
			}
			if got, ok := read(db, text); ok && got != want {
				t.Errorf("seed %d: got %d, want %d: %s", seed, got, want, text)
			} else if ok {
				compared++
			}
		}
	}
	if compared < n {
		t.Errorf("only %d texts were compared", compared)
	}
}

func TestWrittenQueriesBindAgain(t *testing.T) {
	compareWritten(t, 600, func([]table) {}, func(db database, text string) (int64, bool) {
		_, rows, err := db.count(t, text)
		if err != nil {
			t.Errorf("%v: %s", err, text)
		}
		return rows, err == nil
	})
}

func TestWrittenQueriesRunOnPostgres(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close(t.Context()) }()
	load := func(tables []table) {
		for _, table := range tables {
			if _, err := conn.Exec(t.Context(), "SET jit = off; SET search_path = pg_temp; "+table.script()); err != nil {
				t.Fatal(err)
			}
		}
	}
	compareWritten(t, 300, load, func(_ database, text string) (rows int64, ok bool) {
		err := conn.QueryRow(t.Context(), text, pgx.QueryExecModeExec).Scan(&rows)
		const featureNotSupported = "0A000" // some conditions of a full join
		if e, ok := errors.AsType[*pgconn.PgError](err); err != nil && (!ok || e.Code != featureNotSupported) {
			t.Errorf("PostgreSQL: %v: %s", err, text)
		}
		return rows, err == nil
	})
}

package sqltest

import (
	"errors"
	"flag"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/testenv"
)

var (
	firstSeed = flag.Uint64("first", 0, "the seed of the first random query")
	queries   = flag.Uint64("queries", 0, "how many random queries to try, if not the usual number")
)

const queriesPerDatabase = 250

// randomQueries returns how many queries a test tries.
func randomQueries(usual uint64) uint64 {
	switch {
	case *queries > 0:
		return *queries
	case testing.Short():
		return usual / 10
	default:
		return usual
	}
}

// oracle gives the right answer to a statement, unless it cannot run it.
type oracle struct {
	load   func(tables []table)
	answer func(st statement) (rows int, ok bool)
}

// compareRandom checks that each random query is answered as the oracle answers
// it, or is refused as unsupported. Few may be.
func compareRandom(t *testing.T, usual uint64, o oracle) {
	n := randomQueries(usual)
	var tables []table
	var db database
	var skipped, zero uint64
	for seed := *firstSeed; seed < *firstSeed+n; seed++ {
		if tables == nil || seed%queriesPerDatabase == 0 {
			tables = randomTables(seed / queriesPerDatabase)
			db = store(tables)
			o.load(tables)
		}
		st := randomStatement(seed, tables)
		got, err := db.answer(t, st.sql)
		if fault.CodeOf(err) == fault.Unsupported {
			t.Logf("seed %d: refused: %v: %s", seed, err, st.sql)
			skipped++
			continue
		}
		switch want, ok := o.answer(st); {
		case !ok:
			skipped++
		case err != nil:
			t.Errorf("seed %d: %v: %s", seed, err, st.sql)
		case got != int64(want):
			t.Errorf("seed %d: got %d, want %d: %s", seed, got, want, st.sql)
		case want == 0:
			zero++
		}
	}
	t.Logf("of %d queries, %d were not compared and %d had the answer 0", n, skipped, zero)
	if n >= 100 && (skipped > n/20 || zero > n/4) {
		t.Error("too few queries test anything")
	}
}

func TestRandomQueriesAgreeWithNestedLoops(t *testing.T) {
	compareRandom(t, 2000, oracle{
		load:   func([]table) {},
		answer: func(st statement) (int, bool) { return st.answer, true },
	})
}

func TestRandomQueriesAgreeWithPostgres(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close(t.Context()) }()
	run := func(script string) {
		if _, err := conn.Exec(t.Context(), script); err != nil {
			t.Fatal(err)
		}
	}
	run("SET jit = off; SET search_path = pg_temp")
	compareRandom(t, 600, oracle{
		load: func(tables []table) {
			for _, table := range tables {
				run(table.script())
			}
		},
		answer: func(st statement) (rows int, ok bool) {
			if !st.isCount {
				st.sql = "SELECT COUNT(*) FROM (" + st.sql + ") q"
			}
			err := conn.QueryRow(t.Context(), st.sql, pgx.QueryExecModeExec).Scan(&rows)
			const featureNotSupported = "0A000" // some conditions of a full join
			if e, ok := errors.AsType[*pgconn.PgError](err); err != nil && (!ok || e.Code != featureNotSupported) {
				t.Errorf("PostgreSQL: %v: %s", err, st.sql)
			}
			return rows, err == nil
		},
	})
}

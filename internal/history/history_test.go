package history

import (
	"fmt"
	"maps"
	"math"
	"net/url"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
)

// The files in testdata are what one PostgreSQL 15 wrote about the same sessions.
func file(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func read(t *testing.T, text string) *Tally {
	t.Helper()
	var tally Tally
	if err := tally.Read("input", strings.NewReader(text)); err != nil {
		t.Fatal(err)
	}
	return &tally
}

func summary(tally *Tally) []string {
	var lines []string
	for _, q := range tally.Queries() {
		lines = append(lines, fmt.Sprintf("%d %.3f [%s] %s", q.Calls, q.Millis, q.Params, q.SQL))
	}
	return lines
}

func TestAllLogFormats(t *testing.T) {
	want := []string{
		"1 24.124 [] SELECT count(*) FROM orders a JOIN orders b ON a.total = b.total WHERE a.id < 500",
		"2 11.225 [] SELECT count(*) FROM orders WHERE total > 20",
		"1 9.937 [] SELECT city, count(*)\nFROM orders -- LOG:  statement: no\n\tWHERE city <> 'a;\"b'\nGROUP BY city",
		"1 8.559 [] SELECT DISTINCT total FROM orders",
		`2 4.198 [$1 = E'O''Hare\nWest', $2 = '50'] SELECT count(*) FROM orders WHERE city = $1 AND total < $2`,
		"1 2.109 [3] SELECT id FROM orders WHERE id = $1",
		"1 2.070 [$1 = '7'] SELECT id FROM orders WHERE total = $1",
	}
	skipped := map[Reason]int64{NotSelect: 7, NoTable: 1, System: 1, Failed: 2}
	for _, name := range []string{"server.log", "server.csv", "server.json"} {
		tally := read(t, file(t, name))
		if got := summary(tally); !reflect.DeepEqual(got, want) || !maps.Equal(tally.Skipped(), skipped) {
			t.Errorf("%s: got %q\nand skipped %v", name, got, tally.Skipped())
		}
		// A log that is still being written ends anywhere.
		text := file(t, name)
		if got := summary(read(t, text[:len(text)-30])); len(got) < len(want) {
			t.Errorf("%s, cut short: got %q", name, got)
		}
	}
}

func TestOutputIsAWorkload(t *testing.T) {
	queries := read(t, file(t, "server.log")).Queries()
	var text strings.Builder
	for _, q := range queries {
		fmt.Fprintln(&text, q)
	}
	statements, err := workload.Read("", strings.NewReader(text.String()))
	if err != nil || len(statements) != len(queries) {
		t.Fatalf("got %d statements of %d: %v", len(statements), len(queries), err)
	}
	for i, s := range statements {
		if s.Name != queries[i].Name || !strings.HasSuffix(s.SQL, queries[i].SQL) || !strings.Contains(s.SQL, queries[i].Params) {
			t.Errorf("%v was read as %+v", queries[i], s)
		}
	}
	if values, err := sql.ParseParams(queries[4].Params); err != nil || values[0].Text != "O'Hare\nWest" {
		t.Errorf("got parameters %v, %v", values, err)
	}
}

func TestSessionsKeepTheirDurations(t *testing.T) {
	got := summary(read(t, `[1] LOG:  00000: statement: SELECT * FROM a WHERE x IN (1, -2, 3.5)
[2] LOG:  statement: SELECT * FROM b
[1] LOG:  duration: 5.0 ms
[2] LOG:  duration: 1.0 ms
[2] LOG:  duration: 9.0 ms  execute fetch from s/p: SELECT * FROM b
[2] LOG:  statement: select * from a where x in (7)
[1] LOG:  statement: WITH d AS (SELECT 1 FROM a) DELETE FROM b
`))
	if want := []string{"1 10.000 [] SELECT * FROM b", "2 5.000 [] SELECT * FROM a WHERE x IN (1, -2, 3.5)"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestWhichQueryAnEntryRuns(t *testing.T) {
	tally := read(t, `[1] LOG:  duration: 4 ms  statement: execute y(40);
[1] DETAIL:  prepare: prepare x as select * from a where id=$1 ; prepare y as select * from b where id>$1;
[1] LOG:  duration: 3 ms  statement: declare c no scroll cursor with hold for select * from c for update
[1] LOG:  duration: 2 ms  execute <unnamed>: select * from d where s = $1
[1] DETAIL:  parameters: $1 = 'abcd...'
[1] LOG:  duration: 1 ms  statement: select x, pg_catalog.pg_typeof(x), (select 1 from e)
[1] LOG:  statement: select extract(year from now()), 1 is distinct from 2
[1] LOG:  statement: select * from a, pg_catalog.pg_class
`)
	want := []string{
		"1 4.000 [40] select * from b where id>$1", "1 3.000 [] select * from c for update",
		"1 2.000 [] select * from d where s = $1", "1 1.000 [] select x, pg_catalog.pg_typeof(x), (select 1 from e)",
	}
	if got := summary(tally); !reflect.DeepEqual(got, want) || !maps.Equal(tally.Skipped(), map[Reason]int64{NoTable: 1, System: 1}) {
		t.Errorf("got %q\nand skipped %v", got, tally.Skipped())
	}
}

func TestStatistics(t *testing.T) {
	queries := read(t, file(t, "pg_stat_statements.csv")).Queries()
	if len(queries) != 8 || queries[1].Calls != 2 || math.Abs(queries[1].Millis-10.370189) > 1e-9 || !queries[1].Unbound() {
		t.Fatalf("got %v", queries)
	}
	if got, want := queries[7].SQL, "SELECT id FROM orders WHERE $1::DATE + id < now() - $2::interval LIMIT $3"; got != want {
		t.Errorf("got %q", got)
	}
	old := read(t, "calls,total_time,query\n3,1.5,SELECT * FROM a\n4,1,<insufficient privilege>\n5,1,SELECT * FROM a WHERE x = 'cut\n")
	if got := summary(old); len(got) != 1 || got[0] != "3 1.500 [] SELECT * FROM a" || !maps.Equal(old.Skipped(), map[Reason]int64{Hidden: 4, Unreadable: 5}) {
		t.Errorf("got %q, and skipped %v", got, old.Skipped())
	}
}

func TestBadInput(t *testing.T) {
	for text, want := range map[string]string{
		"SELECT 1;\n":                   "in: this is neither",
		"{\"a\": 1}\n":                  "in: line 1: this is neither",
		"{\"a\": \n{}\n":                "in: line 1: unexpected end",
		"2020-01-01 10:00:00 UTC,a,b\n": "in: line 1: this is neither",
		"query,calls\nSELECT 1,NaN\n":   `in: line 2: calls is "NaN"`,
	} {
		if err := new(Tally).Read("in", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	if err := new(Tally).Fetch(t.Context(), "postgres://me:sec%ret@/db"); err == nil || strings.Contains(err.Error(), "sec%ret") {
		t.Errorf("got %v", err)
	}
}

// The extension can be loaded only when a server starts, so a table takes its place.
func TestFetch(t *testing.T) {
	address, err := url.Parse(testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	schema, params := fmt.Sprintf("history_%d", os.Getpid()), address.Query()
	params.Set("search_path", schema)
	address.RawQuery = params.Encode()
	var tally Tally
	if err := tally.Fetch(t.Context(), address.String()); err == nil || !strings.Contains(err.Error(), "CREATE EXTENSION") {
		t.Errorf("without the view: got %v", err)
	}
	conn, err := pgx.Connect(t.Context(), address.String())
	if err != nil {
		t.Fatal(err)
	}
	exec := func(text string) {
		if _, err := conn.Exec(t.Context(), text); err != nil {
			t.Error(err)
		}
	}
	defer func() { exec("DROP SCHEMA " + schema + " CASCADE"); _ = conn.Close(t.Context()) }()
	exec("CREATE SCHEMA " + schema + `; CREATE TABLE pg_stat_statements AS
		SELECT oid AS dbid, 'SELECT * FROM a WHERE x = $1' AS query, 3::int8 AS calls, 1.5::float8 AS total_exec_time FROM pg_database`)
	err = tally.Fetch(t.Context(), address.String())
	if got := summary(&tally); err != nil || len(got) != 1 || got[0] != "3 1.500 [] SELECT * FROM a WHERE x = $1" {
		t.Errorf("got %q, %v", got, err)
	}
}

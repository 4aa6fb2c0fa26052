package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/audit"
	"github.com/cardctl/cardctl/internal/testenv"
)

// audited returns the report that audit prints as JSON.
func (u user) audited(db *testenv.Database, queries []string, flags ...string) (r audit.Report) {
	u.Helper()
	args := append([]string{"audit", "--postgres", withPassword(db), "-f", "-", "--json"}, flags...)
	for text := range strings.Lines(u.run(strings.Join(queries, ";\n"), args...)) {
		var line audit.Line
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			u.Fatal(err)
		}
		switch line.Type {
		case "query":
			r.Queries = append(r.Queries, line.Query)
		case "finding":
			r.Findings = append(r.Findings, line.Place)
		default:
			r.Fixes = line.Statements
		}
	}
	return r
}

// plannerError returns the q-error of the planner on the rows of a query.
func plannerError(t *testing.T, db *testenv.Database, text string) float64 {
	t.Helper()
	var plans []struct {
		Plan struct {
			Expected float64 `json:"Plan Rows"`
			Actual   float64 `json:"Actual Rows"`
		}
	}
	if err := db.Conn.QueryRow(t.Context(), "EXPLAIN (ANALYZE, FORMAT JSON) "+text).Scan(&plans); err != nil {
		t.Fatal(err)
	}
	ratio := plans[0].Plan.Expected / max(1, plans[0].Plan.Actual)
	return max(ratio, 1/ratio)
}

func TestAuditFixesLowerTheError(t *testing.T) {
	// A quarter of the clicks are a crawler's, and the rest each have a visitor of their
	// own. A small sample, as a huge table's is, takes that for under a thousand.
	db := testenv.NewDatabase(t, `
		CREATE SCHEMA "My Shop";
		CREATE TABLE "My Shop"."Order" AS SELECT i AS id, i % 50 AS "Ci""ty", i % 50 / 2 AS zone, i % 400 AS a, i % 400 / 2 AS b FROM generate_series(1, 10000) i;
		CREATE TABLE parts (x int, y int) PARTITION BY HASH (x);
		CREATE TABLE p0 PARTITION OF parts FOR VALUES WITH (modulus 2, remainder 0);
		CREATE TABLE p1 PARTITION OF parts FOR VALUES WITH (modulus 2, remainder 1);
		INSERT INTO parts SELECT i % 30, i % 30 FROM generate_series(1, 6000) i;
		CREATE TABLE clicks AS SELECT least(i % 4, 1) * i AS visitor FROM generate_series(1, 30000) i;
		CREATE TABLE members AS SELECT 2 * i - 1 AS visitor FROM generate_series(1, 100) i;
		ALTER TABLE clicks ALTER visitor SET STATISTICS 1;
		ANALYZE`)
	u := user{t, t.TempDir()}
	queries := []string{
		`SELECT * FROM "My Shop"."Order" WHERE "Ci""ty" = 8 AND zone = 4`,
		`SELECT * FROM "My Shop"."Order" WHERE a < 40 AND b < 20`,
		`SELECT "Ci""ty", zone FROM "My Shop"."Order" GROUP BY 1, 2`,
		`SELECT * FROM parts WHERE x = 3 AND y = 3`,
		`SELECT DISTINCT visitor FROM clicks`,
		`SELECT * FROM clicks WHERE visitor = 777`,
		`SELECT * FROM clicks JOIN members USING (visitor)`,
	}
	report := u.audited(db, queries, "--html", "audit.html")
	fixes := strings.Join(report.Fixes, "\n")
	u.expect(fixes, `ON "Ci""ty", "zone" FROM "My Shop"."Order";`, `ALTER TABLE "public"."clicks" ALTER COLUMN "visitor" SET (n_distinct = -0.`)
	u.expect(u.files(), "CREATE STATISTICS", "!"+planted)
	if len(report.Findings) != len(queries) || !slices.IsSortedFunc(report.Findings, func(p, q *audit.Place) int { return int(q.Factor - p.Factor) }) {
		t.Errorf("got %d findings, want one for each query and the worst first", len(report.Findings))
	}
	pairs := `SELECT * FROM parts a JOIN parts b USING (x) WHERE a.x = 3 AND a.y = 3 AND b.y = 3`
	if worst := u.audited(db, []string{pairs}).Findings[0]; worst.Kind != audit.Join || worst.Remedy != audit.Inherited {
		t.Errorf("for a join that its scans' fixes put right, got %+v", worst)
	}
	for _, p := range report.Findings {
		if p.Remedy != audit.ByStatistics {
			t.Errorf("got %+v", p)
		}
	}
	if db.Int(t, "SELECT count(*) FROM pg_statistic_ext") != 0 {
		t.Error("the audit has applied a fix")
	}
	var before []float64
	for _, q := range queries {
		before = append(before, plannerError(t, db, q))
	}
	db.Exec(t, fixes)
	for i, q := range queries {
		after := plannerError(t, db, q)
		if t.Logf("q-error %.1f, then %.2f: %s", before[i], after, q); before[i] < 5 || after > 1.5 {
			t.Error("the fixes have not put it right")
		}
	}
	if again := u.audited(db, append(queries, pairs)); len(again.Findings)+len(again.Fixes) > 0 {
		t.Errorf("after the fixes, got %+v and %q", again.Findings, again.Fixes)
	}
}

func TestAuditSaysWhereStatisticsCannotHelp(t *testing.T) {
	// A tenth of the users are staff, and they have made every post.
	db := testenv.NewDatabase(t, `
		CREATE TABLE users AS SELECT i AS id, i <= 100 AS staff FROM generate_series(1, 1000) i;
		CREATE TABLE postLinks AS SELECT i AS id, i AS twin, i % 100 + 1 AS owner FROM generate_series(1, 20000) i;
		CREATE TABLE "Tags" AS SELECT i AS post FROM generate_series(1, 20000) i;
		ANALYZE`)
	u := user{t, t.TempDir()}
	queries := []string{
		`SELECT COUNT(*) FROM users U JOIN postLinks ON owner = U.id JOIN "Tags" ON post = postLinks.id WHERE staff`,
		`SELECT * FROM postLinks WHERE id < 2000 AND twin < 2000`,
		`SELECT COUNT(*) FROM "Tags" WHERE post NOT IN (SELECT id FROM postLinks WHERE id > 1000)`,
	}
	u.run(strings.Join(queries, ";"), "build", withPassword(db), "-w", "-", "--budget", "100%")
	report := u.audited(db, queries)
	for i, want := range []audit.Remedy{audit.ByHint, audit.NoRemedy, audit.NoRemedy} {
		places := report.Queries[i].Places
		if first := slices.IndexFunc(places, func(p *audit.Place) bool { return p.Finding }); first < 0 || places[first].Remedy != want {
			t.Errorf("%s: want a finding with the remedy %q", queries[i], want)
		}
	}
	u.expect(report.Queries[0].Hints, "/*+ Rows(u postlinks #20000)", `Rows(postlinks "Tags" #20000)`, `Rows(u postlinks "Tags" #20000) */`)
	if len(report.Fixes) > 0 || report.Queries[2].Hints != "" {
		t.Errorf("got %q and %q, which cannot help", report.Fixes, report.Queries[2].Hints)
	}
	u.expect(u.run("", "audit", "--postgres", withPassword(db), queries[0]), "10x too low", "Only a hint can help")
	u.fails("absent", "audit", "--postgres", withPassword(db), "SELECT * FROM absent")
}

func TestAuditRaisesNoFalseAlarm(t *testing.T) {
	db := testenv.NewDatabase(t, `
		CREATE TABLE a AS SELECT i AS id, i % 7 AS kind FROM generate_series(1, 3000) i;
		CREATE TABLE b AS SELECT i AS id, i % 3000 + 1 AS a, i % 11 AS kind FROM generate_series(1, 30000) i;
		CREATE INDEX ON b (a); ALTER TABLE b SET (parallel_workers = 4); ANALYZE`)
	for _, setting := range []string{"parallel_setup_cost = 0", "parallel_tuple_cost = 0", "min_parallel_table_scan_size = 0", "max_parallel_workers_per_gather = 4", "random_page_cost = 0.1"} {
		db.Exec(t, "ALTER DATABASE "+db.URL.Path[1:]+" SET "+setting+"; SET "+setting)
	}
	var queries []string
	for text, node := range map[string]string{
		"SELECT id FROM a WHERE id IN (SELECT a FROM b WHERE kind < 5)":                       `"Join Type"`,
		"SELECT * FROM b WHERE kind = 3":                                                      `"Parallel Aware": true`,
		"SELECT kind, COUNT(*) FROM b GROUP BY kind":                                          `"Partial Mode": "Partial"`,
		"SELECT COUNT(*) FROM a JOIN b ON b.a = a.id WHERE a.id <= 40":                        `"Index Cond": "(a = a.id)"`,
		"SELECT * FROM a JOIN b ON b.a = a.id WHERE a.kind = 2 ORDER BY b.id LIMIT 3":         `"Limit"`,
		"SELECT * FROM a WHERE kind = 1 AND EXISTS (SELECT FROM b WHERE b.a = a.id)":          `"Join Type"`,
		"SELECT COUNT(*) FROM a LEFT JOIN b ON b.a = a.id WHERE a.kind = 99 AND a.id > 10000": `"Join Type"`,
	} {
		var plan string
		if err := db.Conn.QueryRow(t.Context(), "EXPLAIN (FORMAT JSON) "+text).Scan(&plan); err != nil || !strings.Contains(plan, node) {
			t.Errorf("%s: want a plan with %s, got %v and %s", text, node, err, plan)
		}
		queries = append(queries, text)
	}
	slices.Sort(queries)
	report := user{t, t.TempDir()}.audited(db, queries)
	for i, q := range report.Queries {
		if len(q.Places) == 0 || len(q.Notes) > 0 || q.Hints != "" || slices.ContainsFunc(q.Places, func(p *audit.Place) bool { return p.Finding }) {
			t.Errorf("%s: got %+v", queries[i], q)
		}
	}
	if len(report.Queries) != len(queries) || len(report.Fixes) > 0 {
		t.Errorf("got %d queries and the fixes %q", len(report.Queries), report.Fixes)
	}
}

// The planner is asked about the bound query, which must not cost it its statistics.
func TestAuditKeepsTheFormOfAFilter(t *testing.T) {
	db := testenv.NewDatabase(t, `CREATE TYPE size AS ENUM ('small', 'large');
		CREATE TABLE a AS SELECT i % 50 = 0 AS rare, i % 50 > 0 AS usual, time '00:00' + i % 24 * interval '1 hour' AS wake,
			jsonb_build_object('n', i % 2) AS doc, 'large'::size AS size FROM generate_series(1, 3000) i; ANALYZE`)
	var queries []string
	for _, cond := range []string{"size < 'small'", "rare IS TRUE", "usual IS NOT TRUE", "usual IS FALSE", "wake < '01:00'", `doc = '{"n":1}'`} {
		queries = append(queries, "SELECT * FROM a WHERE "+cond)
	}
	for i, q := range (user{t, t.TempDir()}).audited(db, queries).Queries {
		if judged := i > 0; judged != (len(q.Places) == 1) || judged && q.Places[0].Factor > 1.1 || !judged && len(q.Notes) == 0 {
			t.Errorf("%s: got %+v", queries[i], q)
		}
	}
}

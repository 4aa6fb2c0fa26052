package planner

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T) *Session {
	s, err := Connect(t.Context(), testenv.Postgres(t))
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

// links has 1,000 rows, and 40 values of PostId besides NULL.
func links(t *testing.T) *column.Table {
	text := "Id,PostId,order\n"
	for i := range 1000 {
		if i < 800 {
			text += fmt.Sprintf("%d,%d,%d.5\n", i, i%40, i%10)
		} else {
			text += fmt.Sprintf("%d,,%d.5\n", i, i%10)
		}
	}
	return plugintest.CSV(t, "postLinks", text)
}

func TestPlanHasTheAnswerOnTop(t *testing.T) {
	table := links(t)
	db, loaded, folded := plugintest.New(t, table), connect(t), connect(t)
	check(t, loaded.Load(t.Context(), table))
	check(t, loaded.Analyze(t.Context(), []string{table.Name}))
	_, err := folded.conn.Exec(t.Context(), `
		CREATE TEMPORARY TABLE postLinks AS
		SELECT i AS Id, CASE WHEN i < 800 THEN i % 40 END AS PostId, i % 10 + 0.5 AS "order" FROM generate_series(0, 999) i;
		ANALYZE postLinks`)
	check(t, err)
	check(t, folded.readTables(t.Context()))

	for _, s := range []*Session{loaded, folded} {
		for text, want := range map[string]float64{ // ANALYZE has seen every row, so it knows these
			`SELECT COUNT(*) FROM postLinks`:                                      1000,
			`SELECT COUNT(PostId) FROM postLinks`:                                 800,
			`SELECT COUNT(DISTINCT PostId) FROM postLinks`:                        40,
			`SELECT "order", MAX(Id) FROM postLinks GROUP BY 1`:                   10,
			`SELECT * FROM postLinks WHERE "order" = 2.5`:                         100,
			`SELECT COUNT(*) FROM postLinks a, postLinks b WHERE a.Id = b.PostId`: 800,
		} {
			plan, err := s.Plan(t.Context(), db.Bind(t, text))
			check(t, err)
			if plan.Rows != want {
				t.Errorf("%s: got %g rows, want %g", text, plan.Rows, want)
			}
		}
		if bytes, err := s.StatisticsBytes(t.Context(), []string{table.Name}); err != nil || bytes < 500 || bytes > 5000 {
			t.Errorf("the statistics take %d bytes: %v", bytes, err)
		}
	}
	if _, err := connect(t).Table(table.Name); fault.CodeOf(err) != fault.UnknownTable {
		t.Errorf("another session sees the table: %v", err)
	}
}

func TestParallelPlansAreOff(t *testing.T) {
	var workers string
	check(t, connect(t).conn.QueryRow(t.Context(), "SHOW max_parallel_workers_per_gather").Scan(&workers))
	if workers != "0" {
		t.Errorf("a plan may have %s workers", workers)
	}
}

func TestLoadKeepsEveryValue(t *testing.T) {
	values := []column.Value{
		column.IntValue(-7), column.FloatValue(1e-300), column.DecimalValue(-1205, 3), column.BoolValue(true),
		column.TextValue("tab\t\\N 'é'\r\n\\."), {Type: column.Bytes.Type(), Valid: true, Text: "\x00\\"},
		{Type: column.Date.Type(), Valid: true, Int: -1}, {Type: column.Timestamp.Type(), Valid: true, Int: 1_500_000},
		{Type: column.Interval.Type(), Valid: true, Int: -90_000_000_001},
	}
	table := &column.Table{Schema: column.Schema{Name: `a "b".c`}}
	for i, v := range values {
		table.Add(fmt.Sprint("C", i), column.Of(v.Type, v, column.Value{Type: v.Type}))
	}
	s := connect(t)
	check(t, s.Load(t.Context(), table))
	for i, v := range values {
		var got string
		var nulls int
		check(t, s.conn.QueryRow(t.Context(), fmt.Sprintf(`SELECT max("C%d"::text), count(*) - count("C%[1]d") FROM "a ""b"".c"`, i)).Scan(&got, &nulls))
		if got != v.String() || nulls != 1 {
			t.Errorf("got %q and %d NULLs, want %q and 1", got, nulls, v)
		}
	}
}

func TestARefusalLeavesTheSessionUsable(t *testing.T) {
	s := connect(t)
	for _, text := range []string{"SELECT nothing()", "SELECT 1; SELECT 2"} {
		if _, err := s.Explain(t.Context(), text); fault.CodeOf(err) != fault.Unsupported {
			t.Errorf("%s: got %v", text, err)
		}
	}
	if plan, err := s.Explain(t.Context(), "VALUES (1), (2)"); err != nil || plan.Rows != 2 {
		t.Errorf("got %+v and %v", plan, err)
	}
}

func TestErrorsHoldNoPassword(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer func() { _ = server.Close() }()
	go func() {
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			_ = conn.Close()
		}
	}()
	host, port, _ := net.SplitHostPort(server.Addr().String())
	for _, url := range []string{
		"postgres://me:s3cret@HOST:PORT/db", "postgres://me@HOST:PORT/db?password=s3cret", "host=HOST port=PORT password=s3cret",
		"postgres://me:s3cret@HOST:PORT/db?sslmode=maybe", "postgres://me:s3cret%zz@HOST:PORT/db", "host=HOST port=PORT password='s3cret",
	} {
		_, err := Connect(t.Context(), strings.NewReplacer("HOST", host, "PORT", port).Replace(url))
		if err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}

func TestNames(t *testing.T) {
	ts := tables{
		{Schema: "public", Name: "Users", Visible: true}, {Schema: "public", Name: "users", Visible: true},
		{Schema: "public", Name: "posts", Visible: true}, {Schema: "old", Name: "posts"}, {Schema: "old", Name: "tags"},
	}
	for name, want := range map[string]string{
		"Users": `"Users"`, "users": `"users"`, "USERS": "", "Posts": `"posts"`, "old.Posts": `"old"."posts"`, "tags": "",
	} {
		if got, err := ts.Table(name); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: got %s and %v, want %s", name, got, err, want)
		}
	}
}

package main

import (
	"encoding/json"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/testenv"
)

const planted = "hunter2secret"

// user runs cardctl in a folder of its own, and checks that no output holds the
// planted password.
type user struct {
	testing.TB
	dir string
}

func (u user) try(stdin string, args ...string) (string, error) {
	u.Helper()
	cmd := exec.CommandContext(u.Context(), "cardctl", args...)
	cmd.Dir, cmd.Stdin = u.dir, strings.NewReader(stdin)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if strings.Contains(string(out)+stderr.String(), planted) {
		u.Errorf("cardctl %s shows the password: %s%s", args[0], out, &stderr)
	}
	if err != nil {
		return string(out) + stderr.String(), err
	}
	return string(out), nil
}

func (u user) run(stdin string, args ...string) string {
	u.Helper()
	out, err := u.try(stdin, args...)
	if err != nil {
		u.Fatalf("cardctl %s: %v: %s", args[0], err, out)
	}
	return out
}

func (u user) expect(out string, parts ...string) {
	u.Helper()
	for _, part := range parts {
		if absent, ok := strings.CutPrefix(part, "!"); ok == strings.Contains(out, absent) {
			u.Errorf("want %q in %s", part, out)
		}
	}
}

func (u user) fails(want string, args ...string) {
	u.Helper()
	if out, err := u.try("", args...); err == nil || !strings.Contains(out, want) {
		u.Errorf("cardctl %s: got %v and %s, want %q", args[0], err, out, want)
	}
}

// files returns the text of all that the user's commands have written.
func (u user) files() (all string) {
	err := filepath.WalkDir(u.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		all += string(data)
		return err
	})
	if err != nil {
		u.Fatal(err)
	}
	return all
}

// agrees checks that the true answers of a workload are the server's.
func (u user) agrees(db *testenv.Database, queries []string, flags ...string) {
	u.Helper()
	out := json.NewDecoder(strings.NewReader(u.run(strings.Join(queries, ";\n"), append([]string{"exact", "-f", "-", "--json"}, flags...)...)))
	for _, q := range queries {
		var got struct{ Rows int64 }
		counting := q
		if !strings.HasPrefix(q, "SELECT COUNT(") || strings.Contains(q, "GROUP BY") {
			counting = "SELECT count(*) FROM (" + q + ") q"
		}
		if err, want := out.Decode(&got), db.Int(u, counting); err != nil || got.Rows != want {
			u.Errorf("%s: got %d and %v, want %d", q, got.Rows, err, want)
		}
	}
}

const shop = `
CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE SCHEMA "Back Office";
CREATE TABLE people (id int PRIMARY KEY, email citext, token uuid, mood mood, "Full ""Name""" text, home point);
INSERT INTO people SELECT i, CASE i % 2 WHEN 0 THEN 'Bob' ELSE 'bOB' END || i % 7, md5(i::text)::uuid,
	(ARRAY['sad', 'glad', NULL])[i % 3 + 1]::mood, 'n' || i % 40 FROM generate_series(1, 200) i;
CREATE TABLE orders (id int, buyer int REFERENCES people, total numeric, placed timestamptz) PARTITION BY RANGE (id);
CREATE TABLE orders_old PARTITION OF orders FOR VALUES FROM (0) TO (500);
CREATE TABLE orders_new PARTITION OF orders DEFAULT;
INSERT INTO orders SELECT i, i * i % 150 + 1, i % 90 * 0.125, '2024-01-01 00:00+09'::timestamptz + i * interval '1 hour' FROM generate_series(1, 1000) i;
CREATE VIEW large AS SELECT * FROM orders WHERE total > 9;
CREATE TABLE "Back Office".people AS SELECT i AS id, i % 4 AS desk FROM generate_series(1, 30) i;
SET timezone = 'UTC'`

// withPassword returns the database's URL with a password, if it needs none.
func withPassword(db *testenv.Database) string {
	if _, needed := db.URL.User.Password(); needed {
		return db.URL.String()
	}
	u := *db.URL
	u.Scheme, u.User = "postgresql", url.UserPassword(u.User.Username(), planted)
	u.RawQuery = strings.TrimPrefix(u.RawQuery+"&password="+planted, "&")
	return u.String()
}

func TestPostgresAnswersAreTheServers(t *testing.T) {
	db, u := testenv.NewDatabase(t, shop), user{t, t.TempDir()}
	source := withPassword(db)
	u.expect(u.run("", "build", source, "-e", "whole"), "Back Office.people", "large", "!orders_old")
	u.agrees(db, []string{
		`SELECT * FROM orders`, `SELECT * FROM large`, `SELECT DISTINCT desk FROM "Back Office".people`,
		`SELECT * FROM orders WHERE total = 0.375`, `SELECT * FROM orders WHERE placed < '2024-01-02'`,
		`SELECT DISTINCT "Full ""Name""" FROM public.people WHERE mood = 'glad'`,
		`SELECT id FROM people WHERE token = 'C4CA4238-A0B9-2382-0DCC-509A6F75849B'`,
		`SELECT DISTINCT email FROM people`, `SELECT id FROM people WHERE email IN ('BOB1', 'Bob2') OR email LIKE 'B%5'`,
		`SELECT email FROM people GROUP BY email HAVING email > 'BOB3'`,
		`SELECT e FROM (SELECT DISTINCT email AS e FROM people) d WHERE e = 'BOB1'`,
		`SELECT a.id FROM people a JOIN people b USING (email) WHERE email = 'BOB1'`,
	})
	u.agrees(db, []string{"SELECT * FROM orders_old"}, "--source", source)

	var generated []string
	for line := range strings.Lines(u.run("", "workload", "generate", source, "-n", "3", "--table", "people", "--table", "orders", "--quote-names", "--json")) {
		var q struct{ SQL string }
		if err := json.Unmarshal([]byte(line), &q); err != nil {
			t.Fatal(err)
		}
		generated = append(generated, strings.TrimSuffix(q.SQL, ";"))
	}
	u.agrees(db, generated, "--source", source)
	u.expect(u.run("SELECT * FROM orders WHERE total > 3", "ab", "whole", "postgres", "-f", "-", "--source", source, "--postgres", source, "--seeds", "1", "--no-cache", "--json"), `"failed":0`)
	u.expect(u.files(), "!"+planted)
}

// A quoted constant, and so a parameter, takes the type that the column has on the server.
func TestPostgresTypesShapeTheirConstants(t *testing.T) {
	db, u := testenv.NewDatabase(t, `CREATE EXTENSION citext; SET timezone = 'UTC';
CREATE TABLE t AS SELECT (i % 7 / 10.0)::real AS score, 'NO'::char(3) AS land, 'Bob'::citext AS name,
	timestamp '2024-01-01' + i * interval '1 hour' AS wall, timestamptz '2024-01-01' + i * interval '1 hour' AS instant
FROM generate_series(1, 100) i`), user{t, t.TempDir()}
	u.run("", "build", db.URL.String())
	var queries []string
	for _, cond := range []string{
		`score = '0.1'`, `score = 0.1`, `score <= '0.3'`, `score IN (0.1, 0.2)`, `score IN (0.1)`, `score = ANY ('{0.1,0.3}')`,
		`wall >= '2024-01-02 00:00+09'`, `wall IN ('2024-01-01 01:00+09', '2024-01-05 04:00-03')`, `instant >= '2024-01-02 00:00+09'`,
		`instant::text LIKE '%:00+00'`, `date_trunc('day', instant)::varchar LIKE '%+00'`, `'at ' || instant LIKE '%+00'`, `wall::text LIKE '%:00:00'`,
	} {
		queries = append(queries, "SELECT * FROM t WHERE "+cond)
	}
	u.agrees(db, queries)
	for cond, want := range map[string]string{
		`land LIKE 'NO'`: "trailing blanks", `land ~ 'O$'`: "trailing blanks", `land LIKE 'N%'`: `"warnings":[]`,
		`name = 'bob'::varchar`: "plain text", `name IN ('a'::text, 'b')`: "plain text", `name = 'bob'`: `"warnings":[]`,
		`score::numeric = 0.1`: "a real column",
	} {
		u.expect(u.run("", "estimate", "--json", "SELECT * FROM t WHERE "+cond), want)
	}
}

func TestPostgresBuildReadsOnlyWhatIsNamed(t *testing.T) {
	db, u := testenv.NewDatabase(t, shop+"; CREATE VIEW trap AS SELECT id, 1 / (id - id) AS boom FROM people"), user{t, t.TempDir()}
	source := withPassword(db)
	const workload = "SELECT total FROM orders o JOIN people p ON p.id = buyer WHERE email = $1; SELECT COUNT(id) FROM trap"
	u.expect(u.run(workload, "build", source, "-w", "-", "--table", "large", "--dry-run", "--json"),
		`["buyer"]`, `["id","email"]`, `["id","buyer","total","placed"]`, "!Back Office")
	if u.files() != "" {
		t.Error("a dry run has written a file")
	}
	u.run(workload, "build", source, "-w", "-")
	u.expect(u.run("", "estimate", "SELECT mood FROM people WHERE email = 'BOB1'"), "29 rows")

	const further = "SELECT * FROM orders WHERE total = 0.375"
	u.fails("without column orders.total; this would serve it: cardctl build --add", "estimate", further)
	u.fails("this would serve it: cardctl build ", "estimate", "SELECT * FROM large")
	u.agrees(db, []string{further})
	u.run("", "build", "--add", "--query", further)
	u.run("", "build", source, "--add", "--query", "SELECT * FROM large")
	u.expect(u.run(further+"; SELECT 1 FROM orders WHERE buyer > 0", "estimate", "-f", "-", "--json"), `"estimate":12,`, `"estimate":1000,`)

	db.Exec(t, "DELETE FROM orders WHERE id > 10")
	u.run("", "refresh")
	u.expect(u.run("", "estimate", further), "1 row")
	u.expect(u.run("", "list"), "live")
	u.expect(u.files(), "!"+planted)
	u.fails(`no table "nope"`, "build", source, "--table", "nope")
	u.fails("does not exist", "build", strings.Replace(source, db.URL.Path, "/cardctl_absent", 1))
}

func TestPostgresLostConnectionLosesNothing(t *testing.T) {
	db := testenv.NewDatabase(t, "CREATE VIEW v AS SELECT 1 AS n")
	u := user{t, t.TempDir()}
	u.run("", "build", withPassword(db), "-e", "whole")
	before := u.files()
	db.Exec(t, `CREATE OR REPLACE VIEW v AS SELECT n FROM generate_series(1, 200000) n
		WHERE CASE WHEN n = 100000 THEN pg_terminate_backend(pg_backend_pid()) ELSE true END`)
	for _, args := range [][]string{{"build", withPassword(db), "-e", "whole"}, {"refresh"}} {
		out, err := u.try("", args...)
		if err == nil || strings.Count(out, "\n") != 1 || u.files() != before {
			t.Errorf("%s: got %v and %s", args[0], err, out)
		}
		u.expect(out, "the connection was lost while table v was read")
	}
}

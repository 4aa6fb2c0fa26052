package sqltext

import (
	"maps"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/sql"
)

// Random queries are written and bound again in package sqltest.

type database exec.Tables

func (db database) Tables() []string                          { return slices.Sorted(maps.Keys(db)) }
func (db database) Schema(name string) (column.Schema, error) { return db[name].Schema, nil }

func newDatabase(t *testing.T) database {
	return database{
		"t":       plugintest.CSV(t, "t", "i,n,f,s,d,ts\n1,1.5,1e-3,a,2024-01-31,2024-03-10 07:00:00\n2,-2.25,2e30,b,2024-02-29,2024-11-03 06:30:00\n"),
		`Odd "T"`: plugintest.CSV(t, `Odd "T"`, "select,a,A,x y\n1,1,2,3\n"),
	}
}

func (db database) bind(t *testing.T, text string) *query.Query {
	t.Helper()
	s, err := sql.Bind(text, db, sql.Options{AllowParams: true})
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return s.Query
}

func TestText(t *testing.T) {
	db := newDatabase(t)
	for text, want := range map[string]string{
		`SELECT * FROM "Odd ""T""" o WHERE "select" = 1 AND "A" > "x y"`: `SELECT COUNT(*) FROM "Odd ""T""" AS "o" WHERE "o"."select" = 1 AND "o"."A" > "o"."x y"`,
		`SELECT COUNT(DISTINCT i) FROM t`:                                `SELECT COUNT(*) FROM (SELECT "t"."i" AS c0 FROM "t" WHERE "t"."i" IS NOT NULL GROUP BY 1) AS q`,
		`SELECT * FROM t WHERE s = 'it''s \' OR d < '2024-02-01'`:        `SELECT COUNT(*) FROM "t" WHERE ("t"."s" = E'it''s \\' OR "t"."d" < DATE '2024-02-01')`,
		`SELECT * FROM t WHERE i IN (SELECT n FROM t)`:                   `SELECT COUNT(*) FROM "t" WHERE EXISTS (SELECT 1 FROM "t" AS "t_2" WHERE "t"."i" = "t_2"."n")`,
	} {
		if got, err := Count(db.bind(t, text)); got != want || err != nil {
			t.Errorf("got  %s, %v\nwant %s", got, err, want)
		}
	}
}

func TestExpressionsComeBackTheSame(t *testing.T) {
	db := newDatabase(t)
	for _, e := range []string{
		`i - -1`, `-i * (2 + n)`, `- -n`, `~i # 3 << 1`, `i % 2`, `i ^ 2`, `i / 2.`, `i + -9223372036854775807`,
		`f + 1e300`, `f < 'NaN'`, `f > '-Infinity'`, `n::float8 * 0.5::float8`, `f::numeric(9, 2)`, `i::text || s`, `s::bytea = '\x00ff'`,
		`s LIKE 'a!%' ESCAPE '!'`, `s NOT ILIKE '%\_'`, `s ~* E'\\d\n'`, `s SIMILAR TO 'a|b'`, `s -> 'a' ->> 1`, `left(s, 1)`,
		`substring(s FROM 2 FOR 1)`, `trim(s)`, `position('a' IN s)`, `nullif(i, 1)`, `greatest(i, n)`, `coalesce(s, '--')`,
		`CASE WHEN i = 1 THEN n END`, `(i = 1) = (n > 0)`, `NOT (i = 1 OR n > 0) IS NULL`, `i IS DISTINCT FROM n`, `i NOT IN (1, NULL)`,
		`d + 1`, `d + INTERVAL '1 year 2 days'`, `ts - INTERVAL '1 month'`, `ts - INTERVAL '36 hours 0.5 seconds'`, `date(ts)`,
		`EXTRACT(dow FROM ts)`, `date_trunc('week', ts)`, `ts::timestamptz AT TIME ZONE 'America/New_York'`,
		`ts::timestamp AT TIME ZONE 'America/New_York'`, `(i = 1) IS NOT TRUE`, `(i = 1) IS FALSE`, `s::jsonb > '2'`,
	} {
		q := db.bind(t, "SELECT DISTINCT i, "+e+" FROM t")
		text, err := Count(q)
		if err != nil {
			t.Fatalf("%s: %v", e, err)
		}
		if again := db.bind(t, text); again.String() != q.String() {
			t.Errorf("%s is written as\n%s, which is\n%s and not\n%s", e, text, again, q)
		}
	}
}

func TestKey(t *testing.T) {
	db := newDatabase(t)
	key := func(text string) string {
		key, err := Key(db.bind(t, text))
		if err != nil {
			t.Fatal(err)
		}
		return key
	}
	base := key("SELECT * FROM t a, t b WHERE a.i = 1 AND b.i = 2")
	if same := key("SELECT COUNT(*) FROM t t1, t t0 WHERE t0.i = 2 AND t1.i = 1"); same != base {
		t.Errorf("%s differs from %s", same, base)
	}
	if key("SELECT * FROM t a, t b WHERE a.i = 1 AND a.i = 2") == base {
		t.Errorf("two queries share the key %s", base)
	}
}

func TestAParameterIsRefused(t *testing.T) {
	if _, err := Select(newDatabase(t).bind(t, "SELECT * FROM t WHERE i = $1"), nil); fault.CodeOf(err) != fault.Unsupported {
		t.Errorf("got %v", err)
	}
}

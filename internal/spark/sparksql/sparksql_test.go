package sparksql

import (
	"math"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
)

// What the translations mean is tested in package spark, against a real server.

var tables = Tables{"t": {
	Schema: column.Schema{Name: "t", Fields: []column.Field{{Name: "n", Type: column.Int.Type()}, {Name: "s", Type: column.Text.Type()}, {Name: "x", Type: column.Float.Type()}}},
	From:   "view", Columns: []string{"`n`", "`s`", "`x`"},
}}

type schemas struct{}

func (schemas) Tables() []string                          { return []string{"t"} }
func (schemas) Schema(name string) (column.Schema, error) { return tables[name].Schema, nil }

func bind(t *testing.T, text string) *query.Query {
	t.Helper()
	statement, err := sql.Bind(text, schemas{}, sql.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return statement.Query
}

func TestQuoting(t *testing.T) {
	for _, c := range [][2]string{
		{Name("a.b", "c`; DROP TABLE d; --"), "`a.b`.`c``; DROP TABLE d; --`"},
		{Text("Oslo é"), "'Oslo é'"},
		{Text("' OR '"), "CAST(X'27204f522027' AS STRING)"},
		{Text(`\`), "CAST(X'5c' AS STRING)"},
		{Text("${a}"), "CAST(X'247b617d' AS STRING)"},
		{Text("\x00\xff"), "CAST(X'00ff' AS STRING)"},
		{Literal(column.IntValue(math.MinInt64)), "(-9223372036854775808L)"}, // bare, it could make the comment --
		{Literal(column.DecimalValue(150, 2)), "150L"},
		{Literal(column.FloatValue(math.Inf(-1))), "CAST('-Infinity' AS DOUBLE)"},
		{Literal(column.Value{Type: column.Text.Type()}), "CAST(NULL AS STRING)"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestRefusesByName(t *testing.T) {
	for text, want := range map[string]string{
		"SELECT DISTINCT upper(s) FROM t":                                           "the function upper(s)",
		"SELECT * FROM t WHERE s ~ 'a+'":                                            `the operator ~ on (s, "a+")`,
		"SELECT * FROM t WHERE s ILIKE 'a'":                                         "the operator ILIKE",
		"SELECT * FROM t WHERE 'a' LIKE s":                                          "the operator LIKE",
		"SELECT DISTINCT substr(s, 0, 2) FROM t":                                    `the function substr(s, "0", "2")`,
		"SELECT DISTINCT x::text FROM t":                                            "the cast from float to text",
		"SELECT DISTINCT x::int FROM t":                                             "the cast from float to integer",
		"SELECT DISTINCT round(x) FROM t":                                           "the function round(x)",
		"SELECT n FROM t GROUP BY n HAVING sum(x) > 1":                              "sum() of float",
		"SELECT * FROM (SELECT n FROM t ORDER BY x LIMIT 3) a, t WHERE a.n = t.n":   "LIMIT",
		"SELECT * FROM t WHERE n IN (SELECT n FROM t WHERE 1 = length(initcap(s)))": "the function initcap(s)",
	} {
		if _, err := tables.Query(bind(t, text)); fault.CodeOf(err) != fault.Unsupported || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a refusal of %s", text, err, want)
		}
	}
}

func TestNestingDoesNotMultiplyTheText(t *testing.T) {
	text, err := tables.Query(bind(t, "SELECT DISTINCT n"+strings.Repeat(" + n", 40)+" FROM t"))
	if err != nil || len(text) > 40*400 {
		t.Errorf("%d bytes, %v", len(text), err)
	}
}

func TestPortsOverOneTableShareAScan(t *testing.T) {
	var stack Stack
	var slots []string
	for tag, text := range []string{"SELECT DISTINCT s, n, n + 1 FROM t", "SELECT DISTINCT x, n FROM t", "SELECT DISTINCT s FROM t WHERE n > 1"} {
		q := bind(t, text)
		rows, err := tables.Rows(q.From, q.Where)
		if err != nil {
			t.Fatal(err)
		}
		key, err := rows.Values(q.Select)
		if err != nil {
			t.Fatal(err)
		}
		for _, slot := range stack.Add(rows, tag, 0, key) {
			slots = append(slots, slot.Name)
		}
	}
	if got, want := List(slots), "kb0, ki0, ki1, kf0, ki0, kb0"; got != want {
		t.Errorf("got the slots %s, want %s", got, want)
	}
	if scans := strings.Count(stack.SQL(), "FROM view"); scans != 2 {
		t.Errorf("%d scans, want one with the filter and one without:\n%s", scans, stack.SQL())
	}
}

package sql_test

import (
	"fmt"
	"math"
	"math/big"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/testenv"
)

// operandColumns are the columns of the table t. Each repeats its values and
// then a NULL. The texts hold no letter whose case depends on a locale.
var operandColumns = []struct {
	name, declared string
	typ            column.Type
	values         []string
}{
	{"i", "bigint", column.Int.Type(), []string{"0", "1", "-1", "2", "5", "-7", "25", "15", "-35", "1234567", "9223372036854775807", "-9223372036854775808"}},
	{"k", "integer", column.Int.Type(), []string{"2", "0", "-1", "1", "3", "-2", "12", "-13", "7", "4"}},
	{"n", "numeric(12,2)", column.Type{Kind: column.Decimal, Scale: 2}, []string{"0", "2.5", "-2.5", "0.05", "1", "-0.75", "1234.56", "3.5", "100", "-0.01", "15", "0.3", "7", "0.1", "-99.95", "2"}},
	{"m", "numeric(12,3)", column.Type{Kind: column.Decimal, Scale: 3}, []string{"2.5", "0", "-1.005", "0.1", "2.675", "10"}},
	{"f", "float8", column.Float.Type(), []string{"0", "-0", "2.5", "3.5", "-0.5", "0.1", "1", "1000", "-8", "1e-7", "1e15", "123456.789", "1e300", "NaN", "Infinity", "-Infinity", "2.675", "25"}},
	{"s", `text COLLATE "C"`, column.Text.Type(), []string{
		"", "a", "abc", "Hello World", " padded  ", "a,b,,c", "5€ → 6€", "100%", "a_b", `back\slash`, "two\nlines", "12", "-3.50",
		"abab", "foo.bar@example.org", "it's o'CLOCK", "x1y22z333", "ABC", "cat concat", "t", "2024-02-29", "[a]",
	}},
	{"u", `text COLLATE "C"`, column.Text.Type(), []string{"a", "", "b", ",", "€", "ab", "%b%", "_", "l"}},
	{"b", "boolean", column.Bool.Type(), []string{"true", "false"}},
	{"d", "date", column.Date.Type(), []string{"2024-02-29", "1970-01-01", "1969-12-31", "2021-01-03", "2000-12-31", "2001-01-01", "2023-01-31", "2024-12-30", "1900-03-01", "0099-05-06", "2024-03-10", "2023-09-13", "9999-12-31"}},
	{"ts", "timestamp", column.Timestamp.Type(), []string{"2024-02-29", "1969-12-31 23:59:58.5", "2024-03-10 07:00:00", "2024-03-10 06:59:59.999999", "2023-01-31 12:30:45.12", "2000-01-01 00:00:01", "1999-12-31 13:05:00"}},
	{"y", "bytea", column.Bytes.Type(), []string{`\x`, `\x00ff`, "abc", `\x61`}},
	{"j", "text", column.Text.Type(), []string{`{"a": 1, "b": {"c": "x\ty"}}`, `[1, "two", null, [3]]`, `{"a": null}`, `"a"`, `{"a": "1", "a": "2"}`, `{`}},
}

const operandRows = 120

type operandCatalog struct{ table *column.Table }

func (operandCatalog) Tables() []string                       { return []string{"t"} }
func (c operandCatalog) Schema(string) (column.Schema, error) { return c.table.Schema, nil }

// loadOperands makes t in memory and as a temporary table, with the function
// outcome(expression, id), which gives a row's value as text, or ERROR.
func loadOperands(t *testing.T, conn *pgx.Conn) *column.Table {
	t.Helper()
	table, selects := &column.Table{Schema: column.Schema{Name: "t"}}, ""
	var args []any
	for _, c := range operandColumns {
		values, b := make([]*string, operandRows), column.NewBuilder(c.typ, operandRows)
		for row := range values {
			var v column.Value
			if i := row % (len(c.values) + 1); i < len(c.values) {
				e, err := expr.CastTo(expr.Lit(column.TextValue(c.values[i])), c.typ)
				if err != nil {
					t.Fatal(err)
				}
				values[row], v = &c.values[i], e.Value
			}
			b.Append(v)
		}
		table.Add(c.name, b.Vector())
		args = append(args, values)
		selects += fmt.Sprintf(", ($%d::text[])[id]::%s AS %s", len(args), c.declared, c.name)
	}
	create := fmt.Sprintf("CREATE TEMPORARY TABLE t AS SELECT id%s FROM generate_series(1, %d) id", selects, operandRows)
	if _, err := conn.Exec(t.Context(), create, args...); err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Exec(t.Context(), `SET timezone = UTC; SET datestyle = ISO, MDY; SET intervalstyle = postgres;
		CREATE FUNCTION pg_temp.outcome(expression text, id int) RETURNS text LANGUAGE plpgsql AS $$
		DECLARE result text;
		BEGIN
			EXECUTE 'SELECT (' || expression || ')::text FROM t WHERE id = ' || id INTO result;
			RETURN result;
		EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
			RETURN 'ERROR';
		END $$`); err != nil {
		t.Fatal(err)
	}
	return table
}

func postgresOutcomes(t *testing.T, conn *pgx.Conn, expression string) []*string {
	t.Helper()
	var outcomes []*string
	all := "SELECT array_agg((" + expression + ")::text ORDER BY id) FROM t"
	if conn.QueryRow(t.Context(), all, pgx.QueryExecModeExec).Scan(&outcomes) == nil {
		return outcomes
	}
	const each = "SELECT array_agg(pg_temp.outcome($1, id) ORDER BY id) FROM t"
	if err := conn.QueryRow(t.Context(), each, expression).Scan(&outcomes); err != nil {
		t.Fatalf("PostgreSQL: %s: %v", expression, err)
	}
	return outcomes
}

// sameOutcome reports whether PostgreSQL's text is that of v. Floats may differ
// in their last digits.
func sameOutcome(v column.Value, want *string) bool {
	if want == nil || !v.Valid {
		return want == nil && !v.Valid
	}
	switch v.Type.Kind {
	case column.Float:
		f, err := strconv.ParseFloat(*want, 64)
		return err == nil && (column.Compare(v, column.FloatValue(f)) == 0 || math.Abs(v.Float/f-1) < 1e-12)
	case column.Int, column.Decimal:
		x, _ := new(big.Rat).SetString(v.String())
		y, ok := new(big.Rat).SetString(*want)
		return ok && x.Cmp(y) == 0
	case column.Interval:
		months, micros, err := expr.ParseInterval(*want)
		return err == nil && months == 0 && micros == v.Int
	case column.Timestamp:
		return v.String() == strings.TrimSuffix(*want, "+00")
	}
	return v.String() == *want
}

// compareOutcomes evaluates e on each row for which PostgreSQL fails, and on all
// the others at once.
func compareOutcomes(e *expr.Expr, table *column.Table, want []*string) error {
	describe := func(row int32) (s string) {
		for _, ref := range expr.Refs(e) {
			s += fmt.Sprintf(" %s=%q", ref.Name, table.Column(ref.Name).Value(int(row)))
		}
		return s
	}
	var good []int32
	for row := range int32(table.Rows) {
		if want[row] == nil || *want[row] != "ERROR" {
			good = append(good, row)
		} else if v, err := expr.Eval(e, expr.On(table.Take([]int32{row}))); err == nil {
			return fmt.Errorf("for%s it is %q, but PostgreSQL fails", describe(row), v.Value(0))
		}
	}
	got, err := expr.Eval(e, expr.On(table.Take(good)))
	if err != nil {
		return err
	}
	for i, row := range good {
		if !sameOutcome(got.Value(i), want[row]) {
			expected := "NULL"
			if want[row] != nil {
				expected = strconv.Quote(*want[row])
			}
			return fmt.Errorf("for%s it is %q, want %s", describe(row), got.Value(i), expected)
		}
	}
	return nil
}

// expandChoices returns a line once for each way to pick from its {{a;b;c}}.
func expandChoices(line string) (lines []string) {
	before, rest, found := strings.Cut(line, "{{")
	if !found {
		return []string{line}
	}
	choices, after, _ := strings.Cut(rest, "}}")
	for choice := range strings.SplitSeq(choices, ";") {
		lines = append(lines, expandChoices(before+choice+after)...)
	}
	return lines
}

func TestExpressionsAgreeWithPostgres(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close(t.Context()) }()
	data, err := os.ReadFile("testdata/postgres_expr.list")
	if err != nil {
		t.Fatal(err)
	}
	table, count := loadOperands(t, conn), 0
	for line := range strings.Lines(string(data)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		for _, expression := range expandChoices(line) {
			count++
			// The CASE keeps the expression from being simplified away.
			statement, err := sql.Bind("SELECT DISTINCT CASE WHEN b OR TRUE THEN "+expression+" END FROM t", operandCatalog{table}, sql.Options{})
			if err == nil {
				err = compareOutcomes(statement.Query.Select[0], table, postgresOutcomes(t, conn, expression))
			}
			if err != nil {
				t.Errorf("%s: %v", expression, err)
			}
		}
	}
	t.Logf("%d expressions on %d rows", count, table.Rows)
}

package sql

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/fault"
)

func nest(open, core, end string, n int) string {
	return strings.Repeat(open, n) + core + strings.Repeat(end, n)
}

func series(format, separator string, n int) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i, i+1)
	}
	return strings.Join(parts, separator)
}

// TestLimits gives text that, unguarded, would overflow the stack or run for
// hours, and large text that must still be accepted.
func TestLimits(t *testing.T) {
	const where = "SELECT * FROM a WHERE "
	chain := func(step string, n int) string {
		return "WITH w0 AS (SELECT k FROM a), " + series("w%[2]d AS ("+step+")", ", ", n) + fmt.Sprintf(" SELECT DISTINCT k FROM w%d", n)
	}
	for _, c := range []struct {
		name, text string
		want       fault.Code
	}{
		{"empty", " -- nothing", fault.Syntax},
		{"NUL", "SELECT * FROM a\x00 WHERE k = 1", fault.Syntax},
		{"bad UTF-8", "SELECT '\xff'", fault.Syntax},
		{"length", "SELECT '" + strings.Repeat("x", maxBytes) + "'", fault.Limit},
		{"parentheses", "SELECT " + nest("(", "1", ")", 100_000), fault.Limit},
		{"arrays", "SELECT ARRAY" + nest("[", "1", "]", 100_000), fault.Limit},
		{"CASE", "SELECT " + nest("CASE WHEN ", "true", " THEN true END", 10_000), fault.Limit},
		{"NOT", where + strings.Repeat("NOT ", 100_000) + "true", fault.Limit},
		{"signs", "SELECT " + strings.Repeat("- ", 100_000) + "1", fault.Limit},
		{"sum", "SELECT k" + strings.Repeat("+k", 100_000) + " FROM a", fault.Limit},
		{"BETWEEN chain", where + strings.Repeat("true BETWEEN true AND NOT ", 30_000) + "true", fault.Limit},
		{"joins", "SELECT * FROM a" + strings.Repeat(" JOIN a", 100_000), fault.Limit},
		{"joins with AND", "SELECT * FROM a " + series("JOIN b b%[1]d ON true AND true", " ", 20_000), fault.Limit},
		{"65 tables", "SELECT * FROM " + series("a a%[1]d", ", ", 65), fault.Limit},
		{"retried subqueries", "SELECT " + nest("((SELECT ", "1", ")+1)", 40), fault.Limit},
		{"retried around comments", "SELECT " + nest("(/**/(--\nSELECT ", "1", ")+1)", 40), fault.Limit},
		{"retried joins", "SELECT * FROM " + nest("((SELECT 1 FROM ", "a", ") p CROSS JOIN b)", 40), fault.Limit},
		{"retried functions", "SELECT " + nest("substring(", "'a'", ", 1)", 40), fault.Limit},
		{"retried overlay", "SELECT " + nest("overlay(", "'a'", ", 1)", 40), fault.Limit},
		{"retried JSON", "SELECT " + nest("json_object(", "'a'", ")", 40), fault.Limit},
		{"retried VALUES", "SELECT " + nest("(VALUES (", "1", ") + 1)", 40), fault.Limit},
		{"doubling WITH", chain("SELECT k FROM w%[1]d UNION ALL SELECT k FROM w%[1]d", 40), fault.Limit},
		{"long WITH", chain("SELECT k FROM w%[1]d", 1000), fault.Limit},
		{"doubling BETWEEN", where + nest("(", "(k = 1)", " BETWEEN false AND true)", 40), fault.Limit},
		{"doubling CASE", where + nest("CASE ", "k", " WHEN 1 THEN 2 WHEN 2 THEN 1 END", 40) + " = 1", fault.Limit},
		{"doubling IN", "SELECT DISTINCT " + nest("(", "(k = 1)", " IN (SELECT ok FROM v))", 40) + " FROM a", fault.Limit},
		{"mixed unions", "SELECT 1" + strings.Repeat(" UNION SELECT 1 UNION ALL SELECT 1", 2000), fault.Limit},

		{"IN list", where + "k IN (" + series("%[1]d", ", ", 10_000) + ")", ""},
		{"row IN list", where + "(k, x) IN (" + series("(%d, %d)", ", ", 5000) + ")", ""},
		{"array", where + "k = ANY ('{" + series("%[1]d", ",", 10_000) + "}')", ""},
		{"ORs", where + series("(k = %d AND x = %d)", " OR ", 1000), ""},
		{"ANDs", where + series("k <> %[1]d", " AND ", 5000), ""},
		{"WHENs", "SELECT DISTINCT CASE " + series("WHEN k = %d THEN %d", " ", 2000) + " END FROM a", ""},
		{"VALUES", "SELECT DISTINCT * FROM (VALUES " + series("(%d, %d)", ", ", 5000) + ") l", ""},
		{"unions", series("SELECT k FROM a WHERE x = %[1]d", " UNION ", 1000), ""},
		{"64 tables", "SELECT * FROM a " + series("JOIN b b%[1]d ON b%[1]d.k = a.k", " ", 63), ""},
		{"doubling column", chain("SELECT k + k AS k FROM w%[1]d", 60), ""},
		{"nested subqueries", nest(where+"k IN (SELECT k FROM (", "SELECT k FROM a", ") d)", 30), ""},
		{"quoted parentheses", where + "s = '" + strings.Repeat("(", 1000) + "' /* " + strings.Repeat("(", 1000) + " */", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := Bind(c.text, caseTables(t), Options{})
			if fault.CodeOf(err) != c.want || c.want == "" && err != nil {
				t.Errorf("got %q (%v), want %q", fault.CodeOf(err), err, c.want)
			}
		})
	}
}

package sqltest

import "testing"

// The random queries never fail, so they cannot show that a row which a query
// rejects raises no error.
func TestRejectedRowsRaiseNoError(t *testing.T) {
	const with = `WITH a AS (SELECT 1 AS k, 5 AS x UNION ALL SELECT 2, 10 UNION ALL SELECT 4, 1),
		b AS (SELECT 1 AS k, 2 AS y UNION ALL SELECT 2, 10 UNION ALL SELECT 3, 0) `
	for text, want := range map[string]int64{
		"SELECT * FROM a LEFT JOIN b USING (k) WHERE COALESCE(10 / y, 9) > 1":          2,
		"SELECT * FROM a LEFT JOIN b ON y <> 0 AND x = 10 / y":                         3,
		"SELECT * FROM a, b WHERE y <> 0 AND x = 10 / y":                               2,
		"SELECT * FROM a, b WHERE y = 0 OR x = 10 / y":                                 5,
		"SELECT DISTINCT x, 10 / y FROM a JOIN b USING (k)":                            2,
		"SELECT * FROM a WHERE EXISTS (SELECT 1 FROM b WHERE y > 0 AND x < 10 / y)":    1,
		"SELECT * FROM a WHERE x NOT IN (SELECT 10 / y FROM b WHERE y > 0)":            1,
		"SELECT SUM(10 / y) FROM a JOIN b USING (k) GROUP BY x HAVING SUM(10 / y) > 1": 1,
	} {
		if got, err := (database{}).answer(t, with+text); err != nil || got != want {
			t.Errorf("%s: got %d, %v; want %d", text, got, err, want)
		}
	}
}

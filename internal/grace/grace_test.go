package grace

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/internal/sql"
)

// database is a [sql.Catalog], and the same tables in files.
type database struct {
	whole  exec.Tables
	stored Tables
	space  *spill.Space
	dir    string
}

func (db database) Tables() []string { return slices.Sorted(maps.Keys(db.whole)) }

func (db database) Schema(name string) (column.Schema, error) { return db.whole[name].Schema, nil }

// newDatabase has three tables, in which id is unique, k and s have many values
// and NULLs, hot is 0 in most rows, few has five values, and big and f are numbers
// that are equal only as floats.
func newDatabase(t *testing.T) database {
	db := database{whole: exec.Tables{}, stored: Tables{}, dir: t.TempDir()}
	t.Setenv("TMPDIR", db.dir)
	t.Setenv("TMP", db.dir)
	db.space = spill.NewSpace(1)
	t.Cleanup(func() { check(t, db.space.Close()) })
	r := rand.New(rand.NewPCG(1, 2))
	for i, name := range []string{"a", "b", "c"} {
		rows := &column.Table{Schema: column.Schema{Name: name}}
		add := func(name string, nulls int, value func(row int64) column.Value) {
			values := make([]column.Value, 1500-400*i)
			for row := range values {
				values[row] = value(int64(row))
				values[row].Valid = r.IntN(100) >= nulls
			}
			rows.Add(name, column.Of(values[0].Type, values...))
		}
		add("id", 0, column.IntValue)
		add("k", 5, func(int64) column.Value { return column.IntValue(r.Int64N(900)) })
		add("s", 5, func(int64) column.Value { return column.TextValue(fmt.Sprint("key", r.IntN(900))) })
		add("hot", 1, func(row int64) column.Value { return column.IntValue(row * (r.Int64N(10) / 9)) })
		add("few", 10, func(int64) column.Value { return column.IntValue(r.Int64N(5)) })
		add("big", 0, func(row int64) column.Value { return column.IntValue(math.MaxInt64/2 + 300*row) })
		add("f", 0, func(row int64) column.Value { return column.FloatValue(float64(math.MaxInt64/2 + 300*row)) })
		db.whole[name], db.stored[name] = rows, db.space.NewTable(rows.Schema)
		for lo := 0; lo < rows.Rows; lo += 100 {
			check(t, db.stored[name].Add(rows.Slice(lo, lo+100)))
		}
	}
	return db
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (db database) bind(t *testing.T, text string) *query.Query {
	t.Helper()
	st, err := sql.Bind(text, db, sql.Options{})
	check(t, err)
	return st.Query
}

// files counts the temporary files.
func (db database) files(t *testing.T) int {
	folders, err := os.ReadDir(db.dir)
	check(t, err)
	files, err := os.ReadDir(db.dir + "/" + folders[0].Name())
	check(t, err)
	return len(files)
}

func lines(t *column.Table) []string {
	out := make([]string, t.Rows)
	for row := range out {
		for _, v := range t.Columns {
			out[row] += v.Value(row).String() + "|"
		}
	}
	return out
}

// room holds about 300 rows.
const room = 40 << 10

func TestRowsAreThoseOfTheExecutor(t *testing.T) {
	db := newDatabase(t)
	files := db.files(t)
	for name, text := range map[string]string{
		"inner":             "SELECT a.id, b.id FROM a JOIN b ON a.s = b.s",
		"left":              "SELECT a.id, b.id FROM a LEFT JOIN b ON a.k = b.k AND a.few > 0 AND b.few > 1 WHERE b.few IS NULL OR b.few = 3",
		"full":              "SELECT a.id, b.id FROM a FULL JOIN b ON a.k = b.k AND a.few > 0 AND b.few > 1",
		"full, then inner":  "SELECT a.id, b.id, c.id FROM a FULL JOIN b ON a.k = b.k JOIN c ON c.id = COALESCE(a.k, b.k)",
		"full with no key":  "SELECT a.id, b.id FROM a FULL JOIN b ON a.k > b.k + 850",
		"mark":              "SELECT id FROM a WHERE few = 1 OR s IN (SELECT s FROM b)",
		"NULL is a key":     "SELECT a.id, b.id FROM a JOIN b ON a.k IS NOT DISTINCT FROM b.k",
		"not in":            "SELECT id FROM a WHERE k NOT IN (SELECT k FROM b WHERE k IS NOT NULL)",
		"not in, two":       "SELECT id FROM a WHERE (k, s) NOT IN (SELECT k, s FROM b WHERE k IS NOT NULL OR s IS NOT NULL)",
		"guarded key":       "SELECT a.id, b.id FROM a LEFT JOIN b ON a.few <> 0 AND a.k / a.few = b.id",
		"integer and float": "SELECT a.id, b.id FROM a JOIN b ON a.big = b.f",
		"heavy key":         "SELECT a.id, b.id FROM a LEFT JOIN b ON a.hot = b.hot AND a.id + b.id = 1000",
		"heavy anti":        "SELECT id FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE a.hot = b.hot AND b.id > a.id)",
		"inequality":        "SELECT a.id, b.id FROM a, b WHERE a.k > b.k + 870",
		"or":                "SELECT a.id, b.id FROM a, b WHERE a.k = b.k OR a.s = b.s",
		"cycle":             "SELECT a.id, c.id FROM a, b, c WHERE a.k = b.k AND b.s = c.s AND c.few = a.few",
		"on reads two":      "SELECT a.id, c.id FROM a JOIN b ON a.k = b.id LEFT JOIN c ON c.k = a.id + b.few",
		"duplicates":        "SELECT a.few FROM a JOIN b ON a.k = b.k",
		"union":             "SELECT s FROM a UNION SELECT s FROM b EXCEPT SELECT s FROM c",
		"groups":            "SELECT s, COUNT(*), COUNT(DISTINCT few), SUM(k), MIN(id) FROM a GROUP BY s",
		"heavy group":       "SELECT hot, COUNT(k), COUNT(DISTINCT s), SUM(DISTINCT k), AVG(k), MIN(s), MAX(f) FROM a GROUP BY hot",
		"few groups":        "SELECT a.few, COUNT(*), SUM(a.id - 700), COUNT(DISTINCT b.id) FROM a JOIN b ON a.k = b.k GROUP BY 1",
		"one group":         "SELECT COUNT(*), AVG(big), SUM(big * (id % 2 * 2 - 1)), MAX(s), SUM(NULLIF(id, id)) FROM a",
		"no rows":           "SELECT COUNT(*), MAX(s) FROM a WHERE id < 0",
		"top":               "SELECT id, s FROM a ORDER BY s DESC, id LIMIT 7",
		"wide window":       "SELECT k, few FROM a ORDER BY few NULLS FIRST LIMIT 700 OFFSET 333",
		"window of copies":  "SELECT a.hot FROM a JOIN b ON a.k = b.k ORDER BY 1 OFFSET 900",
		"window of groups":  "SELECT s, COUNT(*) FROM a GROUP BY s ORDER BY 2 DESC, 1 LIMIT 400",
		"ties":              "SELECT id, few FROM a ORDER BY few OFFSET 5 FETCH FIRST 400 ROWS WITH TIES",
		"first of each":     "SELECT DISTINCT ON (hot) hot, id FROM a ORDER BY hot, k DESC, id",
		"ranks":             "SELECT id FROM (SELECT id, rank() OVER (PARTITION BY hot ORDER BY few) n FROM a) r WHERE n <= 300",
		"first rows":        "SELECT id FROM a WHERE few > 1 LIMIT 500 OFFSET 20",
	} {
		t.Run(name, func(t *testing.T) {
			q := db.bind(t, "SELECT DISTINCT * FROM ("+text+") q")
			q.Distinct = false // it has kept the binder from dropping the columns
			rows, err := exec.Run(t.Context(), q, db.whole)
			check(t, err)
			var got []string
			check(t, Executor{Space: db.space, Room: room}.Stream(t.Context(), q, db.stored, func(batch *column.Table) error {
				got = append(got, lines(batch)...)
				return nil
			}))
			want := lines(rows)
			slices.Sort(got)
			if slices.Sort(want); len(want) == 0 || len(rows.Columns) == 0 || !slices.Equal(got, want) {
				t.Errorf("got %d rows, want %d: %.200s", len(got), len(want), strings.Join(want, " "))
			}
			if n, err := (Executor{Space: db.space, Room: room}).Count(t.Context(), q, db.stored); err != nil || n.Int64() != int64(len(want)) {
				t.Errorf("counted %v, %v, want %d", n, err, len(want))
			}
			if left := db.files(t) - files; left != 0 {
				t.Errorf("%d files are left", left)
			}
		})
	}
}

func TestCountsBeyond64Bits(t *testing.T) {
	db := newDatabase(t)
	q := db.bind(t, `SELECT COUNT(*) FROM a, b, c, a d, b e, c f, (SELECT id, hot FROM a ORDER BY k, id LIMIT 1400) g
		WHERE a.hot = b.hot AND b.hot = c.hot AND c.hot = d.hot AND d.hot = e.hot AND e.hot = f.hot AND f.hot = g.hot AND a.id < g.id`)
	want, err := exec.Count(t.Context(), q, db.whole)
	check(t, err)
	if got, err := (Executor{Space: db.space, Room: room}).Count(t.Context(), q, db.stored); err != nil || want.IsInt64() || got.Cmp(want) != 0 {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
}

func TestLargeResultsOfSmallTablesComeInBatches(t *testing.T) {
	db := newDatabase(t)
	const room = 1 << 20 // holds the tables, and a fiftieth of their join
	q := db.bind(t, "SELECT DISTINCT b.id, c.id FROM b, c")
	rows, largest := 0, 0
	check(t, Executor{Space: db.space, Room: room}.Stream(t.Context(), q, db.stored, func(batch *column.Table) error {
		rows, largest = rows+batch.Rows, max(largest, batch.Rows)
		return nil
	}))
	if rows != 1100*700 || cost(int64(largest), 0) > room {
		t.Errorf("got %d rows, in batches of up to %d", rows, largest)
	}
}

func TestFailuresLeaveNoFiles(t *testing.T) {
	db := newDatabase(t)
	e, files := Executor{Space: db.space, Room: room}, db.files(t)
	const from = " FROM a JOIN b ON a.s = b.s LEFT JOIN c ON c.k = b.k"
	_, err := e.Count(t.Context(), db.bind(t, "SELECT DISTINCT a.id, b.id / (a.id / 10 - b.id / 100 - 130)"+from), db.stored)
	if err == nil || !strings.Contains(err.Error(), "division by zero") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err = e.Stream(ctx, db.bind(t, "SELECT DISTINCT a.id, c.id"+from), db.stored, func(*column.Table) error {
		cancel()
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if left := db.files(t) - files; left != 0 {
		t.Errorf("%d files are left", left)
	}
}

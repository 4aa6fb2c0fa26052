package workload

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sql"
)

// sameColumns is a catalog of the tables a, b and c, with the integers k, x and y.
type sameColumns struct{}

func (sameColumns) Tables() []string { return []string{"a", "b", "c"} }

func (sameColumns) Schema(name string) (column.Schema, error) {
	integer := column.Int.Type()
	return column.Schema{Name: name, Fields: []column.Field{{Name: "k", Type: integer}, {Name: "x", Type: integer}, {Name: "y", Type: integer}}}, nil
}

// shapesOf returns each shape's count and text, with ?(column) for a filter.
func shapesOf(t *testing.T, texts ...string) []string {
	t.Helper()
	var queries []*query.Query
	var before []string
	for _, text := range texts {
		s, err := sql.Bind(text, sameColumns{}, sql.Options{AllowParams: true})
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		queries, before = append(queries, s.Query), append(before, s.Query.String())
	}
	var out []string
	for _, shape := range Shapes(queries) {
		out = append(out, fmt.Sprint(shape.Count, " ", strings.NewReplacer("unknown", "?", "::boolean", "").Replace(shape.Query.String())))
	}
	for i, q := range queries {
		if q.String() != before[i] {
			t.Errorf("%s was changed to %s", before[i], q)
		}
	}
	return out
}

func TestShapes(t *testing.T) {
	for _, c := range []struct{ queries, want []string }{
		{[]string{
			"SELECT * FROM a, b WHERE a.k = b.k AND a.x > 5",
			"SELECT * FROM b q JOIN a p ON q.k = p.k WHERE q.y = $1 OR p.x IS NULL",
			"SELECT * FROM a, b WHERE a.k = b.x",
		}, []string{
			"2 SELECT FROM a, b WHERE a.k = b.k AND ?(a.x) AND ?(b.y)",
			"1 SELECT FROM a, b WHERE a.k = b.x",
		}},
		{[]string{
			"SELECT COUNT(DISTINCT k) FROM a WHERE x = y",
			"SELECT k FROM a GROUP BY k",
			"SELECT DISTINCT k / 10 FROM a",
		}, []string{
			"1 SELECT DISTINCT a.k / 10 FROM a",
			"2 SELECT DISTINCT a.k FROM a WHERE ?(a.k IS NULL) AND ?(a.x) AND ?(a.y)",
		}},
		{[]string{
			"SELECT * FROM a WHERE NOT EXISTS (SELECT FROM b WHERE b.k = a.k AND b.x = 1 AND b.y < a.y + 3)",
			"SELECT * FROM a LEFT JOIN b ON a.k = b.k WHERE b.k IS NULL",
		}, []string{"2 SELECT FROM a ANTI JOIN b ON a.k = b.k AND ?(a.y) AND ?(b.x) AND ?(b.y)"}},
		{[]string{
			"SELECT * FROM (SELECT k FROM a WHERE x = 1 ORDER BY k LIMIT 3) d, b WHERE d.k < b.k",
			"SELECT * FROM b, (SELECT k FROM a WHERE y = 2 ORDER BY k LIMIT 9) e WHERE b.k > e.k",
		}, []string{"2 SELECT FROM (SELECT a.k FROM a WHERE ?(a.x) AND ?(a.y) ORDER BY #0) derived, b WHERE derived.#0 < b.k"}},
		{[]string{
			"SELECT k FROM a GROUP BY k HAVING sum(x) FILTER (WHERE y = 1) > 2",
			"SELECT k FROM a GROUP BY k HAVING sum(x) FILTER (WHERE y = 3) > 4",
		}, []string{"2 SELECT FROM (SELECT DISTINCT a.k, sum(?(a.x, a.y)::integer) FROM a) derived WHERE ?(derived.#1)"}},
	} {
		if got := shapesOf(t, c.queries...); !slices.Equal(got, c.want) {
			t.Errorf("%q:\n got %q\nwant %q", c.queries, got, c.want)
		}
	}
}

// TestShapesIgnoreHowAJoinIsWritten writes random joins, with many uses of one
// table, twice: in other orders and with other constants.
func TestShapesIgnoreHowAJoinIsWritten(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		var tables []string
		var edges [][2]string
		n := 2 + rng.IntN(5)
		side := func(rel int) string { return fmt.Sprintf("t%d.%c", rel, "kx"[rng.IntN(2)]) }
		for rel := range n {
			tables = append(tables, fmt.Sprintf("%c t%d", "aab"[rng.IntN(3)], rel))
			for range min(rel, 1+rng.IntN(2)) {
				edges = append(edges, [2]string{side(rel), side(rng.IntN(rel))})
			}
		}
		write := func() string {
			conds := []string{fmt.Sprint("t0.y > ", rng.IntN(100))}
			for _, i := range rng.Perm(len(edges)) {
				first := rng.IntN(2)
				conds = append(conds, edges[i][first]+" = "+edges[i][1-first])
			}
			rng.Shuffle(n, func(i, j int) { tables[i], tables[j] = tables[j], tables[i] })
			return "SELECT FROM " + strings.Join(tables, ", ") + " WHERE " + strings.Join(conds, " AND ")
		}
		if first, second := write(), write(); len(shapesOf(t, first, second)) != 1 {
			t.Fatalf("two shapes for\n%s\n%s", first, second)
		}
	}
}

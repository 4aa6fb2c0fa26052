package local_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

// In a, keys 1, 2 and 3 have 3, 1 and 1 rows, and two rows have none. In b,
// whose keys are decimals, 1, 2 and 4 have 2, 1 and 1.
func database(t *testing.T) *plugintest.Database {
	return plugintest.New(t,
		plugintest.CSV(t, "a", "k,x\n1,10\n1,11\n2,12\n,13\n1,14\n3,15\n,16\n"),
		plugintest.CSV(t, "b", "k,y\n1.0,p\n4.5,q\n2.0,r\n1.0,s\n"))
}

// port returns the port whose key is a SELECT DISTINCT's columns.
func port(t *testing.T, db *plugintest.Database, sql string, columns ...expr.Ref) framework.Port {
	q := db.Bind(t, sql)
	return framework.Port{From: q.From, Where: q.Where, Key: q.Select, Columns: columns}
}

func domain(ports ...framework.Port) framework.Domain { return framework.Domain{Ports: ports} }

func only[T any](answers []T, err error) T {
	if err != nil {
		panic(err)
	}
	return answers[0]
}

func cells(v *column.Vector) (texts []string) {
	for i := range v.Len() {
		texts = append(texts, v.Value(i).String())
	}
	return texts
}

func TestProfile(t *testing.T) {
	db := database(t)
	of := func(sql string) framework.Port { return port(t, db, sql) }
	a := of("SELECT DISTINCT k FROM a")
	for want, d := range map[string]framework.Domain{
		"{[{[1] 2} {[3] 1}] [2]}":                           domain(a),
		"{[{[1] 2} {[2] 1} {[3] 1}] [0]}":                   {Ports: []framework.Port{a}, NullIsKey: true},
		"{[{[0 1] 1} {[1 0] 1} {[1 1] 1} {[3 2] 1}] [2 0]}": domain(a, of("SELECT DISTINCT k FROM b")),
		"{[{[1] 3}] [2]}":                                   domain(of("SELECT DISTINCT k FROM a WHERE x > 11")),
		"{[{[1] 7}] [0]}":                                   domain(of("SELECT * FROM a")),
		"{[{[1] 1} {[6] 1}] [0]}":                           domain(of("SELECT DISTINCT a.k FROM a JOIN b USING (k)")),
		"{[{[1] 1} {[3] 2}] [0]}":                           domain(of("SELECT DISTINCT a.k, y FROM a JOIN b USING (k)")),
		"{[{[1] 1} {[3] 2}] [3]}":                           domain(of("SELECT DISTINCT y FROM a LEFT JOIN b USING (k)")),
		"{[{[1] 2} {[2] 1} {[5] 1}] [2]}":                   domain(of("SELECT DISTINCT k FROM (SELECT k FROM a UNION ALL SELECT k FROM b) u")),
		"{[] [0]}":                                          domain(of("SELECT DISTINCT k FROM a WHERE x > 99")),
	} {
		if got := fmt.Sprint(only(db.Source().Profile(t.Context(), d))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestDrawAndFetchAgreeOnRanks(t *testing.T) {
	db := database(t)
	for _, c := range []struct {
		sql  string
		rows int
	}{{"SELECT DISTINCT k FROM a", 4}, {"SELECT DISTINCT a.k FROM a JOIN b USING (k)", 3}} {
		p := port(t, db, c.sql, expr.Ref{Name: "x"})
		drawn := only(db.Source().Draw(t.Context(), framework.Draw{Domain: domain(p), Rule: framework.Rule{P: 1, Rows: 2}, KeySalt: 5, RowSalt: 6}))
		if !slices.IsSorted(drawn.Hashes) || !slices.Equal(drawn.Hashes, keys.Hash(5, drawn.Keys...)) || len(drawn.Ports[0].IDs) != c.rows {
			t.Errorf("%s: drew %+v", c.sql, drawn)
		}
		fetch := framework.Fetch{Port: p, Keys: drawn.Keys, RowSalt: 6}
		for _, degree := range drawn.Ports[0].Degrees {
			fetch.Ranks = append(fetch.Ranks, []int64{0, 1}[:min(degree, 2)])
		}
		if fetched := only(db.Source().Fetch(t.Context(), fetch)); !reflect.DeepEqual(fetched, drawn.Ports[0]) {
			t.Errorf("%s: fetched %+v, drew %+v", c.sql, fetched, drawn.Ports[0])
		}
	}
}

func TestFetchTakesRepeatedAndMissingKeys(t *testing.T) {
	db := database(t)
	fetch := framework.Fetch{
		Port: port(t, db, "SELECT DISTINCT k FROM a", expr.Ref{Name: "x"}), Rows: framework.AllRows,
		Keys: []*column.Vector{column.Of(column.Float.Type(), column.FloatValue(2), column.FloatValue(9), column.Value{}, column.FloatValue(2))},
	}
	got := only(db.Source().Fetch(t.Context(), fetch))
	if text := fmt.Sprint(got.Degrees, got.Starts, cells(got.Data[0].Columns[0])); text != "[1 0 0 1] [0 1 1 1 2] [12 12]" {
		t.Errorf("got %s", text)
	}
	fetch.Ranks = [][]int64{{1}, nil, nil, nil}
	if _, err := db.Source().Fetch(t.Context(), fetch); fault.CodeOf(err) != fault.Plugin {
		t.Errorf("a rank past the degree gave %v", err)
	}
}

func TestDrawKeepsKeysAndRowsWithTheirProbabilities(t *testing.T) {
	const trials, z = 3000, 4
	db := database(t)
	draw := framework.Draw{
		Domain:  domain(port(t, db, "SELECT DISTINCT k FROM a", expr.Ref{Name: "x"})),
		Classes: []framework.ClassRule{{Degrees: []int64{1}, Rule: framework.Rule{P: 0.8, Rows: 1}, Skip: 1}},
		Rule:    framework.Rule{P: 0.6, Rows: 2},
	}
	seen := map[string]int{}
	for seed := range uint64(trials) {
		draw.KeySalt, draw.RowSalt = seed, seed+trials
		xs := cells(only(db.Source().Draw(t.Context(), draw)).Ports[0].Data[0].Columns[0])
		if slices.Contains(xs, "12") && slices.Contains(xs, "15") {
			t.Fatalf("seed %d skipped neither light key", seed)
		}
		for _, x := range xs {
			seen[x]++
		}
	}
	// Two of the heavy key's three rows, or one of the two light keys.
	for x, want := range map[string]float64{"10": 0.6 * 2 / 3, "14": 0.6 * 2 / 3, "12": 0.8 / 2, "15": 0.8 / 2, "13": 0} {
		stattest.Rate(t, "row "+x, seen[x], trials, want, z)
	}
}

func TestTopGivesUnbiasedWeights(t *testing.T) {
	var csv strings.Builder
	csv.WriteString("k\n")
	for row := range 400 {
		fmt.Fprintln(&csv, int(math.Sqrt(float64(row))))
	}
	db := plugintest.New(t, plugintest.CSV(t, "t", csv.String()))
	draw := framework.Draw{Domain: domain(port(t, db, "SELECT DISTINCT k FROM t")), Top: 5}
	for _, c := range only(db.Source().Profile(t.Context(), draw.Domain)).Classes {
		draw.Classes = append(draw.Classes, framework.ClassRule{Degrees: c.Degrees, Rule: framework.Rule{P: float64(c.Degrees[0])}})
	}
	var totals []float64
	for draw.KeySalt = range 2000 {
		sample, total := only(db.Source().Draw(t.Context(), draw)), 0.0
		for _, degree := range sample.Ports[0].Degrees {
			total += max(float64(degree), sample.Threshold)
		}
		if totals = append(totals, total); len(sample.Hashes) != 5 {
			t.Fatalf("kept %d keys", len(sample.Hashes))
		}
	}
	stattest.Mean(t, "rows", totals, 400, 4)
}

func TestHugeJoinIsProfiledButNotListed(t *testing.T) {
	db := plugintest.New(t, plugintest.CSV(t, "t", "k\n"+strings.Repeat("1\n", 1000)))
	d := domain(port(t, db, "SELECT DISTINCT a.k FROM t a JOIN t b USING (k) JOIN t c USING (k) JOIN t d USING (k)"))
	if got := only(db.Source().Profile(t.Context(), d)).Rows(0); got != 1e12 {
		t.Errorf("the join has %d rows", got)
	}
	if _, err := db.Source().Draw(t.Context(), framework.Draw{Domain: d, Rule: framework.Rule{P: 1, Rows: 1}}); fault.CodeOf(err) != fault.Limit {
		t.Errorf("got %v", err)
	}
}

func TestScan(t *testing.T) {
	db := database(t)
	var got []string
	err := db.Source().Scan(t.Context(), port(t, db, "SELECT * FROM a JOIN b USING (k) WHERE x > 11", expr.Ref{Rel: 1, Name: "y"}),
		func(batch expr.Tables) error {
			got = append(got, cells(batch[1].Columns[0])...)
			return nil
		})
	if slices.Sort(got); err != nil || !slices.Equal(got, []string{"p", "r", "s"}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestSummarize(t *testing.T) {
	var csv strings.Builder
	csv.WriteString("few,many\n")
	for row := range 10_000 {
		fmt.Fprintf(&csv, "%s,%d\n", []string{"b", "a", ""}[row%3], []int{row, 5000}[row%2])
	}
	db := plugintest.New(t, plugintest.CSV(t, "t", csv.String()))
	got := only(db.Source().Summarize(t.Context(), framework.Summarize{Table: "t", Columns: []string{"few", "many"}, Buckets: 32}))
	few, many := got.Columns[0], got.Columns[1]
	if text := fmt.Sprint(got.Rows, few.Nulls, few.Distinct, cells(few.Low), few.Rows); text != "10000 3333 2 [a b] [3333 3334]" {
		t.Errorf("few: %s", text)
	}
	var rows int64
	for _, n := range many.Rows {
		rows += n
	}
	heavy := slices.Index(many.Rows, 5001)
	if rows != 10_000 || len(many.Rows) > 32 || heavy < 0 || many.Values[heavy] != 1 || many.Rows[0]*5 > many.Rows[heavy-2] {
		t.Errorf("many: buckets of %v rows and %v values", many.Rows, many.Values)
	}
}

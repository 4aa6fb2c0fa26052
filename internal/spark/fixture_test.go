package spark_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/internal/sql"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// oddName needs quoting as an identifier, and would be expanded as a variable.
const oddName = "a `b`.c'; -- ${java.home}"

// writeTables writes so many rows of table t, which has a column of each type, and of u,
// whose rows repeat often.
func writeTables(t testing.TB, rows int) (dir string) {
	random := rand.New(rand.NewPCG(1, 2))
	skewed := func(n int) int { return int(math.Pow(float64(n), random.Float64())) - 1 }
	floats := []string{"0", "-0", "1", "0.1", "-2.5e-310", "1e300", "NaN", "Infinity", "-Infinity", "9.223372036854775808e18", "0.49999999999999994", "0.5", "NA"}
	letters := []rune("aé😀 '\"\\%_,\nZ")
	records := [][]string{{"n", "price", "x", "word", "day", "at", "flag", "void", oddName}}
	for len(records) <= rows {
		word, wordSeed := []rune{'w'}, skewed(300)
		for i := range wordSeed % 45 {
			word = append(word, letters[(wordSeed/45+i*i)%len(letters)])
		}
		record := []string{
			fmt.Sprint(skewed(400) - 3), fmt.Sprintf("%.2f", float64(skewed(900)-20)/20), floats[random.IntN(len(floats))], string(word),
			fmt.Sprintf("%d-%02d-%02d", 1968+random.IntN(4), 1+random.IntN(12), 1+random.IntN(3)),
			fmt.Sprintf("%d-01-%02d %02d:%02d:00", 1969+random.IntN(2), 1+random.IntN(3), 12*random.IntN(2), skewed(60)),
			fmt.Sprint(random.IntN(3) == 0), "", fmt.Sprint("00", random.IntN(20)),
		}
		if random.IntN(3) == 0 {
			record[2] = fmt.Sprint(random.NormFloat64())
		}
		if i := random.IntN(3 * len(record)); i < len(record) {
			record[i] = ""
		}
		records = append(records, slices.Repeat([][]string{record}, 1+random.IntN(20)/18)...)
	}
	repeating := [][]string{{"n", "m"}}
	for range rows {
		repeating = append(repeating, []string{strings.TrimPrefix(fmt.Sprint(skewed(200)), "7"), fmt.Sprint(skewed(4))})
	}
	dir = filepath.Join(t.TempDir(), "it's 100% [odd]")
	check(t, os.Mkdir(dir, 0o700))
	for name, records := range map[string][][]string{"t.csv": records, "u.csv": repeating} {
		var text strings.Builder
		check(t, csv.NewWriter(&text).WriteAll(records))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text.String()), 0o600))
	}
	return dir
}

// pair is the same tables in both engines.
type pair struct {
	*testing.T
	here       *dataset.Set
	local      framework.Source
	engine     *spark.Engine
	schemas    map[string]column.Schema
	statements *atomic.Int64
}

// openPair also checks that both read the same schemas.
func openPair(t *testing.T, address string, sources ...string) pair {
	p := pair{T: t, schemas: map[string]column.Schema{}, statements: new(atomic.Int64)}
	files, err := input.Resolve(sources, input.Options{})
	check(t, err)
	var tables []*dataset.Table
	for _, f := range files {
		tables = append(tables, dataset.FromSource(f, dataset.Observer{}))
	}
	p.here = dataset.New(spill.NewSpace(0), tables...)
	p.local = p.here.Source()
	cluster, err := spark.NewCluster(address, spark.Observer{Job: func(_ string, _, total int64) {
		if total == 0 {
			p.statements.Add(1)
		}
	}})
	check(t, err)
	t.Cleanup(cluster.Close)
	remote, err := cluster.Open(t.Context(), sources, input.Options{})
	check(t, err)
	records, err := p.here.Records(t.Context(), p.here.Names())
	check(t, err)
	p.same("tables", len(remote), len(records))
	for i, want := range records {
		got, err := remote[i].Record(t.Context())
		check(t, err)
		p.same("schema", got.Schema, want.Schema)
		p.same("rows and lengths", fmt.Sprint(got.Rows, got.Lengths), fmt.Sprint(want.Rows, want.Lengths))
		p.schemas[want.Name] = want.Schema
	}
	if t.Failed() {
		t.FailNow()
	}
	p.engine = spark.NewEngine(cluster, remote, func(string, string) bool { return false })
	return p
}

func (p pair) same(what string, got, want any) {
	p.Helper()
	if !reflect.DeepEqual(got, want) && fmt.Sprint(got) != fmt.Sprint(want) { // nil and empty are alike
		p.Errorf("%s:\n got %.900s\nwant %.900s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (p pair) port(table string, key ...string) framework.Port {
	return framework.TablePort(p.schemas[table], key, p.schemas[table].Names())
}

func (p pair) bind(text string) *query.Query {
	p.Helper()
	statement, err := p.here.Bind(p.Context(), text, sql.Options{})
	check(p, err)
	return statement.Query
}

// keyed returns the port that a SELECT DISTINCT counts.
func (p pair) keyed(text string) framework.Port {
	p.Helper()
	q := p.bind(text)
	return framework.Port{From: q.From, Where: q.Where, Key: q.Select}
}

func over(ports ...framework.Port) framework.Domain { return framework.Domain{Ports: ports} }

// show prints rows, where -0 is 0.
func show(columns ...*column.Vector) (rows []string) {
	for _, v := range columns {
		for row := range v.Len() {
			if row == len(rows) {
				rows = append(rows, "")
			}
			value := v.Value(row)
			if value.Float == 0 {
				value.Float = 0
			}
			rows[row] += fmt.Sprintf("%s %t %q;", v.Type, value.Valid, value)
		}
	}
	return rows
}

func showData(rows framework.Rows) []string {
	var columns []*column.Vector
	for _, t := range rows.Data {
		columns = append(columns, t.Columns...)
	}
	return show(columns...)
}

func (p pair) compareProfiles(domains ...framework.Domain) []framework.Profile {
	p.Helper()
	got, err := p.engine.Profile(p.Context(), domains...)
	check(p, err)
	want, err := p.local.Profile(p.Context(), domains...)
	check(p, err)
	for i := range domains {
		p.same(fmt.Sprint("profile ", i), got[i], want[i])
	}
	return got
}

func (p pair) compareSummaries(reqs ...framework.Summarize) {
	p.Helper()
	got, err := p.engine.Summarize(p.Context(), reqs...)
	check(p, err)
	want, err := p.local.Summarize(p.Context(), reqs...)
	check(p, err)
	text := func(c framework.ColumnSummary) string {
		return fmt.Sprint(c.Nulls, c.Distinct, c.Rows, c.Values, show(c.Low, c.High))
	}
	for i, req := range reqs {
		p.same("rows of "+req.Table, got[i].Rows, want[i].Rows)
		for c, name := range req.Columns {
			p.same(fmt.Sprintf("%d buckets of %s.%s", req.Buckets, req.Table, name), text(got[i].Columns[c]), text(want[i].Columns[c]))
		}
	}
}

// compareRows checks all that does not depend on identities: the counts, and the rows of
// each key that has all of its own.
func (p pair) compareRows(what string, got, want framework.Rows, whole bool) {
	p.Helper()
	p.same(what+": degrees", got.Degrees, want.Degrees)
	p.same(what+": starts", got.Starts, want.Starts)
	p.same(what+": identities", len(got.IDs), len(want.IDs))
	ours, theirs := showData(got), showData(want)
	p.same(what+": rows", len(ours), len(theirs))
	for key := 0; whole && len(ours) > 0 && !p.Failed() && key < len(want.Degrees); key++ {
		if lo, hi := want.Starts[key], want.Starts[key+1]; int64(hi-lo) == want.Degrees[key] {
			p.same(what+": rows", slices.Sorted(slices.Values(ours[lo:hi])), slices.Sorted(slices.Values(theirs[lo:hi])))
			p.same(what+": distinct identities", len(slices.Compact(slices.Sorted(slices.Values(got.IDs[lo:hi])))), int(hi-lo))
		}
	}
}

func (p pair) compareDraws(draws ...framework.Draw) []framework.Sample {
	p.Helper()
	got, err := p.engine.Draw(p.Context(), draws...)
	check(p, err)
	want, err := p.local.Draw(p.Context(), draws...)
	check(p, err)
	for i, draw := range draws {
		if len(draw.Ports[0].Key) == 0 { // the engines choose other rows
			continue
		}
		what := fmt.Sprint("draw ", i)
		p.same(what+": keys", show(got[i].Keys...), show(want[i].Keys...))
		p.same(what+": hashes", got[i].Hashes, want[i].Hashes)
		p.same(what+": threshold", got[i].Threshold, want[i].Threshold)
		for port := range draw.Ports {
			p.compareRows(what, got[i].Ports[port], want[i].Ports[port], true)
		}
	}
	return got
}

func (p pair) compareFetches(fetches ...framework.Fetch) []framework.Rows {
	p.Helper()
	got, err := p.engine.Fetch(p.Context(), fetches...)
	check(p, err)
	want, err := p.local.Fetch(p.Context(), fetches...)
	check(p, err)
	for i, fetch := range fetches {
		p.compareRows(fmt.Sprint("fetch ", i), got[i], want[i], fetch.Ranks == nil)
	}
	return got
}

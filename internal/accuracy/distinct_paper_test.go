package accuracy_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/plugins/wds"
)

// These tests use the graphs of §7 of Qiu et al., "Weighted Distinct Sampling". The
// values that they expect were computed or simulated apart from this code.

func graph(t testing.TB, file string) *plugintest.Database {
	return plugintest.New(t, plugintest.Read(t, "e="+testenv.Shared(t, "data", "graphs", file))...)
}

func trustTriangles(least int) string {
	return fmt.Sprintf(`SELECT DISTINCT a.source FROM e a, e b, e c
		WHERE a.target = b.source AND b.target = c.source AND c.target = a.source
		AND a.weight > %[1]d AND b.weight > %[1]d AND c.weight > %[1]d`, least)
}

func TestTrustTrianglesFromTheJoin(t *testing.T) {
	db := graph(t, "bitcoin_otc.csv")
	config := plugintest.Config{Options: "method=join", Budget: "1157rows", Workload: []string{trustTriangles(0)}}
	got := db.Build(t, wds.New(), config).Estimate(t, trustTriangles(0))
	for name, want := range map[string]float64{"keys (D)": 2256, "M": 2160, "kappa": 0.16454642, "worst MSE": 49_788.3} {
		if x := plugintest.Detail(t, got, name); math.Abs(x-want) > 1e-6*want {
			t.Errorf("%s is %v, want %v", name, x, want)
		}
	}
	config.Budget = "100%"
	whole := db.Build(t, wds.New(), config)
	for least, want := range map[int]float64{-10: 2144, -5: 2129, 0: 2092, 1: 850, 2: 483, 3: 271, 4: 180, 5: 89, 7: 51, 9: 32, 10: 0} {
		if got := whole.Estimate(t, trustTriangles(least)); !got.Exact || got.Rows != want {
			t.Errorf("above %d: got %+v, want exactly %v", least, got, want)
		}
	}
}

func TestTrustTrianglesByWalks(t *testing.T) {
	const simulated = 300 // the runs behind each expected mean
	db, runs := graph(t, "bitcoin_otc.csv"), 30
	type moments struct{ mean, sd float64 }
	for _, c := range []struct {
		options        string
		above0, above2 moments
		plain          float64 // above 0, without bias reduction
	}{
		{"c=2", moments{1794, 488}, moments{271, 224}, 589},
		{"c=10", moments{1864, 283}, moments{332, 145}, 1180},
	} {
		var above0, above2, plain []float64
		for seed := range uint64(runs) {
			m := db.Build(t, wds.New(), plugintest.Config{Options: c.options, Budget: "1157rows", Seed: seed, Workload: []string{trustTriangles(0)}})
			got := m.Estimate(t, trustTriangles(0))
			above0, plain = append(above0, got.Rows), append(plain, plugintest.Detail(t, got, "sum of 1/p"))
			above2 = append(above2, m.Estimate(t, trustTriangles(2)).Rows)
		}
		z := 4 * math.Sqrt(1+float64(runs)/simulated) // both means have an error
		stattest.Mean(t, c.options+" above 0", above0, c.above0.mean, z)
		stattest.Mean(t, c.options+" above 2", above2, c.above2.mean, z)
		stattest.Mean(t, c.options+" without bias reduction", plain, c.plain, z)
		t.Logf("%s: above 0, %.0f ± %.0f (simulated %v), or %.0f without bias reduction (%v); above 2, %.0f ± %.0f (%v)", c.options,
			stat.Mean(above0, nil), stat.StdDev(above0, nil), c.above0, stat.Mean(plain, nil), c.plain,
			stat.Mean(above2, nil), stat.StdDev(above2, nil), c.above2)
	}
}

// pathsTo counts the vertices that have a path of joins+1 edges to vertex 1, on
// which no vertex repeats (§7.5).
func pathsTo(from, to string, joins int) string {
	tables, conds, vertices := []string{"e e0"}, []string{fmt.Sprintf("e%d.%s = 1", joins, to)}, []string{"e0." + from}
	for i := range joins + 1 {
		if i > 0 {
			tables, conds = append(tables, fmt.Sprintf("e e%d", i)), append(conds, fmt.Sprintf("e%d.%s = e%d.%s", i-1, to, i, from))
		}
		next := fmt.Sprintf("e%d.%s", i, to)
		for _, earlier := range vertices[:i] { // no edge is a loop
			conds = append(conds, earlier+" <> "+next)
		}
		vertices = append(vertices, next)
	}
	return fmt.Sprintf("SELECT DISTINCT e0.%s FROM %s WHERE %s", from, strings.Join(tables, ", "), strings.Join(conds, " AND "))
}

func TestPathQueries(t *testing.T) {
	const longest, runs = 2, 3
	for _, g := range []struct {
		file, from, to string
		longest        int
	}{{"gnutella04.txt", "FromNodeId", "ToNodeId", longest}, {"bitcoin_otc.csv", "source", "target", longest / 2}} {
		db := graph(t, g.file)
		for joins := 1; joins <= g.longest; joins++ {
			sql := pathsTo(g.from, g.to, joins)
			truth := db.Exact(t, sql)
			rows := db.Exact(t, "SELECT COUNT(*) "+joinOf(g.from, g.to, joins)) / 100
			for _, options := range []string{"method=join", "method=walk"} {
				var estimates []float64
				covered := 0
				for seed := range uint64(runs) {
					config := plugintest.Config{Options: options, Budget: fmt.Sprintf("%.0frows", rows), Seed: seed, Workload: []string{sql}}
					got := db.Build(t, wds.New(), config).Estimate(t, sql)
					if estimates = append(estimates, got.Rows); got.Interval.Low <= truth && truth <= got.Interval.High {
						covered++
					}
				}
				t.Logf("%s, %d joins, %.0f rows, %s: %.0f ± %.0f, truth %v", g.file, joins, rows, options, stat.Mean(estimates, nil), stat.StdDev(estimates, nil), truth)
				stattest.RateAtLeast(t, sql, covered, runs, 0.95, 4)
			}
		}
	}
}

func joinOf(from, to string, joins int) string {
	sql := "FROM e e0"
	for i := range joins {
		sql += fmt.Sprintf(" JOIN e e%[2]d ON e%[1]d.%[3]s = e%[2]d.%[4]s", i, i+1, to, from)
	}
	return sql
}

// BenchmarkFiveJoinPath builds the sample for paths of six edges in the Gnutella
// graph by both methods, at about 0.1% of the join, from a fresh engine.
func BenchmarkFiveJoinPath(b *testing.B) {
	tables := plugintest.Read(b, "e="+testenv.Shared(b, "data", "graphs", "gnutella04.txt"))
	rows := plugintest.New(b, tables...).Exact(b, "SELECT COUNT(*) "+joinOf("FromNodeId", "ToNodeId", 5)) / 1000
	for _, method := range []string{"join", "walk", "walk,c=2"} {
		b.Run(method, func(b *testing.B) {
			config := plugintest.Config{Options: "method=" + method, Budget: fmt.Sprintf("%.0frows", rows), Workload: []string{pathsTo("FromNodeId", "ToNodeId", 5)}}
			for b.Loop() {
				plugintest.New(b, tables...).Build(b, wds.New(), config)
			}
			b.ReportMetric(rows, "rows")
		})
	}
}

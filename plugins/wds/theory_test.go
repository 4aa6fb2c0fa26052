package wds_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/wds"
)

// withFrequencies returns a table whose key k has the given frequencies, and
// whose column r numbers the rows of each key from 0.
func withFrequencies(t testing.TB, frequencies []int) *column.Table {
	var lines []string
	for k, f := range frequencies {
		for r := range f {
			lines = append(lines, fmt.Sprintf("%d,%d", k, r))
		}
	}
	return table(t, "t", "k,r", len(lines), func(i int) string { return lines[i] })
}

func skewed() []int {
	frequencies := make([]int, 400)
	for i := range frequencies {
		frequencies[i] = 1 + 500/(i+1)
	}
	return frequencies
}

// The paper's Example 2 samples keys 1 to 7 and 9, which some seed must do too.
func TestExample2(t *testing.T) {
	db := plugintest.New(t, withFrequencies(t, []int{1, 1, 1, 2, 2, 2, 3, 5, 8, 20}))
	const sql = "SELECT DISTINCT k FROM t WHERE r = 0"
	for seed := range uint64(200) {
		got := db.Build(t, wds.New(), plugintest.Config{Budget: "20rows", Seed: seed, Workload: []string{sql}}).Estimate(t, sql)
		if plugintest.Detail(t, got, "sampled rows") != 3+6+3+8 {
			continue
		}
		if math.Abs(got.Rows-8.817773) > 5e-7 || got.Interval.Low != 8 || got.Interval.High != 10 {
			t.Errorf("got %v in %v, want 8.817773 in [8, 10]", got.Rows, got.Interval)
		}
		if plugintest.Detail(t, got, "dropped keys (D-M)") != 1 || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "1 heaviest of 10") {
			t.Errorf("the dropped key is not reported: %+v", got)
		}
		return
	}
	t.Error("no seed drew the paper's sample")
}

// On the worst filter the mean is M and the squared error is f₃(M), §4.
func TestWorstCaseMatchesTheory(t *testing.T) {
	const sql = "SELECT DISTINCT k FROM t WHERE r = 0"
	for name, frequencies := range map[string][]int{"skewed": skewed(), "uniform": slices.Repeat([]int{20}, 100)} {
		db := plugintest.New(t, withFrequencies(t, frequencies))
		var errs, squares, sizes []float64
		var dropped, mse float64
		for seed := range uint64(stattest.Trials(500)) {
			got := db.Build(t, wds.New(), plugintest.Config{Budget: "300rows", Seed: seed, Workload: []string{sql}}).Estimate(t, sql)
			miss := plugintest.Detail(t, got, "before clamping") - float64(len(frequencies))
			errs, squares, sizes = append(errs, miss), append(squares, miss*miss), append(sizes, plugintest.Detail(t, got, "sampled rows"))
			dropped, mse = plugintest.Detail(t, got, "dropped keys (D-M)"), plugintest.Detail(t, got, "worst MSE")
		}
		stattest.Mean(t, name+" bias", errs, -dropped, z)
		stattest.Mean(t, name+" squared error", squares, mse, z)
		stattest.Mean(t, name+" rows", sizes, 300, z)
	}
}

func TestIntervalsHold(t *testing.T) {
	db := plugintest.New(t, withFrequencies(t, skewed()))
	filters := []struct {
		where  string
		widest float64 // the mean width, of 400 keys
	}{
		{"r = 0", 60},
		{"r = 0 AND k % 2 = 0", 150},
		{"r = 1 AND k % 10 < 9", 100},
		{"r = 5", 130},  // heavier keys
		{"r = 60", 70},  // only keys that are dropped or cut
		{"k = 399", 70}, // mostly no hit
		{"r < 0", 70},
	}
	var queries []string
	for _, f := range filters {
		queries = append(queries, "SELECT COUNT(DISTINCT k) FROM t WHERE "+f.where)
	}
	for _, config := range []plugintest.Config{{Budget: "400rows"}, {Budget: "400rows", Options: "method=histogram"}, {Budget: "600rows", Options: "refine=on"}} {
		n, covered, width := stattest.Trials(200), make([]int, len(queries)), make([]float64, len(queries))
		var truths []float64
		for _, sql := range queries {
			truths = append(truths, db.Exact(t, sql))
		}
		for seed := range uint64(n) {
			config.Seed, config.Workload = seed, queries[:1]
			m := db.Build(t, wds.New(), config)
			for i, sql := range queries {
				got := m.Estimate(t, sql)
				if width[i] += (got.Interval.High - got.Interval.Low) / float64(n); plugintest.Covers(got, truths[i]) {
					covered[i]++
				} else if got.Exact {
					t.Fatalf("%s: exactly %v, but the truth is %v", sql, got.Rows, truths[i])
				}
			}
		}
		for i, f := range filters {
			stattest.RateAtLeast(t, config.Options+" "+f.where, covered[i], n, 0.95, z)
			// Refining cuts rows from more keys than the paper drops, and any of them might pass.
			if config.Options != "refine=on" && width[i] > f.widest || width[i] > 200 {
				t.Errorf("%s %s: intervals are %.0f wide, want at most %v", config.Options, f.where, width[i], f.widest)
			}
		}
	}
}

// With few heavy keys the paper's plan drops most of them.
func TestRefiningSeesHeavyKeys(t *testing.T) {
	db := plugintest.New(t, withFrequencies(t, slices.Repeat([]int{400}, 50)))
	for _, where := range []string{"r % 40 = 0", "k < 25 AND r % 10 = 0", "(k * 7 + r) % 400 < k"} {
		sql := "SELECT COUNT(DISTINCT k) FROM t WHERE " + where
		truth, squares := db.Exact(t, sql), map[string]float64{}
		for seed := range uint64(stattest.Trials(40)) {
			for _, options := range []string{"refine=on", "refine=off"} {
				m := db.Build(t, wds.New(), plugintest.Config{Options: options, Budget: "1000rows", Seed: seed, Workload: []string{sql}})
				squares[options] += math.Pow(m.Estimate(t, sql).Rows-truth, 2)
			}
		}
		if squares["refine=on"] > squares["refine=off"]/4 {
			t.Errorf("%s: refining does not halve the error; squared errors: %v", where, squares)
		}
	}
}

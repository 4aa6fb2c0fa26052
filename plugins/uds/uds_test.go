package uds_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/uds"
)

const (
	z    = 4 // standard errors
	keys = 600
)

func frequency(k int) int { return 1 + 400/(k+1) }

// database has a table t in which r numbers the rows of each key k from 0.
func database(t testing.TB) *plugintest.Database {
	var text strings.Builder
	text.WriteString("k,r\n")
	for k := range keys {
		for r := range frequency(k) {
			fmt.Fprintf(&text, "%d,%d\n", k, r)
		}
	}
	return plugintest.New(t, plugintest.CSV(t, "t", text.String()), plugintest.CSV(t, "u", "r,x\n0,a\n1,b\n1,c\n7,b\n"))
}

func TestLimitFollowsSelectivity(t *testing.T) {
	db := database(t)
	const sql = "SELECT DISTINCT k FROM t WHERE r = 0"
	// At selectivity 1, two rows of each key leave enough of the budget for a third.
	for options, want := range map[string]float64{"": 20, "selectivity=0.15": 13, "selectivity=0.001": 24, "selectivity=1": 3} {
		got := db.Build(t, uds.New(), plugintest.Config{Options: options, Budget: "1200rows", Workload: []string{sql}}).Estimate(t, sql)
		if tau := plugintest.Detail(t, got, "tau"); tau != want {
			t.Errorf("%q: tau is %v, want %v", options, tau, want)
		}
	}
}

// If one row of each key passes, key i is found with probability p·μᵢ, where
// μᵢ = min(1, τ/Nᵢ). The mean and the variance are those of §3.1.
func TestMatchesTheory(t *testing.T) {
	const rows, limit = 500, 10
	var size, mean, variance float64
	for k := range keys {
		size += float64(min(frequency(k), limit))
	}
	for k := range keys {
		mu := min(1, limit/float64(frequency(k)))
		mean, variance = mean+mu, variance+mu*size/rows-mu*mu
	}
	db, trials := database(t), 500
	if testing.Short() {
		trials = 100
	}
	queries := []string{
		"SELECT DISTINCT k FROM t WHERE r = 0",
		"SELECT DISTINCT k FROM t WHERE r = 0 AND k % 2 = 0",
		"SELECT DISTINCT k FROM t WHERE r = 15", // only keys that the limit cuts
		"SELECT COUNT(*) FROM t WHERE r % 2 = 1",
	}
	var estimates, squares, sizes, counts, truths []float64
	for _, sql := range queries {
		truths = append(truths, db.Exact(t, sql))
	}
	covered, width := make([]int, len(queries)), 0.0
	for seed := range uint64(trials) {
		m := db.Build(t, uds.New(), plugintest.Config{Budget: fmt.Sprint(rows, "rows"), Seed: seed, Workload: queries[:1]})
		var got []framework.Result
		for i, sql := range queries {
			if got = append(got, m.Estimate(t, sql)); got[i].Interval.Low <= truths[i] && truths[i] <= got[i].Interval.High {
				covered[i]++
			}
		}
		estimate := plugintest.Detail(t, got[0], "before clamping")
		estimates, squares = append(estimates, estimate), append(squares, (estimate-mean)*(estimate-mean))
		sizes, counts = append(sizes, plugintest.Detail(t, got[0], "sampled rows")), append(counts, got[3].Rows)
		width += (got[1].Interval.High - got[1].Interval.Low) / float64(trials)
	}
	stattest.Mean(t, "mean", estimates, mean, z)
	stattest.Mean(t, "variance", squares, variance, z)
	stattest.Mean(t, "rows", sizes, rows, z)
	stattest.Mean(t, "COUNT(*)", counts, truths[3], z)
	for i, sql := range queries {
		stattest.RateAtLeast(t, sql, covered[i], trials, 0.95, z)
	}
	if deviation := math.Sqrt(variance / 2); width > 5.5*deviation {
		t.Errorf("intervals are %.0f wide, for a standard deviation of %.0f", width, deviation)
	}
}

func TestBudgets(t *testing.T) {
	db := database(t)
	queries := []string{"SELECT DISTINCT k FROM t WHERE r = 30", "SELECT DISTINCT k FROM t JOIN u USING (r) WHERE x = 'b'"}
	for _, budget := range []string{"100%", "1MB"} {
		m := db.Build(t, uds.New(), plugintest.Config{Budget: budget, Workload: queries})
		for _, sql := range queries {
			if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
				t.Errorf("%s at %s: got %+v, want exactly %v", sql, budget, got, want)
			}
		}
	}
	m := db.Build(t, uds.New(), plugintest.Config{Budget: "1000B", Workload: queries})
	if size := framework.Size(m.Parts...); size > 1000 || size < 800 {
		t.Errorf("a budget of 1000 bytes gave %d", size)
	}
}

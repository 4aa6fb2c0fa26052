package auto_test

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// Most sampled users were looked up by a post, and those are mostly senior. Their
// weights must undo that, and still make the estimate surer.
func TestLookedUpRowsCountWithoutBias(t *testing.T) {
	const sql = "SELECT * FROM users WHERE senior + age % 2 = 2"
	db := forum(t)
	workload := []string{sql, kinds["lookup"], kinds["many to many"], "SELECT DISTINCT topic, day FROM posts", "SELECT DISTINCT day FROM posts"}
	var estimates []float64
	for seed := range uint64(60) {
		m := db.Build(t, auto.New(), plugintest.Config{Budget: "8%", Seed: seed, Workload: workload})
		estimates = append(estimates, m.Estimate(t, sql).Rows)
	}
	stattest.Mean(t, "rows", estimates, db.Exact(t, sql), 4)
}

// A whole table has looked up all its partners, so no other row of theirs matters.
func TestPartnersOfAWholeTableAreExact(t *testing.T) {
	db := plugintest.New(t,
		plugintest.CSV(t, "big", numbered("id,a,b", 20_000, func(i int) []int { return []int{i, i * i % 997, i * 7 % 13} })),
		plugintest.CSV(t, "small", numbered("ref,c", 300, func(i int) []int { return []int{i * i % 19_997, i % 5} })))
	queries := []string{
		"SELECT DISTINCT a FROM big JOIN small ON ref = id WHERE b < 9 AND c > 0",
		"SELECT * FROM big WHERE b < 4 AND id IN (SELECT ref FROM small WHERE c = 1)",
	}
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "12KiB", Workload: append(queries, "SELECT * FROM big WHERE a < b")})
	if m.Estimate(t, "SELECT * FROM big WHERE a < b").Exact {
		t.Fatal("the large table is whole")
	}
	for _, sql := range queries {
		if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Errorf("%s: got %+v, want exactly %v", sql, got, want)
		}
	}
}

// Few sampled posts have an author of some one age. The sampled users of that age
// are as few, but each knows exactly how many posts it has.
func TestASelectiveFilterMovesTheRoot(t *testing.T) {
	const sql = "SELECT * FROM posts JOIN topics t ON t.id = topic JOIN users u ON u.id = author WHERE age = 40 AND senior = 0"
	db, trials := forum(t), 30
	var moved, covered int
	var errors []float64
	for seed := range uint64(trials) {
		got := db.Build(t, auto.New(), plugintest.Config{Budget: "10%", Seed: seed, Workload: []string{sql}}).Estimate(t, sql)
		if strings.HasSuffix(got.Method, "users") {
			moved++
		}
		if truth := db.Exact(t, sql); got.Interval.Low <= truth && truth <= got.Interval.High {
			covered++
		}
		errors = append(errors, math.Abs(math.Log(got.Rows/db.Exact(t, sql))))
	}
	if typical := math.Exp(stattest.Quantile(errors, 0.5)); moved < trials/3 || typical > 1.6 {
		t.Errorf("%d of %d estimates start at users, and the median q-error is %.2f", moved, trials, typical)
	}
	stattest.RateAtLeast(t, "coverage", covered, trials, 0.95, 4)
}

// numbered returns a CSV text of integers.
func numbered(header string, rows int, row func(i int) []int) string {
	var text strings.Builder
	text.WriteString(header)
	for i := range rows {
		separator := "\n"
		for _, n := range row(i) {
			text.WriteString(separator + strconv.Itoa(n))
			separator = ","
		}
	}
	return text.String()
}

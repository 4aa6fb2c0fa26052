package auto_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// checkedSubplans estimates all sub-plans together, and demands of each what it gets alone.
func checkedSubplans(t *testing.T, m framework.SubplanModel, q *query.Query) []framework.Outcome {
	t.Helper()
	sets, _ := q.Subplans(0)
	outcomes, err := m.EstimateSubplans(t.Context(), framework.Request{Query: q, Confidence: 0.95}, sets)
	if err != nil {
		t.Fatal(err)
	}
	for i, set := range sets {
		want, err := m.Estimate(t.Context(), framework.Request{Query: q.Subplan(set), Confidence: 0.95})
		if got := outcomes[i]; err != nil || got.Err != nil || got.Result.Rows != want.Rows || *got.Result.Interval != *want.Interval {
			t.Errorf("%s: together %+v, alone %+v, %v", q.Subplan(set), got, want, err)
		}
	}
	return outcomes
}

// A filter on a key moves to the table nearest the root, so one table has different
// filters in different sub-plans, and must not get another's rows.
func TestSubplansDoNotMixUpFiltersOnKeys(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	table := func(rows int) string {
		return numbered("a,b,c", rows, func(int) []int { return []int{rng.IntN(10), rng.IntN(10), rng.IntN(10)} })
	}
	db := plugintest.New(t, plugintest.CSV(t, "t0", table(20)), plugintest.CSV(t, "t1", table(30)), plugintest.CSV(t, "t2", table(40)))
	var queries []string
	for range 300 {
		column := func(rel int) string { return fmt.Sprintf("r%d.%c", rel, 'a'+rng.IntN(3)) }
		var from, where []string
		for rel := range 4 {
			if from = append(from, fmt.Sprintf("t%d r%d", rng.IntN(3), rel)); rel > 0 {
				where = append(where, column(rel)+" = "+column(rng.IntN(rel)))
			}
			where = append(where, fmt.Sprint(column(rng.IntN(4)), " <= ", 3+rng.IntN(6)))
		}
		rng.Shuffle(len(from), func(i, j int) { from[i], from[j] = from[j], from[i] })
		queries = append(queries, "SELECT * FROM "+strings.Join(from, ", ")+" WHERE "+strings.Join(where, " AND "))
	}
	m := load(t, db.Build(t, auto.New(), plugintest.Config{Budget: "1MiB", Workload: queries}).Parts)
	for _, sql := range queries {
		outcomes := checkedSubplans(t, m, db.Bind(t, sql))
		if got, want := outcomes[len(outcomes)-1].Result, db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Fatalf("%s: got %+v, want exactly %v", sql, got, want)
		}
	}
}

package auto_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// Most sampled lines are the only sampled one of their order. Such a line says nothing
// about whether the order has another that matches it, and little about the order's sum.
func TestPartlySampledGroups(t *testing.T) {
	const trials = 12
	rng := rand.New(rand.NewPCG(3, 4))
	var orders, sellers, units []int64
	for order := range int64(12_000) {
		for range 1 + rng.IntN(7) {
			orders, sellers, units = append(orders, order), append(sellers, rng.Int64N(500)), append(units, 1+rng.Int64N(50))
		}
	}
	lines := &column.Table{Schema: column.Schema{Name: "lines"}, Rows: len(orders)}
	for i, values := range [][]int64{orders, sellers, units} {
		lines.Add([]string{"sale", "seller", "units"}[i], &column.Vector{Type: column.Int.Type(), Ints: values})
	}
	db := plugintest.New(t, lines)
	queries := []string{
		"SELECT * FROM lines a WHERE NOT EXISTS (SELECT FROM lines b WHERE b.sale = a.sale AND b.seller <> a.seller AND b.units > 20)",
		"SELECT * FROM lines a WHERE EXISTS (SELECT FROM lines b WHERE b.sale = a.sale AND b.seller <> a.seller)",
		"SELECT sale FROM lines GROUP BY sale HAVING sum(units) > 220",
		"SELECT * FROM lines a WHERE units < (SELECT 0.3 * avg(units) FROM lines b WHERE b.sale = a.sale)",
		"SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY sale ORDER BY seller) n FROM lines) q WHERE n = 1 AND units > 25",
		"SELECT sale FROM lines GROUP BY sale HAVING max(units) < 25",
		"SELECT sale FROM lines GROUP BY sale HAVING min(units) > 25",
		"SELECT sale FROM lines GROUP BY sale HAVING count(DISTINCT seller) > 4",
		"SELECT sale FROM lines GROUP BY sale HAVING count(*) FILTER (WHERE units > 25) = 0",
		"SELECT seller FROM lines GROUP BY seller HAVING count(DISTINCT units) > 38",
		"SELECT seller FROM lines GROUP BY seller HAVING bool_or(units = 7)",
	}
	logErrors, hits := make([]float64, len(queries)), 0
	for seed := range uint64(trials) {
		m := db.Build(t, auto.New(), plugintest.Config{Budget: "5%", Seed: seed, Workload: queries})
		for i, sql := range queries {
			truth := db.Exact(t, sql)
			if logErrors[i] += math.Log(m.Estimate(t, sql).Rows/truth) / trials; covered(t, m, sql, truth) {
				hits++
			}
		}
	}
	stattest.RateAtLeast(t, "coverage", hits, trials*len(queries), 0.95, 3)
	for i, sql := range queries {
		if factor := math.Exp(logErrors[i]); factor > 1.4 || factor < 1/1.4 {
			t.Errorf("%s: off by a factor of %.2f on average", sql, factor)
		}
	}
}

// An order is no random choice: a filter on its key may pass all the rows that are kept, or none.
func TestIntervalAllowsForTheOrderOfALimit(t *testing.T) {
	db := forum(t)
	queries := []string{
		"SELECT * FROM (SELECT * FROM posts ORDER BY day DESC LIMIT 500) p WHERE day < 300",
		"SELECT * FROM (SELECT DISTINCT ON (topic) * FROM posts ORDER BY topic, day DESC) p WHERE day < 300",
	}
	m := db.Build(t, auto.New(), plugintest.Config{Budget: "15%", Workload: queries})
	for _, sql := range queries {
		if truth := db.Exact(t, sql); !covered(t, m, sql, truth) {
			t.Errorf("%s: %+v misses %g", sql, m.Estimate(t, sql).Interval, truth)
		}
	}
}

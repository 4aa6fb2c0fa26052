package auto_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/auto"
)

// Among all shops the share of refunds varies widely, which suggests that many have
// none. Within a region it is all the same, and nearly every shop has some.
func TestAFilterThatMakesKeysAlikeIsHeeded(t *testing.T) {
	const (
		sql = "SELECT * FROM shops WHERE region > 0 AND NOT EXISTS (SELECT FROM sales WHERE shop = id AND refund = 1)"

		shops, open, salesEach, trials = 1100, 1000, 60, 20
	)
	rng := rand.New(rand.NewPCG(1, 2))
	db := plugintest.New(t,
		plugintest.CSV(t, "shops", numbered("id,region", shops, func(i int) []int { return []int{i, i % 5} })),
		plugintest.CSV(t, "sales", numbered("shop,refund", open*salesEach, func(i int) []int {
			if rate := []float64{0.7, 0.07}[min(1, i%5)]; rng.Float64() < rate {
				return []int{i % open, 1}
			}
			return []int{i % open, 0}
		})))
	truth, hits := db.Exact(t, sql), 0
	var errors []float64
	for seed := range uint64(trials) {
		m := db.Build(t, auto.New(), plugintest.Config{Budget: "12%", Seed: seed, Workload: []string{sql}})
		if covered(t, m, sql, truth) {
			hits++
		}
		errors = append(errors, math.Abs(math.Log(m.Estimate(t, sql).Rows/truth)))
	}
	if typical := math.Exp(stattest.Quantile(errors, 0.5)); typical > 1.5 {
		t.Errorf("the median q-error is %.2f", typical)
	}
	stattest.RateAtLeast(t, "coverage", hits, trials, 0.95, 3)
}

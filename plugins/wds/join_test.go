package wds_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/wds"
)

func shop(t testing.TB) *plugintest.Database {
	random := rand.New(rand.NewPCG(2, 2))
	return plugintest.New(t,
		orders(t, 400),
		table(t, "shops", "id,city,size", 4, func(i int) string { return fmt.Sprintf("%d,c%d,%d", i, i/2, 10*i) }),
		table(t, "visits", "who,shop,day", 150, func(int) string {
			return fmt.Sprintf("%d.0,%d,%d", random.IntN(60), random.IntN(5), random.IntN(30))
		}),
		table(t, "edges", "src,dst,w", 200, func(int) string {
			return fmt.Sprintf("%d,%d,%d", random.IntN(40), random.IntN(50), random.IntN(10))
		}),
	)
}

var joins = []string{
	// A foreign key, a star and a chain.
	"SELECT COUNT(DISTINCT k) FROM orders, shops WHERE shop = id AND city = 'c1' AND price < 30",
	"SELECT DISTINCT k FROM orders o, shops s, visits v WHERE o.shop = s.id AND o.k = v.who AND day < 9 AND city = 'c0'",
	"SELECT DISTINCT city FROM shops s, visits v, edges e WHERE s.id = v.shop AND v.who = e.src AND w = 3 AND day = 4",
	// A composite join, and a filter that spans tables.
	"SELECT DISTINCT note FROM orders o JOIN visits v ON o.k = v.who AND o.shop = v.shop WHERE price < day + 20",
	// A path and a cycle, in a self-join.
	"SELECT DISTINCT a.src FROM edges a, edges b, edges c WHERE a.dst = b.src AND b.dst = c.src AND c.dst = 1 AND a.src <> b.dst",
	"SELECT DISTINCT a.w FROM edges a, edges b, edges c WHERE a.dst = b.src AND b.dst = c.src AND c.dst = a.src AND b.w > 6 AND c.w > 4",
	// Keys in two tables: through an equality, and not.
	"SELECT DISTINCT s.id, v.day FROM shops s JOIN visits v ON s.id = v.shop WHERE size > 0",
	"SELECT DISTINCT city, day FROM shops s JOIN visits v ON s.id = v.shop WHERE who < 20",
	// A semijoin, and a join without an equality.
	"SELECT DISTINCT who FROM visits v WHERE EXISTS (SELECT 1 FROM edges WHERE dst = v.who AND w < 2)",
	"SELECT DISTINCT day FROM visits, shops WHERE who < size AND shop = 2",
	// Unions, with filters outside and inside.
	`SELECT COUNT(DISTINCT u.k) FROM (SELECT k, shop FROM orders UNION ALL SELECT day, shop FROM visits) u, shops
	 WHERE u.shop = id AND city = 'c1'`,
	`SELECT DISTINCT x FROM (SELECT src AS x, w FROM edges WHERE dst < 5 UNION ALL SELECT k, shop FROM orders WHERE price > 90) u
	 JOIN shops ON w = id WHERE size > 0`,
	"SELECT src FROM edges WHERE w = 1 UNION SELECT day FROM visits WHERE shop = 1",
	// Derived tables that group.
	"SELECT DISTINCT n FROM (SELECT count(*) AS n FROM visits v JOIN shops s ON v.shop = s.id GROUP BY city, day) d WHERE n > 1",
	"SELECT DISTINCT n FROM (SELECT e.src, count(*) AS n FROM edges e GROUP BY 1) d JOIN visits ON src = who WHERE day < 5",
}

func TestJoinsKeptWholeAreExact(t *testing.T) {
	db := shop(t)
	for _, config := range []plugintest.Config{{Budget: "5000000rows"}, {Budget: "100%", Options: "method=join"}, {Budget: "4MB"}} {
		config.Workload = joins
		m := db.Build(t, wds.New(), config)
		for _, sql := range joins {
			if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
				t.Errorf("%s %s: %s: got %+v, want exactly %v", config.Options, config.Budget, sql, got, want)
			}
		}
	}
}

func TestJoinIntervalsHold(t *testing.T) {
	db := shop(t)
	var truths []float64
	for _, sql := range joins {
		truths = append(truths, db.Exact(t, sql))
	}
	for _, options := range []string{"c=2", "method=join", "refine=on"} {
		n, covered := stattest.Trials(40), make([]int, len(joins))
		for seed := range uint64(n) {
			m := db.Build(t, wds.New(), plugintest.Config{Options: options, Budget: "120rows", Seed: seed, Workload: joins})
			for i, sql := range joins {
				if got := m.Estimate(t, sql); plugintest.Covers(got, truths[i]) {
					covered[i]++
				} else if got.Exact {
					t.Fatalf("%s: exactly %v, but the truth is %v", sql, got.Rows, truths[i])
				}
			}
		}
		for i, sql := range joins {
			stattest.RateAtLeast(t, options+" "+sql, covered[i], n, 0.95, z)
		}
	}
}

func TestOneSampleServesEveryPrefixAndSpelling(t *testing.T) {
	db := shop(t)
	const path = "SELECT DISTINCT a.src FROM edges a, edges b, edges c WHERE a.dst = b.src AND b.dst = c.src AND a.w > 2 AND b.w > 3 AND c.dst < 9"
	prefixes := []string{
		"SELECT DISTINCT src FROM edges WHERE w > 7",
		"SELECT DISTINCT y.src FROM edges x, edges y WHERE x.src = y.dst AND x.w = 1",
	}
	spellings := []string{
		"SELECT p.src FROM edges r, edges p, edges q WHERE r.dst < 9 AND r.src = q.dst AND q.w > 3 AND q.src = p.dst AND 2 < p.w GROUP BY 1",
		"SELECT COUNT(DISTINCT a.src) FROM edges b JOIN edges c ON c.src = b.dst JOIN edges a ON b.src = a.dst WHERE a.w > 2 AND b.w > 3 AND c.dst < 9",
	}
	for _, options := range []string{"method=walk", "method=join"} {
		m := db.Build(t, wds.New(), plugintest.Config{Options: options, Budget: "150rows", Workload: []string{path, spellings[0]}})
		for _, sql := range spellings {
			if got, want := m.Estimate(t, sql).Rows, m.Estimate(t, path).Rows; got != want || len(m.Parts) != 1 {
				t.Errorf("%s: %s: got %v from %d parts, want %v from one", options, sql, got, len(m.Parts), want)
			}
		}
	}
	if m := db.Build(t, wds.New(), plugintest.Config{Budget: "1%", Workload: append(prefixes, path)}); len(m.Parts) != 1 {
		t.Errorf("a join and its prefixes took %d parts, want 1", len(m.Parts))
	}
	m := db.Build(t, wds.New(), plugintest.Config{Budget: "100000rows", Workload: []string{path}})
	triangle := "SELECT DISTINCT a.src FROM edges a, edges b, edges c WHERE a.dst = b.src AND b.dst = c.src AND c.dst = a.src"
	for _, sql := range append(prefixes, triangle) {
		if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Errorf("%s: got %+v, want exactly %v", sql, got, want)
		}
	}
}

// Σ 1/p_t is unbiased for the size of the join only if p_t is the true chance
// of each result, through both phases and the final thinning.
func TestWalkWeightsAreUnbiased(t *testing.T) {
	db := shop(t)
	for _, from := range []string{
		"edges a, edges b WHERE a.dst = b.src AND b.w > 2",
		"edges a, edges b, edges c, edges d WHERE a.dst = b.src AND b.dst = c.src AND c.dst = d.src AND d.w > 2",
		"edges a, edges b, edges c WHERE a.dst = b.src AND b.dst = c.src AND c.dst = a.src AND c.w > 2",
	} {
		sql := "SELECT DISTINCT a.src FROM " + from
		var sizes []float64
		for seed := range uint64(stattest.Trials(200)) {
			m := db.Build(t, wds.New(), plugintest.Config{Options: "c=2", Budget: "200rows", Seed: seed, Workload: []string{sql}})
			sizes = append(sizes, plugintest.Detail(t, m.Estimate(t, sql), "results by weight"))
		}
		stattest.Mean(t, from, sizes, db.Exact(t, "SELECT COUNT(*) FROM "+from), z)
	}
}

func TestWalkStaysSmallOnAHeavyKey(t *testing.T) {
	db := plugintest.New(t, table(t, "t", "k,hub,x", 20_000, func(i int) string { return fmt.Sprintf("%d,1,%d", i/2, i%7) }))
	// The join has 1.6·10¹⁷ rows.
	const sql = "SELECT DISTINCT a.k FROM t a, t b, t c, t d WHERE a.hub = b.hub AND b.hub = c.hub AND c.hub = d.hub AND d.x >= 0"
	m := db.Build(t, wds.New(), plugintest.Config{Budget: "400rows", Workload: []string{sql}})
	got := m.Estimate(t, sql)
	if rows := plugintest.Detail(t, got, "sampled rows"); rows > 600 || framework.Size(m.Parts...) > 4000 || !plugintest.Covers(got, 10_000) {
		t.Errorf("%v rows in %d bytes gave %+v", rows, framework.Size(m.Parts...), got)
	}
	_, err := db.TryBuild(t.Context(), wds.New(), plugintest.Config{Budget: "1000000000000rows", Workload: []string{sql}})
	if fault.CodeOf(err) != fault.Limit {
		t.Errorf("a budget beyond memory: got %v, want a limit", err)
	}
}

func TestTooLargeAJoinNamesTheWalk(t *testing.T) {
	// Any two of 20,000 spokes are joined through the hub, in both directions.
	db := plugintest.New(t, table(t, "e", "src,dst", 40_000, func(i int) string {
		return fmt.Sprintf("%d,%d", i%2*(1+i/2), (1-i%2)*(1+i/2))
	}))
	for _, sql := range []string{
		"SELECT DISTINCT a.src FROM e a, e b, e c, e d WHERE a.dst = b.src AND b.dst = c.src AND c.dst = d.src AND d.dst = a.src",
		"SELECT DISTINCT a.src FROM e a, e b WHERE a.dst = b.src AND b.dst > 5",
	} {
		config := plugintest.Config{Options: "method=join", Budget: "20%", Workload: []string{sql}}
		if _, err := db.TryBuild(t.Context(), wds.New(), config); fault.CodeOf(err) != fault.Limit || !strings.Contains(err.Error(), "wds:method=walk") {
			t.Errorf("%s: got %v, want a limit that names the walk", sql, err)
		}
		config.Options, config.Budget = "method=walk", "1%"
		if got := db.Build(t, wds.New(), config).Estimate(t, sql); got.Rows == 0 {
			t.Errorf("%s: no walk got through: %+v", sql, got)
		}
	}
}

package classic

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

// shop returns tables on which the textbook's assumptions hold exactly. Of 1,000
// users the first 500 have 12 orders each, and the first 250 have 4 visits each.
func shop(t *testing.T) *plugintest.Database {
	return plugintest.New(t,
		table("users", 1000, []string{"id", "age", "city"},
			func(i int) int { return i }, func(i int) int { return i % 10 }, func(i int) int { return i / 10 % 5 }),
		table("orders", 6000, []string{"id", "buyer", "size", "coupon"},
			func(i int) int { return i }, func(i int) int { return i % 500 }, func(i int) int { return i / 500 }, func(i int) int { return i%4 - 1 }),
		table("visits", 1000, []string{"guest", "page"}, func(i int) int { return i % 250 }, func(i int) int { return i / 250 }),
		table("nothing", 0, []string{"id"}, func(int) int { return 0 }),
	)
}

const (
	purchases = "SELECT * FROM users u JOIN orders o ON o.buyer = u.id"
	ordered   = "EXISTS (SELECT 1 FROM orders o WHERE o.buyer = u.id)"
)

func TestTextbookIsRightWhereItsAssumptionsHold(t *testing.T) {
	db := shop(t)
	m := db.Build(t, New(), plugintest.Config{Options: "method=textbook"})
	for sql, exact := range map[string]bool{
		"SELECT 1":                                             true,
		"SELECT * FROM users WHERE false":                      true,
		"SELECT * FROM users, visits":                          true,
		"SELECT * FROM users WHERE age > 2 AND age < 7":        true,
		"SELECT * FROM orders WHERE coupon IS NULL":            true,
		"SELECT DISTINCT coupon FROM orders":                   true,
		"SELECT COUNT(DISTINCT coupon) FROM orders":            true,
		"SELECT DISTINCT size FROM orders WHERE size > 8":      true,
		"SELECT * FROM orders WHERE id BETWEEN 1003 AND 2997":  false,
		"SELECT * FROM users WHERE age < 3 AND city = 1":       false,
		"SELECT * FROM users WHERE age < 3 OR city = 1":        false,
		"SELECT * FROM users WHERE NOT (age < 3 AND city = 1)": false,
		"SELECT * FROM users WHERE age = city":                 false,
		"SELECT age, city FROM users GROUP BY 1, 2":            false,
		"SELECT DISTINCT id, age FROM users":                   false,
		"SELECT DISTINCT id FROM users WHERE age = 1":          false,
		purchases: false,
		purchases + " WHERE u.age = 3 AND o.size < 6":                                                     false,
		purchases + " JOIN visits v ON v.guest = u.id":                                                    false,
		"SELECT DISTINCT u.id, o.buyer FROM users u JOIN orders o ON o.buyer = u.id":                      false,
		"SELECT * FROM orders o JOIN users u ON u.id = o.coupon":                                          false,
		"SELECT * FROM users u WHERE " + ordered:                                                          false,
		"SELECT * FROM users u WHERE NOT " + ordered:                                                      false,
		"SELECT * FROM users u WHERE age = 1 OR " + ordered:                                               false,
		"SELECT * FROM users WHERE id NOT IN (SELECT guest FROM visits)":                                  false,
		"SELECT * FROM users WHERE id NOT IN (SELECT coupon FROM orders)":                                 false,
		"SELECT * FROM users u LEFT JOIN orders o ON o.buyer = u.id":                                      false,
		"SELECT * FROM users u LEFT JOIN orders o ON o.buyer = u.id WHERE o.size IS NULL":                 false,
		"SELECT * FROM visits v FULL JOIN users u ON v.guest = u.id":                                      false,
		"SELECT * FROM users u JOIN (SELECT buyer, SUM(size) FROM orders GROUP BY 1) b ON b.buyer = u.id": false,
		"SELECT * FROM (SELECT * FROM orders ORDER BY id LIMIT 600) o WHERE coupon = 1":                   false,
		"SELECT id FROM users UNION ALL SELECT guest FROM visits":                                         true,
		"SELECT * FROM users JOIN nothing USING (id)":                                                     false,
	} {
		got, truth := m.Estimate(t, sql), db.Exact(t, sql)
		if math.Abs(got.Rows-truth) > max(1, truth/1000) || exact && !got.Exact || got.Exact && got.Rows != truth || len(got.Warnings) > 0 {
			t.Errorf("%s: got %+v, want %g (exact: %t)", sql, got, truth, exact)
		}
	}
}

func TestTextbookNamesItsDefaults(t *testing.T) {
	m := shop(t).Build(t, New(), plugintest.Config{Options: "method=textbook"})
	for _, c := range []struct {
		sql, warning string
		rows         float64
	}{
		{"SELECT * FROM users WHERE age < city", "users.age < users.city holds in 0.333", 1000.0 / 3},
		{"SELECT * FROM users WHERE age + city = 3", "are equal in 0.1 ", 100},
		{"SELECT buyer FROM orders GROUP BY 1 HAVING COUNT(*) > 3", "holds in 0.333", 500.0 / 3},
		{"SELECT DISTINCT age / 2 FROM users", "as many distinct values as its inputs", 10},
	} {
		if got := m.Estimate(t, c.sql); math.Abs(got.Rows-c.rows) > 1e-6 || got.Exact || !strings.Contains(fmt.Sprint(got.Warnings), c.warning) {
			t.Errorf("%s: got %+v, want %g rows and the warning %q", c.sql, got, c.rows, c.warning)
		}
	}
}

func TestUpperBound(t *testing.T) {
	cases := map[string]float64{
		"SELECT DISTINCT buyer FROM orders WHERE size < 6":              500, // the distinct values
		"SELECT DISTINCT buyer FROM orders WHERE size = 1 AND id < 600": 100, // the rows that pass
		"SELECT DISTINCT buyer, coupon FROM orders WHERE size < 6":      500, // the pairs, not 500·4
	}
	var workload []string
	for sql := range cases {
		workload = append(workload, sql)
	}
	m := shop(t).Build(t, New(), plugintest.Config{Options: "method=upper-bound", Budget: "100%", Workload: workload})
	for sql, want := range cases {
		stattest.Near(t, sql, m.Estimate(t, sql).Rows, want, 0)
	}
}

func TestSamplersAreUnbiasedAndCovered(t *testing.T) {
	selection, filtered := "SELECT * FROM orders WHERE size < 3 AND buyer < 400", purchases+" WHERE u.age < 5"
	star := purchases + " JOIN visits v ON v.guest = u.id WHERE v.page < o.size"
	db, n := shop(t), stattest.Trials(100)
	for method, queries := range map[method][]string{
		adaptive:   {selection, filtered, "SELECT * FROM users u WHERE age < 8 AND NOT " + ordered},
		sequential: {star, "SELECT * FROM users u LEFT JOIN visits v ON v.guest = u.id AND v.page > 0"},
		crossProduct: {
			selection, filtered, star,
			"SELECT * FROM orders a JOIN orders b USING (buyer)", "SELECT * FROM users a JOIN users b USING (id)",
		},
	} {
		estimates, covered, widths := map[string][]float64{}, map[string]int{}, map[string]float64{}
		truths := map[string]float64{}
		for _, sql := range queries {
			truths[sql] = db.Exact(t, sql)
		}
		for seed := range uint64(n) {
			m := db.Build(t, New(), plugintest.Config{Options: "method=" + string(method), Budget: "30%", Seed: seed, Workload: queries})
			for _, sql := range queries {
				got := m.Estimate(t, sql)
				estimates[sql], widths[sql] = append(estimates[sql], got.Rows), widths[sql]+got.Interval.High-got.Interval.Low
				if got.Interval.Low <= truths[sql] && truths[sql] <= got.Interval.High {
					covered[sql]++
				}
			}
		}
		for _, sql := range queries {
			what := fmt.Sprint(method, ": ", sql)
			stattest.Mean(t, what, estimates[sql], truths[sql], z)
			stattest.RateAtLeast(t, what, covered[sql], n, 0.95, z)
			var squares float64
			for _, got := range estimates[sql] {
				squares += square(got - truths[sql])
			}
			if width, sd := widths[sql]/float64(n), math.Sqrt(squares/float64(n)); width > 8*sd {
				t.Errorf("%s: intervals are %.3g wide, for a standard error of %.3g", what, width, sd)
			}
		}
	}
}

func TestEachAnswerNamesItsMethodAndRule(t *testing.T) {
	db := shop(t)
	const most, none = "SELECT * FROM orders WHERE size > 1 AND buyer > 9", "SELECT * FROM orders WHERE size = 1 AND id < 9"
	links := []framework.Link{{From: framework.Columns{Table: "orders", Names: []string{"buyer"}}, To: framework.Columns{Table: "users", Names: []string{"id"}}}}
	for _, c := range []struct{ options, sql, want string }{
		{"method=adaptive,error=0.2", most, "adaptive sampling, stopped by the error bound"},
		{"method=adaptive,sanity=10", none, "adaptive sampling, stopped by the sanity bound"},
		{"method=adaptive,tail=chebyshev", most, "adaptive sampling, stopped by the end of the sample"},
		{"method=sequential", most, "sequential sampling, stopped by the error bound"},
		{"method=sequential", none, "sequential sampling, stopped by the end of the sample"},
		{"method=cross-product", most, "cross-product sampling, stopped by the error bound"},
		{"method=cross-product", none, "cross-product sampling, stopped by the end of the sample"},
		{"", "SELECT * FROM users WHERE age = 1", "textbook, from exact counts"},
		{"", most, "adaptive"},
		{"method=adaptive", purchases, "adaptive"},
		{"", none, "textbook formulas, within the interval of adaptive"},
		{"", purchases, "cross-product"},
		{"", "SELECT DISTINCT buyer FROM orders WHERE size < 2", "GEE"},
		{"", "SELECT * FROM users FULL JOIN visits ON guest = id", "textbook formulas"},
	} {
		m := db.Build(t, New(), plugintest.Config{Options: c.options, Budget: "30%", Links: links})
		if got := m.Estimate(t, c.sql); !strings.HasPrefix(got.Method, c.want) {
			t.Errorf("%s with %q: the method is %q, want %q", c.sql, c.options, got.Method, c.want)
		}
	}
}

func TestGEEsIntervalHoldsTheTruth(t *testing.T) {
	queries := []string{
		"SELECT DISTINCT id FROM orders WHERE size < 6",
		"SELECT DISTINCT u.id FROM users u JOIN orders o ON o.buyer = u.id WHERE age < 4",
	}
	db, n, covered := shop(t), stattest.Trials(100), 0
	for seed := range uint64(n) {
		m := db.Build(t, New(), plugintest.Config{Options: "method=gee", Budget: "10%", Seed: seed, Workload: queries})
		for i, truth := range []float64{3000, 200} {
			got := m.Estimate(t, queries[i])
			if got.Interval.Low <= truth && truth <= got.Interval.High {
				covered++
			}
			if ratio := max(got.Rows/truth, truth/got.Rows); ratio > 1.25*math.Sqrt(10) {
				t.Errorf("%s: %g is further from %g than Theorem 5 expects", queries[i], got.Rows, truth)
			}
		}
	}
	stattest.RateAtLeast(t, "coverage", covered, 2*n, 0.95, z)
}

func TestEveryMethodKeepsEveryBudget(t *testing.T) {
	db := shop(t)
	for _, name := range New().Describe().Options[0].Choices {
		sql := purchases + " WHERE age < 5 AND size < 6"
		if name == "gee" || name == "upper-bound" {
			sql = strings.Replace(sql, "*", "DISTINCT u.id", 1)
		}
		truth := db.Exact(t, sql)
		for _, budget := range []string{"2KiB", "300rows", "20%", "1MB"} {
			config := plugintest.Config{Options: "method=" + name, Budget: budget, Workload: []string{sql, "SELECT * FROM nothing JOIN users USING (id)"}}
			m := db.Build(t, New(), config) // the harness refuses an overrun
			if got := m.Estimate(t, sql); got.Rows < truth/4.1 || got.Rows > 4.1*truth || got.Exact && got.Rows != truth {
				t.Errorf("%s in %s: got %+v, want about %g", name, budget, got, truth)
			}
			again := db.Build(t, New(), config)
			if !slices.EqualFunc(m.Parts, again.Parts, func(a, b framework.Part) bool { return slices.Equal(a.Data, b.Data) }) {
				t.Errorf("%s in %s: two builds differ", name, budget)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	db := shop(t)
	for _, c := range []struct {
		method method
		sql    string
		want   fault.Code
	}{
		{adaptive, "SELECT DISTINCT id FROM users", fault.Unsupported},
		{gee, purchases, fault.Unsupported},
		{sequential, "SELECT * FROM users u JOIN orders o ON o.buyer < u.id", fault.Unsupported},
		{sequential, "SELECT * FROM users a JOIN users b USING (id)", fault.NoSynopsis},
		{crossProduct, "SELECT * FROM users u WHERE " + ordered, fault.Unsupported},
		{crossProduct, "SELECT * FROM users WHERE age = 1", fault.NoSynopsis},
		{textbook, "SELECT * FROM users WHERE age = 1", fault.NoSynopsis},
		{automatic, "SELECT DISTINCT city FROM users", fault.NoSynopsis},
	} {
		m := db.Build(t, New(), plugintest.Config{Options: "method=" + string(c.method), Budget: "10%", Workload: []string{purchases}})
		if _, err := m.Try(c.sql); fault.CodeOf(err) != c.want {
			t.Errorf("%s: %s gives %v, want the code %s", c.method, c.sql, err, c.want)
		}
	}
	for _, config := range []plugintest.Config{{Options: "error=0"}, {Options: "buckets=x"}, {Budget: "10B"}} {
		if _, err := db.TryBuild(t.Context(), New(), config); err == nil {
			t.Errorf("a build with %+v succeeds", config)
		}
	}
}

package antijoin

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/sample"
	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host/plugintest"
)

var methods = []string{bayes, naive, unbiased, biased, correlated, optimizer}

func ints(values ...int64) *column.Vector {
	return &column.Vector{Type: column.Int.Type(), Ints: values}
}

// tableOf returns a sample with those keys, of a table whose keys all differ.
func tableOf(total int64, keys ...int64) table {
	t := &column.Table{}
	t.Add("k", ints(keys...))
	return table{Rows: sample.Rows{Table: t, Total: total}, counts: counts{nulls: []int64{0}, values: []int64{total}}}
}

// shop has customers of whom 30% never order, and orders of which one, number 7,
// has no coupon. Every 50th customer has no referrer.
func shop(t testing.TB, customers int64) *plugintest.Database {
	random := rand.New(rand.NewPCG(1, 2))
	var id, age, referrer, number, customer, region, total, coupon []int64
	for c := range customers {
		id, age, referrer = append(id, c), append(age, random.Int64N(100)), append(referrer, random.Int64N(2*customers))
		if random.Float64() < 0.3 {
			continue
		}
		for range 1 + int(6*random.ExpFloat64()) {
			number, customer, region = append(number, int64(len(number))), append(customer, c), append(region, random.Int64N(100))
			total, coupon = append(total, random.Int64N(1000)), append(coupon, random.Int64N(customers))
		}
	}
	people, orders := &column.Table{Schema: column.Schema{Name: "customers"}}, &column.Table{Schema: column.Schema{Name: "orders"}}
	people.Add("id", ints(id...))
	people.Add("age", ints(age...))
	people.Add("referrer", withNulls(referrer, 50))
	orders.Add("number", ints(number...))
	orders.Add("customer", ints(customer...))
	orders.Add("region", ints(region...))
	orders.Add("total", ints(total...))
	orders.Add("coupon", withNulls(coupon, len(coupon)))
	return plugintest.New(t, people, orders)
}

func withNulls(values []int64, every int) *column.Vector {
	v := ints(values...)
	v.Nulls = column.NewBitmap(len(values))
	for row := 7; row < len(values); row += every {
		v.Nulls.Set(row)
	}
	return v
}

func idle(filter string) string {
	return "SELECT * FROM customers WHERE NOT EXISTS (SELECT 1 FROM orders WHERE customer = id AND " + filter + ")"
}

var training = []string{idle("total >= 0"), idle("total < 700"), idle("total < 300"), idle("total < 100")}

var forms = map[string]string{
	"not exists":    idle("region < 50"),
	"not in":        "SELECT * FROM customers WHERE age < 60 AND id NOT IN (SELECT customer FROM orders WHERE total > 200)",
	"outer nulls":   "SELECT * FROM customers WHERE referrer NOT IN (SELECT customer FROM orders)",
	"left join":     "SELECT * FROM customers LEFT JOIN orders ON customer = id WHERE customer IS NULL",
	"left, no key":  "SELECT * FROM customers LEFT JOIN orders ON customer = id WHERE number IS NULL AND age < 70",
	"semijoin":      "SELECT * FROM customers WHERE id IN (SELECT customer FROM orders WHERE total < 500)",
	"foreign key":   "SELECT * FROM orders WHERE NOT EXISTS (SELECT 1 FROM customers WHERE id = customer AND age < 70)",
	"filtered key":  idle("customer < 500"),
	"composite":     idle("region = age"),
	"band":          "SELECT * FROM customers WHERE NOT EXISTS (SELECT 1 FROM orders WHERE customer BETWEEN id AND id + 1)",
	"self":          "SELECT * FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE b.customer = a.customer AND b.total < 100)",
	"self and less": "SELECT * FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE b.customer = a.customer AND b.number < a.number)",
	"distinct":      "SELECT COUNT(DISTINCT customer) FROM orders WHERE total < 600",
	"few distinct":  "SELECT COUNT(DISTINCT region) FROM orders WHERE region < 5",
	"filter":        "SELECT * FROM orders WHERE total < 100",
}

func warns(warnings []string, text string) bool {
	return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, text) })
}

func qError(estimate, truth float64) float64 {
	ratio := max(1, estimate) / max(1, truth)
	return max(ratio, 1/ratio)
}

func TestTheExampleOfSection36(t *testing.T) {
	r, s := tableOf(15, 2, 6, 8, 10, 13), tableOf(15, 13, 14, 19, 20, 25)
	r.Name, s.Name = "r", "s"
	link := framework.Link{From: framework.Columns{Table: "r"}, To: framework.Columns{Table: "s"}}
	matched := reach{outerKey: []string{"k"}, innerKey: []string{"k"}, prefix: 5, rows: tableOf(15, 13).Table}
	parts := []framework.Part{r.Part(), s.Part(), r.part("r"), s.part("s"), matched.part(link)}
	q := plugintest.New(t, r.Table, s.Table).Bind(t, "SELECT * FROM r WHERE NOT EXISTS (SELECT 1 FROM s WHERE s.k = r.k)")
	for _, c := range []struct {
		method, form string
		want         float64
	}{{naive, "", 12}, {unbiased, "", 6}, {correlated, "direct", 12}, {correlated, "indirect", 12}, {optimizer, "", 0}} {
		got, err := load(t, parts, "method", c.method, "form", c.form).Estimate(t.Context(), framework.Request{Query: q, Confidence: 0.95})
		if err != nil || math.Abs(got.Rows-c.want) > 1e-9 {
			t.Errorf("%s %s: %v, %v; want %v", c.method, c.form, got.Rows, err, c.want)
		}
	}
}

// load opens parts with the default options, but for the given names and values.
func load(t testing.TB, parts []framework.Part, options ...string) framework.Learner {
	stored := framework.Stored{Options: framework.Options{}, Parts: framework.Memory(parts)}
	for _, o := range New().Describe().Options {
		stored.Options[o.Name] = o.Default
	}
	for pair := range slices.Chunk(options, 2) {
		stored.Options[pair[0]] = pair[1]
	}
	m, err := New().Load(t.Context(), stored)
	if err != nil {
		t.Fatal(err)
	}
	return m.(framework.Learner)
}

func TestWholeSamplesAreExact(t *testing.T) {
	db := shop(t, 200)
	for _, method := range methods {
		m := db.Build(t, New(), plugintest.Config{Options: "method=" + method, Budget: "100%"})
		for name, sql := range forms {
			if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
				t.Errorf("%s, %s: %+v, want exactly %v", method, name, got, want)
			}
		}
	}
}

// Only the first form is like the training queries.
func TestIntervalsHoldForEveryForm(t *testing.T) {
	db, seeds := shop(t, 2000), stattest.Trials(40)
	covered, errs, truths := map[string]int{}, map[string][]float64{}, map[string]float64{}
	for name, sql := range forms {
		truths[name] = db.Exact(t, sql)
	}
	for seed := range seeds {
		m := db.Build(t, New(), plugintest.Config{Budget: "15%", Seed: uint64(seed), Workload: training})
		for name, sql := range forms {
			got := m.Estimate(t, sql)
			if errs[name] = append(errs[name], qError(got.Rows, truths[name])); plugintest.Covers(got, truths[name]) {
				covered[name]++
			} else if got.Exact {
				t.Errorf("%s: exactly %v, but the truth is %v", name, got.Rows, truths[name])
			}
		}
	}
	for name := range forms {
		slices.Sort(errs[name])
		median, limit := errs[name][seeds/2], 2.5
		if name == "not exists" {
			limit = 1.35
		}
		t.Logf("%-14s median q-error %.2f, covered %d of %d", name, median, covered[name], seeds)
		stattest.RateAtLeast(t, name, covered[name], seeds, 0.95, 4)
		within, _ := slices.BinarySearch(errs[name], limit)
		stattest.RateAtLeast(t, name+", within the q-error", within, seeds, 0.75, 4)
	}
}

func TestUnbiasedMethods(t *testing.T) {
	db := shop(t, 300)
	// Each order matches itself or at most its one predecessor. Were the sample taken
	// for two independent ones, a match with itself would count for 1/q matches.
	self := "SELECT * FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE b.number BETWEEN a.number - 1 AND a.number AND b.total < 300)"
	for _, c := range []struct{ options, budget, sql string }{
		{"method=unbiased", "40%", forms["foreign key"]},
		{"method=unbiased", "20%", self},
		{"method=correlated", "20%", forms["semijoin"]},
		{"method=correlated,form=indirect", "4KB", forms["not in"]},
	} {
		var rows []float64
		for seed := range stattest.Trials(60) {
			m := db.Build(t, New(), plugintest.Config{Options: c.options, Budget: c.budget, Seed: uint64(seed), Workload: []string{c.sql}})
			rows = append(rows, m.Estimate(t, c.sql).Rows)
		}
		stattest.Mean(t, c.options+" "+c.sql, rows, db.Exact(t, c.sql), 4)
	}
}

func TestNotInOverNulls(t *testing.T) {
	db := shop(t, 2000)
	m := db.Build(t, New(), plugintest.Config{Budget: "5%", Workload: training})
	notIn := func(rest string) framework.Result {
		return m.Estimate(t, "SELECT * FROM customers WHERE id NOT IN (SELECT coupon FROM orders"+rest+")")
	}
	if got := notIn(""); !got.Exact || got.Rows != 0 {
		t.Errorf("a known NULL gives %+v, want exactly 0", got)
	}
	if got := notIn(" WHERE number < 900"); got.Exact || got.Interval.Low != 0 || !warns(got.Warnings, "coupon of orders may have one") {
		t.Errorf("a NULL that may pass gives %+v, want a warning and a range from 0", got)
	}
	if got := notIn(" WHERE coupon IS NOT NULL AND number < 900"); got.Interval.Low == 0 || warns(got.Warnings, "NULL") {
		t.Errorf("a NULL that cannot pass gives %+v", got)
	}
}

func TestEveryMethodKeepsEveryBudget(t *testing.T) {
	db := shop(t, 1000)
	for _, method := range methods {
		for _, budget := range []string{"1000B", "12KiB", "1rows", "300rows", "3%"} {
			config := plugintest.Config{Options: "method=" + method, Budget: budget, Workload: training}
			m := db.Build(t, New(), config) // which checks the size, as Try checks each result
			if again := db.Build(t, New(), config); !reflect.DeepEqual(m.Synopsis, again.Synopsis) {
				t.Errorf("%s at %s: two builds differ", method, budget)
			}
			for name, sql := range forms {
				_, err := m.Try(sql)
				refusable := method == correlated && name != "not exists" || method == optimizer && name == "band"
				if code := fault.CodeOf(err); err != nil && (!refusable || code != fault.NoSynopsis && code != fault.Unsupported) {
					t.Errorf("%s at %s, %s: %v", method, budget, name, err)
				}
			}
		}
	}
	if _, err := db.TryBuild(t.Context(), New(), plugintest.Config{Budget: "100B"}); err == nil || !strings.Contains(err.Error(), "raise --budget") {
		t.Errorf("100 bytes: %v", err)
	}
}

// wantTrained checks, over several seeds, that builds know a query's join and
// answer it well. A naive estimate would be about three times too high.
func wantTrained(t *testing.T, db *plugintest.Database, config plugintest.Config, sql string) {
	const seeds = 25
	truth, covered := db.Exact(t, sql), 0
	var errs []float64
	for config.Seed = range seeds {
		got := db.Build(t, New(), config).Estimate(t, sql)
		if warns(got.Warnings, "are assumed") {
			t.Errorf("seed %d: %q", config.Seed, got.Warnings)
		}
		if errs = append(errs, qError(got.Rows, truth)); plugintest.Covers(got, truth) {
			covered++
		}
	}
	stattest.RateAtLeast(t, "coverage", covered, seeds, 0.95, 4)
	if slices.Sort(errs); errs[seeds/2] > 1.5 {
		t.Errorf("q-errors %.2f", errs)
	}
}

func TestTrainingWithoutAWorkload(t *testing.T) {
	db, sql := shop(t, 4000), forms["left join"]
	link := framework.Link{
		From: framework.Columns{Table: "orders", Names: []string{"customer"}}, To: framework.Columns{Table: "customers", Names: []string{"id"}},
	}
	for name, config := range map[string]plugintest.Config{
		"links":  {Budget: "5%", Links: []framework.Link{link}},
		"a join": {Budget: "5%", Workload: []string{"SELECT * FROM orders JOIN customers ON customer = id"}},
	} {
		t.Run(name, func(t *testing.T) { wantTrained(t, db, config, sql) })
	}
	m := db.Build(t, New(), plugintest.Config{Budget: "5%"})
	if got := m.Estimate(t, sql); !warns(m.Warnings, "generic patterns") || !warns(got.Warnings, "generic") || !plugintest.Covers(got, db.Exact(t, sql)) {
		t.Errorf("with no links: %+v after %q", got, m.Warnings)
	}
}

func TestWarningsAndRefusals(t *testing.T) {
	db := shop(t, 4000)
	m := db.Build(t, New(), plugintest.Config{Budget: "20%", Workload: []string{idle("total < 10"), forms["band"], idle("100 / total > 1")}})
	for _, text := range []string{"1 of the workload's antijoins match on more than equal keys", "a training query is left out"} {
		if !warns(m.Warnings, text) {
			t.Errorf("the build's warnings %q lack %q", m.Warnings, text)
		}
	}
	for sql, text := range map[string]string{
		idle("total >= 0"):   "fit none of the trained patterns",
		forms["foreign key"]: "no training query had these tables and keys",
	} {
		if got := m.Estimate(t, sql); !warns(got.Warnings, text) || !plugintest.Covers(got, db.Exact(t, sql)) {
			t.Errorf("%s: %+v, want the warning %q and a range around %v", sql, got, text, db.Exact(t, sql))
		}
	}
	if got := m.Estimate(t, idle("total > 989")); len(got.Warnings) > 0 {
		t.Errorf("a familiar query warns %q", got.Warnings)
	}
	if _, err := m.Try("SELECT * FROM orders JOIN customers ON customer = id"); fault.CodeOf(err) != fault.Unsupported {
		t.Errorf("a join: %v, want a refusal", err)
	}
	for _, options := range []string{"bins=1", "trials=x", "step=2", "components=0", "method=naive,prior=x", "prior=missing"} {
		if _, err := db.TryBuild(t.Context(), New(), plugintest.Config{Options: options}); !strings.Contains(fmt.Sprint(err), "option") {
			t.Errorf("%s: %v", options, err)
		}
	}
}

func TestEmptyTables(t *testing.T) {
	r, s := tableOf(0, 1, 2, 3, 4, 5, 6, 7, 8).Table, tableOf(0).Table
	r.Name, s.Name = "r", "s"
	db := plugintest.New(t, r, s)
	queries := []string{"SELECT * FROM r WHERE k NOT IN (SELECT k FROM s)", "SELECT * FROM s WHERE k NOT IN (SELECT k FROM r)"}
	for _, method := range methods {
		m := db.Build(t, New(), plugintest.Config{Options: "method=" + method, Budget: "50%", Workload: queries})
		for _, sql := range queries {
			if got := m.Estimate(t, sql); got.Rows != db.Exact(t, sql) {
				t.Errorf("%s, %s: %+v", method, sql, got)
			}
		}
	}
}

func TestAMissedRowMayDecideAnUncorrelatedSubquery(t *testing.T) {
	db := shop(t, 2000)
	m := db.Build(t, New(), plugintest.Config{Budget: "5%", Workload: training})
	for _, sql := range []string{
		"SELECT * FROM customers WHERE NOT EXISTS (SELECT 1 FROM orders WHERE number = 177)",
		"SELECT * FROM customers WHERE EXISTS (SELECT 1 FROM orders WHERE number = 177)",
	} {
		if got, truth := m.Estimate(t, sql), db.Exact(t, sql); !plugintest.Covers(got, truth) || !warns(got.Warnings, "all of its rows or none") {
			t.Errorf("%s: %+v in %+v, and the truth is %v", sql, got, *got.Interval, truth)
		}
	}
}

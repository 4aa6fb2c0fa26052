package wds_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/wds"
)

const z = 4 // standard errors

// table makes a table from a header and a function that gives each line.
func table(t testing.TB, name, header string, rows int, line func(i int) string) *column.Table {
	lines := []string{header}
	for i := range rows {
		lines = append(lines, line(i))
	}
	return plugintest.CSV(t, name, strings.Join(lines, "\n")+"\n")
}

// orders has a skewed key k that is sometimes NULL, and columns to filter on.
func orders(t testing.TB, rows int) *column.Table {
	random := rand.New(rand.NewPCG(1, 1))
	return table(t, "orders", "k,shop,price,note", rows, func(int) string {
		k := strconv.Itoa(int(math.Exp(random.Float64() * 7)))
		if random.IntN(20) == 0 {
			k = ""
		}
		return fmt.Sprintf("%s,%d,%d,n%d", k, random.IntN(5), random.IntN(100), random.IntN(1000))
	})
}

var oneTable = []string{
	"SELECT COUNT(DISTINCT k) FROM orders WHERE price < 10",
	"SELECT k FROM orders WHERE price < 10 OR k > 500 GROUP BY k",
	"SELECT DISTINCT shop, k FROM orders o WHERE note LIKE 'n1%'",
	"SELECT k, shop, max(price) FROM orders WHERE price = 7 GROUP BY k, shop",
	"SELECT COUNT(DISTINCT price + shop) FROM orders WHERE k < 3",
	"SELECT COUNT(*) FROM (SELECT DISTINCT note FROM orders WHERE shop = 1) d",
	"SELECT COUNT(*) FROM orders WHERE price > 90",
	"SELECT COUNT(DISTINCT k) FROM orders WHERE price < 0",
}

func TestEverythingKeptIsExact(t *testing.T) {
	db := plugintest.New(t, orders(t, 2000))
	for _, config := range []plugintest.Config{
		{Budget: "100%", Workload: oneTable},
		{Budget: "2000rows", Workload: oneTable, Options: "method=histogram"},
		{Budget: "1MB", Workload: oneTable},
		{Budget: "12KB"}, // the table once, but not once for each column
	} {
		m := db.Build(t, wds.New(), config)
		for _, sql := range oneTable {
			if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want || len(got.Warnings) > 0 {
				t.Errorf("%s at %s: got %+v, want exactly %v", sql, config.Budget, got, want)
			}
		}
	}
}

func TestNoFilterIsExact(t *testing.T) {
	db := plugintest.New(t, orders(t, 2000))
	queries := []string{
		"SELECT COUNT(DISTINCT k) FROM orders",
		"SELECT DISTINCT k FROM orders",
		"SELECT DISTINCT shop, k FROM orders",
		"SELECT DISTINCT k, shop FROM orders WHERE k IS NOT NULL AND shop IS NOT NULL",
		"SELECT COUNT(*) FROM orders",
	}
	m := db.Build(t, wds.New(), plugintest.Config{Budget: "20rows", Workload: queries})
	for _, sql := range queries {
		if got, want := m.Estimate(t, sql), db.Exact(t, sql); !got.Exact || got.Rows != want {
			t.Errorf("%s: got %+v, want exactly %v", sql, got, want)
		}
	}
	if len(m.Parts) != 3 {
		t.Errorf("%d parts, want one each for k, for k with shop, and for rows", len(m.Parts))
	}
}

func TestEmptyTable(t *testing.T) {
	db := plugintest.New(t, orders(t, 50).Slice(0, 0))
	for _, budget := range []string{"1%", "10KB"} {
		if got := db.Build(t, wds.New(), plugintest.Config{Budget: budget}).Estimate(t, oneTable[0]); !got.Exact || got.Rows != 0 {
			t.Errorf("at %s: got %+v, want exactly 0", budget, got)
		}
	}
}

func TestByteBudgetIsKeptAndUsed(t *testing.T) {
	db := plugintest.New(t, orders(t, 20_000))
	for _, workload := range [][]string{oneTable, nil} {
		for _, bytes := range []int64{700, 6000, 30_000} {
			m := db.Build(t, wds.New(), plugintest.Config{Budget: fmt.Sprint(bytes, "B"), Workload: workload})
			if size := framework.Size(m.Parts...); size > bytes || size < bytes*3/4 {
				t.Errorf("a budget of %d bytes gave %d in %d parts", bytes, size, len(m.Parts))
			}
		}
	}
}

func TestPartsWithOtherColumnsLieSideBySide(t *testing.T) {
	db := plugintest.New(t, orders(t, 2000))
	queries := []string{"SELECT DISTINCT k FROM orders WHERE price < 9", "SELECT DISTINCT k FROM orders WHERE shop = 1"}
	a := db.Build(t, wds.New(), plugintest.Config{Budget: "10%", Workload: queries[:1]})
	b := db.Build(t, wds.New(), plugintest.Config{Budget: "10%", Workload: queries[1:]})
	if a.Parts[0].Name == b.Parts[0].Name {
		t.Fatalf("both parts are named %s", a.Parts[0].Name)
	}
	stored := framework.Stored{Version: wds.New().Describe().Version, Parts: framework.Memory(slices.Concat(a.Parts, b.Parts))}
	both, err := wds.New().Load(t.Context(), stored)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{a.Estimate(t, queries[0]).Rows, b.Estimate(t, queries[1]).Rows} {
		got, err := both.Estimate(t.Context(), framework.Request{Query: db.Bind(t, queries[i]), Confidence: 0.95})
		if err != nil || got.Rows != want {
			t.Errorf("%s: got %v, %v, want %v", queries[i], got.Rows, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	db := plugintest.New(t, orders(t, 2000))
	m := db.Build(t, wds.New(), plugintest.Config{Budget: "2%", Workload: oneTable[:1]})
	for _, c := range []struct {
		sql  string
		code fault.Code
		says string
	}{
		{"SELECT DISTINCT k FROM orders WHERE shop = 1", fault.NoSynopsis, "does not keep orders.shop"},
		{"SELECT DISTINCT price FROM orders", fault.NoSynopsis, "no sample of orders.price"},
		{"SELECT COUNT(*) FROM orders WHERE price = 1", fault.NoSynopsis, "count the rows of orders"},
		{"SELECT DISTINCT a.k FROM orders a JOIN orders b ON a.k = b.shop", fault.NoSynopsis, "over the join of orders, orders"},
		{"SELECT DISTINCT n FROM (SELECT count(*) n FROM orders WHERE price > 1 GROUP BY k) d", fault.Unsupported, "derived table"},
		{"SELECT DISTINCT k FROM (SELECT k FROM orders LIMIT 5) d", fault.Unsupported, "derived table"},
		{"SELECT COUNT(*) FROM orders a JOIN orders b USING (k)", fault.Unsupported, "size of a join"},
		{"SELECT DISTINCT a.k FROM orders a LEFT JOIN orders b ON a.k = b.shop", fault.Unsupported, "outer join"},
		{"SELECT DISTINCT k FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE a.k = b.shop)", fault.Unsupported, "NOT EXISTS"},
	} {
		if _, err := m.Try(c.sql); fault.CodeOf(err) != c.code || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v, want %s with %q", c.sql, err, c.code, c.says)
		}
	}
}

// Whatever happens to a part, the model refuses it or answers; it never panics.
func TestDamagedParts(t *testing.T) {
	db := shop(t)
	sql := joins[1]
	part := db.Build(t, wds.New(), plugintest.Config{Budget: "30rows", Workload: []string{sql}}).Parts[0]
	req, refused := framework.Request{Query: db.Bind(t, sql), Confidence: 0.95}, 0
	for i := range 3 * len(part.Data) {
		damaged := part
		damaged.Data = slices.Clone(part.Data)
		damaged.Data[i/3] ^= []byte{1, 6, 0xff}[i%3]
		m, err := wds.New().Load(t.Context(), framework.Stored{Version: wds.New().Describe().Version, Parts: framework.Memory{damaged}})
		if err != nil {
			t.Fatal(err)
		}
		if _, err := m.Estimate(t.Context(), req); err != nil {
			refused++
		}
	}
	if refused < len(part.Data) {
		t.Errorf("only %d of %d damaged parts were refused", refused, 3*len(part.Data))
	}
}

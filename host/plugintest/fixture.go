package plugintest

import (
	"fmt"
	"math/rand/v2"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
)

// contents says what the kit's tables hold. Their names are always the same.
type contents string

const (
	skewed   contents = "skewed tables"
	noRows   contents = "empty tables"
	noOrders contents = "an empty table among full ones"
	allNull  contents = "tables of NULLs"
	untyped  contents = "tables of NULLs without types"
)

// kitWorkload has a query of each kind that an estimator may specialise in. Some
// filters pass so few rows that a sample misses them.
var kitWorkload = []string{
	"SELECT COUNT(*) FROM orders",
	"SELECT COUNT(*) FROM orders WHERE total > 100",
	"SELECT COUNT(*) FROM orders WHERE id = 1234",
	"SELECT COUNT(*) FROM orders WHERE weight < 0.5 AND day >= DATE '2024-07-01'",
	"SELECT COUNT(*) FROM orders WHERE customer IS NULL",
	"SELECT COUNT(*) FROM customers WHERE city LIKE 'city 1%' OR NOT active",
	"SELECT COUNT(*) FROM customers WHERE city NOT IN ('city 0', 'nowhere')",
	"SELECT COUNT(DISTINCT customer) FROM orders",
	"SELECT COUNT(DISTINCT customer) FROM orders WHERE total > 100",
	"SELECT city, active FROM customers GROUP BY city, active",
	"SELECT COUNT(*) FROM orders o JOIN customers c ON o.customer = c.id",
	"SELECT COUNT(*) FROM orders o JOIN visits v ON o.customer = v.customer",
	"SELECT COUNT(*) FROM orders o JOIN customers c ON o.customer = c.id WHERE c.active AND o.total > 300",
	"SELECT COUNT(DISTINCT c.city) FROM orders o JOIN customers c ON o.customer = c.id WHERE o.total > 300",
	"SELECT COUNT(*) FROM orders o, customers c, visits v WHERE o.customer = c.id AND v.customer = c.id AND c.active",
	"SELECT COUNT(*) FROM customers c LEFT JOIN visits v ON v.customer = c.id",
	"SELECT COUNT(*) FROM customers c WHERE EXISTS (SELECT 1 FROM orders o WHERE o.customer = c.id)",
	"SELECT COUNT(*) FROM visits v WHERE NOT EXISTS (SELECT 1 FROM orders o WHERE o.customer = v.customer AND o.total > 100)",
}

// kitSurprises are asked too, but no build is told of them.
var kitSurprises = []string{
	"SELECT COUNT(*) FROM visits WHERE seen < TIMESTAMP '2024-02-01 12:00'",
	"SELECT COUNT(*) FROM customers WHERE length(city) + id % 7 = 9",
	"SELECT COUNT(DISTINCT day) FROM orders",
	"SELECT COUNT(*) FROM customers a, customers b WHERE a.id < b.id",
	"SELECT COUNT(*) FROM customers, visits",
	"SELECT COUNT(*) FROM customers c FULL JOIN visits v ON v.customer = c.id",
	"SELECT COUNT(*) FROM customers WHERE id NOT IN (SELECT customer FROM orders)",
	"SELECT customer FROM orders GROUP BY customer HAVING COUNT(*) > 3",
	"SELECT customer FROM orders UNION SELECT customer FROM visits",
}

// kitLinks stands in for the workload of a build that has none.
var kitLinks = []framework.Link{{
	From: framework.Columns{Table: "orders", Names: []string{"customer"}},
	To:   framework.Columns{Table: "customers", Names: []string{"id"}},
}}

// tables returns a small shop, the same on every call. Its keys are skewed, and
// some are NULL or match nothing.
func (c contents) tables() tableSet {
	const customers, orders, visits = 400, 3000, 800
	const newYear = 19723 // 2024-01-01
	rng := rand.New(rand.NewPCG(1, 2))
	buyer, city := rand.NewZipf(rng, 1.2, 4, customers+50), rand.NewZipf(rng, 1.3, 2, 40)
	id := func(row int) column.Value { return column.IntValue(int64(row)) }
	customer := func(row int) column.Value {
		return column.Value{Type: column.Int.Type(), Valid: row%20 != 1, Int: int64(buyer.Uint64())}
	}
	set := tableSet{}
	add := func(table string, rows int, name string, value func(row int) column.Value) {
		if set[table] == nil {
			set[table] = &column.Table{Schema: column.Schema{Name: table}}
		}
		if c == noRows || c == noOrders && table == "orders" {
			rows = 0
		}
		set[table].Add(name, c.vector(rows, value))
	}
	add("customers", customers, "id", id)
	add("customers", customers, "city", func(int) column.Value { return column.TextValue(fmt.Sprint("city ", city.Uint64())) })
	add("customers", customers, "active", func(int) column.Value { return column.BoolValue(rng.IntN(3) > 0) })
	add("orders", orders, "id", id)
	add("orders", orders, "customer", customer)
	add("orders", orders, "total", func(int) column.Value { return column.DecimalValue(int64(rng.ExpFloat64()*8000), 2) })
	add("orders", orders, "weight", func(int) column.Value { return column.FloatValue(rng.Float64()) })
	add("orders", orders, "day", func(int) column.Value {
		return column.Value{Type: column.Date.Type(), Valid: true, Int: newYear + rng.Int64N(366)}
	})
	add("visits", visits, "customer", customer)
	add("visits", visits, "seen", func(int) column.Value {
		return column.Value{Type: column.Timestamp.Type(), Valid: true, Int: newYear*column.MicrosPerDay + rng.Int64N(90*column.MicrosPerDay)}
	})
	return set
}

func (c contents) vector(rows int, value func(row int) column.Value) *column.Vector {
	t := value(0).Type
	if c == untyped {
		t = column.Null.Type()
	}
	b := column.NewBuilder(t, rows)
	for row := range rows {
		if v := value(row); v.Valid && c != allNull && c != untyped {
			b.Append(v)
		} else {
			b.Append(column.Value{})
		}
	}
	return b.Vector()
}

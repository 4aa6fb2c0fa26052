package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// order is a row of the tests' shop, whose tables are those of the demo.
type order struct {
	ID       int64  `json:"id" parquet:"id"`
	Customer *int64 `json:"customer_id" parquet:"customer_id"`
	Product  int64  `json:"product_id" parquet:"product_id"`
	Day      day    `json:"day" parquet:"day,date"`
	Total    cents  `json:"total" parquet:"total,decimal(2:9)"`
	Note     string `json:"note" parquet:"note"`
}

type (
	day   int32
	cents int32
)

//nolint:unparam // encoding/json asks for it
func (d day) MarshalText() ([]byte, error) { return []byte(d.String()), nil }
func (d day) String() string               { return time.Unix(int64(d)*86400, 0).UTC().Format(time.DateOnly) }

//nolint:unparam // encoding/json asks for it
func (c cents) MarshalJSON() ([]byte, error) { return []byte(c.String()), nil }
func (c cents) String() string               { return fmt.Sprintf("%d.%02d", c/100, c%100) }

// shopWorkload has a query for each estimator's speciality.
const shopWorkload = `SELECT COUNT(*) FROM orders WHERE total > 100 AND day >= DATE '2025-07-01';
SELECT COUNT(DISTINCT customer_id) FROM orders WHERE total > 200;
SELECT product_id, day FROM orders WHERE note LIKE 'note 1%' GROUP BY 1, 2;
SELECT COUNT(*) FROM orders o JOIN customers c ON c.id = customer_id;
SELECT COUNT(*) FROM orders a JOIN orders b USING (customer_id);
SELECT COUNT(*) FROM orders JOIN customers c ON c.id = customer_id JOIN products p ON p.id = product_id WHERE country = 'C1' AND price < 30;
SELECT COUNT(DISTINCT product_id) FROM orders JOIN customers c ON c.id = customer_id WHERE country = 'C2';
SELECT COUNT(*) FROM customers c WHERE NOT EXISTS (SELECT 1 FROM orders WHERE customer_id = c.id AND total > 150);
`

// writeShop writes data/ and reports.sql, and returns the orders. Keys are skewed,
// and some are NULL or match nothing.
func (f folder) writeShop(rows int) []order {
	rng := rand.New(rand.NewPCG(1, 2))
	customers, products := []byte("id,country\n"), []byte("id,price\n")
	for id := range rows / 10 {
		customers = fmt.Appendf(customers, "%d,C%d\n", id, rng.IntN(1+rng.IntN(9)))
	}
	for id := range rows / 50 {
		products = fmt.Appendf(products, "%d,%d\n", id, 1+rng.IntN(90))
	}
	buyer, orders := rand.NewZipf(rng, 1.1, 20, uint64(rows/9)), make([]order, rows)
	for i := range orders {
		const newYear = 20089 // 2025-01-01
		orders[i] = order{
			ID: int64(i), Product: rng.Int64N(1 + rng.Int64N(int64(rows/50))), Day: day(newYear + rng.IntN(365)),
			Total: cents(rng.ExpFloat64() * 8000), Note: fmt.Sprint("note ", rng.IntN(300)),
		}
		if rng.IntN(20) > 0 {
			orders[i].Customer = new(int64(buyer.Uint64()))
		}
	}
	f.write("data/customers.csv", string(customers))
	f.write("data/products.csv", string(products))
	f.write("data/orders.csv", csvOf(orders))
	f.write("reports.sql", shopWorkload)
	return orders
}

func csvOf(orders []order) string {
	var b strings.Builder
	b.WriteString("id,customer_id,product_id,day,total,note\n")
	for _, o := range orders {
		customer := ""
		if o.Customer != nil {
			customer = fmt.Sprint(*o.Customer)
		}
		fmt.Fprintf(&b, "%d,%s,%d,%s,%s,%s\n", o.ID, customer, o.Product, o.Day, o.Total, o.Note)
	}
	return b.String()
}

package main

import (
	"errors"
	"math/rand/v2"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// batches stands for the engine's storage: it returns each table in pieces.
//
// Wholesalers are 1% of the customers, but place most orders. An optimizer that
// assumes independence expects their join with orders to be small.
func batches() []*column.Table {
	const customers, products, orders, visits, batchRows = 5000, 500, 60_000, 20_000, 4096
	rng := rand.New(rand.NewPCG(1, 2))
	buyer := rand.NewZipf(rng, 1.5, 10, customers-1)

	var all []*column.Table
	add := func(table string, rows int, names [2]string, row func(i int64) (a, b int64)) {
		for start := 0; start < rows; start += batchRows {
			first, second := &column.Vector{Type: column.Int.Type()}, &column.Vector{Type: column.Int.Type()}
			for i := start; i < min(start+batchRows, rows); i++ {
				a, b := row(int64(i))
				first.Ints, second.Ints = append(first.Ints, a), append(second.Ints, b)
			}
			batch := &column.Table{Schema: column.Schema{Name: table}}
			batch.Add(names[0], first)
			batch.Add(names[1], second)
			all = append(all, batch)
		}
	}
	add("customers", customers, [2]string{"id", "tier"}, func(i int64) (int64, int64) { return i, i / 50 }) // tier 0 is wholesale
	add("products", products, [2]string{"id", "price"}, func(i int64) (int64, int64) { return i, rng.Int64N(100) })
	add("orders", orders, [2]string{"customer", "product"}, func(int64) (int64, int64) { return int64(buyer.Uint64()), rng.Int64N(products) })
	add("visits", visits, [2]string{"customer", "day"}, func(int64) (int64, int64) { return rng.Int64N(customers), rng.Int64N(365) })
	return all
}

// bulkOrders returns the query that SQL would write as
//
//	SELECT * FROM customers, orders, products, visits
//	WHERE orders.customer = customers.id AND orders.product = products.id
//	  AND visits.customer = customers.id AND customers.tier = 0 AND products.price >= 90
func bulkOrders() (*query.Query, error) {
	const customers, orders, products, visits = 0, 1, 2, 3 // positions in From
	q := &query.Query{}
	for _, table := range []string{"customers", "orders", "products", "visits"} {
		q.From = append(q.From, query.Relation{Alias: table, Table: table})
	}
	col := func(rel int, name string) *expr.Expr {
		return expr.Col(rel, column.Field{Name: name, Type: column.Int.Type()})
	}
	where := func(a *expr.Expr, op expr.Op, b *expr.Expr) error {
		cond, err := expr.Call(op, a, b)
		q.Where = append(q.Where, cond)
		return err
	}
	return q, errors.Join(
		where(col(orders, "customer"), expr.Eq, col(customers, "id")),
		where(col(orders, "product"), expr.Eq, col(products, "id")),
		where(col(visits, "customer"), expr.Eq, col(customers, "id")),
		where(col(customers, "tier"), expr.Eq, expr.Lit(column.IntValue(0))),
		where(col(products, "price"), expr.Ge, expr.Lit(column.IntValue(90))),
	)
}

package demo

import (
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	customerCount = 30_000
	productCount  = 3_000
	orderCount    = 200_000
)

var (
	countries  = []string{"US", "DE", "GB", "FR", "JP", "BR", "IN", "NO", "KE", "NZ"}
	categories = []string{"books", "games", "garden", "kitchen", "music", "shoes", "sport", "toys"}
)

// shop returns the CSV text of each table, which is the same on every run. As in
// real data, a few customers place most orders and a few products get most of
// them, and columns depend on each other: business customers order often and in
// bulk, and each country has a category that it prefers.
func shop() map[string][]byte {
	rng := rand.New(rand.NewPCG(1, 2))
	countryOf, country := make([]int, customerCount), rand.NewZipf(rng, 1.3, 2, uint64(len(countries)-1))
	business := make([]bool, customerCount)
	customers := []byte("id,country,segment\n")
	for id := range customerCount {
		countryOf[id], business[id] = int(country.Uint64()), rng.Float64() < 0.03+200/float64(id+250)
		segment := "consumer"
		if business[id] {
			segment = "business"
		}
		customers = fmt.Appendf(customers, "%d,%s,%s\n", id, countries[countryOf[id]], segment)
	}

	prices, products := make([]int, productCount), []byte("id,category,price\n")
	for id := range productCount {
		prices[id] = 3 + int(rng.ExpFloat64()*float64(10+id/50))
		products = fmt.Appendf(products, "%d,%s,%d\n", id, categories[id%len(categories)], prices[id])
	}

	buyer := rand.NewZipf(rng, 1.1, 100, customerCount-1)
	rank := rand.NewZipf(rng, 1.2, 5, uint64(productCount/len(categories)-1))
	orders := []byte("id,customer_id,product_id,day,total\n")
	for id := range orderCount {
		customer, quantity := buyer.Uint64(), 1
		category := countryOf[customer] % len(categories)
		if rng.Float64() < 0.5 {
			category = rng.IntN(len(categories))
		}
		if business[customer] {
			quantity += rng.IntN(12)
		}
		product := int(rank.Uint64())*len(categories) + category
		day := time.Date(2025, time.January, 1+id*365/orderCount, 0, 0, 0, 0, time.UTC)
		orders = fmt.Appendf(orders, "%d,%d,%d,%s,%d\n", id, customer, product, day.Format(time.DateOnly), quantity*prices[product])
	}
	return map[string][]byte{"customers.csv": customers, "products.csv": products, "orders.csv": orders}
}

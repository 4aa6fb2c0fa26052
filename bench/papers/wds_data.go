package main

import (
	"math"

	"github.com/cardctl/cardctl/host"
)

// numberedRows returns a table t whose key k has a share of the rows. Of the other
// columns, r numbers each key's rows from 0, f counts them, and lot is a random
// number below 1,000.
func numberedRows(shares []float64, rows int) (*host.Data, error) {
	t, random := newSheet("t", "k r f lot"), seeded("numbered rows")
	for k, share := range shares {
		f := int(math.Round(share * float64(rows)))
		for r := range f {
			t.add([]int{k, r, f, random.IntN(1000)})
		}
	}
	return dataOf(t)
}

// sales returns a star schema in the shape of TPC-DS, and at scale 1 of about the
// size of its 2 GB. Money is in cents, and a basket's rows share customer and day.
func (l *lab) sales() (*host.Data, error) {
	const days, basket = 5 * 360, 10
	random := seeded("sales")
	customers, items := l.scaled(144_000), l.scaled(26_000)

	dates := newSheet("date_dim", "id year month")
	for id := range days {
		dates.add([]int{id, 1998 + id/360, 1 + id%360/30})
	}
	item := newSheet("item", "id category class")
	for id := range items {
		item.add([]int{id, random.IntN(10), random.IntN(10)})
	}
	customer, name := newSheet("customer", "id last_name first_name birth_year birth_country"), zipfRanks(random, 5000, 0.8)
	for id := range customers {
		customer.add([]int{id, name(), name(), 1924 + random.IntN(69), random.IntN(200)})
	}
	facts := func(name string, rows float64) *sheet {
		s := newSheet(name, "customer day item quantity cost list_price coupon")
		for range l.scaled(rows / basket) {
			who, day := random.IntN(customers), random.IntN(days)
			for range basket {
				quantity, cost, coupon := 1+random.IntN(100), 100+random.IntN(9901), 0
				price := cost + random.IntN(cost+1)
				if random.IntN(5) == 0 {
					coupon = int(float64(quantity*price) * random.Float64() * random.Float64())
				}
				s.add([]int{who, day, random.IntN(items), quantity, cost, price, coupon})
			}
		}
		return s
	}
	return dataOf(dates, item, customer, facts("store_sales", 5.76e6), facts("catalog_sales", 2.88e6), facts("web_sales", 1.44e6))
}

// films returns tables in the shape of IMDb's. A person's credits follow a power
// law that makes their self-join some 30 times the table, as the paper's is, and
// more credits make for a longer career.
func (l *lab) films() (*host.Data, error) {
	const years, mostCredits = 110, 500
	random, count := seeded("films"), l.scaled(1e6)
	titles, ratings := newSheet("titles", "title year"), newSheet("ratings", "title rating")
	for id := range count {
		titles.add([]int{id, 1910 + id*years/count})
		ratings.add([]int{id, max(10, min(100, int(69+14*random.NormFloat64())))})
	}
	principals, categories := newSheet("principals", "person title category:text"), []string{"actor", "actress", "director", "writer", "crew"}
	for person, left := 0, l.scaled(7e6); left > 0; person++ {
		credits := int(min(mostCredits, math.Pow(1-random.Float64(), -1/1.5)))
		career := 1 + int(min(80, 15*random.ExpFloat64()*math.Log(1+float64(credits)))*float64(count)/years)
		first, category := random.IntN(count-career+1), categories[random.IntN(len(categories))]
		for range credits {
			principals.add([]int{person, first + random.IntN(career)}, category)
		}
		left -= credits
	}
	return dataOf(titles, ratings, principals)
}

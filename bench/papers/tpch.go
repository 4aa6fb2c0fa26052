package main

import (
	"math/rand/v2"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host"
)

// warehouse is the first rows of TPC-H's tables, with the columns that the
// experiments use. A row's key is its position, from 1; from 0 for nations and
// regions. Foreign keys still range over all of scale 1.
type warehouse struct {
	scale                float64
	regions              []string
	regionOf             []int // by nation
	suppliers, customers []account
	parts                []part
	orders               []order
}

type account struct {
	nation, balance int
	text            string // a supplier's comment, or a customer's segment
}

// offers is the number of suppliers of each part.
const offers = 4

type part struct {
	name, brand, kind string
	size, price       int
	stock, cost       [offers]int
}

type order struct {
	customer, day, price, priority int
	lines                          []line
}

type line struct {
	part, offer, quantity, day int
	flag                       string
}

type counts struct{ suppliers, customers, parts, orders int }

// countsAt keeps the customers a multiple of three, since every third has no orders.
func countsAt(scale float64) counts {
	s := size{scale: scale}
	return counts{max(offers, s.scaled(10_000)), 3 * s.scaled(50_000), s.scaled(200_000), s.scaled(1_500_000)}
}

// supplierOf is the formula for PS_SUPPKEY in the TPC-H specification.
func supplierOf(part, offer, suppliers int) int {
	return (part+offer*(suppliers/offers+(part-1)/suppliers))%suppliers + 1
}

// database is TPC-H's tables, by name.
type database map[string]*column.Table

func (db database) data() (*host.Data, error) {
	var tables []*column.Table
	for _, name := range []string{"region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"} {
		tables = append(tables, db[name])
	}
	return host.FromTables(tables...)
}

// database returns a consistent database of a scale up to the warehouse's. Foreign
// keys are folded into the smaller tables, which keeps the matches of each key.
func (w *warehouse) database(scale float64) database {
	n := countsAt(scale)
	region, nation := newSheet("region", "r_regionkey r_name:text"), newSheet("nation", "n_nationkey n_regionkey")
	for key, name := range w.regions {
		region.add([]int{key}, name)
	}
	for key, region := range w.regionOf {
		nation.add([]int{key, region})
	}
	accounts := func(s *sheet, rows []account) *sheet {
		for i, a := range rows {
			s.add([]int{i + 1, a.nation, a.balance}, a.text)
		}
		return s
	}
	supplier := accounts(newSheet("supplier", "s_suppkey s_nationkey s_acctbal s_comment:text"), w.suppliers[:n.suppliers])
	customer := accounts(newSheet("customer", "c_custkey c_nationkey c_acctbal c_mktsegment:text"), w.customers[:n.customers])
	part := newSheet("part", "p_partkey p_size p_retailprice p_name:text p_brand:text p_type:text")
	partsupp := newSheet("partsupp", "ps_partkey ps_suppkey ps_availqty ps_supplycost")
	for i, p := range w.parts[:n.parts] {
		part.add([]int{i + 1, p.size, p.price}, p.name, p.brand, p.kind)
		for offer := range offers {
			partsupp.add([]int{i + 1, supplierOf(i+1, offer, n.suppliers), p.stock[offer], p.cost[offer]})
		}
	}
	orders := newSheet("orders", "o_orderkey o_custkey o_totalprice o_shippriority o_orderdate:date")
	lineitem := newSheet("lineitem", "l_orderkey l_partkey l_suppkey l_quantity l_shipdate:date l_returnflag:text")
	for i, o := range w.orders[:n.orders] {
		orders.add([]int{i + 1, (o.customer-1)%n.customers + 1, o.price, o.priority, o.day})
		for _, l := range o.lines {
			key := (l.part-1)%n.parts + 1
			lineitem.add([]int{i + 1, key, supplierOf(key, l.offer, n.suppliers), l.quantity, l.day}, l.flag)
		}
	}
	db := database{}
	for _, s := range []*sheet{region, nation, supplier, customer, part, partsupp, orders, lineitem} {
		db[s.name] = s.table()
	}
	return db
}

// skew redraws columns by a Zipf law with z = 1. Those in one group are redrawn
// together, so a line's part and supplier stay a pair of partsupp.
func (db database) skew() database {
	for table, groups := range map[string][][]string{
		"supplier": {{"s_nationkey"}, {"s_acctbal"}},
		"customer": {{"c_nationkey"}, {"c_acctbal"}, {"c_mktsegment"}},
		"part":     {{"p_size"}, {"p_brand"}, {"p_type"}},
		"orders":   {{"o_custkey"}},
		"lineitem": {{"l_partkey", "l_suppkey"}, {"l_shipdate"}},
	} {
		t := db[table]
		for _, names := range groups {
			donors := zipfDonors(seeded("skew", names[0]), t.Column(names[0]))
			for _, name := range names {
				t.Columns[t.Index(name)] = t.Column(name).Take(donors)
			}
		}
	}
	return db
}

// zipfDonors picks, for each row, a row to copy: a value by its rank in a random
// order, and then one of the rows that have it.
func zipfDonors(random *rand.Rand, v *column.Vector) []int32 {
	ids := map[column.Value]int{}
	var rows [][]int32
	for row := range v.Len() {
		id, known := ids[v.Value(row)]
		if !known {
			id, rows = len(rows), append(rows, nil)
			ids[v.Value(row)] = id
		}
		rows[id] = append(rows[id], int32(row))
	}
	random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	donors, rank := make([]int32, v.Len()), zipfRanks(random, len(rows), 1)
	for i := range donors {
		among := rows[rank()]
		donors[i] = among[random.IntN(len(among))]
	}
	return donors
}

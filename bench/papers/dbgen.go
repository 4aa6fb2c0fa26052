package main

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/pingcap/go-tpc/tpch/dbgen"
)

// generatedOnce returns a source of TPC-H rows. The generator has global state, so
// it runs once, and later scales must not exceed the first.
func generatedOnce() func(scale float64) (*warehouse, error) {
	var (
		once sync.Once
		w    *warehouse
		err  error
	)
	return func(scale float64) (*warehouse, error) {
		once.Do(func() { w, err = generateTPCH(scale) })
		if err == nil && scale > w.scale {
			return nil, fmt.Errorf("TPC-H was generated at scale %g, and cannot grow to %g; run this experiment by itself", w.scale, scale)
		}
		return w, err
	}
}

// prefix is a loader that stops the generator after so many rows.
type prefix struct {
	left int
	w    *warehouse
}

var errEnough = errors.New("enough rows")

func (p *prefix) Flush() error { return nil }

func (p *prefix) Load(item any) error {
	if p.left == 0 {
		return errEnough
	}
	p.left--
	return p.w.load(item)
}

// generateTPCH returns the first rows of each table of scale 1, which is the
// generator's smallest.
func generateTPCH(scale float64) (*warehouse, error) {
	stdout := os.Stdout
	os.Stdout = os.Stderr // the generator prints its progress
	defer func() { os.Stdout = stdout }()

	dbgen.InitDbGen(1)
	w := &warehouse{scale: scale}
	n := countsAt(scale)
	for _, t := range []struct {
		dbgen.Table
		rows int
	}{
		{dbgen.TRegion, 5}, {dbgen.TNation, 25}, {dbgen.TSupp, n.suppliers},
		{dbgen.TCust, n.customers}, {dbgen.TPart, n.parts}, {dbgen.TOrder, n.orders},
	} {
		// The generator does not wrap a loader's error.
		p := &prefix{t.rows, w}
		if err := dbgen.DbGen(map[dbgen.Table]dbgen.Loader{t.Table: p}, []dbgen.Table{t.Table}); err != nil && p.left > 0 {
			return nil, err
		}
	}
	return w, nil
}

func (w *warehouse) load(item any) error {
	switch row := item.(type) {
	case *dbgen.Region:
		w.regions = append(w.regions, row.Text)
	case *dbgen.Nation:
		w.regionOf = append(w.regionOf, int(row.Join))
	case *dbgen.Supp:
		w.suppliers = append(w.suppliers, account{int(row.NationCode), int(row.Acctbal), row.Comment})
	case *dbgen.Cust:
		w.customers = append(w.customers, account{int(row.NationCode), int(row.Acctbal), row.MktSegment})
	case *dbgen.Part:
		p := part{name: row.Name, brand: row.Brand, kind: row.Type, size: int(row.Size), price: int(row.RetailPrice)}
		for i, s := range row.S {
			p.stock[i], p.cost[i] = int(s.Qty), int(s.SCost)
		}
		w.parts = append(w.parts, p)
	case *dbgen.Order:
		return w.loadOrder(row)
	}
	return nil
}

func (w *warehouse) loadOrder(row *dbgen.Order) (err error) {
	day := func(text string) int {
		t, failure := time.Parse(time.DateOnly, text)
		err = errors.Join(err, failure)
		return int(t.Unix() / (24 * 60 * 60))
	}
	o := order{customer: int(row.CustKey), day: day(row.Date), price: int(row.TotalPrice), priority: int(row.ShipPriority)}
	for _, l := range row.Lines {
		offer := 0
		for offer < offers-1 && supplierOf(int(l.PartKey), offer, countsAt(1).suppliers) != int(l.SuppKey) {
			offer++
		}
		o.lines = append(o.lines, line{part: int(l.PartKey), offer: offer, quantity: int(l.Quantity), day: day(l.SDate), flag: string(rune(l.RFlag))})
	}
	w.orders = append(w.orders, o)
	return err
}

package auto

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/keys"
)

// domain is the keys that some sampled row has, in any of the ports that join
// each other. Key 0 stands for the rows with a NULL in their key.
type domain struct {
	nullIsKey  bool
	degrees    [][]int64 // by port and key
	totals     []totals  // by port
	importance []float64 // by key
}

func readDomain(r *codec.Reader) *domain {
	d := &domain{nullIsKey: r.Bool()}
	ports := r.Count(math.MaxInt16)
	var stored []*column.Vector
	for i := 0; i < ports && r.Err() == nil; i++ {
		degrees, totals := r.Ints(), readTotals(r, ports)
		r.Require((i == 0 || len(degrees) == stored[0].Len()) && (degrees == nil || slices.Min(degrees) >= 0))
		stored = append(stored, &column.Vector{Type: column.Int.Type(), Ints: degrees})
		d.degrees, d.totals = append(d.degrees, append([]int64{int64(totals.keyless)}, degrees...)), append(d.totals, totals)
	}
	if !r.Require(ports > 0) {
		return d
	}
	classes := keys.Encode(false, stored)
	levels := r.Bounded(classes.Keys, 0, mostLevel)
	if d.importance = make([]float64, 1+stored[0].Len()); r.Err() == nil {
		byClass := make([]float64, len(levels))
		for class, level := range levels {
			byClass[class] = importanceAt(level)
		}
		for key, class := range classes.IDs[0] {
			d.importance[1+key] = byClass[class]
		}
	}
	return d
}

// storedTable is a table's part, which its domains' parts turn into a relation.
type storedTable struct {
	rows     int64
	size     float64
	cells    *column.Table
	values   int // how many of the cells' first columns hold values, not ranks
	lookedUp column.Bitmap
	vouchers []int64 // for each row that was looked up, as levels
	stats    map[string]*histogram.Histogram
	ports    []storedPort
}

type storedPort struct {
	terms  []string
	own    *domain // if it is alone in its domain
	number int     // otherwise the domain's
	index  int
	keyOf  []int64   // by rank of its cells
	reach  []float64 // by port of the domain, if this one is looked up
}

func readTable(r *codec.Reader) *storedTable {
	t := &storedTable{rows: r.Int(), size: r.Float(), cells: r.Table(), stats: map[string]*histogram.Histogram{}}
	t.values = r.Count(len(t.cells.Fields))
	var rows int
	t.lookedUp, rows = r.Bitmap()
	t.vouchers = r.Bounded(t.lookedUp.Count(), 0, mostLevel)
	r.Require(rows == t.cells.Rows && int64(rows) <= t.rows && t.size >= 0)
	for n := r.Count(math.MaxInt32); n > 0 && r.Err() == nil; n-- {
		name := r.Text()
		t.stats[name] = histogram.Read(r)
	}
	t.ports = codec.ReadList(r, func() storedPort {
		var p storedPort
		for _, c := range codec.ReadList(r, func() int { return r.Count(len(t.cells.Fields) - 1) }) {
			if r.Err() == nil {
				p.terms = append(p.terms, t.cells.Fields[c].Name)
			}
		}
		if r.Require(len(p.terms) > 0); r.Bool() {
			p.own = readDomain(r)
		} else {
			p.number, p.index = r.Count(math.MaxInt32), r.Count(math.MaxInt16)
		}
		p.keyOf = r.Ints()
		p.reach = codec.ReadList(r, func() float64 { return shareAt(int64(r.Count(mostLevel))) })
		return p
	})
	return t
}

package auto

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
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
		for key, class := range classes.IDs[0] {
			d.importance[1+key] = importanceAt(levels[class])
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

	mu     sync.Mutex
	linked *relation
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

// stored returns the relation of a stored table.
func (m *model) stored(ctx context.Context, name string) (*relation, error) {
	if !m.tables.Has(tablePart(name)) {
		return nil, fault.Errorf(fault.NoSynopsis, "auto has no sample of table %s", name)
	}
	t, err := m.tables.Get(ctx, tablePart(name))
	if err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.linked == nil {
		t.linked, err = m.link(ctx, name, t)
	}
	return t.linked, err
}

func (m *model) link(ctx context.Context, name string, t *storedTable) (_ *relation, err error) {
	s := &sampled{name: name, total: float64(t.rows), whole: int64(t.cells.Rows) == t.rows, salt: keys.Derive(0, name)}
	r := &relation{flow: flow{sampled: s, rows: s.total, peak: 1, entries: eachRow(t.cells.Rows)}, stored: true, fields: map[string]*field{}}
	for name, h := range t.stats {
		r.fields[name] = &field{term: name, stats: h}
	}
	for i, f := range t.cells.Fields {
		if r.fields[f.Name] == nil {
			r.fields[f.Name] = &field{term: f.Name}
		}
		if i < t.values {
			r.fields[f.Name].value = t.cells.Columns[i]
		} else {
			r.fields[f.Name].code = t.cells.Columns[i]
		}
	}
	for _, stored := range t.ports {
		d := stored.own
		if d == nil {
			if d, err = m.domains.Get(ctx, domainPart(stored.number)); err != nil {
				return nil, err
			}
		}
		p, err := stored.link(s, d, t.cells)
		if err != nil {
			return nil, err
		}
		if s.ports = append(s.ports, p); len(p.terms) == 1 {
			f := r.fields[p.terms[0]]
			f.code, f.domain = codes(p.ids, t.cells.Column(p.terms[0]).Nulls), d
		}
	}
	t.weigh(s)
	return r, nil
}

func (p storedPort) link(s *sampled, d *domain, cells *column.Table) (*port, error) {
	ranks := rankRows(columnsOf(cells, p.terms)...)
	if p.index >= len(d.degrees) || len(p.reach) > len(d.degrees) || len(p.keyOf) != ranks.count ||
		slices.ContainsFunc(p.keyOf, func(key int64) bool { return key < 0 || key >= int64(len(d.importance)) }) {
		return nil, codec.ErrDamaged
	}
	for row, rank := range ranks.of {
		ranks.of[row] = int32(p.keyOf[rank])
	}
	linked := newPort(s, p.terms, d, ranks.of, d.degrees[p.index])
	linked.index, linked.totals = p.index, &d.totals[p.index]
	linked.peak, linked.byBucket = linked.totals.peak, linked.totals.byBucket
	linked.lookup = isLookup(linked.totals.rows, linked.totals.keys())
	return linked, nil
}

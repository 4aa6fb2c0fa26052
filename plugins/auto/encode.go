package auto

import (
	"runtime"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/keys"
)

// A synopsis has a part for each table, and one for each domain of several
// ports. A domain of one port is stored inside its table's part. decode.go
// reads what this file writes.

func tablePart(name string) string { return "table " + name }

func domainPart(number int) string { return "domain " + strconv.Itoa(number) }

func (b *builder) encode(s *selection) ([]framework.Part, error) {
	parts := make([]framework.Part, len(b.tables))
	shares := b.share(s)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, t := range b.tables {
		group.Go(func() error {
			var w codec.Writer
			err := b.writeTable(&w, s, shares, t)
			parts[i] = framework.Part{PartInfo: framework.PartInfo{Name: tablePart(t.Name), Tables: []string{t.Name}}, Data: w.Data()}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for i, d := range b.domains {
		if len(d.ports) == 1 {
			continue
		}
		info := framework.PartInfo{Name: domainPart(i)}
		for _, port := range d.ports {
			info.Tables = append(info.Tables, port.table.Name)
		}
		slices.Sort(info.Tables)
		info.Tables = slices.Compact(info.Tables)
		var w codec.Writer
		b.writeDomain(&w, s, d)
		parts = append(parts, framework.Part{PartInfo: info, Data: w.Data()})
	}
	return parts, nil
}

func (b *builder) writeTable(w *codec.Writer, s *selection, shares shares, t *tablePlan) (err error) {
	pooled := s.tables[t]
	if pooled.layout == nil {
		if pooled.layout, err = newLayout(t, pooled.data, b.order[t]); err != nil {
			return err
		}
	}
	rows := slices.DeleteFunc(slices.Clone(pooled.layout.order), func(row int32) bool { return !s.rows[t].Has(int(row)) })
	cells := pooled.layout.take(rows)

	summary := b.summaries[t]
	whole := int64(len(rows)) == summary.Rows
	w.Int(summary.Rows)
	w.Float(s.size)
	w.Table(cells)
	w.Count(len(t.values))
	lookedUp := column.NewBitmap(len(rows))
	var vouchers []int64
	for i, row := range rows {
		if !whole && pooled.entry[row] > s.size {
			lookedUp.Set(i)
			vouchers = append(vouchers, shareLevel(shares.vouchers[t][row]))
		}
	}
	w.Bitmap(lookedUp, len(rows))
	w.Ints(vouchers)
	w.Count(len(t.Fields))
	for i, f := range t.Fields {
		h := histogram.Histogram(summary.Columns[i])
		if whole && t.values[f.Name] {
			h = h.Counts()
		}
		w.Text(f.Name)
		h.Write(w)
	}
	codec.WriteList(w, t.ports, func(port *portPlan) {
		b.writePort(w, s, port, cells, rows)
		codec.WriteList(w, shares.reach[port], func(reach float64) { w.Count(int(shareLevel(reach))) })
	})
	return nil
}

// writePort links a table's rows to a domain's keys. It stores one key for each
// distinct value of the port's cells; both ascend, so only the gaps cost bits.
func (b *builder) writePort(w *codec.Writer, s *selection, port *portPlan, cells *column.Table, rows []int32) {
	d, names := port.domain, port.names()
	codec.WriteList(w, names, func(name string) { w.Count(cells.Index(name)) })
	index := slices.Index(d.ports, port)
	if w.Bool(len(d.ports) == 1); len(d.ports) == 1 {
		b.writeDomain(w, s, d)
	} else {
		w.Count(slices.Index(b.domains, d))
		w.Count(index)
	}
	stored := make([]int64, len(s.domains[d].levels)) // 1 + a pool key's place in the domain's part
	for i, id := range s.keys[d].Rows() {
		stored[id] = 1 + int64(i)
	}
	ranks := s.tables[port.table].layout.ports[slices.Index(port.table.ports, port)].take(rows)
	keyOf := make([]int64, ranks.count)
	for i, row := range rows {
		if id := s.domains[d].ids[index][row]; id >= 0 {
			keyOf[ranks.of[i]] = stored[id]
		}
	}
	w.Ints(keyOf)
}

func (b *builder) writeDomain(w *codec.Writer, s *selection, d *domainPlan) {
	selected := s.keys[d].Rows()
	w.Bool(d.nullIsKey())
	w.Count(len(d.ports))
	degrees := make([]*column.Vector, len(d.ports))
	for i, all := range s.domains[d].degrees {
		degrees[i] = (&column.Vector{Type: column.Int.Type(), Ints: all}).Take(selected)
		w.Ints(degrees[i].Ints)
		b.profiles[d].totals[i].write(w)
	}
	var levels []int64 // keys with the same degrees have the same level
	for key, class := range keys.Encode(false, degrees).IDs[0] {
		if int(class) == len(levels) {
			levels = append(levels, s.domains[d].levels[selected[key]])
		}
	}
	w.Ints(levels)
}

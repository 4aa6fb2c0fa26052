package auto

import (
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/keys"
)

// A synopsis has a part for each table, and one for each domain of several
// ports. A domain of one port is stored inside its table's part. decode.go
// reads what this file writes.

func tablePart(name string) string { return "table " + name }

func domainPart(number int) string { return "domain " + strconv.Itoa(number) }

func (b *builder) encode(s *selection) ([]framework.Part, error) {
	var parts []framework.Part
	for _, t := range b.tables {
		var w codec.Writer
		if err := b.writeTable(&w, s, t); err != nil {
			return nil, err
		}
		parts = append(parts, framework.Part{PartInfo: framework.PartInfo{Name: tablePart(t.Name), Tables: []string{t.Name}}, Data: w.Data()})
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

// cells returns what is stored of a table's selected rows: the values of the
// columns that keep them, and for other terms of its ports only their ranks.
func (s *selection) cells(t *tablePlan) (*column.Table, error) {
	data := s.tables[t].data.Take(s.rows[t].Rows())
	cells := &column.Table{Rows: data.Rows}
	for i, f := range data.Fields {
		if t.values[f.Name] {
			cells.Add(f.Name, data.Columns[i].Compact())
		}
	}
	for _, term := range t.sortedTerms() {
		if name := termName(term); !t.values[name] {
			v, err := expr.Eval(term, expr.On(data))
			if err != nil {
				return nil, err
			}
			cells.Add(name, codes(rankRows(v.Compact()).of, v.Nulls))
		}
	}
	return cells, nil
}

func columnsOf(t *column.Table, names []string) []*column.Vector {
	vectors := make([]*column.Vector, len(names))
	for i, name := range names {
		vectors[i] = t.Column(name)
	}
	return vectors
}

// sortedRows lists a table's rows in order of the named columns.
func sortedRows(cells *column.Table, by []string) []int32 {
	if len(by) == 0 {
		return column.FullBitmap(cells.Rows).Rows()
	}
	r := rankRows(columnsOf(cells, by)...)
	return keys.Group(r.of, r.count).Rows
}

// bestOrder returns the columns by which the cells, sorted, take the fewest
// bytes, and those bytes. A sorted column costs almost nothing, and so do the
// columns that grow with it.
func bestOrder(t *tablePlan, cells *column.Table) (best []string, bytes int) {
	const mostTried = 6
	type candidate struct {
		by       []string
		distinct int
	}
	var candidates []candidate
	add := func(by ...string) {
		candidates = append(candidates, candidate{by, rankRows(columnsOf(cells, by)...).count})
	}
	for _, name := range cells.Names() {
		add(name)
	}
	for _, port := range t.ports {
		if len(port.terms) > 1 {
			add(port.names()...)
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return b.distinct - a.distinct })
	for i, c := range candidates[:min(len(candidates), mostTried)] {
		by := c.by
		for _, other := range candidates { // ties go by the other columns, the most varied first
			if len(other.by) == 1 && len(by) < mostTried && !slices.Contains(by, other.by[0]) {
				by = append(slices.Clip(by), other.by[0])
			}
		}
		var w codec.Writer
		if w.Table(cells.Take(sortedRows(cells, by))); i == 0 || len(w.Data()) < bytes {
			best, bytes = by, len(w.Data())
		}
	}
	return best, bytes
}

func (b *builder) writeTable(w *codec.Writer, s *selection, t *tablePlan) error {
	cells, err := s.cells(t)
	if err != nil {
		return err
	}
	order := sortedRows(cells, b.order[t])
	cells = cells.Take(order)
	selected, rows := s.rows[t].Rows(), make([]int32, len(order))
	for i, at := range order {
		rows[i] = selected[at]
	}

	summary := b.summaries[t]
	whole := int64(len(rows)) == summary.Rows
	w.Int(summary.Rows)
	w.Float(s.size)
	w.Table(cells)
	w.Count(len(t.values))
	lookedUp := column.NewBitmap(len(rows))
	for i, row := range rows {
		if !whole && s.tables[t].entry[row] > s.size {
			lookedUp.Set(i)
		}
	}
	w.Bitmap(lookedUp, len(rows))
	w.Count(len(t.Fields))
	for i, f := range t.Fields {
		h := histogram.Histogram(summary.Columns[i])
		if whole && t.values[f.Name] {
			h = h.Counts()
		}
		w.Text(f.Name)
		h.Write(w)
	}
	codec.WriteList(w, t.ports, func(port *portPlan) { b.writePort(w, s, port, cells, rows) })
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
	ranks := rankRows(columnsOf(cells, names)...)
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

package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
)

// layout is a table's pool as it would be stored. It is sorted and ranked once,
// for all the sizes that are tried.
type layout struct {
	cells  *column.Table
	values int       // how many of the first columns hold values; the others hold ranks
	order  []int32   // the rows, as they are to be stored
	ports  []ranking // of each port's cells
}

func newLayout(t *tablePlan, data *column.Table, by []string) (*layout, error) {
	cells, err := cellsOf(t, data)
	if err != nil {
		return nil, err
	}
	l := &layout{cells: cells, values: len(t.values), order: sortedRows(cells, by)}
	for _, port := range t.ports {
		l.ports = append(l.ports, rankRows(columnsOf(cells, port.names())...))
	}
	return l, nil
}

// take returns the cells of some rows, with ranks that leave no gaps.
func (l *layout) take(rows []int32) *column.Table {
	cells := l.cells.Take(rows)
	for i := l.values; i < len(cells.Columns); i++ {
		all := ranking{of: make([]int32, l.cells.Rows), count: l.cells.Rows}
		for row, rank := range l.cells.Columns[i].Ints {
			all.of[row] = int32(rank)
		}
		cells.Columns[i] = codes(all.take(rows).of, cells.Columns[i].Nulls)
	}
	return cells
}

// cellsOf returns what is stored of a table's rows: the values of the columns
// that keep them, and for other terms of its ports only their ranks.
func cellsOf(t *tablePlan, data *column.Table) (*column.Table, error) {
	cells := &column.Table{Rows: data.Rows}
	for i, f := range data.Fields {
		if t.values[f.Name] {
			cells.Add(f.Name, data.Columns[i])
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
	const mostTried, mostColumns = 4, 6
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
			if len(other.by) == 1 && len(by) < mostColumns && !slices.Contains(by, other.by[0]) {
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

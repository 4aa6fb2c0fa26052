package input

import (
	"github.com/cardctl/cardctl/framework/column"
)

// Layout is the schema of a table that has been scanned to its end.
type Layout struct {
	column.Schema
	columns []*tableColumn
	label   string
}

// Settle returns a chunk of the scan with the layout's columns and types. It
// may be called concurrently.
func (l *Layout) Settle(chunk *column.Table) *column.Table {
	out := &column.Table{Schema: l.Schema, Rows: chunk.Rows, Columns: make([]*column.Vector, len(l.columns))}
	for i := range l.columns {
		out.Columns[i] = l.settle(chunk, i)
	}
	return out
}

func (l *Layout) settle(chunk *column.Table, i int) *column.Vector {
	c := l.columns[i]
	if j := position(chunk, c.name, i); j >= 0 {
		return c.reading.Convert(chunk.Columns[j])
	}
	return column.Repeat(column.Value{Type: c.reading.Type}, chunk.Rows)
}

// position finds a column, which is most often at i.
func position(chunk *column.Table, name string, i int) int {
	if i < len(chunk.Fields) && chunk.Fields[i].Name == name {
		return i
	}
	return chunk.Index(name)
}

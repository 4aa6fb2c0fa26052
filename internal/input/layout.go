package input

import (
	"context"
	"math"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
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

// concat joins the chunks, column by column. It empties them as it goes, so
// that the table is not in memory twice.
func (l *Layout) concat(ctx context.Context, chunks []*column.Table) (*column.Table, error) {
	out := &column.Table{Schema: l.Schema, Columns: make([]*column.Vector, len(l.columns))}
	for _, chunk := range chunks {
		out.Rows += chunk.Rows
	}
	if out.Rows > math.MaxInt32 {
		return nil, fault.Errorf(fault.Limit, "%s: %d rows are more than a table in memory can have (%d); build with --engine", l.label, out.Rows, math.MaxInt32)
	}
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for i, c := range l.columns {
		workers.Go(func() error {
			vectors := make([]*column.Vector, len(chunks))
			for j, chunk := range chunks {
				vectors[j] = l.settle(chunk, i)
				if k := position(chunk, c.name, i); k >= 0 {
					chunk.Columns[k] = nil
				}
			}
			out.Columns[i] = infer.Concat(c.reading.Type, vectors)
			return ctx.Err()
		})
	}
	return out, workers.Wait()
}

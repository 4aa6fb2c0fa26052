package parquet

import (
	"errors"
	"fmt"
	"io"
	"iter"

	pq "github.com/parquet-go/parquet-go"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/stream"
)

// Batch is some rows of a row group.
type Batch struct {
	Rows    int
	cursors map[int]*cursor
	// A column's pages are read in order, so a batch waits for the one before it.
	before, done map[int]chan struct{}
}

// Batches cuts a row group so that the given columns of a batch take about that
// many bytes at most. Every column of a batch must be read before the next batch's
// can be.
func (f *File) Batches(group int, columns []int, bytes int) iter.Seq[Batch] {
	return func(yield func(Batch) bool) {
		rows, size, cursors := f.Groups[group], int64(0), map[int]*cursor{}
		for _, col := range columns {
			l := f.leaves[col]
			meta := &f.file.Metadata().RowGroups[group].Columns[l.index].MetaData
			cursors[col] = &cursor{leaf: l, name: f.Names[col], source: f.file.RowGroups()[group].ColumnChunks()[l.index], rows: rows, left: rows}
			if err := stream.CheckExpansion(meta.TotalCompressedSize, meta.TotalUncompressedSize); err != nil {
				cursors[col].err = fmt.Errorf("column %q: %w", f.Names[col], err)
			}
			if size += 8 * int64(rows); l.raw.Kind.Layout() == column.Coded {
				size += 2 * min(max(0, meta.TotalUncompressedSize), 1<<40)
			}
		}
		step := rows/int(size/int64(bytes)+1) + 1
		var b Batch
		for lo := 0; lo == 0 || lo < rows; lo += step {
			b = Batch{Rows: min(step, rows-lo), cursors: cursors, before: b.done, done: map[int]chan struct{}{}}
			for _, col := range columns {
				b.done[col] = make(chan struct{})
			}
			if !yield(b) {
				return
			}
		}
	}
}

// Read returns one of the batch's columns, by its position in [File.Names]. If
// rounded is set, decimals too wide for 64 bits became floats.
func (b Batch) Read(col int) (v *column.Vector, rounded bool, err error) {
	defer close(b.done[col])
	if b.before != nil {
		<-b.before[col]
	}
	c := b.cursors[col]
	if c.err == nil {
		v, rounded, c.err = c.next(b.Rows)
	}
	return v, rounded, c.err
}

// cursor reads one column of one row group.
type cursor struct {
	leaf
	name       string
	source     pq.ColumnChunk
	pages      pq.Pages
	rows, left int            // in all, and in the pages that have not been read
	rest       *column.Vector // what the last batch has left of its last page
	err        error
}

func (c *cursor) next(rows int) (v *column.Vector, rounded bool, err error) {
	defer guard(&err, fmt.Sprintf("column %q", c.name))
	if v = c.rest; rows == 0 {
		v = column.Of(c.raw)
	} else if v == nil || v.Len() < rows {
		if v, err = c.read(rows); err != nil {
			return nil, false, err
		}
	}
	if c.rest = nil; rows < c.rows {
		v, c.rest = head(v, rows), v.Slice(rows, v.Len())
	}
	v, rounded = c.finish(v)
	return v, rounded, nil
}

// read returns the rest, and whole pages up to at least that many rows.
func (c *cursor) read(rows int) (*column.Vector, error) {
	if c.pages == nil {
		c.pages = c.source.Pages()
	}
	to := chunk{leaf: c.leaf, out: column.NewBuilder(c.raw, min(rows, 1<<20)).Vector(), text: infer.NewDictionary()}
	if c.rest != nil {
		to.carry(c.rest)
	}
	for to.out.Len() < rows || c.left == 0 { // after the last row, only the end may come
		page, err := c.pages.ReadPage()
		switch {
		case errors.Is(err, io.EOF) && c.left == 0:
			return to.vector(), c.pages.Close()
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("it has %d values for the row group's %d rows", c.rows-c.left, c.rows)
		case err != nil:
			return nil, err
		case page.NumValues() > int64(c.left):
			return nil, fmt.Errorf("it has more values than the row group's %d rows", c.rows)
		}
		c.left -= int(page.NumValues())
		err = to.add(page)
		if pq.Release(page); err != nil {
			return nil, err
		}
	}
	return to.vector(), nil
}

// carry starts a chunk with the rows of v.
func (c *chunk) carry(v *column.Vector) {
	c.nulls = v.Nulls.Rows()
	c.out.Ints, c.out.Floats = append(c.out.Ints, v.Ints...), append(c.out.Floats, v.Floats...)
	for _, code := range v.Codes {
		c.out.Codes = append(c.out.Codes, c.text.Add([]byte(v.Dict[code])))
	}
}

// head returns the first rows of v, with a dictionary of their own. It overwrites
// their codes.
func head(v *column.Vector, rows int) *column.Vector {
	out := v.Slice(0, rows)
	if v.Type.Kind.Layout() != column.Coded {
		return out
	}
	renamed := make([]uint32, len(v.Dict)) // 1 + the new code
	out.Dict = nil
	for i, code := range out.Codes {
		if renamed[code] == 0 {
			out.Dict = append(out.Dict, v.Dict[code])
			renamed[code] = uint32(len(out.Dict))
		}
		out.Codes[i] = renamed[code] - 1
	}
	return out
}

package spill

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework/column"
)

// Of returns a table of one chunk that stays in the caller's memory, and counts
// against no limit. Nothing may be added to it.
func Of(rows *column.Table) *Table {
	t := &Table{space: &Space{}, given: rows.Schema, schema: rows.Schema}
	c := chunk{rows: rows.Rows}
	for _, v := range rows.Columns {
		c.pieces = append(c.pieces, piece{vector: v, bytes: vectorSize(v), entries: len(v.Dict)})
	}
	if rows.Rows > 0 {
		t.append(c, 0)
	}
	return t
}

// Draft is a table whose chunks may differ in their columns and types, as they
// do until a file has been read to its end. It is for one goroutine.
type Draft struct {
	table   *Table
	schemas []column.Schema // by chunk
}

// NewDraft returns an empty draft.
func (s *Space) NewDraft() *Draft { return &Draft{table: s.NewTable(column.Schema{})} }

// Add appends a chunk, which the caller must not change afterwards.
func (d *Draft) Add(rows *column.Table) error {
	if rows.Rows == 0 {
		return nil
	}
	if !slices.Equal(rows.Fields, d.table.schema.Fields) {
		d.table.schema = rows.Schema
	}
	d.schemas = append(d.schemas, d.table.schema)
	return d.table.Add(rows)
}

// Reset empties the draft, and frees its memory and its file.
func (d *Draft) Reset() error {
	d.schemas = nil
	return d.table.Reset()
}

// Settle turns the draft into a table. The chunks that do not have its schema go
// through convert, which is called concurrently. After an error the draft must
// be reset.
func (d *Draft) Settle(ctx context.Context, schema column.Schema, convert func(*column.Table) *column.Table) (*Table, error) {
	t, old := d.table, d.table.contents()
	t.schema, t.chunks, t.rows = schema, nil, 0
	for lo, step := 0, min(runtime.GOMAXPROCS(0), 4); lo < len(old.chunks); lo += step {
		converted := make([]*column.Table, min(step, len(old.chunks)-lo))
		var workers errgroup.Group
		for i := range converted {
			if from := d.schemas[lo+i]; !slices.Equal(from.Fields, schema.Fields) {
				workers.Go(func() error {
					rows, err := (&Table{schema: from, chunks: old.chunks, file: old.file}).Read(ctx, lo+i, lo+i+1, nil)
					if err == nil {
						converted[i] = convert(rows)
					}
					return err
				})
			}
		}
		if err := workers.Wait(); err != nil {
			return nil, err
		}
		for i, rows := range converted {
			if rows == nil {
				t.append(old.chunks[lo+i], 0)
				continue
			}
			t.forget(&old.chunks[lo+i])
			if err := t.Add(rows); err != nil {
				return nil, err
			}
		}
	}
	return t, nil
}

// forget gives back the memory of a chunk that is no longer in the table.
func (t *Table) forget(c *chunk) {
	for _, p := range c.pieces {
		if p.vector != nil {
			t.kept -= p.bytes
			t.space.kept.Add(-p.bytes)
		}
	}
	c.pieces = nil
}

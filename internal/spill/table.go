package spill

import (
	"context"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// Table is a list of chunks of rows. A chunk stays in memory if its [Space] has
// room when it is added, and is otherwise written to a file.
//
// Where a method takes columns, nil means all of them.
type Table struct {
	space *Space
	given column.Schema

	mu     sync.RWMutex
	schema column.Schema
	chunks []chunk
	rows   int64
	kept   int64 // claimed from the space
	file   *file
	whole  map[string]*column.Vector // what Whole has kept
}

type chunk struct {
	start  int64
	rows   int
	pieces []piece // by column
}

// piece is one column of a chunk.
type piece struct {
	vector *column.Vector // nil if it is in the file
	extent
	bytes   int64 // in memory
	entries int   // in its dictionary
}

// NewTable returns an empty table. If the schema has no fields, the table takes
// that of the first chunk.
func (s *Space) NewTable(schema column.Schema) *Table {
	return &Table{space: s, given: schema, schema: schema}
}

// Add appends a chunk, whose columns have the table's types or the kind Null.
// The caller must not change it afterwards.
func (t *Table) Add(rows *column.Table) error {
	t.mu.Lock()
	if len(t.schema.Fields) == 0 && len(rows.Fields) > 0 {
		t.schema = rows.Schema
	}
	fields := t.schema.Fields
	t.mu.Unlock()
	if rows.Rows == 0 {
		return nil
	}
	c, bytes := chunk{rows: rows.Rows, pieces: make([]piece, len(fields))}, int64(0)
	for i, f := range fields {
		v := trim(typed(rows.Columns[i], f.Type))
		c.pieces[i] = piece{vector: v, bytes: vectorSize(v), entries: len(v.Dict)}
		bytes += c.pieces[i].bytes
	}
	if bytes == 0 || t.space.keep(bytes) {
		t.append(c, bytes)
		return nil
	}
	return t.write(c, func(data []byte, i int) []byte { return appendVector(data, c.pieces[i].vector) })
}

// typed gives a vector of the kind Null the type t.
func typed(v *column.Vector, t column.Type) *column.Vector {
	if v.Type.Kind == column.Null && t.Kind != column.Null {
		return column.Repeat(column.Value{Type: t}, v.Len())
	}
	return v
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// write appends a chunk whose columns go to the file.
func (t *Table) write(c chunk, encode func(data []byte, column int) []byte) error {
	f, err := t.open()
	if err != nil {
		return err
	}
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	data, ends := (*buffer)[:0], make([]int, len(c.pieces))
	for i := range ends {
		data = encode(data, i)
		ends[i] = len(data)
	}
	if *buffer = data; int64(len(data)) > math.MaxUint32 {
		return fmt.Errorf("a chunk of %d rows takes over 4 GiB, which is too much for a temporary file", c.rows)
	}
	extents, err := f.write(data, ends)
	if err != nil {
		return err
	}
	for i, e := range extents {
		c.pieces[i].vector, c.pieces[i].extent = nil, e
	}
	t.append(c, 0)
	return nil
}

func (t *Table) open() (f *file, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.file == nil {
		t.file, err = t.space.newFile(1)
	}
	return t.file, err
}

func (t *Table) append(c chunk, kept int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c.start, t.whole = t.rows, nil
	t.chunks, t.rows, t.kept = append(t.chunks, c), t.rows+int64(c.rows), t.kept+kept
}

// Reset empties the table, and frees its memory and its file.
func (t *Table) Reset() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.file
	t.space.kept.Add(-t.kept)
	t.schema, t.chunks, t.rows, t.kept, t.file, t.whole = t.given, nil, 0, 0, nil, nil
	if f == nil {
		return nil
	}
	return f.release()
}

// contents is a table at one moment.
type contents struct {
	column.Schema
	chunks []chunk
	rows   int64
	file   *file
}

func (t *Table) contents() contents {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return contents{Schema: t.schema, chunks: t.chunks, rows: t.rows, file: t.file}
}

// Schema describes the table.
func (t *Table) Schema() column.Schema { return t.contents().Schema }

// Rows returns the number of rows.
func (t *Table) Rows() int64 { return t.contents().rows }

// Chunks returns the number of chunks, none of which is empty.
func (t *Table) Chunks() int { return len(t.contents().chunks) }

// Start returns the position of the first row of chunk i.
func (t *Table) Start(i int) int64 { return t.contents().chunks[i].start }

// Spilled reports whether the table has a file.
func (t *Table) Spilled() bool { return t.contents().file != nil }

// Bytes returns the [Size] of what [Table.Load] would return.
func (t *Table) Bytes(columns []string) int64 {
	c, bytes := t.contents(), int64(0)
	positions := c.positions(columns)
	for _, chunk := range c.chunks {
		bytes += chunk.bytes(positions)
	}
	return bytes
}

// ChunkBytes is [Table.Bytes] for chunk i alone.
func (t *Table) ChunkBytes(i int, columns []string) int64 {
	c := t.contents()
	return c.chunks[i].bytes(c.positions(columns))
}

func (c chunk) bytes(positions []int) (bytes int64) {
	for _, i := range positions {
		if i >= 0 {
			bytes += c.pieces[i].bytes
		}
	}
	return bytes
}

// positions finds columns, with -1 for one that the table lacks.
func (c contents) positions(columns []string) []int {
	var positions []int
	if columns == nil {
		for i := range c.Fields {
			positions = append(positions, i)
		}
	}
	for _, name := range columns {
		positions = append(positions, c.Index(name))
	}
	return positions
}

// Read returns the chunks lo to hi-1 as one table. Its dictionaries are theirs,
// one after another, so they may repeat entries.
func (t *Table) Read(ctx context.Context, lo, hi int, columns []string) (*column.Table, error) {
	c := t.contents()
	positions := c.positions(columns)
	if i := slices.Index(positions, -1); i >= 0 {
		return nil, fmt.Errorf("column %s of table %s was not read", columns[i], c.Name)
	}
	out := &column.Table{Schema: column.Schema{Name: c.Name}}
	c.chunks = c.chunks[lo:hi]
	for _, chunk := range c.chunks {
		out.Rows += chunk.rows
	}
	for _, i := range positions {
		v, err := c.assemble(ctx, i, out.Rows)
		if err != nil {
			return nil, err
		}
		out.Add(c.Fields[i].Name, v)
	}
	return out, ctx.Err()
}

func (c contents) assemble(ctx context.Context, i, rows int) (*column.Vector, error) {
	if len(c.chunks) == 1 && c.chunks[0].pieces[i].vector != nil {
		return c.chunks[0].pieces[i].vector, nil
	}
	entries := 0
	for _, chunk := range c.chunks {
		entries += chunk.pieces[i].entries
	}
	a := newAssembly(c.Fields[i].Type, rows, entries)
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	for _, chunk := range c.chunks {
		err := ctx.Err()
		if p := chunk.pieces[i]; err != nil {
			return nil, err
		} else if p.vector != nil {
			a.addVector(p.vector)
		} else if *buffer, err = c.file.read(p.extent, *buffer); err != nil {
			return nil, err
		} else {
			a.addEncoded(*buffer)
		}
	}
	v := a.Vector // a copy, so that the assembly's buffers can be freed
	return &v, nil
}

// Load returns all chunks; see [Table.Read].
func (t *Table) Load(ctx context.Context, columns []string) (*column.Table, error) {
	return t.Read(ctx, 0, t.Chunks(), columns)
}

// Whole is [Table.Load] for columns that will be asked for again: it keeps them if
// the space has room, and makes their dictionaries compact if their values repeat.
func (t *Table) Whole(ctx context.Context, columns []string) (*column.Table, error) {
	c := t.contents()
	if len(c.chunks) <= 1 {
		return t.Load(ctx, columns)
	}
	if columns == nil {
		columns = c.Names()
	}
	out := &column.Table{Schema: column.Schema{Name: c.Name}, Rows: int(c.rows)}
	for _, name := range columns {
		v, err := t.wholeColumn(ctx, name)
		if err != nil {
			return nil, err
		}
		out.Add(name, v)
	}
	return out, nil
}

func (t *Table) wholeColumn(ctx context.Context, name string) (*column.Vector, error) {
	t.mu.RLock()
	v := t.whole[name]
	t.mu.RUnlock()
	if v != nil {
		return v, nil
	}
	loaded, err := t.Load(ctx, []string{name})
	if err != nil {
		return nil, err
	}
	if v = loaded.Columns[0]; len(v.Dict) <= v.Len()/4 {
		v = v.Compact()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if bytes := vectorSize(v); t.whole[name] == nil && t.space.keep(bytes) {
		if t.whole == nil {
			t.whole = map[string]*column.Vector{}
		}
		t.whole[name], t.kept = v, t.kept+bytes
	}
	return v, nil
}

// Blocks yields the rows in order, in runs of as many chunks as fit in the given
// bytes, and at least one. It stops after an error.
func (t *Table) Blocks(ctx context.Context, columns []string, bytes int64) iter.Seq2[*column.Table, error] {
	return func(yield func(*column.Table, error) bool) {
		c := t.contents()
		positions := c.positions(columns)
		// Rows with no columns have a cost too, to whoever handles them.
		size := func(i int) int64 { return max(c.chunks[i].bytes(positions), int64(c.chunks[i].rows)) }
		for lo, hi := 0, 0; lo < len(c.chunks); lo = hi {
			for used := int64(0); hi < len(c.chunks) && (hi == lo || used+size(hi) <= bytes); hi++ {
				used += size(hi)
			}
			if block, err := t.Read(ctx, lo, hi, columns); !yield(block, err) || err != nil {
				return
			}
		}
	}
}

package spill

import (
	"errors"
	"math/bits"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

const (
	// minBuffer is the least that a part should write at once. Less would cost
	// more in system calls and in bookkeeping than a second round of partitioning.
	minBuffer = 16 << 10
	maxBuffer = 1 << 20
	minFanout = 16
	maxFanout = 1024

	chunkBytes = 128 // what it takes to list a chunk
	listShare  = 16  // the limit is divided by it, for the list
)

// Fanout returns how many parts to cut some bytes into, so that each has about
// the given size. If the buffers do not allow that many, the parts will be
// larger, and need cutting again.
func (s *Space) Fanout(total, each int64) int {
	// The list of chunks stays in memory, so more data needs longer chunks.
	buffer := max(minBuffer, total/max(s.Limit()/listShare/chunkBytes, 1))
	most := min(max(s.Limit()/bufferShare/2/buffer, minFanout), maxFanout)
	return int(min(max(total/max(each, 1)+1, 2), most))
}

// Partitions divides rows among tables by a hash. All go to one file, which is
// removed when the last of the tables is reset.
type Partitions struct {
	parts  []part
	fields []column.Field
	full   int64 // the bytes at which a part's buffers are written
	open   func() error
}

type part struct {
	mu      sync.Mutex
	table   *Table
	rows    int
	buffers []buffer // by column
}

// NewPartitions returns n empty parts.
func (s *Space) NewPartitions(schema column.Schema, n int) *Partitions {
	// A buffer that has grown by appending may be half empty.
	p := &Partitions{parts: make([]part, n), fields: schema.Fields, full: min(max(s.Limit()/bufferShare/2/int64(n), minBuffer), maxBuffer)}
	for i := range p.parts {
		p.parts[i] = part{table: s.NewTable(schema), buffers: make([]buffer, len(schema.Fields))}
	}
	p.open = sync.OnceValue(func() error {
		f, err := s.newFile(n)
		for i := range p.parts {
			p.parts[i].table.file = f
		}
		return err
	})
	return p
}

// Add sends each row to part ⌊hash·n/2⁶⁴⌋. The rows of one call keep their order
// within a part.
func (p *Partitions) Add(rows *column.Table, hashes []uint64) error {
	ids := make([]int32, len(hashes))
	for i, h := range hashes {
		id, _ := bits.Mul64(h, uint64(len(p.parts)))
		ids[i] = int32(id)
	}
	vectors := make([]*column.Vector, len(p.fields))
	widest := int64(1)
	for i, f := range p.fields {
		vectors[i] = typed(rows.Columns[i], f.Type)
		widest += numberBytes + longest(vectors[i])
	}
	step := int(max(1, p.full/4/widest))
	index := keys.Group(ids, len(p.parts))
	for i := range p.parts {
		if err := p.add(&p.parts[i], vectors, index.Of(int32(i)), step); err != nil {
			return err
		}
	}
	return nil
}

// longest returns at least the length of v's longest text.
func longest(v *column.Vector) int64 {
	n := 0
	if len(v.Dict) <= 4*len(v.Codes) {
		for _, s := range v.Dict {
			n = max(n, len(s))
		}
		return int64(n)
	}
	for _, code := range v.Codes {
		n = max(n, len(v.Dict[code]))
	}
	return int64(n)
}

// add buffers some rows, and looks at the buffers' size after each step of them.
func (p *Partitions) add(to *part, vectors []*column.Vector, rows []int32, step int) error {
	to.mu.Lock()
	defer to.mu.Unlock()
	for len(rows) > 0 {
		n, bytes := min(len(rows), step), int64(0)
		for i, v := range vectors {
			to.buffers[i].add(v, rows[:n], to.rows)
			bytes += to.buffers[i].bytes()
		}
		to.rows, rows = to.rows+n, rows[n:]
		if max(bytes, int64(to.rows)) >= p.full {
			if err := p.flush(to); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Partitions) flush(from *part) error {
	if from.rows == 0 {
		return nil
	}
	if err := p.open(); err != nil {
		return err
	}
	c := chunk{rows: from.rows, pieces: make([]piece, len(p.fields))}
	for i, b := range from.buffers {
		c.pieces[i] = piece{bytes: b.bytes() + entryBytes*int64(len(b.lengths)), entries: len(b.lengths)}
	}
	from.rows = 0
	return from.table.write(c, func(data []byte, i int) []byte { return from.buffers[i].drain(data, p.fields[i].Type) })
}

// Finish returns the parts. No rows may be added afterwards.
func (p *Partitions) Finish() ([]*Table, error) {
	tables := make([]*Table, len(p.parts))
	for i := range p.parts {
		if err := p.flush(&p.parts[i]); err != nil {
			return nil, err
		}
		tables[i], p.parts[i].buffers = p.parts[i].table, nil
	}
	return tables, nil
}

// Discard resets all parts, finished or not.
func (p *Partitions) Discard() error {
	var err error
	for i := range p.parts {
		err = errors.Join(err, p.parts[i].table.Reset())
	}
	return err
}

// buffer collects one column of one part. It holds no pointers for the garbage
// collector to follow, and keeps no chunk alive.
type buffer struct {
	nulls   column.Bitmap // up to the last NULL
	ints    []int64
	floats  []float64
	lengths []uint32
	text    []byte
}

// add appends some rows of v to the given number that the buffer has.
func (b *buffer) add(v *column.Vector, rows []int32, had int) {
	if v.Nulls != nil {
		for i, row := range rows {
			if v.Nulls.Has(int(row)) {
				for len(b.nulls)*64 <= had+i {
					b.nulls = append(b.nulls, 0)
				}
				b.nulls.Set(had + i)
			}
		}
	}
	switch v.Type.Kind.Layout() {
	case column.Ints:
		b.ints = appendRows(b.ints, v.Ints, rows)
	case column.Floats:
		b.floats = appendRows(b.floats, v.Floats, rows)
	case column.Coded:
		lengths, text := b.lengths, b.text
		for _, row := range rows {
			var s string
			if !v.Nulls.Has(int(row)) {
				s = v.Dict[v.Codes[row]]
			}
			lengths, text = append(lengths, uint32(len(s))), append(text, s...)
		}
		b.lengths, b.text = lengths, text
	}
}

func appendRows[T int64 | float64](to, from []T, rows []int32) []T {
	to, added := extend(to, len(rows))
	for i, row := range rows {
		added[i] = from[row]
	}
	return to
}

func (b *buffer) bytes() int64 {
	return int64(numberBytes*(len(b.nulls)+len(b.ints)+len(b.floats)) + codeBytes*len(b.lengths) + len(b.text))
}

// drain encodes the buffer as [appendVector] would, and empties it.
func (b *buffer) drain(data []byte, t column.Type) []byte {
	data = appendNumbers(data, b.nulls)
	switch t.Kind.Layout() {
	case column.Ints:
		data = appendNumbers(data, b.ints)
	case column.Floats:
		data = appendFloats(data, b.floats)
	case column.Coded:
		data = append(appendNumbers(appendNumbers[uint32](data, nil), b.lengths), b.text...)
	}
	*b = buffer{nulls: b.nulls[:0], ints: b.ints[:0], floats: b.floats[:0], lengths: b.lengths[:0], text: b.text[:0]}
	return data
}

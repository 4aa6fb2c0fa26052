package local

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spill"
)

// Keys are counted in hash tables. A table that outgrows its room is emptied into
// partitions by the top bits of the keys' hashes, and each partition is counted in
// the same way by the next bits. Data with few keys thus has one partition, and
// never leaves its first table. The first tables are kept small enough for the
// processor's cache, so partitions pay even where memory is plentiful.

const (
	cachedBytes = 8 << 20  // the room of a first table
	pageBytes   = 32 << 10 // the most that a partition buffers
	// A table that has not halved its input is passed by for this many times as
	// many entries.
	bypassFactor = 32
)

// counting is the making of one census.
type counting struct {
	*Engine
	census *census
	specs  []framework.Port
	ports  []port
	share  int
}

// inputs calls a worker with the keys and the weights of every port: of at most that
// many of its pieces, from the first to the last.
func (c *counting) inputs(ctx context.Context, pieces int, worker func(iter.Seq[input]) error) error {
	starts := []int{0}
	for i, p := range c.ports {
		starts = append(starts, starts[i]+min(p.pieces(), pieces))
	}
	return c.crew.run(ctx, starts[len(c.ports)], func(items iter.Seq[int]) error {
		var failure error
		err := worker(func(yield func(input) bool) {
			for i := range items {
				port, _ := slices.BinarySearch(starts[1:], i+1)
				piece := (i - starts[port]) * (c.ports[port].pieces() - 1) / max(1, starts[port+1]-starts[port]-1)
				v, key, err := openKey(ctx, c.ports[port], piece, c.specs[port].Key)
				if failure = err; err != nil || !yield(input{port: port, key: key, weights: v.weights()}) {
					return
				}
			}
		})
		return cmp.Or(failure, err)
	})
}

// input is the keys of a piece.
type input struct {
	port    int
	key     []*column.Vector
	weights []int64 // nil if all are one
}

// countNulls notes the rows that belong to no entry.
func (c *counting) countNulls(in input, nulls column.Bitmap) {
	n := int64(nulls.Count())
	if in.weights != nil {
		n = 0
		for row := range nulls.All {
			n += in.weights[row]
		}
	}
	atomic.AddInt64(&c.census.nulls[in.port], n)
}

func (c *counting) countHashed(ctx context.Context) (err error) {
	var rows int64
	for _, p := range c.ports {
		rows += min(p.most(), 1<<48)
	}
	parts := c.newPartitions(0, rows)
	defer func() { err = cmp.Or(err, parts.Close()) }()
	var mu sync.Mutex
	var all *counter
	err = c.inputs(ctx, math.MaxInt, func(inputs iter.Seq[input]) error {
		own := c.newCounter(min(c.share/2, cachedBytes))
		own.start(parts, 0)
		for in := range inputs {
			if own.addInput(in); own.err != nil {
				return own.err
			}
		}
		mu.Lock()
		defer mu.Unlock()
		if all == nil {
			all = own
			return nil
		}
		return all.merge(own)
	})
	if err != nil {
		return err
	}
	return all.finish(ctx)
}

// partitions divides entries by some bits of their hashes.
type partitions struct {
	*spill.Stacks
	skip, bits int // of the hash: those used before, and here
	pageBytes  int
	entries    int64 // the most that each is likely to get
	used       atomic.Bool
}

// newPartitions makes enough partitions that each one's share of some entries should
// fit in a worker's room, as far as there is memory for their pages.
func (c *counting) newPartitions(skip int, entries int64) *partitions {
	const entryBytes, leastPage, leastBits, mostBits = 128, 8 << 10, 4, 12
	wanted := bits.Len64(uint64(entries / int64(max(1, c.share/2/entryBytes))))
	if skip == 0 {
		wanted = max(wanted, 8) // so that their tables suit the cache
	}
	p := &partitions{skip: skip, bits: max(leastBits, min(wanted, mostBits, bits.Len(uint(c.share/4/leastPage))-1))}
	p.entries = entries>>p.bits + 1
	p.Stacks, p.pageBytes = c.space.NewStacks(1<<p.bits), min(max(c.share/4>>p.bits, 1<<10), pageBytes)
	return p
}

// counter is one worker's table, with the pages into which it overflows.
type counter struct {
	*counting
	table   keyTable
	degrees []int64 // by id and port
	room    int

	parts  *partitions
	pages  [][]byte
	fed    int // entries since the table was empty
	bypass int // entries that are still to go straight to the partitions
	err    error

	words, counts []int64 // scratch
}

func (c *counting) newCounter(room int) *counter {
	return &counter{counting: c, table: keyTable{textual: c.census.form.textual()}, room: room}
}

func (c *counter) start(parts *partitions, keys int) {
	c.parts, c.bypass = parts, 0
	c.empty(keys)
}

func (c *counter) empty(keys int) {
	c.table.reset(keys)
	c.degrees, c.fed = c.degrees[:0], 0
}

func (c *counter) addInput(in input) {
	e := c.census.form.entries(in.key, &c.words)
	c.countNulls(in, e.nulls)
	counts := in.weights
	if e.codes != nil || e.nulls != nil {
		counts = resize(&c.counts, len(e.words))
		sumByEntry(counts, e, in.weights)
	}
	for i, word := range e.words {
		n, text := int64(1), ""
		if counts != nil {
			if n = counts[i]; n == 0 {
				continue
			}
		}
		if c.table.textual {
			text = e.texts[i]
		}
		add(c, word, text, in.port, n)
	}
}

// sumByEntry sets the rows that each entry stands for.
func sumByEntry(counts []int64, e entries, weights []int64) {
	clear(counts)
	if e.nulls == nil && weights == nil {
		for _, code := range e.codes {
			counts[code]++
		}
		return
	}
	for row := range max(len(e.codes), len(e.words)) {
		entry, n := row, int64(1)
		if e.codes != nil {
			entry = int(e.codes[row])
		}
		if weights != nil {
			n = weights[row]
		}
		if !e.nulls.Has(row) {
			counts[entry] += n
		}
	}
}

// add counts n rows of a key in a port.
func add[T string | []byte](c *counter, word int64, text T, port int, n int64) {
	if c.bypass > 0 {
		c.bypass--
		write(c, word, text, port, n)
		return
	}
	c.fed++
	ports := len(c.ports)
	at := int(idOf(&c.table, word, text)) * ports
	if at < len(c.degrees) {
		c.degrees[at+port] += n
		return
	}
	for range ports {
		c.degrees = append(c.degrees, 0)
	}
	c.degrees[at+port] = n
	// A few keys always fit, and so do those that no bits are left to divide.
	if keys := c.table.len(); c.table.bytes()+16*len(c.degrees) > c.room && keys > 16 && c.parts.skip < 64 {
		if c.fed < 2*keys {
			c.bypass = bypassFactor * keys
		}
		c.overflow()
	}
}

// drain passes on every count of the table, and empties it.
func (c *counter) drain(to func(word int64, text []byte, port int, n int64)) {
	for id, word := range c.table.words {
		var text []byte
		if c.table.textual {
			text = c.table.textOf(int32(id))
		}
		for port, n := range c.degrees[id*len(c.ports):][:len(c.ports)] {
			if n > 0 {
				to(word, text, port, n)
			}
		}
	}
	c.empty(c.table.len() - 1)
}

func (c *counter) overflow() {
	if c.parts.used.Store(true); c.pages == nil {
		c.pages = make([][]byte, 1<<c.parts.bits)
	}
	c.drain(func(word int64, text []byte, port int, n int64) { write(c, word, text, port, n) })
}

// write appends an entry to its partition's page: its word, and then as varints
// its port, its count, and the length of the text that follows.
func write[T string | []byte](c *counter, word int64, text T, port int, n int64) {
	const fixed = 8 + 3*binary.MaxVarintLen64 + 16 // and what a stack adds to a page
	part := int(spread(word) << c.parts.skip >> (64 - c.parts.bits))
	page := c.pages[part]
	if need := fixed + len(text); cap(page)-len(page) < need {
		if page = c.push(part); cap(page) < need {
			page = make([]byte, 0, max(c.parts.pageBytes, need))
		}
	}
	page = le.AppendUint64(page, uint64(word))
	if int64(port)|n|int64(len(text)) < 0x80 {
		page = append(page, byte(port), byte(n), byte(len(text)))
	} else {
		page = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(page, uint64(port)), uint64(n)), uint64(len(text)))
	}
	if len(text) > 0 {
		page = append(page, text...)
	}
	c.pages[part] = page
}

// addPage counts what [write] has put on a page.
func (c *counter) addPage(page []byte) {
	for len(page) > 0 {
		word, port, n, size := int64(le.Uint64(page)), uint64(page[8]), uint64(page[9]), uint64(page[10])
		if port|n|size < 0x80 {
			page = page[11:]
		} else {
			port, page = uvarint(page[8:])
			n, page = uvarint(page)
			size, page = uvarint(page)
		}
		add(c, word, page[:size], int(port), int64(n))
		page = page[size:]
	}
}

func uvarint(data []byte) (n uint64, rest []byte) {
	n, size := binary.Uvarint(data)
	return n, data[size:]
}

// push hands over a partition's page, and returns the memory if it is free again.
func (c *counter) push(part int) []byte {
	page := c.pages[part]
	if c.pages[part] = nil; len(page) > 0 && c.err == nil {
		page, c.err = c.parts.Push(part, page)
	}
	return page[:0]
}

func (c *counter) flush() error {
	for part := range c.pages {
		c.push(part)
	}
	return c.err
}

// merge takes over the counts of another worker.
func (c *counter) merge(other *counter) error {
	if c.parts.used.Load() {
		other.overflow()
	} else {
		other.drain(func(word int64, text []byte, port int, n int64) { add(c, word, text, port, n) })
	}
	return cmp.Or(other.flush(), c.err)
}

// finish adds the keys that have been counted to the census.
func (c *counter) finish(ctx context.Context) error {
	if !c.parts.used.Load() {
		return c.emit()
	}
	if c.overflow(); c.flush() != nil {
		return c.err
	}
	c.table, c.degrees = keyTable{textual: c.table.textual}, nil // the next workers need the memory
	return c.crew.run(ctx, 1<<c.parts.bits, func(parts iter.Seq[int]) error {
		next := c.newCounter(c.share * 3 / 4)
		for part := range parts {
			if err := next.count(ctx, c.parts, part); err != nil {
				return err
			}
		}
		return nil
	})
}

// count adds a partition's keys to the census.
func (c *counter) count(ctx context.Context, from *partitions, part int) (err error) {
	c.start(c.newPartitions(from.skip+from.bits, from.entries), c.table.len()) // it will be much like the last
	defer func() { err = cmp.Or(err, c.parts.Close()) }()
	for page := []byte(nil); ; {
		if page, err = from.Pop(part, page); cmp.Or(err, c.err, ctx.Err()) != nil {
			return cmp.Or(err, c.err, ctx.Err())
		} else if page == nil {
			return c.finish(ctx)
		}
		c.addPage(page)
	}
}

func (c *counter) emit() error {
	for lo := 0; lo < c.table.len(); lo += blockKeys {
		hi := min(lo+blockKeys, c.table.len())
		key := c.census.form.vectors(c.table.keys(lo, hi))
		if err := c.census.add(key, c.degrees[lo*len(c.ports):hi*len(c.ports)]); err != nil {
			return err
		}
	}
	return nil
}

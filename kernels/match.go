package kernels

import (
	"math/bits"
	"slices"
	"sync"
)

// CountMatches sets dst[i] to the number of rows of the inner key that equal row
// i of the outer key. The keys have the same number of columns, of comparable
// types. A row with a NULL matches nothing.
//
// Rows are compared by [Hash], which is exact for one column of integers, dates
// or timestamps. Other unequal rows match with a chance of 2⁻⁶⁴ for each pair,
// and so do always two fractional decimals that round to one float.
func CountMatches(dst []int32, outer, inner []Column) {
	if len(outer) != len(inner) {
		panic("kernels: keys differ in their number of columns")
	}
	dst = dst[:keyRows(outer)]
	counts := counters.Get().(*counter)
	defer counters.Put(counts)
	counts.reset(keyRows(inner))
	nulls := anyNull(inner)
	for b := range blocks(inner) {
		b.hash(b.hashes, gamma, inner)
		counts.add(without(b.hashes, nulls[b.lo>>6:bitmapWords(b.hi)]))
	}
	for b := range blocks(outer) {
		b.hash(b.hashes, gamma, outer)
		counts.probe(dst[b.lo:b.hi], b.hashes)
	}
	for i, w := range anyNull(outer) {
		for ; w != 0; w &= w - 1 {
			dst[i<<6|bits.TrailingZeros64(w)] = 0
		}
	}
}

// without removes the given rows from hashes, and changes the order of the rest.
func without(hashes, rows []uint64) []uint64 {
	for i, w := range slices.Backward(rows) {
		for w != 0 {
			row, last := bits.Len64(w)-1, len(hashes)-1
			hashes[i<<6|row] = hashes[last]
			hashes, w = hashes[:last], w&^(1<<row)
		}
	}
	return hashes
}

// anyNull returns the rows that are NULL in any column.
func anyNull(cols []Column) []uint64 {
	nulls := make([]uint64, bitmapWords(keyRows(cols)))
	for _, c := range cols {
		for i, w := range c.nulls[:min(len(c.nulls), len(nulls))] {
			nulls[i] |= w
		}
	}
	return nulls
}

// counter counts hashes. Its table has a bucket for every one or two rows, so
// nearly every look-up reads one cache line and takes no branch that depends on
// the data. What does not fit in its bucket goes to a map.
type counter struct {
	table []bucket
	spill map[uint64]int32
}

// Allocating a table would cost as much as filling it.
var counters = sync.Pool{New: func() any { return new(counter) }}

func (c *counter) reset(rows int) {
	n := 1 << bits.Len(uint(rows/2))
	c.table, c.spill = slices.Grow(c.table[:0], n)[:n], map[uint64]int32{}
	clear(c.table)
}

const (
	slots   = 4
	spilled = -1
)

// bucket fills a cache line. The AVX2 kernel depends on its layout.
type bucket struct {
	hashes [slots]uint64    // filled in order; a free slot has hash 0 and count 0
	counts [slots + 1]int32 // the last is that of any other hash: 0 or spilled
	used   uint8
	_      [11]byte
}

func home(table []bucket, h uint64) *bucket { return &table[h&uint64(len(table)-1)] }

// slot returns the first slot that has hash h, or else none. It takes no branch.
func (b *bucket) slot(h uint64, none uint8) int {
	found := bit(b.hashes[0] == h) + 2*bit(b.hashes[1] == h) + 4*bit(b.hashes[2] == h) + 8*bit(b.hashes[3] == h)
	return bits.TrailingZeros64(found | 1<<(none&7))
}

func (b *bucket) count(h uint64) int32 { return b.counts[b.slot(h, slots)] }

func (c *counter) add(hashes []uint64) {
	table := c.table
	for _, h := range hashes {
		b := home(table, h)
		slot := b.slot(h, b.used)
		if slot >= slots {
			b.counts[slots] = spilled
			c.spill[h]++
			continue
		}
		b.hashes[slot] = h
		b.counts[slot]++
		b.used += uint8(bit(uint8(slot) == b.used))
	}
}

func (c *counter) probe(dst []int32, hashes []uint64) {
	active.probeCounts(dst, hashes, c.table)
	for i, n := range dst {
		if n == spilled {
			dst[i] = c.spill[hashes[i]]
		}
	}
}

package kernels

import "math/bits"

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
	counts := counter{table: make([]bucket, 1<<bits.Len(uint(keyRows(inner)/2))), spill: map[uint64]int32{}}
	nulls := anyNull(inner)
	hashBlocks(inner, func(lo int, hashes []uint64) {
		for i, h := range hashes {
			if member(nulls, uint32(lo+i)) == 0 {
				counts.add(h)
			}
		}
	})
	hashBlocks(outer, func(lo int, hashes []uint64) { counts.probe(dst[lo:lo+len(hashes)], hashes) })
	for i, w := range anyNull(outer) {
		for ; w != 0; w &= w - 1 {
			dst[i<<6|bits.TrailingZeros64(w)] = 0
		}
	}
}

func hashBlocks(cols []Column, yield func(lo int, hashes []uint64)) {
	rows := keyRows(cols)
	buf, hashes := make([]int64, min(rows, blockRows)), make([]uint64, min(rows, blockRows))
	for lo := 0; lo < rows; lo += blockRows {
		n := min(blockRows, rows-lo)
		hashBlock(hashes[:n], buf[:n], lo, gamma, cols)
		yield(lo, hashes[:n])
	}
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

const (
	slots   = 4
	spilled = -1
)

// bucket fills a cache line. The AVX2 kernel depends on its layout.
type bucket struct {
	hashes [slots]uint64    // filled in order; a free slot has hash 0 and count 0
	counts [slots + 1]int32 // the last is that of any other hash: 0 or spilled
	used   int32
	_      [2]int32
}

func home(table []bucket, h uint64) *bucket { return &table[h&uint64(len(table)-1)] }

// slot returns the first slot that has hash h, or else the last of counts.
func (b *bucket) slot(h uint64) int {
	return bits.TrailingZeros64(bit(b.hashes[0] == h) | bit(b.hashes[1] == h)<<1 | bit(b.hashes[2] == h)<<2 | bit(b.hashes[3] == h)<<3 | 1<<slots)
}

func (b *bucket) count(h uint64) int32 { return b.counts[b.slot(h)] }

func (c *counter) add(h uint64) {
	b := home(c.table, h)
	slot := min(b.slot(h), int(b.used))
	if slot == slots {
		b.counts[slots] = spilled
		c.spill[h]++
		return
	}
	b.hashes[slot] = h
	b.counts[slot]++
	b.used = max(b.used, int32(slot+1))
}

func (c *counter) probe(dst []int32, hashes []uint64) {
	active.probeCounts(dst, hashes, c.table)
	for i, n := range dst {
		if n == spilled {
			dst[i] = c.spill[hashes[i]]
		}
	}
}

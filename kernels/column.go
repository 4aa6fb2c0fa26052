package kernels

import (
	"iter"
	"math/bits"
	"sync"
)

// Column is a column of keys, made by the function that is named for its type.
// It shares that function's slices, and is safe for concurrent use.
type Column struct {
	rows  int
	nulls []uint64
	// words returns the words of len(buf) rows from lo on, NULL or not: either
	// in buf, or in memory that must not be changed.
	words func(buf []int64, lo int) []int64
}

// keyRows returns the length of the columns of a key.
func keyRows(cols []Column) int {
	for _, c := range cols[1:] {
		if c.rows != cols[0].rows {
			panic("kernels: columns differ in length")
		}
	}
	return cols[0].rows
}

// blockRows is how many rows are hashed at a time: their words and hashes stay
// in the cache from one column of a key to the next.
const blockRows = 2048

// block is the rows from lo to hi-1, with scratch space for each.
type block struct {
	lo, hi int
	buf    []int64
	hashes []uint64
}

type scratch struct {
	buf    [blockRows]int64
	hashes [blockRows]uint64
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// blocks cuts the rows of a key into blocks.
func blocks(cols []Column) iter.Seq[block] {
	return func(yield func(block) bool) {
		rows, s := keyRows(cols), scratches.Get().(*scratch)
		for lo := 0; lo < rows; lo += blockRows {
			n := min(blockRows, rows-lo)
			if !yield(block{lo, lo + n, s.buf[:n], s.hashes[:n]}) {
				break
			}
		}
		scratches.Put(s)
	}
}

// words returns the block's words of a column, valid until the next call.
func (b block) words(c Column) []int64 {
	words := c.words(b.buf, b.lo)
	if len(c.nulls) == 0 {
		return words
	}
	for i, w := range c.nulls[b.lo>>6 : bitmapWords(b.hi)] {
		if w != 0 && &words[0] != &b.buf[0] {
			words = b.buf[:copy(b.buf, words)]
		}
		for ; w != 0; w &= w - 1 {
			words[i<<6|bits.TrailingZeros64(w)] = nullWord
		}
	}
	return words
}

func (b block) hash(dst []uint64, key uint64, cols []Column) {
	active.hashFirst(dst, b.words(cols[0]), key)
	for _, c := range cols[1:] {
		active.hashNext(dst, b.words(c), dst)
	}
}

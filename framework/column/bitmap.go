package column

import "math/bits"

// Bitmap is a set of rows: row i is bit i%64 of word i/64. Bits past the last
// row are zero. A nil Bitmap is the empty set of any length.
type Bitmap []uint64

// NewBitmap returns an empty set with room for n rows.
func NewBitmap(n int) Bitmap { return make(Bitmap, (n+63)/64) }

// FullBitmap returns the set of all n rows.
func FullBitmap(n int) Bitmap {
	b := NewBitmap(n)
	b.Invert(n)
	return b
}

// Has reports whether row i is in the set.
func (b Bitmap) Has(i int) bool { return b != nil && b[i>>6]>>(i&63)&1 != 0 }

// Set adds row i.
func (b Bitmap) Set(i int) { b[i>>6] |= 1 << (i & 63) }

// And removes the rows that are not in c.
func (b Bitmap) And(c Bitmap) {
	for i, w := range c {
		b[i] &= w
	}
	clear(b[len(c):])
}

// AndNot removes the rows of c.
func (b Bitmap) AndNot(c Bitmap) {
	for i, w := range c {
		b[i] &^= w
	}
}

// Or adds the rows of c.
func (b Bitmap) Or(c Bitmap) {
	for i, w := range c {
		b[i] |= w
	}
}

// Invert replaces a set of n rows by its complement.
func (b Bitmap) Invert(n int) {
	for i := range b {
		b[i] = ^b[i]
	}
	if n&63 != 0 {
		b[n>>6] &= 1<<(n&63) - 1
	}
}

// Count returns the number of rows in the set.
func (b Bitmap) Count() int {
	n := 0
	for _, w := range b {
		n += bits.OnesCount64(w)
	}
	return n
}

// All yields the rows in ascending order.
func (b Bitmap) All(yield func(row int) bool) {
	for i, w := range b {
		for ; w != 0; w &= w - 1 {
			if !yield(i<<6 | bits.TrailingZeros64(w)) {
				return
			}
		}
	}
}

// Rows lists the rows in ascending order.
func (b Bitmap) Rows() []int32 {
	rows, n := make([]int32, b.Count()), 0
	for i, w := range b {
		for ; w != 0; w &= w - 1 {
			rows[n] = int32(i<<6 | bits.TrailingZeros64(w))
			n++
		}
	}
	return rows
}

package keys

import (
	"math"
	"math/bits"

	"github.com/cardctl/cardctl/framework/column"
)

// Rank returns the distinct values in ascending order, and each value's position
// among them. A NULL row gets -1.
func Rank(values []int64, nulls column.Bitmap) (ranks []int32, distinct []int64) {
	least, most := int64(math.MaxInt64), int64(math.MinInt64)
	for row, n := range values {
		if !nulls.Has(row) {
			least, most = min(least, n), max(most, n)
		}
	}
	span := uint64(most - least)
	if least <= most && span/bitsPerRow < uint64(len(values)) && span < math.MaxInt32 {
		return rankNarrow(values, nulls, least, int(span)+1)
	}
	return rankWide(values, nulls, least, bits.Len64(span))
}

// bitsPerRow is the widest range, for each row, at which a bitmap beats a sort.
const bitsPerRow = 512

// rankNarrow marks the values in a bitmap. A rank is then a count of the bits below.
func rankNarrow(values []int64, nulls column.Bitmap, least int64, width int) (ranks []int32, distinct []int64) {
	present := column.NewBitmap(width)
	for row, n := range values {
		if !nulls.Has(row) {
			present.Set(int(n - least))
		}
	}
	before := make([]int32, len(present))
	distinct = make([]int64, 0, present.Count())
	for i, word := range present {
		for before[i] = int32(len(distinct)); word != 0; word &= word - 1 {
			distinct = append(distinct, least+int64(i<<6|bits.TrailingZeros64(word)))
		}
	}
	ranks = make([]int32, len(values))
	for row, n := range values {
		if ranks[row] = -1; !nulls.Has(row) {
			at := uint64(n - least)
			ranks[row] = before[at>>6] + int32(bits.OnesCount64(present[at>>6]&(1<<(at&63)-1)))
		}
	}
	return ranks, distinct
}

// rankWide sorts the rows by their distances from the least value, which have that
// many bits, a byte at a time.
func rankWide(values []int64, nulls column.Bitmap, least int64, width int) (ranks []int32, distinct []int64) {
	type item struct {
		distance uint64
		row      int32
	}
	ranks = make([]int32, len(values))
	items, spare := make([]item, 0, len(values)), make([]item, len(values))
	for row, n := range values {
		if ranks[row] = -1; !nulls.Has(row) {
			items = append(items, item{uint64(n - least), int32(row)})
		}
	}
	for shift := 0; shift < width; shift += 8 {
		var next [257]int32
		for _, it := range items {
			next[1+it.distance>>shift&255]++
		}
		for digit := range 256 {
			next[digit+1] += next[digit]
		}
		for _, it := range items {
			at := &next[it.distance>>shift&255]
			spare[*at], *at = it, *at+1
		}
		items, spare = spare[:len(items)], items
	}
	for i, it := range items {
		if i == 0 || it.distance != items[i-1].distance {
			distinct = append(distinct, least+int64(it.distance))
		}
		ranks[it.row] = int32(len(distinct) - 1)
	}
	return ranks, distinct
}

package keys

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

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
	if span := uint64(most - least); least <= most && span/bitsPerRow < uint64(len(values)) && span < math.MaxInt32 {
		return rankNarrow(values, nulls, least, int(span)+1)
	}
	return rankWide(values, nulls)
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

func rankWide(values []int64, nulls column.Bitmap) (ranks []int32, distinct []int64) {
	enc := Encode(false, []*column.Vector{{Type: column.Int.Type(), Ints: values, Nulls: nulls}})
	ranks = enc.IDs[0]
	type first struct {
		value int64
		id    int32
	}
	firsts := make([]first, 0, enc.Keys)
	for row, id := range ranks {
		if int(id) == len(firsts) {
			firsts = append(firsts, first{values[row], id})
		}
	}
	slices.SortFunc(firsts, func(a, b first) int { return cmp.Compare(a.value, b.value) })
	distinct, rankOf := make([]int64, enc.Keys), make([]int32, enc.Keys)
	for rank, f := range firsts {
		distinct[rank], rankOf[f.id] = f.value, int32(rank)
	}
	for row, id := range ranks {
		if id >= 0 {
			ranks[row] = rankOf[id]
		}
	}
	return ranks, distinct
}

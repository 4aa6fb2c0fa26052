package keys

import (
	"cmp"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// Rank returns the distinct values in ascending order, and each value's position
// among them. A NULL row gets -1.
func Rank(values []int64, nulls column.Bitmap) (ranks []int32, distinct []int64) {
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

package keys

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/kernels"
)

// CountMatches returns, for each row of the outer key, how many rows of the
// inner key equal it. The keys have one or more columns, of pairwise comparable
// types. A row with a NULL matches nothing.
//
// It compares 64-bit hashes, so it suits samples; [Encode] compares values.
func CountMatches(outer, inner []*column.Vector) []int32 {
	left, right := make([]kernels.Column, len(outer)), make([]kernels.Column, len(inner))
	for i, a := range outer {
		if b := inner[i]; a.Type == b.Type && a.Type.Kind.Layout() == column.Ints {
			// No conversion is needed, so long decimals stay apart.
			left[i], right[i] = kernels.Integer(a.Ints, a.Nulls), kernels.Integer(b.Ints, b.Nulls)
		} else {
			left[i], right[i] = kernelColumn(a), kernelColumn(b)
		}
	}
	counts := make([]int32, outer[0].Len())
	kernels.CountMatches(counts, left, right)
	return counts
}

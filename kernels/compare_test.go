package kernels

import (
	"cmp"
	"fmt"
	"testing"
)

// orderFloats is SQL's order. That of package cmp has NaN least.
func orderFloats(a, b float64) int { return cmp.Compare(-b, -a) }

func checkRange[T any](t *testing.T, d draws, one func() T, order func(a, b T) int, kernel func([]uint64, []T, T, T, []uint64)) {
	values, nulls := drawRows(d, one), d.nulls()
	for range 12 {
		lo, hi := one(), one()
		checkBitmap(t, fmt.Sprint("from ", lo, " to ", hi), d.rows,
			func(dst []uint64) { kernel(dst, values, lo, hi, nulls) },
			func(i int) bool { return !has(nulls, i) && order(lo, values[i]) <= 0 && order(values[i], hi) <= 0 })
	}
}

func TestRange(t *testing.T) {
	eachLength(t, func(t *testing.T, d draws) {
		checkRange(t, d, d.int, cmp.Compare, RangeInts)
		checkRange(t, d, d.float, orderFloats, RangeFloats)
		checkRange(t, d, func() float64 { return edgeFloats[d.IntN(6)] }, orderFloats, RangeFloats)
	})
}

func checkCompare[T any](t *testing.T, d draws, one func() T, order func(a, b T) int, kernel func([]uint64, Op, []T, []T, []uint64, []uint64)) {
	a, b, aNulls, bNulls := drawRows(d, one), drawRows(d, one), d.nulls(), d.nulls()
	for op, holds := range map[Op][3]bool{ // if a is less, equal and greater
		Eq: {false, true, false}, Ne: {true, false, true},
		Lt: {true, false, false}, Le: {true, true, false},
		Gt: {false, false, true}, Ge: {false, true, true},
	} {
		checkBitmap(t, fmt.Sprintf("op %d on %T", op, a), d.rows,
			func(dst []uint64) { kernel(dst, op, a, b, aNulls, bNulls) },
			func(i int) bool { return !has(aNulls, i) && !has(bNulls, i) && holds[1+order(a[i], b[i])] })
	}
}

func TestCompare(t *testing.T) {
	eachLength(t, func(t *testing.T, d draws) {
		checkCompare(t, d, d.int, cmp.Compare, CompareInts)
		checkCompare(t, d, d.float, orderFloats, CompareFloats)
		checkCompare(t, d, func() float64 { return edgeFloats[d.IntN(6)] }, orderFloats, CompareFloats)
	})
}

func TestMatchCodes(t *testing.T) {
	eachLength(t, func(t *testing.T, d draws) {
		for _, entries := range []int{0, 1, 64, 65, 256, 257, 1000} {
			match, nulls := bitmapOf(entries, func(int) bool { return d.IntN(2) == 0 }), d.nulls()
			codes := drawRows(d, func() uint32 {
				if d.IntN(10) == 0 {
					return d.Uint32() >> d.IntN(24) // mostly past the end
				}
				return d.Uint32N(uint32(entries + 1))
			})
			checkBitmap(t, fmt.Sprint(entries, " entries"), d.rows,
				func(dst []uint64) { MatchCodes(dst, codes, match, nulls) },
				func(i int) bool { return !has(nulls, i) && has(match, int(codes[i])) })
		}
	})
}

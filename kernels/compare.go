package kernels

import "math"

// RangeInts overwrites the bitmap dst with the rows that are not NULL and lie
// from lo to hi, both included. It serves every type that is stored as int64.
func RangeInts(dst []uint64, values []int64, lo, hi int64, nulls []uint64) {
	dst = dst[:bitmapWords(len(values))]
	if lo > hi {
		clear(dst)
		return
	}
	active.rangeInts(dst, values, lo, uint64(hi-lo))
	remove(dst, nulls)
}

// RangeFloats is [RangeInts] for floats. As in SQL, -0 equals 0, and NaN equals
// itself and is greater than +Inf: a range with no upper end has hi = NaN.
func RangeFloats(dst []uint64, values []float64, lo, hi float64, nulls []uint64) {
	dst = dst[:bitmapWords(len(values))]
	switch inf := math.Inf(1); {
	case !math.IsNaN(hi):
		active.rangeFloats(dst, values, lo, hi)
	case !math.IsNaN(lo):
		active.rangeFloatsOrNaN(dst, values, lo, inf)
	default:
		active.rangeFloatsOrNaN(dst, values, inf, -inf)
	}
	remove(dst, nulls)
}

// Op is a comparison.
type Op uint8

// The comparisons: =, <>, <, <=, > and >=.
const (
	Eq Op = iota
	Ne
	Lt
	Le
	Gt
	Ge
)

// CompareInts overwrites the bitmap dst with the rows where "a op b" holds and
// neither side is NULL.
func CompareInts(dst []uint64, op Op, a, b []int64, aNulls, bNulls []uint64) {
	compare(dst, op, a, b, aNulls, bNulls, active.equalInts, active.lessInts)
}

// CompareFloats is [CompareInts] for floats, in the order of [RangeFloats].
func CompareFloats(dst []uint64, op Op, a, b []float64, aNulls, bNulls []uint64) {
	compare(dst, op, a, b, aNulls, bNulls, active.equalFloats, active.lessFloats)
}

// compare gets six comparisons from two, which is sound in a total order.
func compare[T int64 | float64](dst []uint64, op Op, a, b []T, aNulls, bNulls []uint64, equal, less func([]uint64, []T, []T)) {
	if len(a) != len(b) {
		panic("kernels: columns differ in length")
	}
	dst = dst[:bitmapWords(len(a))]
	switch op {
	case Eq, Ne:
		equal(dst, a, b)
	case Lt, Ge:
		less(dst, a, b)
	case Gt, Le:
		less(dst, b, a)
	default:
		panic("kernels: unknown comparison")
	}
	if op == Ne || op == Ge || op == Le {
		invert(dst, len(a))
	}
	remove(dst, aNulls)
	remove(dst, bNulls)
}

// MatchCodes overwrites the bitmap dst with the rows that are not NULL and
// whose code is in match, a bitmap of dictionary entries. A predicate on text
// thus runs once for each entry. Codes past the end of match are not in it.
func MatchCodes(dst []uint64, codes []uint32, match, nulls []uint64) {
	dst = dst[:bitmapWords(len(codes))]
	if len(match) <= 4 {
		active.matchFewCodes(dst, codes, match)
	} else {
		active.matchCodes(dst, codes, match)
	}
	remove(dst, nulls)
}

package expr

import (
	"math"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/kernels"
)

// A span is the values of one type from lo to hi, both included. A comparison
// with a constant of any comparable type is a span of the column's own type,
// which a kernel tests without converting a row.
//
// The ends are stored values or, for floats, their ranks.
type span struct{ lo, hi int64 }

var (
	noValues  = span{math.MaxInt64, math.MinInt64}
	allValues = span{math.MinInt64, math.MaxInt64}
)

func hasSpans(t column.Type) bool { return t.Kind != column.Null && t.Kind.Layout() != column.Coded }

// The ranks of the two greatest floats.
const (
	infinityRank = 0x7ff << 52
	nanRank      = infinityRank + 1
)

// rank numbers the floats consecutively in SQL's order: the two zeros are one,
// and NaN is last.
func rank(f float64) int64 {
	switch {
	case math.IsNaN(f):
		return nanRank
	case f < 0:
		return -int64(math.Float64bits(-f))
	}
	return int64(math.Float64bits(math.Abs(f)))
}

// unrank inverts rank. A rank beyond either end gives the float at that end.
func unrank(r int64) float64 {
	switch {
	case r >= nanRank:
		return math.NaN()
	case r < 0:
		return -math.Float64frombits(uint64(-max(r, -infinityRank)))
	}
	return math.Float64frombits(uint64(r))
}

// spanOf returns the values x of type t for which "x op c" holds. The operator
// is Eq, Lt, Le, Gt or Ge, and c is not NULL.
func spanOf(t column.Type, op Op, c column.Value) span {
	equal, beyond := locate(t, c)
	switch {
	case beyond > 0 && (op == Lt || op == Le), beyond < 0 && (op == Gt || op == Ge):
		return allValues
	case beyond != 0:
		return noValues
	case op == Eq:
		return equal
	case op == Le:
		return span{math.MinInt64, equal.hi}
	case op == Ge:
		return span{equal.lo, math.MaxInt64}
	case op == Lt && equal.lo > math.MinInt64:
		return span{math.MinInt64, equal.lo - 1}
	case op == Gt && equal.hi < math.MaxInt64:
		return span{equal.hi + 1, math.MaxInt64}
	}
	return noValues
}

// locate returns the least value of type t that is not below c and the greatest
// that is not above it; or 1 or -1 if c is above or below them all.
func locate(t column.Type, c column.Value) (equal span, beyond int) {
	switch {
	case t.Kind == float:
		r := rank(c.Number())
		return span{r, r}, 0
	case c.Type.Kind == float:
		return locateFloat(t, c)
	}
	up, down := factors(c.Type, t)
	x, err := multiply(c.Int, up)
	if err != nil {
		return noValues, int(sign(c.Int))
	}
	floor := floorDiv(x, down)
	return span{floor + int64(bit(x%down != 0)), floor}, 0
}

// factors returns the fraction up/down that turns a stored value of one type
// into one of another. The types are comparable, and stored as integers.
func factors(from, to column.Type) (up, down int64) {
	switch {
	case from.Kind == date && to.Kind == timestamp:
		return column.MicrosPerDay, 1
	case from.Kind == timestamp && to.Kind == date:
		return 1, column.MicrosPerDay
	case from.Scale < to.Scale:
		return pow10[to.Scale-from.Scale], 1
	}
	return 1, pow10[from.Scale-to.Scale]
}

// locateFloat bisects, because the comparison rounds x to a float, so that many
// large values can equal c.
func locateFloat(t column.Type, c column.Value) (equal span, beyond int) {
	order := func(x int64) int { return column.Compare(column.Value{Type: t, Valid: true, Int: x}, c) }
	within := allValues
	if guess := c.Float * float64(pow10[t.Scale]); math.Abs(guess) < 1<<50 {
		within = span{int64(guess) - 2, int64(guess) + 2}
	}
	switch {
	case order(within.hi) < 0:
		return noValues, 1
	case order(within.lo) > 0:
		return noValues, -1
	}
	equal = span{within.search(func(x int64) bool { return order(x) >= 0 }), within.hi}
	if order(within.hi) > 0 {
		equal.hi = within.search(func(x int64) bool { return order(x) > 0 }) - 1
	}
	return equal, 0
}

// search returns the first value for which f holds. It must hold for s.hi.
func (s span) search(f func(int64) bool) int64 {
	for s.lo < s.hi {
		if mid := s.lo + int64(uint64(s.hi-s.lo)/2); f(mid) {
			s.hi = mid
		} else {
			s.lo = mid + 1
		}
	}
	return s.lo
}

// rows returns the rows of v whose value is in the span.
func (s span) rows(v *column.Vector) column.Bitmap {
	set := column.NewBitmap(v.Len())
	s.fill(set, v)
	return set
}

// fill is rows into a set that exists.
func (s span) fill(set column.Bitmap, v *column.Vector) {
	switch {
	case v.Type.Kind != float:
		kernels.RangeInts(set, v.Ints, s.lo, s.hi, v.Nulls)
	case s.lo > s.hi || s.lo > nanRank || s.hi < -infinityRank:
		clear(set)
	default:
		kernels.RangeFloats(set, v.Floats, unrank(s.lo), unrank(s.hi), v.Nulls)
	}
}

package expr

import (
	"math"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
)

// A conversion casts a value that is not NULL. Only the result's payload
// matters: the vector that receives it has the type.
type conversion func(column.Value) (column.Value, error)

// converter returns the conversion of e's values to type to, or nil if there is
// none.
func converter(e *Expr, to column.Type) conversion {
	switch from := e.Type; {
	case from == to, from.Kind == column.Null, from.Kind == boolean && to.Kind == integer:
		return func(v column.Value) (column.Value, error) { return v, nil }
	case to.Kind == text:
		return func(v column.Value) (column.Value, error) { return column.TextValue(toText(v)), nil }
	case from.Kind == text && to.Kind != column.Null:
		return func(v column.Value) (column.Value, error) { return parse(v.Text, to) }
	case from.Kind == integer && to.Kind == boolean:
		return func(v column.Value) (column.Value, error) { return column.BoolValue(v.Int != 0), nil }
	case to.Kind == column.Null || !from.Comparable(to):
		return nil
	case to.Kind == float:
		return func(v column.Value) (column.Value, error) { return column.FloatValue(v.Number()), nil }
	case from.Kind == float && to.Kind == integer:
		round := roundingOf(e)
		return func(v column.Value) (column.Value, error) { return storedValue(toInt(round(v.Float))) }
	case from.Kind == float:
		return func(v column.Value) (column.Value, error) { return storedValue(floatToDecimal(v.Float, to.Scale)) }
	default:
		f := rescaler(from, to)
		return func(v column.Value) (column.Value, error) { return storedValue(f(v.Int, 0)) }
	}
}

// convert casts o, the n values of e, to type to.
func convert(e *Expr, o operand, to column.Type, n int) operand {
	switch {
	case o.Type == to:
		return o
	case o.Type.Kind == column.Null:
		return constant(column.Value{Type: to}).expand(n).inherit(o)
	case isExact(o.Type.Kind) && to.Kind == float:
		return o.asFloat()
	case o.Type.Comparable(to) && o.Type.Kind != float:
		out := newVector(to, n)
		return pairwise(out, out.Ints, o, o, o.Ints, o.Ints, rescaler(o.Type, to)).inherit(o)
	}
	f := converter(e, to)
	return mapRows(to, []operand{o}, n, strict(func(a []column.Value) (column.Value, error) { return f(a[0]) })).inherit(o)
}

// rescaler converts between comparable types that are stored as integers. Its
// result ignores its second argument.
func rescaler(from, to column.Type) func(x, _ int64) (int64, error) {
	switch up, down := factors(from, to); {
	case to.Kind == date:
		return func(x, _ int64) (int64, error) { return floorDiv(x, down), nil }
	case to.Kind == timestamp:
		scale := inTime(multiply, math.MaxInt64)
		return func(x, _ int64) (int64, error) { return scale(x, up) }
	case down > 1:
		return func(x, _ int64) (int64, error) { return roundDiv(x, down), nil }
	default:
		return func(x, _ int64) (int64, error) { return multiply(x, up) }
	}
}

// asFloat converts numbers to floats, which never fails.
func (o operand) asFloat() operand {
	o.Vector = &column.Vector{Type: float.Type(), Floats: floatsOf(o.Vector), Nulls: o.Nulls}
	return o
}

func floatsOf(v *column.Vector) []float64 {
	if v.Type.Kind == float {
		return v.Floats
	}
	out, unit := make([]float64, len(v.Ints)), float64(pow10[v.Type.Scale])
	for i, x := range v.Ints {
		if out[i] = float64(x) / unit; x > 1<<53 || x < -1<<53 {
			out[i] = column.Value{Type: v.Type, Int: x}.Number()
		}
	}
	return out
}

// roundingOf returns how PostgreSQL rounds the values of e to whole numbers.
func roundingOf(e *Expr) func(float64) float64 {
	if standsForDecimal(e) {
		return math.Round
	}
	return math.RoundToEven
}

// toInt converts a whole float.
func toInt(f float64) (int64, error) {
	if f >= -1<<63 && f < 1<<63 {
		return int64(f), nil
	}
	return 0, errOverflow
}

// floatToDecimal keeps 15 significant digits before it rounds to the scale, as
// PostgreSQL does, so that 2.675 gives 2.68 although its float is a little less.
func floatToDecimal(f float64, scale uint8) (int64, error) {
	n, ok := scanNumber(strconv.FormatFloat(f, 'e', 14, 64))
	if !ok {
		return 0, errOverflow
	}
	return n.atScale(int(scale))
}

// toText returns v as a cast to text gives it.
func toText(v column.Value) string {
	if v.Type.Kind == interval {
		return formatInterval(v.Int)
	}
	return v.String()
}

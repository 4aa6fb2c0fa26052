package expr

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// maxExactScale is the greatest scale at which arithmetic yields a decimal.
// Beyond it, 64 bits leave too few digits before the point.
const maxExactScale = 12

var pow10 = func() (powers [column.MaxScale + 1]int64) {
	for i := range powers {
		powers[i] = int64(math.Pow10(i))
	}
	return powers
}()

// decimalType returns the type of a computed number with the given scale.
func decimalType(scale uint8) column.Type {
	if scale > maxExactScale {
		return float.Type()
	}
	return column.Type{Kind: decimal, Scale: scale}
}

func arithmetic() table {
	return table{
		Add: numeric(add, addFloats, commonScale),
		Sub: numeric(subtract, subtractFloats, commonScale),
		Mul: numeric(multiply, multiplyFloats, productScale),
		Mod: numeric(remainder, remainderFloats, commonScale),
		Div: {
			def(integer, onInts(divide), integer, integer),
			def(float, divideDecimals, decimal, decimal),
			def(float, onFloats(divideFloats), float, float),
		},
		Neg: unary(negate, func(x float64) float64 { return -x }),
	}
}

// A scaling gives the scale of a result from those of its operands, and the
// factors by which their stored values must first be multiplied.
type scaling func(a, b uint8) (scale uint8, upA, upB int64)

func commonScale(a, b uint8) (scale uint8, upA, upB int64) {
	scale = max(a, b)
	return scale, pow10[scale-a], pow10[scale-b]
}

func productScale(a, b uint8) (scale uint8, upA, upB int64) { return a + b, 1, 1 }

// numeric returns the forms of a binary operator on numbers.
func numeric(exact func(a, b int64) (int64, error), inexact func(a, b float64) (float64, error), scaled scaling) []form {
	typed := func(e *Expr) error {
		scale, _, _ := scaled(e.Args[0].Type.Scale, e.Args[1].Type.Scale)
		e.Type = decimalType(scale)
		return nil
	}
	decimals := func(e *Expr, args []operand, n int) operand {
		if e.Type.Kind == float {
			return onFloats(inexact)(e, []operand{args[0].asFloat(), args[1].asFloat()}, n)
		}
		_, upA, upB := scaled(args[0].Type.Scale, args[1].Type.Scale)
		if upA == upB {
			return onInts(exact)(e, args, n)
		}
		return onInts(func(a, b int64) (int64, error) {
			a, errA := multiply(a, upA)
			b, errB := multiply(b, upB)
			if errA != nil || errB != nil {
				return 0, errOverflow
			}
			return exact(a, b)
		})(e, args, n)
	}
	return []form{
		def(integer, onInts(exact), integer, integer),
		def(decimal, decimals, decimal, decimal).refined(typed),
		def(float, onFloats(inexact), float, float),
	}
}

// unary returns the forms of a function whose result has its argument's type.
func unary(exact func(int64) (int64, error), inexact func(float64) float64) []form {
	ints := onInts(func(x, _ int64) (int64, error) { return exact(x) })
	sameType := func(e *Expr) error {
		e.Type = e.Args[0].Type
		return nil
	}
	return []form{
		def(integer, ints, integer),
		def(decimal, ints, decimal).refined(sameType),
		def(float, onFloats(func(x, _ float64) (float64, error) { return inexact(x), nil }), float),
		def(interval, ints, interval),
	}
}

// divideDecimals divides the stored values at a common scale. They are whole
// numbers, so the quotient is rounded only once, and 0.3/0.1 is 3.
func divideDecimals(e *Expr, args []operand, n int) operand {
	a, b, out := args[0], args[1], newVector(e.Type, n)
	_, upA, upB := commonScale(a.Type.Scale, b.Type.Scale)
	return pairwise(out, out.Floats, a, b, a.Ints, b.Ints, func(x, y int64) (float64, error) {
		return divideFloats(float64(x)*float64(upA), float64(y)*float64(upB))
	})
}

// standsForDecimal reports whether PostgreSQL would compute e without floats.
// Its halves then round away from zero, and not to the even neighbour.
func standsForDecimal(e *Expr) bool {
	switch e.Op {
	case Add, Sub, Mul, Div, Mod, Neg, "abs", "date_part": // the last as EXTRACT, its usual spelling
		return !slices.ContainsFunc(e.Args, func(arg *Expr) bool { return !standsForDecimal(arg) })
	}
	return e.Type.Kind != float
}

func add(a, b int64) (int64, error) {
	if sum := a + b; (sum > a) == (b > 0) {
		return sum, nil
	}
	return 0, errOverflow
}

func subtract(a, b int64) (int64, error) {
	if difference := a - b; (difference < a) == (b > 0) {
		return difference, nil
	}
	return 0, errOverflow
}

func negate(x int64) (int64, error) { return subtract(0, x) }

func multiply(a, b int64) (int64, error) {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	// The signed product fits if its high word only extends the sign of its low one.
	if int64(hi)-(a>>63&b)-(b>>63&a) != int64(lo)>>63 {
		return 0, errOverflow
	}
	return int64(lo), nil
}

func divide(a, b int64) (int64, error) {
	switch b {
	case 0:
		return 0, errDivision
	case -1:
		return negate(a)
	}
	return a / b, nil
}

func remainder(a, b int64) (int64, error) {
	if b == 0 {
		return 0, errDivision
	}
	return a % b, nil
}

func sign(x int64) int64 { return int64(cmp.Compare(x, 0)) }

// floorDiv returns a/b rounded down, for b > 0.
func floorDiv(a, b int64) int64 { return a/b - int64(bit(a%b < 0)) }

// roundDiv returns a/b with halves rounded away from zero, for b > 0.
func roundDiv(a, b int64) int64 {
	if r := a % b * sign(a); r >= b-r {
		return a/b + sign(a)
	}
	return a / b
}

// finite returns result, unless it is infinite although a and b are not.
func finite(result, a, b float64) (float64, error) {
	if math.IsInf(result, 0) && !math.IsInf(a, 0) && !math.IsInf(b, 0) {
		return 0, errFloat
	}
	return result, nil
}

func addFloats(a, b float64) (float64, error)      { return finite(a+b, a, b) }
func subtractFloats(a, b float64) (float64, error) { return finite(a-b, a, b) }
func multiplyFloats(a, b float64) (float64, error) { return finite(a*b, a, b) }

func divideFloats(a, b float64) (float64, error) {
	if b == 0 && !math.IsNaN(a) {
		return 0, errDivision
	}
	return finite(a/b, a, b)
}

func remainderFloats(a, b float64) (float64, error) {
	if b == 0 && !math.IsNaN(a) {
		return 0, errDivision
	}
	return math.Mod(a, b), nil
}

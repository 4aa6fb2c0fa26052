package expr

import (
	"cmp"
	"math"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

func numberFunctions() table {
	bitwise := func(f func(a, b int64) int64, params ...column.Kind) []form {
		return []form{def(integer, onInts(func(a, b int64) (int64, error) { return f(a, b), nil }), params...)}
	}
	ofFloat := func(f func(float64) (float64, error)) form {
		return def(float, onFloats(func(x, _ float64) (float64, error) { return f(x) }), float)
	}
	log10 := ofFloat(logarithm(decimalLog))
	return table{
		"abs":   unary(absolute, math.Abs),
		"sign":  {def(decimal, onInts(func(x, _ int64) (int64, error) { return sign(x), nil }), decimal), ofFloat(floatSign)},
		"round": rounding(roundDiv, roundingOf, 2),
		"trunc": rounding(func(a, b int64) int64 { return a / b }, always(math.Trunc), 2),
		"floor": rounding(floorDiv, always(math.Floor), 1),
		"ceil":  rounding(func(a, b int64) int64 { return a/b + int64(bit(a%b > 0)) }, always(math.Ceil), 1),
		"power": {def(float, onFloats(power), float, float)},
		"sqrt":  {ofFloat(squareRoot)},
		"cbrt":  {ofFloat(func(x float64) (float64, error) { return math.Cbrt(x), nil })},
		"exp":   {ofFloat(func(x float64) (float64, error) { return finite(math.Exp(x), x, 0) })},
		"ln":    {ofFloat(logarithm(math.Log))},
		"log10": {log10},
		"log":   {log10, def(float, onFloats(logToBase), float, float)},

		"width_bucket": {def(integer, byRow(widthBucket), float, float, float, integer)},

		"&":   bitwise(func(a, b int64) int64 { return a & b }, integer, integer),
		"|":   bitwise(func(a, b int64) int64 { return a | b }, integer, integer),
		"#":   bitwise(func(a, b int64) int64 { return a ^ b }, integer, integer),
		"<<":  bitwise(func(a, b int64) int64 { return a << (b & 63) }, integer, integer),
		">>":  bitwise(func(a, b int64) int64 { return a >> (b & 63) }, integer, integer),
		Match: bitwise(func(a, _ int64) int64 { return ^a }, integer),
	}
}

func absolute(x int64) (int64, error) { return multiply(x, sign(x)) }

func floatSign(x float64) (float64, error) {
	if math.IsNaN(x) {
		return 0, nil
	}
	return float64(cmp.Compare(x, 0)), nil
}

// A floatRounding picks how to make whole numbers of an expression's floats.
type floatRounding func(e *Expr) func(float64) float64

func always(f func(float64) float64) floatRounding {
	return func(*Expr) func(float64) float64 { return f }
}

// rounding returns the forms of a function that rounds to a whole number or, if
// it takes two arguments, to a number of digits after the point. div must
// divide with the same rounding.
func rounding(div func(a, b int64) int64, inexact floatRounding, arguments int) []form {
	decimals := func(e *Expr, args []operand, n int) operand {
		from, to := int64(args[0].Type.Scale), int64(e.Type.Scale)
		return onInts(func(x, digits int64) (int64, error) {
			if len(args) == 1 {
				digits = 0
			}
			return roundDecimal(div, x, from, min(digits, from, to), to)
		})(e, args, n)
	}
	floats := func(e *Expr, args []operand, n int) operand {
		round := inexact(e.Args[0])
		return onFloats(func(x, _ float64) (float64, error) { return round(x), nil })(e, args, n)
	}
	forms := []form{def(decimal, decimals, decimal), def(float, floats, float)}
	if arguments == 1 {
		return forms
	}
	return append(forms,
		def(decimal, decimals, decimal, integer).refined(roundedType),
		def(float, byRow(func(a []column.Value) (column.Value, error) {
			f, err := roundFloat(div, a[0].Float, a[1].Int)
			return column.FloatValue(f), err
		}), float, integer))
}

// roundedType gives a rounded decimal the digits that were asked for, if they
// are known and not too many.
func roundedType(e *Expr) error {
	e.Type.Scale = e.Args[0].Type.Scale
	if digits := e.Args[1]; isConst(digits) && digits.Value.Int <= maxExactScale/2 {
		e.Type.Scale = uint8(max(digits.Value.Int, 0))
	}
	return nil
}

// roundDecimal rounds x, of scale from, to the given digits after the point, and
// returns it at scale to. Neither scale is less than digits.
func roundDecimal(div func(a, b int64) int64, x, from, digits, to int64) (int64, error) {
	if digits < from-column.MaxScale {
		x, from = x/10, from-1 // the unit would not fit, and the last digit cannot matter
	}
	if digits < from-column.MaxScale {
		return 0, nil
	}
	x = div(x, pow10[from-digits])
	var err error
	for ; digits < to && err == nil; digits++ {
		x, err = multiply(x, 10)
	}
	return x, err
}

// roundFloat rounds the first 15 significant digits of f, as a cast to decimal
// does.
func roundFloat(div func(a, b int64) int64, f float64, digits int64) (float64, error) {
	n, ok := scanNumber(strconv.FormatFloat(f, 'e', 14, 64))
	from := int64(-n.exponent)
	if !ok || digits >= from {
		return f, nil
	}
	if digits < from-column.MaxScale {
		return 0, nil
	}
	x := div(atoi(n.digits), pow10[from-digits])
	rounded, err := strconv.ParseFloat(n.sign+strconv.FormatInt(x, 10)+"e"+strconv.FormatInt(-digits, 10), 64)
	if err != nil {
		return 0, errFloat
	}
	return rounded, nil
}

var (
	errRoot      = fault.Errorf(fault.Type, "a negative number has no square root, nor any fractional power")
	errLogarithm = fault.Errorf(fault.Type, "only a positive number has a logarithm")
)

func squareRoot(x float64) (float64, error) {
	if x < 0 {
		return 0, errRoot
	}
	return math.Sqrt(x), nil
}

func power(x, y float64) (float64, error) {
	switch {
	case x == 0 && y < 0:
		return 0, errDivision
	case x < 0 && math.Floor(y) < y:
		return 0, errRoot
	}
	return finite(math.Pow(x, y), x, y)
}

func logarithm(log func(float64) float64) func(float64) (float64, error) {
	return func(x float64) (float64, error) {
		if x <= 0 {
			return 0, errLogarithm
		}
		return log(x), nil
	}
}

func decimalLog(x float64) float64 { return exactPower(math.Log10(x), 10, x) }

func logToBase(base, x float64) (float64, error) {
	if base <= 0 || x <= 0 {
		return 0, errLogarithm
	}
	y, err := divideFloats(math.Log(x), math.Log(base))
	return exactPower(y, base, x), err
}

// exactPower makes y, the logarithm of x, whole if x is a power of the base:
// floor(log(1000)) must not be 2.
func exactPower(y, base, x float64) float64 {
	if whole := math.Round(y); math.Pow(base, whole) == x {
		return whole
	}
	return y
}

// widthBucket numbers equal buckets between two bounds from 1. What lies outside
// is in bucket 0, or in the one after the last.
func widthBucket(a []column.Value) (column.Value, error) {
	x, from, to, buckets := a[0].Float, a[1].Float, a[2].Float, a[3].Int
	if width := math.Abs(to - from); buckets <= 0 || math.IsNaN(x+width) || width == 0 || math.IsInf(width, 0) {
		return column.Value{}, fault.Errorf(fault.Type, "width_bucket() needs a number, two different finite bounds and a positive count")
	}
	bucket := math.Floor(float64(buckets) * (x - from) / (to - from))
	return storedValue(toInt(min(max(bucket, -1), float64(buckets)) + 1))
}

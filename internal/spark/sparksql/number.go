package sparksql

import (
	"fmt"
	"math"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

const (
	overflow = "a number is out of range"
	division = "division by zero"
)

func pow10(scale uint8) int64 { return int64(math.Pow10(int(scale))) }

func isExact(t column.Type) bool { return t.Kind == column.Int || t.Kind == column.Decimal }

// checked fills a format with arguments, and fails the job where the result is NULL
// although none of them is.
func checked(format, failure string, args ...string) string {
	const short = 200 // longer arguments are not repeated, or nesting would double the text
	names, nulls := make([]any, len(args)), make([]string, len(args))
	bound := len(List(args)) > short
	for i, arg := range args {
		if bound {
			arg = fmt.Sprint("args.c", i)
		}
		names[i], nulls[i] = arg, "isnull("+arg+")"
	}
	text := fmt.Sprintf("coalesce(%s, if(%s, NULL, raise_error(%s)))", fmt.Sprintf(format, names...), strings.Join(nulls, " OR "), Text(failure))
	if bound {
		return let("args", "struct("+List(aliased(args, Each("c%d", len(args))))+")", text)
	}
	return text
}

// asDecimal returns a stored number as Spark's DECIMAL.
func asDecimal(x string, t column.Type) string {
	return fmt.Sprintf("(CAST(%s AS DECIMAL(19, 0)) * %sBD)", x, column.DecimalValue(1, t.Scale))
}

func toFloat(x string, t column.Type) string {
	if t.Scale > 0 {
		x = asDecimal(x, t)
	}
	return "CAST(" + x + " AS DOUBLE)"
}

func floorDiv(x string, by int64) string {
	return fmt.Sprintf("((%[1]s - pmod(%[1]s, %[2]s)) div %[2]s)", x, Int(by))
}

// convert casts a value, or returns "" if Spark's rules for that cast differ.
func convert(v Value, to column.Type) string {
	switch from := v.Type; {
	case from == to, isExact(from) && isExact(to) && from.Scale == to.Scale:
		return v.SQL
	case from.Kind == column.Null:
		return null(to.Kind)
	case isExact(from) && to.Kind == column.Float:
		return toFloat(v.SQL, from)
	case isExact(from) && isExact(to) && from.Scale < to.Scale:
		return checked("try_multiply(%s, "+Int(pow10(to.Scale-from.Scale))+")", overflow, v.SQL)
	case isExact(from) && isExact(to):
		return "CAST(round(" + asDecimal(v.SQL, column.Type{Scale: from.Scale - to.Scale}) + ") AS BIGINT)"
	case from.Kind == column.Date && to.Kind == column.Timestamp:
		return "(" + v.SQL + " * " + Int(column.MicrosPerDay) + ")"
	case from.Kind == column.Timestamp && to.Kind == column.Date:
		return floorDiv(v.SQL, column.MicrosPerDay)
	case from.Kind == column.Int && (to.Kind == column.Bool || to.Kind == column.Text), from.Kind == column.Bool && (to.Kind == column.Int || to.Kind == column.Text):
		return "CAST(" + v.SQL + " AS " + typeName(to.Kind) + ")"
	case from.Kind == column.Text && to.Kind == column.Int:
		return checked("try_cast(%s AS BIGINT)", "a text is not an integer", v.SQL)
	}
	return ""
}

func arithmetic(e *expr.Expr, args []Value) string {
	switch {
	case e.Op == expr.Neg && e.Type.Kind == column.Float:
		return "negative(" + args[0].SQL + ")"
	case e.Op == "abs" && e.Type.Kind == column.Float:
		return "abs(" + args[0].SQL + ")"
	case e.Op == expr.Neg:
		return checked("try_subtract(0L, %s)", overflow, args[0].SQL)
	case e.Op == "abs":
		return checked("if(%[1]s < 0, try_subtract(0L, %[1]s), %[1]s)", overflow, args[0].SQL)
	case exactForms[e.Op] == "":
		return ""
	case e.Type.Kind == column.Float:
		return floatArithmetic(e.Op, args[0], args[1])
	case args[0].Type.Kind == column.Float || args[1].Type.Kind == column.Float, e.Type.Kind == column.Interval && (e.Op == expr.Mul || e.Op == expr.Div):
		return "" // an interval times a number is rounded
	}
	operands := texts(args)
	for i, arg := range args {
		if isExact(arg.Type) && isExact(e.Type) && e.Op != expr.Mul {
			operands[i] = convert(arg, e.Type)
		} else if arg.Type.Kind == column.Date && (e.Type.Kind == column.Timestamp || e.Type.Kind == column.Interval) {
			operands[i] = convert(arg, column.Timestamp.Type())
		}
	}
	if e.Op == expr.Div || e.Op == expr.Mod {
		return checked(exactForms[e.Op], division+", or "+overflow, operands...)
	}
	return checked(exactForms[e.Op], overflow, operands...)
}

// exactForms gives NULL for a failure.
var exactForms = map[expr.Op]string{
	expr.Add: "try_add(%s, %s)", expr.Sub: "try_subtract(%s, %s)", expr.Mul: "try_multiply(%s, %s)",
	expr.Div: "if(%[2]s = -1, try_subtract(0L, %[1]s), %[1]s div %[2]s)", expr.Mod: "%s %% %s",
}

func floatArithmetic(op expr.Op, a, b Value) string {
	x, y := convert(a, column.Float.Type()), convert(b, column.Float.Type())
	if op == expr.Div && isExact(a.Type) && isExact(b.Type) { // at a common scale, so that 0.3/0.1 is 3
		scale := max(a.Type.Scale, b.Type.Scale)
		x = fmt.Sprintf("(CAST(%s AS DOUBLE) * 1e%dD)", a.SQL, scale-a.Type.Scale)
		y = fmt.Sprintf("(CAST(%s AS DOUBLE) * 1e%dD)", b.SQL, scale-b.Type.Scale)
	}
	switch op {
	case expr.Div:
		return checked("if(isnan(%[1]s) AND isnotnull(%[2]s), %[1]s, %[1]s / %[2]s)", division, x, y)
	case expr.Mod:
		return ""
	}
	return "(" + x + " " + string(op) + " " + y + ")"
}

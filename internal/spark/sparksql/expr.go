package sparksql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// Values translates expressions over the rows.
func (r *Rows) Values(exprs []*expr.Expr) ([]Value, error) {
	values := make([]Value, len(exprs))
	for i, e := range exprs {
		text, err := r.translate(e)
		if err != nil {
			return nil, err
		}
		values[i] = Value{text, e.Type}
	}
	return values, nil
}

func (r *Rows) conjunction(conditions []*expr.Expr) (string, error) {
	if len(conditions) == 0 {
		return "true", nil
	}
	return r.translate(&expr.Expr{Op: expr.And, Args: conditions})
}

func (r *Rows) translate(e *expr.Expr) (string, error) {
	switch e.Op {
	case expr.Const:
		return Literal(e.Value), nil
	case expr.Column:
		values, err := r.Columns([]expr.Ref{e.Ref})
		return List(texts(values)), err
	case expr.Unknown:
		return "", fault.Errorf(fault.Unsupported, "an expression with unknown parts cannot be evaluated")
	}
	args, err := r.Values(e.Args)
	if err != nil {
		return "", err
	}
	for _, family := range []func(*expr.Expr, []Value) string{logic, arithmetic, textFunction, timeFunction} {
		if text := family(e, args); text != "" {
			return text, nil
		}
	}
	return "", refuse("%s", describe(e))
}

func describe(e *expr.Expr) string {
	types := make([]string, len(e.Args))
	for i, arg := range e.Args {
		if types[i] = arg.Type.String(); arg.Op == expr.Const {
			types[i] = fmt.Sprintf("%.40q", arg.Value)
		} else if arg.Op == expr.Column {
			types[i] = arg.Ref.Name
		}
	}
	switch name := string(e.Op); {
	case e.Op == expr.Cast:
		return fmt.Sprintf("the cast from %s to %s", e.Args[0].Type, e.Type)
	case e.Op == expr.Like || e.Op == expr.ILike || name[0] < 'a' || name[0] > 'z':
		return fmt.Sprintf("the operator %s on (%s)", strings.ToUpper(name), List(types))
	default:
		return fmt.Sprintf("the function %s(%s)", name, List(types))
	}
}

// logic translates conditions and choices. Like the other families, it returns ""
// for what it does not know.
func logic(e *expr.Expr, args []Value) string {
	switch e.Op {
	case expr.And, expr.Or:
		conditions := make([]string, len(args))
		for i, arg := range args {
			conditions[i] = convert(arg, column.Bool.Type())
		}
		return "(" + strings.Join(conditions, " "+strings.ToUpper(string(e.Op))+" ") + ")"
	case expr.Not:
		return "(NOT " + convert(args[0], column.Bool.Type()) + ")"
	case expr.IsNull:
		return "isnull(" + args[0].SQL + ")"
	case expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge:
		return compare("(%s "+string(e.Op)+" %s)", args[0], args[1])
	case expr.Same:
		return compare("(%s <=> %s)", args[0], args[1])
	case expr.MayEq: // in the form that Spark plans as a hash join for NOT IN
		return compare("(%[1]s = %[2]s OR isnull(%[1]s = %[2]s))", args[0], args[1])
	case expr.In:
		return in(args[0], args[1:])
	case "nullif":
		return fmt.Sprintf("if(%s, NULL, %s)", compare("%s = %s", args[0], args[1]), args[0].SQL)
	case expr.Coalesce, "greatest", "least":
		if len(args) == 1 {
			return args[0].SQL
		}
		return string(e.Op) + "(" + List(texts(args)) + ")"
	case expr.Case:
		text := "CASE"
		for ; len(args) > 1; args = args[2:] {
			text += " WHEN " + convert(args[0], column.Bool.Type()) + " THEN " + args[1].SQL
		}
		return text + " ELSE " + args[0].SQL + " END"
	case expr.Cast:
		return convert(args[0], e.Type)
	}
	return ""
}

func compare(format string, a, b Value) string {
	x, y := alike(a, b)
	return fmt.Sprintf(format, x, y)
}

// alike returns two comparable values in one type, with no risk of overflow.
func alike(a, b Value) (x, y string) {
	common := a.Type
	switch ka, kb := a.Type.Kind, b.Type.Kind; {
	case a.Type == b.Type, kb == column.Null:
	case ka == column.Null, kb == column.Float, kb == column.Timestamp:
		common = b.Type
	case isExact(a.Type) && a.Type.Scale != b.Type.Scale:
		return asDecimal(a.SQL, a.Type), asDecimal(b.SQL, b.Type)
	}
	return convert(a, common), convert(b, common)
}

// in makes a list for each type in which the comparisons take place.
func in(needle Value, items []Value) string {
	var needles []string
	lists := map[string][]string{}
	for _, item := range items {
		x, y := alike(needle, item)
		if needle.Type.Kind == column.Float || item.Type.Kind == column.Float { // in a long list, -0 would not be 0
			x, y = "("+x+" + 0D)", y+" + 0D"
		}
		if lists[x] = append(lists[x], y); !slices.Contains(needles, x) {
			needles = append(needles, x)
		}
	}
	tests := []string{"false"}
	for _, x := range needles {
		tests = append(tests, x+" IN ("+List(lists[x])+")")
	}
	return "(" + strings.Join(tests, " OR ") + ")"
}

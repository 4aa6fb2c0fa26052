package sqltext

import (
	"fmt"
	"math"
	"strings"
	"unicode"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

func (b *block) each(exprs []*expr.Expr, write func(*expr.Expr) string) []string {
	texts := make([]string, len(exprs))
	for i, e := range exprs {
		texts[i] = write(e)
	}
	return texts
}

func (b *block) expr(e *expr.Expr) string {
	if text, ok := b.operator(e); ok {
		return text
	}
	return b.atom(e)
}

// operand writes e so that no operator beside it can take it apart.
func (b *block) operand(e *expr.Expr) string {
	if text, ok := b.operator(e); ok {
		return "(" + text + ")"
	}
	return b.atom(e)
}

// conjunct writes e to stand beside AND.
func (b *block) conjunct(e *expr.Expr) string {
	if e.Op == expr.Or {
		return b.operand(e)
	}
	return b.expr(e)
}

// operator writes e if it is written with an operator.
func (b *block) operator(e *expr.Expr) (text string, ok bool) {
	infix := func(op string, args []*expr.Expr) string { return strings.Join(b.each(args, b.operand), " "+op+" ") }
	switch e.Op {
	case expr.And, expr.Or:
		return strings.Join(b.each(e.Args, b.conjunct), " "+strings.ToUpper(string(e.Op))+" "), true
	case expr.Not:
		if arg := e.Args[0]; arg.Op == expr.IsNull {
			return b.operand(arg.Args[0]) + " IS NOT NULL", true
		} else if defaultsTo(arg, true) {
			return b.operand(arg.Args[0]) + " IS FALSE", true
		}
		return "NOT " + b.operand(e.Args[0]), true
	case expr.Coalesce: // as IS TRUE is bound; a planner has statistics only for that form
		if defaultsTo(e, false) {
			return b.operand(e.Args[0]) + " IS TRUE", true
		} else if defaultsTo(e, true) {
			return b.operand(e.Args[0]) + " IS NOT FALSE", true
		}
	case expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge:
		if left, right := e.Args[0], e.Args[1]; left.Op == "jsonb_cmp" && right.Op == expr.Const && right.Value == column.IntValue(0) {
			return strings.Join(b.each(left.Args, func(arg *expr.Expr) string { return "CAST(" + b.expr(arg) + " AS jsonb)" }), " "+string(e.Op)+" "), true
		}
		return b.operand(e.Args[0]) + " " + string(e.Op) + " " + b.comparand(e.Args[0], e.Args[1]), true
	case expr.In:
		list := b.each(e.Args[1:], func(arg *expr.Expr) string { return b.comparand(e.Args[0], arg) })
		return b.operand(e.Args[0]) + " IN (" + strings.Join(list, ", ") + ")", true
	case expr.Same:
		return infix("IS NOT DISTINCT FROM", e.Args), true
	case expr.MayEq:
		return "(" + infix("=", e.Args) + ") IS NOT FALSE", true
	case expr.IsNull:
		return b.operand(e.Args[0]) + " IS NULL", true
	case expr.Like, expr.ILike:
		if text = infix(strings.ToUpper(string(e.Op)), e.Args[:2]); len(e.Args) > 2 {
			text += " ESCAPE " + b.operand(e.Args[2])
		}
		return text, true
	case expr.Neg:
		return "- " + b.operand(e.Args[0]), true
	case expr.Concat:
		if last := e.Args[1]; last.Op == expr.Const && last.Value == column.TextValue("") { // how JSON is cast to text
			return "CAST(" + b.expr(e.Args[0]) + " AS text)", true
		}
	case "equals_any":
		return b.operand(e.Args[0]) + " = ANY (" + b.expr(e.Args[1]) + ")", true
	case "arraycontains":
		return infix("@>", e.Args), true
	case "age_months":
		age := "age(" + strings.Join(b.each(e.Args, b.expr), ", ") + ")"
		return "CAST(12 * date_part('year', " + age + ") + date_part('month', " + age + ") AS bigint)", true
	case "age_rest":
		age := "age(" + strings.Join(b.each(e.Args, b.expr), ", ") + ")"
		return "(date_part('epoch', " + age + ") - 31557600 * date_part('year', " + age + ") - 2592000 * date_part('month', " + age + ")) * INTERVAL '1 second'", true
	case "add_months":
		if months := e.Args[1]; months.Op == expr.Const && months.Value.Valid {
			return fmt.Sprintf("%s + INTERVAL '%d months'", b.operand(e.Args[0]), months.Value.Int), true
		}
		return b.operand(e.Args[0]) + " + " + b.operand(e.Args[1]) + " * INTERVAL '1 month'", true
	}
	switch {
	case unicode.IsLetter(rune(e.Op[0])):
		return "", false
	case len(e.Args) == 1:
		return string(e.Op) + " " + b.operand(e.Args[0]), true
	default:
		return infix(string(e.Op), e.Args), true
	}
}

// defaultsTo reports whether e is COALESCE(x, value).
func defaultsTo(e *expr.Expr, value bool) bool {
	return e.Op == expr.Coalesce && len(e.Args) == 2 && e.Args[1].Op == expr.Const && e.Args[1].Value == column.BoolValue(value)
}

// comparand writes e, which is compared with another expression. A number needs
// no cast to meet a float, and with one a server whose column is numeric would
// cast the column, and lose its statistics. So would one of the type time, beside
// an interval.
func (b *block) comparand(other, e *expr.Expr) string {
	if v := e.Value; e.Op == expr.Const && v.Valid && v.Type.Kind == column.Interval && other.Op == expr.Column && 0 <= v.Int && v.Int < column.MicrosPerDay {
		return quoteText(v.String())
	}
	if v := e.Value; e.Op == expr.Const && v.Valid && v.Type.Kind == column.Float &&
		other.Type.Kind == column.Float && math.Abs(v.Float) <= math.MaxFloat64 {
		return v.String()
	}
	return b.operand(e)
}

func (b *block) atom(e *expr.Expr) string {
	switch e.Op {
	case expr.Column:
		return b.column(e.Ref)
	case expr.Const:
		return b.check(Literal(e.Value))
	case expr.Unknown:
		return b.check("", fault.Errorf(fault.Unsupported, "an expression that is not known cannot be written as SQL"))
	case expr.Cast:
		arg := b.expr(e.Args[0])
		if e.Type.Kind != column.Text && (e.Args[0].Type.Kind == column.Bool || e.Type.Kind == column.Bool && e.Args[0].Type.Kind == column.Int) {
			arg = "CAST(" + arg + " AS integer)" // a boolean has no cast to or from bigint
		}
		return "CAST(" + arg + " AS " + Type(e.Type) + ")"
	case "timezone": // of an instant; a timestamp would be converted the other way
		return "timezone(" + b.expr(e.Args[0]) + ", CAST(" + b.expr(e.Args[1]) + " AS timestamptz))"
	case expr.Case:
		text, args := "CASE", e.Args
		for ; len(args) > 1; args = args[2:] {
			text += " WHEN " + b.expr(args[0]) + " THEN " + b.expr(args[1])
		}
		return text + " ELSE " + b.expr(args[0]) + " END"
	default:
		return string(e.Op) + "(" + strings.Join(b.each(e.Args, b.expr), ", ") + ")"
	}
}

func (b *block) column(ref expr.Ref) string {
	switch r := b.q.From[ref.Rel]; {
	case r.Join == query.Mark && ref.Name == query.MarkField.Name:
		return b.exists(ref.Rel)
	case r.Table == "":
		return b.aliases[ref.Rel] + "." + outputName(ref.Name)
	default:
		return b.aliases[ref.Rel] + "." + b.check(b.names.Column(r.Table, ref.Name))
	}
}

var typeNames = map[column.Kind]string{
	column.Null: "text", column.Int: "bigint", column.Float: "double precision", column.Text: "text",
	column.Bool: "boolean", column.Date: "date", column.Timestamp: "timestamp", column.Bytes: "bytea",
	column.Interval: "interval",
}

// Type returns PostgreSQL's name for a type.
func Type(t column.Type) string {
	if t.Kind == column.Decimal {
		return fmt.Sprintf("numeric(38, %d)", t.Scale)
	}
	return typeNames[t.Kind]
}

// Literal returns a constant. Text has no cast, so that it suits a uuid or an
// enum as well. It fails for text with a NUL, which SQL cannot hold.
func Literal(v column.Value) (string, error) {
	switch kind := v.Type.Kind; {
	case kind == column.Null:
		return "NULL", nil
	case !v.Valid:
		return "CAST(NULL AS " + Type(v.Type) + ")", nil
	case kind == column.Text && strings.Contains(v.Text, "\x00"):
		return "", fault.Errorf(fault.Unsupported, "a text with a NUL character cannot be written as SQL")
	case kind == column.Text:
		return quoteText(v.Text), nil
	case kind == column.Bool:
		return strings.ToUpper(v.String()), nil
	case kind == column.Int, v.Type.Scale > 0:
		return v.String(), nil
	case kind == column.Decimal:
		return v.String() + ".", nil
	default:
		return strings.ToUpper(Type(v.Type)) + " " + quoteText(v.String()), nil
	}
}

var escaper = strings.NewReplacer(`'`, `''`, `\`, `\\`, "\n", `\n`, "\r", `\r`)

// quoteText keeps a constant on one line, and means the same whatever a server's
// standard_conforming_strings.
func quoteText(s string) string {
	if strings.ContainsAny(s, "\\\n\r") {
		return "E'" + escaper.Replace(s) + "'"
	}
	return "'" + escaper.Replace(s) + "'"
}

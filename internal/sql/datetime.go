package sql

import (
	"cmp"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// span is an operand of + or -. Months differ in length, so a value of kind
// Interval has none, and they are carried beside it until they meet a date.
type span struct {
	value  *expr.Expr
	months *expr.Expr // nil if there are none
}

func microsLit(micros int64) *expr.Expr {
	return expr.Lit(column.Value{Type: column.Interval.Type(), Valid: true, Int: micros})
}

// sum binds + and -.
func (c *clause) sum(at int32, op expr.Op, l, r *ast.Node) *expr.Expr {
	left, right := c.span(l), c.span(r)
	if op == expr.Sub && c.collation(left.value, c.relation) == JSON {
		c.unsupported(at, "the operator - on JSON", "")
	}
	if left.months != nil && op == expr.Add {
		left, right = right, left
	}
	if left.months != nil {
		c.unsupported(at, "arithmetic on intervals of months or years", "add each to the date in turn")
	}
	return c.shift(at, op, left.value, right)
}

// shift adds a span to a value, or takes it away.
func (c *clause) shift(at int32, op expr.Op, left *expr.Expr, right span) *expr.Expr {
	if right.months == nil {
		return c.call(at, op, left, right.value)
	}
	if left.Type.Kind == column.Interval {
		c.unsupported(at, "arithmetic on intervals of months or years", "add each to the date in turn")
	}
	if op == expr.Sub {
		right.months = c.call(at, expr.Neg, right.months)
	}
	e := c.call(at, "add_months", left, right.months)
	if right.value.Op == expr.Const && right.value.Value.Valid && right.value.Value.Int == 0 {
		return e
	}
	return c.call(at, op, e, right.value)
}

// span binds what [isSpan] accepts, a whole multiple of an interval constant, or any
// other value.
func (c *clause) span(n *ast.Node) span {
	if t := intervalCast(n); t != nil {
		at, e := t.TypeName.Location, c.scalar(t.Arg)
		if !isTextLit(e) {
			return span{value: c.convert(at, e, t.TypeName)}
		}
		months, micros := c.intervalParts(at, e.Value.Text, c.modifiers(t.TypeName))
		if months == 0 {
			return span{value: microsLit(micros)}
		}
		return span{value: microsLit(micros), months: intLit(months)}
	}

	if f := n.GetFuncCall(); isSpan(n) && f != nil {
		return c.spanCall(f)
	}
	if e := n.GetAExpr(); isSpan(n) && e != nil {
		at, op, a, b := e.Location, expr.Op(builtinName(e.Name)), c.span(e.Lexpr), c.span(e.Rexpr)
		s := span{value: c.call(at, op, a.value, b.value)}
		if a.months != nil || b.months != nil {
			s.months = c.call(at, op, cmp.Or(a.months, intLit(0)), cmp.Or(b.months, intLit(0)))
		}
		return s
	}

	product := n.GetAExpr()
	if product.GetKind() != ast.A_Expr_Kind_AEXPR_OP || product.Lexpr == nil || builtinName(product.Name) != "*" {
		return span{value: c.scalar(n)}
	}
	at, unit, factor := product.Location, product.Lexpr, product.Rexpr
	if intervalCast(unit) == nil {
		unit, factor = factor, unit
	}
	if intervalCast(unit) == nil {
		return span{value: c.scalar(n)}
	}
	s, before := c.span(unit), c.work
	times := c.scalar(factor)
	if s.months != nil {
		if kind := times.Type.Kind; kind != column.Int && kind != column.Null {
			c.unsupported(at, "a fraction of an interval of months", "")
		}
		c.spend(at, c.work-before)
		s.months = c.call(at, expr.Mul, s.months, times)
	}
	s.value = c.call(at, expr.Mul, s.value, times)
	return s
}

// isSpan reports whether n is an interval that may have months: a constant, the sum
// or difference of two, age() or make_interval().
func isSpan(n *ast.Node) bool {
	if f := n.GetFuncCall(); f != nil {
		name := builtinName(f.Funcname)
		return (name == "age" || name == "make_interval") && f.Over == nil && !hasAggregateSyntax(f)
	}
	if e := n.GetAExpr(); e.GetKind() == ast.A_Expr_Kind_AEXPR_OP {
		op := builtinName(e.Name)
		return (op == "+" || op == "-") && intervalCast(e.Lexpr) != nil && intervalCast(e.Rexpr) != nil
	}
	return intervalCast(n) != nil
}

func (c *clause) spanCall(f *ast.FuncCall) span {
	if builtinName(f.Funcname) == "make_interval" {
		return c.makeInterval(f)
	}
	at, args := f.Location, c.scalars(f.Args)
	if len(args) == 1 {
		args = slices.Insert(args, 0, expr.Lit(column.DateValue(c.now())))
	}
	if len(args) != 2 {
		c.fail(at, fault.Type, "age() takes one or two times")
	}
	c.spendExpr(at, args...)
	return span{value: c.call(at, "age_rest", args...), months: c.call(at, "age_months", args...)}
}

func (c *clause) makeInterval(f *ast.FuncCall) span {
	at, names := f.Location, []string{"years", "months", "weeks", "days", "hours", "mins", "secs"}
	sizes := []int64{12, 1, 7 * column.MicrosPerDay, column.MicrosPerDay, 3600e6, 60e6, 1e6}
	s := span{value: microsLit(0)}
	for i, n := range f.Args {
		if named := n.GetNamedArgExpr(); named != nil {
			i, n = slices.Index(names, named.Name), named.Arg
		}
		if i < 0 || i >= len(names) {
			c.fail(at, fault.Type, "make_interval() takes %s", strings.Join(names, ", "))
		}
		if i < 2 {
			s.months = c.call(at, expr.Add, cmp.Or(s.months, intLit(0)), c.call(at, expr.Mul, c.scalar(n), intLit(sizes[i])))
		} else {
			s.value = c.call(at, expr.Add, s.value, c.call(at, expr.Mul, microsLit(sizes[i]), c.scalar(n)))
		}
	}
	return s
}

// comparedMonth is the length of a month where intervals are compared.
const comparedMonth = 30 * column.MicrosPerDay

// comparand binds an operand of a comparison.
func (c *clause) comparand(n *ast.Node) *expr.Expr {
	if !isSpan(n) {
		return c.scalar(n)
	}
	at, s := c.locate(n), c.span(n)
	if s.months == nil {
		return s.value
	}
	return c.call(at, expr.Add, s.value, c.call(at, expr.Mul, microsLit(comparedMonth), s.months))
}

// adaptTimes reads those quoted constants of a comparison that the evaluator cannot:
// 'today' beside a time, and '1 year' beside an interval.
func (b *binder) adaptTimes(args []*expr.Expr) []*expr.Expr {
	for _, other := range args[:min(2, len(args))] {
		if kind := other.Type.Kind; !kind.Temporal() && kind != column.Interval {
			continue
		}
		args = slices.Clone(args)
		for i, arg := range args {
			if !isTextLit(arg) {
				continue
			}
			if other.Type.Kind != column.Interval {
				if args[i] = b.relativeDay(arg); args[i] != arg && other.Type.Kind == column.Date {
					args[i] = b.castTo(0, args[i], other.Type)
				}
			} else if months, micros, err := expr.ParseInterval(arg.Value.Text); err == nil && months != 0 {
				args[i] = b.call(0, expr.Add, microsLit(micros), b.call(0, expr.Mul, microsLit(comparedMonth), intLit(months)))
			}
		}
	}
	return args
}

// spanPart binds EXTRACT of what [isSpan] accepts.
func (c *clause) spanPart(at int32, field *expr.Expr, s span) *expr.Expr {
	if s.months == nil || lacksValue(field) {
		return c.call(at, "date_part", field, s.value)
	}
	c.spendExpr(at, s.months)
	years, months := c.call(at, expr.Div, s.months, intLit(12)), c.call(at, expr.Mod, s.months, intLit(12))
	switch strings.TrimSuffix(strings.ToLower(field.Value.Text), "s") {
	case "year":
		return c.castTo(at, years, column.Float.Type())
	case "month":
		return c.castTo(at, months, column.Float.Type())
	case "epoch":
		const year, month = 36525 * 864, comparedMonth / 1_000_000 // seconds
		whole := c.call(at, expr.Add, c.call(at, expr.Mul, years, intLit(year)), c.call(at, expr.Mul, months, intLit(month)))
		return c.call(at, expr.Add, c.call(at, "date_part", field, s.value), whole)
	case "":
		c.unsupported(at, "a field that is not a constant, of an interval with months,", "")
	}
	return c.call(at, "date_part", field, s.value)
}

// timeOfDay casts to time, which is held as the interval since midnight.
func (b *binder) timeOfDay(at int32, e *expr.Expr) *expr.Expr {
	switch e.Type.Kind {
	case column.Interval, column.Null:
		return b.castTo(at, e, column.Interval.Type())
	case column.Text:
		e = respell([]*expr.Expr{e}, withoutOffset)[0]
		e = b.castTo(at, b.call(at, expr.Concat, textLit("1970-01-01 "), e), column.Timestamp.Type())
		return b.call(at, expr.Sub, e, b.castTo(at, textLit("epoch"), e.Type))
	}
	b.spendExpr(at, e)
	return b.call(at, expr.Sub, e, b.call(at, "date_trunc", textLit("day"), e))
}

func intervalCast(n *ast.Node) *ast.TypeCast {
	t := n.GetTypeCast()
	if t == nil || len(t.TypeName.ArrayBounds) > 0 || builtinName(t.TypeName.Names) != "interval" {
		return nil
	}
	return t
}

// intervalUnits names the bits of an interval's modifier, as in PostgreSQL's
// datetime.h.
var intervalUnits = map[int]string{1: "month", 2: "year", 3: "day", 10: "hour", 11: "minute", 12: "second"}

// intervalParts reads an interval constant. Of the forms with a unit after the
// quotes, it takes a whole number with one unit: INTERVAL '3' MONTH.
func (b *binder) intervalParts(at int32, text string, mods []int64) (months, micros int64) {
	if len(mods) > 0 {
		mask := uint64(mods[0])
		unit := intervalUnits[bits.TrailingZeros64(mask)]
		if _, err := strconv.Atoi(strings.TrimSpace(text)); err != nil || len(mods) > 1 || bits.OnesCount64(mask) != 1 || unit == "" {
			b.unsupported(at, "this form of interval", "put the units inside the quotes, as in INTERVAL '1 day 2 hours'")
		}
		text += " " + unit
	}
	months, micros, err := expr.ParseInterval(text)
	b.check(at, err)
	return months, micros
}

var relativeDays = map[string]int{"yesterday": -1, "today": 0, "tomorrow": 1}

// relativeDay resolves the text constants whose meaning depends on the clock.
func (b *binder) relativeDay(e *expr.Expr) *expr.Expr {
	word := strings.ToLower(strings.TrimSpace(e.Value.Text))
	if word == "now" {
		return expr.Lit(column.TimestampValue(b.now()))
	}
	if days, ok := relativeDays[word]; ok {
		return expr.Lit(column.DateValue(b.now().AddDate(0, 0, days)))
	}
	return e
}

package sql

import (
	"math/bits"
	"strconv"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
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
	if left.months != nil && op == expr.Add {
		left, right = right, left
	}
	if left.months != nil {
		c.unsupported(at, "arithmetic on intervals of months or years", "add each to the date in turn")
	}
	if right.months == nil {
		return c.call(at, op, left.value, right.value)
	}
	if op == expr.Sub {
		right.months = c.call(at, expr.Neg, right.months)
	}
	e := c.call(at, "add_months", left.value, right.months)
	if right.value.Op == expr.Const && right.value.Value.Valid && right.value.Value.Int == 0 {
		return e
	}
	return c.call(at, op, e, right.value)
}

// span binds an interval constant, a whole multiple of one, or any other value.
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

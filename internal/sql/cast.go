package sql

import (
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// castKinds holds the types that a cast may name, as the parser spells them.
var castKinds = map[string]column.Kind{
	"int2": column.Int, "int4": column.Int, "int8": column.Int,
	"float4": column.Float, "float8": column.Float, "numeric": column.Decimal,
	"text": column.Text, "varchar": column.Text, "bpchar": column.Text, "name": column.Text,
	"uuid": column.Text, "json": column.Text, "jsonb": column.Text,
	"bool": column.Bool, "bytea": column.Bytes, "date": column.Date,
	"timestamp": column.Timestamp, "timestamptz": column.Timestamp, "interval": column.Interval,
}

func (c *clause) cast(t *ast.TypeCast) *expr.Expr {
	at := t.TypeName.Location
	if len(t.TypeName.ArrayBounds) > 0 {
		c.unsupported(at, "an array outside ANY or ALL", "")
	}
	return c.convert(at, c.scalar(t.Arg), t.TypeName)
}

// convert casts e to the named type, or to the type of its elements.
func (b *binder) convert(at int32, e *expr.Expr, t *ast.TypeName) *expr.Expr {
	name := builtinName(t.Names)
	kind, ok := castKinds[name]
	if !ok || t.Setof || t.PctType {
		b.unsupported(at, "the type "+name, "")
	}
	mods := b.modifiers(t)
	switch {
	case kind == column.Decimal:
		return b.toNumeric(at, e, mods)
	case kind == column.Interval && isTextLit(e):
		months, micros := b.intervalParts(at, e.Value.Text, mods)
		if months != 0 {
			b.unsupported(at, "an interval of months or years, except added to a date or a time,", "")
		}
		return microsLit(micros)
	case kind.Temporal() && isTextLit(e):
		e = b.relativeDay(e)
		if name == "timestamp" && isTextLit(e) {
			e = textLit(withoutOffset(e.Value.Text))
		}
	}
	e = b.castTo(at, e, kind.Type())
	if len(mods) > 0 {
		e = b.applyModifier(at, e, name, mods)
	}
	switch {
	case name == "bpchar":
		return b.call(at, "rtrim", e)
	case name == "uuid":
		return b.call(at, "lower", e)
	case name == "float4" && e.Op == expr.Const && e.Value.Valid:
		return expr.Lit(column.FloatValue(float64(float32(e.Value.Float))))
	case name == "float4" && e.Op != expr.Const:
		b.warn("a cast to real is computed in double precision")
	}
	return e
}

func (b *binder) modifiers(t *ast.TypeName) []int64 {
	var mods []int64
	for _, n := range t.Typmods {
		number := n.GetAConst().GetIval()
		if number == nil {
			b.fail(t.Location, fault.Type, "a type's modifiers must be whole numbers")
		}
		mods = append(mods, int64(number.Ival))
	}
	return mods
}

func (b *binder) applyModifier(at int32, e *expr.Expr, name string, mods []int64) *expr.Expr {
	const microsecondDigits = 6
	switch {
	case len(mods) == 1 && (name == "varchar" || name == "bpchar") && mods[0] > 0:
		return b.call(at, "left", e, intLit(mods[0]))
	case len(mods) == 1 && e.Type.Kind == column.Timestamp && mods[0] >= microsecondDigits:
		return e
	}
	b.unsupported(at, "this modifier of the type "+name, "leave it out")
	return nil
}

// toNumeric casts to numeric. Without a scale, that keeps every digit, which for
// a float or for text that varies only a float can do.
func (b *binder) toNumeric(at int32, e *expr.Expr, mods []int64) *expr.Expr {
	if len(mods) > 0 {
		scale := append(mods, 0)[1]
		if len(mods) > 2 || scale < 0 || scale > column.MaxScale {
			b.fail(at, fault.Unsupported, "numeric is supported only with a scale from 0 to %d", column.MaxScale)
		}
		return b.castTo(at, e, column.Type{Kind: column.Decimal, Scale: uint8(scale)})
	}
	if isTextLit(e) {
		if number, ok := parseNumber(strings.TrimSpace(e.Value.Text)); ok {
			e = expr.Lit(number)
		}
	}
	switch e.Type.Kind {
	case column.Decimal:
		return e
	case column.Float, column.Text:
		return b.castTo(at, e, column.Float.Type())
	default:
		return b.castTo(at, e, column.Decimal.Type())
	}
}

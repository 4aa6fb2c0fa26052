package sql

import (
	"math"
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
	"time": column.Interval, // since midnight
}

// otherTypes are PostgreSQL's own and its usual extensions', whose values do not
// compare as their text does.
var otherTypes = wordSet(`bit box char cidr circle citext cube datemultirange daterange geography geometry hstore inet
	int4multirange int4range int8multirange int8range jsonpath line lquery lseg ltree macaddr macaddr8 money nummultirange
	numrange oid path pg_lsn point polygon record regclass regconfig regnamespace regproc regprocedure regrole regtype tid timetz
	tsmultirange tsquery tsrange tstzmultirange tstzrange tsvector varbit vector xid xid8 xml`)

func (c *clause) cast(t *ast.TypeCast) *expr.Expr {
	at := t.TypeName.Location
	if len(t.TypeName.ArrayBounds) > 0 {
		c.unsupported(at, "an array outside ANY or ALL", "")
	}
	e := c.scalar(t.Arg)
	if e.Type.Kind == column.Timestamp && castKinds[builtinName(t.TypeName.Names)] == column.Text && c.readingOf(t.Arg) == instant {
		e = c.zonedText(at, e)
	}
	return c.convert(at, e, t.TypeName)
}

// convert casts e to the named type, or to the type of its elements.
func (b *binder) convert(at int32, e *expr.Expr, t *ast.TypeName) *expr.Expr {
	name := builtinName(t.Names)
	kind, ok := castKinds[name]
	if !ok && !otherTypes[name] && len(t.Typmods) == 0 && (e.Op == expr.Const || e.Op == expr.Unknown) && (e.Type.Kind == column.Text || e.Type.Kind == column.Null) {
		b.warn("the type %s is taken for an enum or a domain, and the cast to it is ignored", name)
		return e
	}
	if !ok || t.Setof || t.PctType {
		b.unsupported(at, "the type "+name, "")
	}
	mods := b.modifiers(t)
	if (kind == column.Text || kind == column.Decimal && len(mods) == 0) && b.collation(e, b.relation) == Single {
		b.warn("a real column is cast with all the digits of double precision, where PostgreSQL keeps fewer")
	}
	switch {
	case kind == column.Decimal:
		return b.toNumeric(at, e, mods)
	case name == "time":
		e = b.timeOfDay(at, e)
	case kind == column.Text && name != "json" && name != "jsonb" && b.collation(e, b.relation) == JSON:
		e = b.call(at, expr.Concat, e, textLit("")) // so that it compares as text
	case name == "interval" && e.Op == expr.Unknown: // INTERVAL $1 DAY
		mods = nil
	case name == "interval" && isTextLit(e):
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
	case name == "uuid" && isTextLit(e):
		return textLit(respellUUID(e.Value.Text))
	case name == "uuid" && b.collation(e, b.relation) != UUID:
		return b.call(at, "lower", e)
	case name == "float4" && e.Op == expr.Const && e.Value.Valid:
		return singleLit(e)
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
	case len(mods) == 1 && (e.Type.Kind == column.Timestamp || name == "time") && mods[0] >= microsecondDigits:
		return e
	case len(mods) == 1 && e.Type.Kind == column.Timestamp && mods[0] >= 0:
		// Halves are rounded away from PostgreSQL's epoch.
		b.spendExpr(at, e)
		unit, epoch := int64(math.Pow10(microsecondDigits-int(mods[0]))), b.castTo(at, textLit("2000-01-01"), e.Type)
		half := b.call(at, expr.Case, b.call(at, expr.Lt, e, epoch), microsLit(unit/2-1), microsLit(unit/2))
		return b.call(at, "date_bin", microsLit(unit), b.call(at, expr.Add, e, half), epoch)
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

package sql

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

func (b *binder) constant(c *ast.A_Const) *expr.Expr {
	switch v := c.Val.(type) {
	case *ast.A_Const_Ival:
		return intLit(int64(v.Ival.GetIval()))
	case *ast.A_Const_Fval:
		value, ok := parseNumber(v.Fval.GetFval())
		if !ok {
			b.fail(c.Location, fault.Type, "the number %s is out of range", excerpt(v.Fval.GetFval()))
		}
		return expr.Lit(value)
	case *ast.A_Const_Sval:
		return textLit(v.Sval.GetSval())
	case *ast.A_Const_Boolval:
		return boolLit(v.Boolval.GetBoolval())
	case *ast.A_Const_Bsval:
		b.unsupported(c.Location, "a bit string", "")
	}
	return nullLit(column.Type{})
}

func intLit(n int64) *expr.Expr        { return expr.Lit(column.IntValue(n)) }
func textLit(s string) *expr.Expr      { return expr.Lit(column.TextValue(s)) }
func boolLit(v bool) *expr.Expr        { return expr.Lit(column.BoolValue(v)) }
func nullLit(t column.Type) *expr.Expr { return expr.Lit(column.Value{Type: t}) }

func isTextLit(e *expr.Expr) bool {
	return e.Op == expr.Const && e.Value.Valid && e.Type.Kind == column.Text
}

// parseNumber reads a numeric constant as an integer or a decimal, or as a float
// if it has too many digits for those.
func parseNumber(text string) (column.Value, bool) {
	text = strings.ToLower(strings.ReplaceAll(text, "_", ""))
	base := 10
	if strings.ContainsAny(text, "xob") {
		base = 0
	}
	if n, err := strconv.ParseInt(text, base, 64); err == nil {
		return column.IntValue(n), true
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return column.Value{}, false
	}
	mantissa, power, _ := strings.Cut(text, "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	exponent, err := strconv.ParseInt("0"+strings.TrimLeft(power, "+-"), 10, 8)
	if strings.HasPrefix(power, "-") {
		exponent = -exponent
	}
	if scale := len(fraction) - int(exponent); err == nil && scale <= column.MaxScale {
		digits := whole + fraction + strings.Repeat("0", max(0, -scale))
		if n, err := strconv.ParseInt(digits, 10, 64); err == nil {
			return column.DecimalValue(n, uint8(max(0, scale))), true
		}
	}
	if power == "" && strings.HasSuffix(fraction, "0") {
		return parseNumber(cmp.Or(whole, "0") + "." + strings.TrimRight(fraction, "0")) // it may fit without them
	}
	return column.FloatValue(f), true
}

// ParseParams reads the values of parameters, written as SQL constants with
// commas between them: 7, 'Oslo', NULL. Each may follow its "$n =", as in
// PostgreSQL's log.
func ParseParams(text string) ([]column.Value, error) {
	var list strings.Builder
	list.WriteString("SELECT ")
	done, n := 0, 0
	for t := scan.Next(text, 0); t.Kind != scan.End; t = scan.Next(text, t.End()) {
		if t.Text == "," {
			n++
		}
		if equals := scan.Next(text, t.End()); t.Text == "$"+strconv.Itoa(n+1) && equals.Text == "=" {
			list.WriteString(text[done:t.Start])
			done = equals.End()
		}
	}
	list.WriteString(text[done:])

	invalid := fault.Errorf(fault.Syntax, "cannot read the parameters %q; give constants in order, such as 7, 'Oslo', NULL", excerpt(text))
	src, stmt, err := parse(list.String())
	if err != nil || len(stmt.FromClause) > 0 || stmt.WhereClause != nil || stmt.Larg != nil {
		return nil, invalid
	}
	c := &clause{binder: &binder{source: src}, scope: &scope{}, name: "parameters"}
	var values []column.Value
	for _, item := range stmt.TargetList {
		var e *expr.Expr
		target := item.GetResTarget()
		if target.Name != "" || try(func() { e = c.scalar(target.Val) }) != nil || e.Op != expr.Const {
			return nil, invalid
		}
		values = append(values, e.Value)
	}
	return values, nil
}

// readParams takes the parameters from the statement's comment, if it has one.
func (b *binder) readParams() {
	list, ok := b.params.Directive("params")
	if !ok {
		return
	}
	values, err := ParseParams(list)
	if err != nil {
		panic(&Error{Offset: b.params.Start, Err: err})
	}
	b.opts.Params = values
}

func (b *binder) param(p *ast.ParamRef) *expr.Expr {
	if p.Number < 1 {
		b.fail(p.Location, fault.Syntax, "there is no parameter $%d; the first is $1", p.Number)
	}
	if int(p.Number) <= len(b.opts.Params) {
		return expr.Lit(b.opts.Params[p.Number-1])
	}
	if !b.opts.AllowParams {
		b.fail(p.Location, fault.Type, `parameter $%d has no value; give it with --param, or in a "-- params:" line`, p.Number)
	}
	return expr.Opaque(column.Type{})
}

// lacksValue reports whether e has a parameter without a value.
func lacksValue(e *expr.Expr) bool {
	return e.Op == expr.Unknown && len(e.Args) == 0 || slices.ContainsFunc(e.Args, lacksValue)
}

// now returns the same instant for the whole statement.
func (b *binder) now() time.Time {
	if b.opts.Now.IsZero() {
		b.opts.Now = time.Now()
	}
	return b.opts.Now.UTC()
}

func (b *binder) valueFunction(f *ast.SQLValueFunction) *expr.Expr {
	switch f.Op {
	case ast.SQLValueFunctionOp_SVFOP_CURRENT_DATE:
		return expr.Lit(column.DateValue(b.now()))
	case ast.SQLValueFunctionOp_SVFOP_CURRENT_TIMESTAMP, ast.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP:
		return expr.Lit(column.TimestampValue(b.now()))
	case ast.SQLValueFunctionOp_SVFOP_CURRENT_TIMESTAMP_N, ast.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP_N:
		unit := time.Second
		for range min(f.Typmod, 6) {
			unit /= 10
		}
		return expr.Lit(column.TimestampValue(b.now().Round(unit)))
	case ast.SQLValueFunctionOp_SVFOP_USER:
		b.unsupported(f.Location, "USER", `a column of that name needs double quotes: "user"`)
		return nil
	default:
		b.unsupported(f.Location, strings.ToUpper(scan.Next(b.text, int(f.Location)).Text), "")
		return nil
	}
}

package sql

import (
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// overArray binds x op ANY (array) and x op ALL (array). An array that is stored is
// text, and can only be searched for an equal element.
func (c *clause) overArray(e *ast.A_Expr, op string) *expr.Expr {
	at, all := e.Location, e.Kind == ast.A_Expr_Kind_AEXPR_OP_ALL
	if stored := c.storedArray(e.Rexpr); stored != nil && stored.Type.Kind == column.Text && (op == "=" && !all || op == "<>" && all) {
		x := c.scalar(e.Lexpr)
		if kind := x.Type.Kind; kind != column.Text && kind != column.Int && kind != column.Null {
			c.unsupported(at, "a search for a value of type "+x.Type.String()+" in a stored array", "")
		}
		if all {
			return c.not(at, c.call(at, "equals_any", x, stored))
		}
		return c.call(at, "equals_any", x, stored)
	}
	elements := c.elements(at, e.Rexpr)
	before := c.work
	x := c.scalar(e.Lexpr)
	switch {
	case len(elements) > 0 && op == "=" && !all:
		return c.call(at, expr.In, append([]*expr.Expr{x}, elements...)...)
	case len(elements) > 0 && op == "<>" && all:
		return c.not(at, c.call(at, expr.In, append([]*expr.Expr{x}, elements...)...))
	}
	c.spend(at, (c.work-before)*len(elements))
	tests := make([]*expr.Expr, len(elements))
	for i, element := range elements {
		tests[i] = c.infix(at, op, x, element)
		if tests[i].Type != boolType {
			c.fail(at, fault.Type, "ANY and ALL need a comparison, not %s", op)
		}
	}
	if all {
		return c.and(at, tests)
	}
	return c.or(at, tests)
}

func (c *clause) elements(at int32, n *ast.Node) []*expr.Expr {
	if array := n.GetAArrayExpr(); array != nil {
		return c.scalars(array.Elements)
	}
	if cast := n.GetTypeCast(); len(cast.GetTypeName().GetArrayBounds()) > 0 {
		elements := c.elements(at, cast.Arg)
		for i, e := range elements {
			elements[i] = c.convert(at, e, cast.TypeName)
		}
		return elements
	}
	e := c.scalar(n)
	if e.Type.Kind == column.Null && e.Op != expr.Column { // NULL, or a parameter without a value
		return []*expr.Expr{e}
	}
	if !isTextLit(e) {
		c.unsupported(at, "ANY or ALL of an array that is not written out", "use ARRAY[...], '{...}' or a subquery")
	}
	values, err := expr.ParseArray(e.Value.Text)
	c.check(at, err)
	c.spend(at, len(values))
	elements := make([]*expr.Expr, len(values))
	for i, v := range values {
		elements[i] = expr.Lit(v) // text, which adapts to what it is compared with
	}
	return elements
}

func isArrayCast(n *ast.Node) bool { return len(n.GetTypeCast().GetTypeName().GetArrayBounds()) > 0 }

// storedArray returns the array that n reads from a row, or nil if it is written out.
func (c *clause) storedArray(n *ast.Node) *expr.Expr {
	for isArrayCast(n) {
		n = n.GetTypeCast().Arg
	}
	if n.GetColumnRef() == nil {
		return nil
	}
	return c.scalar(n)
}

// array binds an operand that is an array, as text.
func (c *clause) array(at int32, n *ast.Node) *expr.Expr {
	if stored := c.storedArray(n); stored != nil {
		return stored
	}
	var values []column.Value
	for _, e := range c.elements(at, n) {
		if e.Op == expr.Unknown {
			return expr.Opaque(column.Text.Type())
		}
		if kind := e.Type.Kind; e.Op != expr.Const || kind != column.Text && kind != column.Int && kind != column.Null {
			c.unsupported(at, "an array of anything but constant texts or integers, outside ANY or ALL,", "")
		}
		values = append(values, e.Value)
	}
	return textLit(formatArray(values))
}

var elementEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// formatArray writes an array as PostgreSQL does, so that equal arrays are equal texts.
func formatArray(values []column.Value) string {
	texts := make([]string, len(values))
	for i, v := range values {
		switch text := v.String(); {
		case !v.Valid:
			texts[i] = "NULL"
		case text == "" || strings.EqualFold(text, "null") || strings.ContainsAny(text, "{},\"\\ \t\n\r\v\f"):
			texts[i] = `"` + elementEscaper.Replace(text) + `"`
		default:
			texts[i] = text
		}
	}
	return "{" + strings.Join(texts, ",") + "}"
}

package sql

import (
	"regexp"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// overArray binds x op ANY (array) and x op ALL (array). There are no values of
// an array type, so the elements must be written out.
func (c *clause) overArray(e *ast.A_Expr, op string) *expr.Expr {
	at, all := e.Location, e.Kind == ast.A_Expr_Kind_AEXPR_OP_ALL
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
	elements, ok := parseArray(e.Value.Text)
	if !ok {
		c.fail(at, fault.Type, "%q is not an array of one dimension, such as '{1,2}'", excerpt(e.Value.Text))
	}
	c.spend(at, len(elements))
	return elements
}

var (
	arrayElement = regexp.MustCompile(`(?s)^\s*(?:"((?:[^"\\]|\\.)*)"|((?:[^"\\{},\s]|\\.)(?:[^"\\{},]|\\.)*?))\s*([,}])`)
	escapedChar  = regexp.MustCompile(`(?s)\\(.)`)
)

// parseArray reads the text form of an array. Its elements are text constants,
// which adapt to what they are compared with.
func parseArray(text string) (elements []*expr.Expr, ok bool) {
	rest, ok := strings.CutPrefix(strings.TrimSpace(text), "{")
	if !ok || strings.TrimSpace(rest) == "}" {
		return nil, ok
	}
	for {
		m := arrayElement.FindStringSubmatch(rest)
		if m == nil {
			return nil, false
		}
		if strings.EqualFold(m[2], "null") {
			elements = append(elements, nullLit(column.Type{}))
		} else {
			elements = append(elements, textLit(escapedChar.ReplaceAllString(m[1]+m[2], "$1")))
		}
		if rest = rest[len(m[0]):]; m[3] == "}" {
			return elements, rest == ""
		}
	}
}

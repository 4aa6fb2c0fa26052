package sql

import (
	"encoding/json"
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// containerOperator binds the operators of JSON and of arrays that are not the
// evaluator's own. It returns nil for any other.
func (c *clause) containerOperator(e *ast.A_Expr, op string) *expr.Expr {
	at, left, right := e.Location, e.Lexpr, e.Rexpr
	switch op {
	case "#>", "#>>":
		name := map[string]expr.Op{"#>": "jsonb_extract_path", "#>>": "jsonb_extract_path_text"}[op]
		return c.call(at, name, append([]*expr.Expr{c.scalar(left)}, c.elements(at, right)...)...)
	case "?|", "?&":
		tests := c.elements(at, right)
		document := c.repeated(at, left, len(tests)+1)[0]
		tests = slices.DeleteFunc(tests, func(key *expr.Expr) bool { return key.Op == expr.Const && !key.Value.Valid })
		if len(tests) == 0 {
			c.unsupported(at, op+" with no name", "")
		}
		for i, key := range tests {
			tests[i] = c.call(at, "?", document, key)
		}
		return c.connect(at, map[string]expr.Op{"?|": expr.Or, "?&": expr.And}[op], tests)
	case "&&":
		return c.call(at, "&&", c.containers(at, op, left, right, true)...)
	case "<@":
		left, right = right, left
		fallthrough
	case "@>":
		if c.isArray(left) || c.isArray(right) {
			return c.call(at, "arraycontains", c.containers(at, op, left, right, true)...)
		}
		return c.call(at, "@>", c.containers(at, op, left, right, false)...)
	case "=", "<>":
		if left.GetAArrayExpr() != nil || right.GetAArrayExpr() != nil || isArrayCast(left) || isArrayCast(right) {
			return c.call(at, expr.Op(op), c.containers(at, op, left, right, true)...)
		}
	}
	if _, compares := opposites[op]; compares && (isCastTo(left, "jsonb") || isCastTo(right, "jsonb")) {
		return c.compareJSON(at, expr.Op(op), []*expr.Expr{c.scalar(left), c.scalar(right)})
	}
	return nil
}

func isCastTo(n *ast.Node, name string) bool {
	t := n.GetTypeCast()
	return t != nil && len(t.TypeName.ArrayBounds) == 0 && builtinName(t.TypeName.Names) == name
}

// isArray reports whether an operand is known to be an array.
func (c *clause) isArray(n *ast.Node) bool {
	if n.GetAArrayExpr() != nil || isArrayCast(n) {
		return true
	}
	if n.GetColumnRef() == nil && n.GetAConst() == nil && n.GetParamRef() == nil {
		return false
	}
	e := c.scalar(n)
	if !isTextLit(e) {
		return c.collation(e, c.relation) == Array
	}
	_, err := expr.ParseArray(e.Value.Text)
	return err == nil && !json.Valid([]byte(e.Value.Text))
}

// containers binds two arrays, or two documents. Ranges and other types have these
// operators too, and are refused.
func (c *clause) containers(at int32, op string, left, right *ast.Node, arrays bool) (both []*expr.Expr) {
	if arrays && !c.isArray(left) && !c.isArray(right) {
		c.unsupported(at, "the operator "+op+", except on arrays,", "")
	}
	for _, n := range []*ast.Node{left, right} {
		var e *expr.Expr
		if arrays {
			e = c.array(at, n)
		} else {
			e = c.scalar(n)
		}
		if e.Type.Kind != column.Text && e.Type.Kind != column.Null || !arrays && isTextLit(e) && !json.Valid([]byte(e.Value.Text)) {
			c.unsupported(at, "the operator "+op+", except on JSON and arrays,", "")
		}
		both = append(both, e)
	}
	return both
}

// compareJSON binds a comparison, or IN, by what its operands mean as jsonb.
func (b *binder) compareJSON(at int32, op expr.Op, args []*expr.Expr) *expr.Expr {
	if op == expr.In {
		op = expr.Eq
	}
	tests := make([]*expr.Expr, len(args)-1)
	for i, other := range args[1:] {
		b.spendExpr(at, args[0])
		tests[i] = b.call(at, op, b.call(at, "jsonb_cmp", args[0], other), intLit(0))
	}
	return b.or(at, tests)
}

// subscript binds document['name'] and document[0].
func (c *clause) subscript(n *ast.Node) *expr.Expr {
	at, path := c.locate(n), n.GetAIndirection()
	e := c.scalar(path.Arg)
	for _, step := range path.Indirection {
		index := step.GetAIndices()
		if index == nil || index.IsSlice {
			c.refuseNode(n)
		}
		key := c.scalar(index.Uidx)
		if key.Type.Kind == column.Int && c.collation(e, c.relation) != JSON {
			c.unsupported(at, "a subscript of an array", "")
		}
		e = c.call(at, "jsonb_extract_path", e, c.castTo(at, key, column.Text.Type()))
	}
	return e
}

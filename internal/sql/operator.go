package sql

import (
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// infixOps maps PostgreSQL's operators to the evaluator's. One that starts with
// "!" is the negation of the rest.
var infixOps = map[string]expr.Op{
	"=": expr.Eq, "<>": expr.Ne, "<": expr.Lt, "<=": expr.Le, ">": expr.Gt, ">=": expr.Ge,
	"+": expr.Add, "-": expr.Sub, "*": expr.Mul, "/": expr.Div, "%": expr.Mod, "^": "power", "||": expr.Concat,
	"~~": expr.Like, "~~*": expr.ILike, "~": expr.Match, "~*": expr.IMatch, "^@": "starts_with",
}

func (c *clause) operator(e *ast.A_Expr) *expr.Expr {
	at, op := e.Location, builtinName(e.Name)
	if op != "||" {
		c.warnOfTypedText(e)
	}
	switch e.Kind {
	case ast.A_Expr_Kind_AEXPR_OP:
		return c.plainOperator(e, op)
	case ast.A_Expr_Kind_AEXPR_LIKE, ast.A_Expr_Kind_AEXPR_ILIKE, ast.A_Expr_Kind_AEXPR_SIMILAR:
		if f := e.Rexpr.GetFuncCall(); f != nil && builtinName(f.Funcname) == "like_escape" {
			return c.infix(at, op, append([]*expr.Expr{c.scalar(e.Lexpr)}, c.scalars(f.Args)...)...)
		}
		return c.infix(at, op, c.scalar(e.Lexpr), c.scalar(e.Rexpr))
	case ast.A_Expr_Kind_AEXPR_IN:
		if op == "<>" {
			return c.not(at, c.inList(e))
		}
		return c.inList(e)
	case ast.A_Expr_Kind_AEXPR_BETWEEN, ast.A_Expr_Kind_AEXPR_BETWEEN_SYM:
		return c.between(e, e.Kind == ast.A_Expr_Kind_AEXPR_BETWEEN_SYM)
	case ast.A_Expr_Kind_AEXPR_NOT_BETWEEN, ast.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM:
		return c.not(at, c.between(e, e.Kind == ast.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM))
	case ast.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return c.and(at, c.pairwise(at, expr.Same, c.row(e.Lexpr), c.row(e.Rexpr)))
	case ast.A_Expr_Kind_AEXPR_DISTINCT:
		return c.not(at, c.and(at, c.pairwise(at, expr.Same, c.row(e.Lexpr), c.row(e.Rexpr))))
	case ast.A_Expr_Kind_AEXPR_NULLIF:
		return c.call(at, "nullif", c.scalar(e.Lexpr), c.scalar(e.Rexpr))
	case ast.A_Expr_Kind_AEXPR_OP_ANY, ast.A_Expr_Kind_AEXPR_OP_ALL:
		return c.overArray(e, op)
	default:
		c.unsupported(at, "the operator "+op, "")
		return nil
	}
}

func (c *clause) plainOperator(e *ast.A_Expr, op string) *expr.Expr {
	at := e.Location
	switch {
	case e.Lexpr == nil:
		return c.prefix(at, op, c.scalar(e.Rexpr))
	case e.Lexpr.GetRowExpr() != nil && e.Rexpr.GetRowExpr() != nil:
		return c.compareRows(at, op, c.repeated(at, e.Lexpr, 2), c.repeated(at, e.Rexpr, 2))
	case op == "+" || op == "-":
		return c.sum(at, expr.Op(op), e.Lexpr, e.Rexpr)
	}
	if bound := c.containerOperator(e, op); bound != nil {
		return bound
	}
	if _, compares := opposites[op]; compares {
		return c.infix(at, op, c.comparand(e.Lexpr), c.comparand(e.Rexpr))
	}
	return c.infix(at, op, c.scalar(e.Lexpr), c.scalar(e.Rexpr))
}

func (b *binder) prefix(at int32, op string, arg *expr.Expr) *expr.Expr {
	switch op {
	case "-":
		return b.call(at, expr.Neg, arg)
	case "+":
		b.call(at, expr.Neg, arg) // for its check of the type
		return arg
	case "@":
		return b.call(at, "abs", arg)
	case "|/":
		return b.call(at, "sqrt", arg)
	case "~":
		return b.call(at, "~", arg)
	}
	b.unsupported(at, "the prefix operator "+op, "")
	return nil
}

func (b *binder) infix(at int32, name string, args ...*expr.Expr) *expr.Expr {
	if op, ok := infixOps[name]; ok {
		return b.call(at, op, args...)
	}
	if op, ok := infixOps[strings.TrimPrefix(name, "!")]; ok && strings.HasPrefix(name, "!~") {
		return b.not(at, b.call(at, op, args...))
	}
	b.collate(at, expr.Op(name), args)
	e, err := expr.Call(expr.Op(name), args...)
	if fault.CodeOf(err) == fault.Unsupported {
		b.unsupported(at, "the operator "+name, "")
	}
	b.check(at, err)
	return e
}

// pairwise compares two rows field by field.
func (b *binder) pairwise(at int32, op expr.Op, left, right []*expr.Expr) []*expr.Expr {
	if len(left) != len(right) {
		b.fail(at, fault.Type, "a row of %d fields is compared with one of %d", len(left), len(right))
	}
	tests := make([]*expr.Expr, len(left))
	for i := range left {
		tests[i] = b.call(at, op, left[i], right[i])
	}
	return tests
}

// compareRows applies an operator to two values, or to two rows. Rows are ordered
// by the first fields in which they differ.
func (b *binder) compareRows(at int32, op string, left, right []*expr.Expr) *expr.Expr {
	if len(left) == 1 && len(right) == 1 {
		return b.infix(at, op, left[0], right[0])
	}
	if _, ok := opposites[op]; !ok {
		b.unsupported(at, "the operator "+op+" on rows", "")
	}
	tests := b.pairwise(at, expr.Op(op), left, right)
	switch op {
	case "=":
		return b.and(at, tests)
	case "<>":
		return b.or(at, tests)
	}
	b.spend(at, len(left)*len(left))
	e := tests[len(tests)-1]
	for i := range slices.Backward(tests[:len(tests)-1]) {
		tie := b.call(at, expr.And, b.call(at, expr.Eq, left[i], right[i]), e)
		e = b.call(at, expr.Or, b.call(at, expr.Op(op[:1]), left[i], right[i]), tie)
	}
	return e
}

func (c *clause) inList(e *ast.A_Expr) *expr.Expr {
	at, list := e.Location, e.Rexpr.GetList().GetItems()
	if e.Lexpr.GetRowExpr() == nil {
		return c.call(at, expr.In, append([]*expr.Expr{c.scalar(e.Lexpr)}, c.scalars(list)...)...)
	}
	left := c.repeated(at, e.Lexpr, len(list))
	tests := make([]*expr.Expr, len(list))
	for i, n := range list {
		tests[i] = c.compareRows(at, "=", left, c.row(n))
	}
	return c.or(at, tests)
}

func (c *clause) between(e *ast.A_Expr, symmetric bool) *expr.Expr {
	at, ends := e.Location, e.Rexpr.GetList().GetItems()
	copies := 1
	if symmetric {
		copies = 2
	}
	x, low, high := c.repeated(at, e.Lexpr, 2*copies), c.repeated(at, ends[0], copies), c.repeated(at, ends[1], copies)
	within := func(low, high []*expr.Expr) *expr.Expr {
		return c.call(at, expr.And, c.compareRows(at, ">=", x, low), c.compareRows(at, "<=", x, high))
	}
	if symmetric {
		return c.call(at, expr.Or, within(low, high), within(high, low))
	}
	return within(low, high)
}

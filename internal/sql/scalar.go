package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// clause is the place where an expression stands.
type clause struct {
	*binder
	scope *scope
	name  string    // for messages
	host  *block    // takes the relations of subqueries; nil if none is allowed
	group *grouping // takes the aggregates; nil if none is allowed
	// filtered is the relations whose rows may be dropped ahead of a condition here.
	filtered []*relation
}

// want says which truth values the reader of a condition tells apart. WHERE
// treats NULL as false, which saves IN (subquery) one of its two joins.
type want uint8

const (
	allThree  want = iota
	onlyTrue       // NULL and false may be confused
	onlyFalse      // NULL and true may be confused
)

func (w want) negated() want { return [...]want{allThree, onlyFalse, onlyTrue}[w] }

// conditions binds a condition of which only the rows that make it true matter.
func (c *clause) conditions(n *ast.Node) []*expr.Expr {
	if e := c.rankFilter(n.GetAExpr()); e != nil {
		return []*expr.Expr{e}
	}
	and := n.GetBoolExpr()
	if and.GetBoolop() != ast.BoolExprType_AND_EXPR {
		return []*expr.Expr{c.condition(n)}
	}
	conds := make([]*expr.Expr, 0, len(and.Args))
	for _, arg := range and.Args {
		conds = append(conds, c.conditions(arg)...)
	}
	return conds
}

// truth binds an expression that must be a boolean.
func (c *clause) truth(n *ast.Node, w want) *expr.Expr {
	e := c.value(n, w)
	if e.Type == boolType {
		return e
	}
	if e.Type.Kind != column.Null && !isTextLit(e) {
		c.fail(c.locate(n), fault.Type, "a condition in %s must be a boolean, not %s", c.name, e.Type)
	}
	return c.castTo(c.locate(n), e, boolType)
}

func (c *clause) scalar(n *ast.Node) *expr.Expr { return c.value(n, allThree) }

func (c *clause) scalars(nodes []*ast.Node) []*expr.Expr {
	out := make([]*expr.Expr, len(nodes))
	for i, n := range nodes {
		out[i] = c.scalar(n)
	}
	return out
}

// row binds the fields of a row constructor, or a lone value as a row of one.
func (c *clause) row(n *ast.Node) []*expr.Expr {
	row := n.GetRowExpr()
	if row == nil {
		return []*expr.Expr{c.comparand(n)}
	}
	if len(row.Args) == 0 {
		c.unsupported(row.Location, "a row without fields", "")
	}
	return c.scalars(row.Args)
}

// repeated is [clause.row] for an operand that its operator copies.
func (c *clause) repeated(at int32, n *ast.Node, copies int) []*expr.Expr {
	before := c.work
	values := c.row(n)
	c.spend(at, (c.work-before)*(copies-1))
	return values
}

func (c *clause) value(n *ast.Node, w want) *expr.Expr {
	c.work++
	if c.nesting++; c.nesting > maxOperators {
		c.fail(c.locate(n), fault.Limit, "operators nest more than %d deep; split the expression", maxOperators)
	}
	e := c.dispatch(n, w)
	c.nesting--
	return e
}

func (c *clause) dispatch(n *ast.Node, w want) *expr.Expr {
	switch v := n.Node.(type) {
	case *ast.Node_ColumnRef:
		return c.column(c.scope, v.ColumnRef).need()
	case *ast.Node_AConst:
		return c.constant(v.AConst)
	case *ast.Node_ParamRef:
		return c.param(v.ParamRef)
	case *ast.Node_AExpr:
		return c.operator(v.AExpr)
	case *ast.Node_BoolExpr:
		return c.logic(v.BoolExpr, w)
	case *ast.Node_NullTest:
		return c.nullTest(v.NullTest)
	case *ast.Node_BooleanTest:
		return c.booleanTest(v.BooleanTest)
	case *ast.Node_SubLink:
		return c.subquery(v.SubLink, w)
	case *ast.Node_FuncCall:
		return c.function(v.FuncCall)
	case *ast.Node_TypeCast:
		return c.cast(v.TypeCast)
	case *ast.Node_CaseExpr:
		return c.choice(v.CaseExpr)
	case *ast.Node_CoalesceExpr:
		return c.call(v.CoalesceExpr.Location, expr.Coalesce, c.scalars(v.CoalesceExpr.Args)...)
	case *ast.Node_MinMaxExpr:
		if v.MinMaxExpr.Op == ast.MinMaxOp_IS_GREATEST {
			return c.call(v.MinMaxExpr.Location, "greatest", c.scalars(v.MinMaxExpr.Args)...)
		}
		return c.call(v.MinMaxExpr.Location, "least", c.scalars(v.MinMaxExpr.Args)...)
	case *ast.Node_SqlvalueFunction:
		return c.valueFunction(v.SqlvalueFunction)
	case *ast.Node_AIndirection:
		return c.subscript(n)
	case *ast.Node_GroupingFunc:
		return c.groupingMask(v.GroupingFunc)
	case *ast.Node_CollateClause:
		return c.collate(v.CollateClause)
	}
	c.refuseNode(n)
	return nil
}

func (c *clause) logic(e *ast.BoolExpr, w want) *expr.Expr {
	if e.Boolop == ast.BoolExprType_NOT_EXPR {
		return c.not(e.Location, c.truth(e.Args[0], w.negated()))
	}
	args := make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = c.truth(arg, w)
	}
	if e.Boolop == ast.BoolExprType_AND_EXPR {
		return c.and(e.Location, args)
	}
	return c.or(e.Location, args)
}

// nullTest binds IS [NOT] NULL, which for a row must hold of every field.
func (c *clause) nullTest(t *ast.NullTest) *expr.Expr {
	tests := c.row(t.Arg)
	for i, field := range tests {
		tests[i] = c.call(t.Location, expr.IsNull, field)
		if t.Nulltesttype == ast.NullTestType_IS_NOT_NULL {
			tests[i] = c.not(t.Location, tests[i])
		}
	}
	return c.and(t.Location, tests)
}

func (c *clause) booleanTest(t *ast.BooleanTest) *expr.Expr {
	at := t.Location
	var e *expr.Expr
	switch t.Booltesttype {
	case ast.BoolTestType_IS_TRUE, ast.BoolTestType_IS_NOT_TRUE:
		e = c.call(at, expr.Coalesce, c.truth(t.Arg, onlyTrue), boolLit(false))
	case ast.BoolTestType_IS_FALSE, ast.BoolTestType_IS_NOT_FALSE:
		e = c.not(at, c.call(at, expr.Coalesce, c.truth(t.Arg, onlyFalse), boolLit(true)))
	default:
		e = c.call(at, expr.IsNull, c.truth(t.Arg, allThree))
	}
	switch t.Booltesttype {
	case ast.BoolTestType_IS_NOT_TRUE, ast.BoolTestType_IS_NOT_FALSE, ast.BoolTestType_IS_NOT_UNKNOWN:
		return c.not(at, e)
	default:
		return e
	}
}

// choice binds CASE.
func (c *clause) choice(e *ast.CaseExpr) *expr.Expr {
	var subject []*expr.Expr
	if e.Arg != nil {
		subject = c.repeated(e.Location, e.Arg, len(e.Args))
	}
	var args []*expr.Expr
	for _, n := range e.Args {
		when := n.GetCaseWhen()
		if subject != nil {
			args = append(args, c.compareRows(when.Location, "=", subject, c.row(when.Expr)))
		} else {
			args = append(args, c.truth(when.Expr, onlyTrue))
		}
		args = append(args, c.scalar(when.Result))
	}
	otherwise := nullLit(column.Type{})
	if e.Defresult != nil {
		otherwise = c.scalar(e.Defresult)
	}
	return c.call(e.Location, expr.Case, append(args, otherwise)...)
}

// collate accepts the collations that order text by its bytes, as cardctl does.
func (c *clause) collate(e *ast.CollateClause) *expr.Expr {
	if name := builtinName(e.Collname); name != "C" && name != "POSIX" && name != "ucs_basic" {
		c.unsupported(e.Location, `COLLATE "`+name+`"`, `text is ordered by its bytes, as with COLLATE "C"`)
	}
	return c.scalar(e.Arg)
}

func (b *binder) call(at int32, op expr.Op, args ...*expr.Expr) *expr.Expr {
	if slices.Contains(comparisons, op) {
		isJSON := func(e *expr.Expr) bool { return b.collation(e, b.relation) == JSON }
		if _, plain := opposites[string(op)]; (plain || op == expr.In) && slices.ContainsFunc(args, isJSON) {
			return b.compareJSON(at, op, args)
		}
		args = b.adaptTimes(args)
	}
	op, args = b.collate(at, op, args)
	e, err := expr.Call(op, args...)
	b.check(at, err)
	return e
}

func (b *binder) castTo(at int32, e *expr.Expr, t column.Type) *expr.Expr {
	b.collate(at, expr.Cast, []*expr.Expr{e})
	e, err := expr.CastTo(e, t)
	b.check(at, err)
	return e
}

func (b *binder) unify(at int32, exprs ...*expr.Expr) []*expr.Expr {
	exprs, err := expr.Unify(exprs...)
	b.check(at, err)
	return exprs
}

func (b *binder) not(at int32, e *expr.Expr) *expr.Expr { return b.call(at, expr.Not, e) }

func (b *binder) and(at int32, conds []*expr.Expr) *expr.Expr { return b.connect(at, expr.And, conds) }

func (b *binder) or(at int32, conds []*expr.Expr) *expr.Expr { return b.connect(at, expr.Or, conds) }

func (b *binder) connect(at int32, op expr.Op, conds []*expr.Expr) *expr.Expr {
	switch len(conds) {
	case 0:
		return boolLit(op == expr.And)
	case 1:
		return conds[0]
	}
	return b.call(at, op, conds...)
}

package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// subquery lowers a subquery to relations of c.host, none of which adds or
// removes a row, and returns its value as an expression over them.
func (c *clause) subquery(link *ast.SubLink, w want) *expr.Expr {
	if c.host == nil {
		c.unsupported(link.Location, "a subquery in "+c.name, "")
	}
	switch link.SubLinkType {
	case ast.SubLinkType_EXISTS_SUBLINK:
		r := c.query(link.Subselect.GetSelectStmt(), c.scope, forExistence)
		r.outputs = nil
		return c.exists(link.Location, c.open(r), nil)
	case ast.SubLinkType_ANY_SUBLINK:
		return c.quantified(link, false, w)
	case ast.SubLinkType_ALL_SUBLINK: // x op ALL is NOT (NOT op) ANY
		return c.not(link.Location, c.quantified(link, true, w.negated()))
	case ast.SubLinkType_EXPR_SUBLINK:
		return c.scalarSubquery(link)
	default:
		c.unsupported(link.Location, "ARRAY(subquery)", "")
		return nil
	}
}

// open prepares a subquery to be tested. One that has a single candidate row is
// joined to the host at once; any other becomes one derived relation.
func (c *clause) open(r *result) *block {
	if !r.single {
		return c.derive(r.block)
	}
	c.attach(r.from...)
	return r.block
}

func (c *clause) attach(rels ...*relation) {
	c.host.from = append(c.host.from, rels...)
	c.checkWidth(c.host)
}

// exists returns whether an opened subquery has a row that passes the tests.
func (c *clause) exists(at int32, k *block, tests []*expr.Expr) *expr.Expr {
	conds := slices.Concat(k.where, tests)
	if k.single {
		return c.call(at, expr.Coalesce, c.and(at, conds), boolLit(false))
	}
	mark := c.newRelation(query.Relation{Union: k.from[0].Union, Join: query.Mark})
	mark.On = expr.Renumber(conds, func(id int) int {
		if id == k.from[0].id {
			return mark.id
		}
		return id
	})
	c.attach(mark)
	return expr.Col(mark.id, query.MarkField)
}

// quantified lowers x op ANY (subquery), with the comparison negated if asked.
// It is true if some row makes the comparison true; otherwise it is NULL if some
// row makes it NULL; otherwise it is false.
func (c *clause) quantified(link *ast.SubLink, negate bool, w want) *expr.Expr {
	at, before := link.Location, c.work
	left := c.row(link.Testexpr)
	r := c.query(link.Subselect.GetSelectStmt(), c.scope, forRows)
	r.needAll()
	if len(left) != len(r.columns) {
		c.fail(at, fault.Type, "the subquery has %d columns, but is compared with %d", len(r.columns), len(left))
	}
	op := "="
	if len(link.OperName) > 0 {
		op = builtinName(link.OperName)
	}
	if opposite, ok := opposites[op]; ok && negate {
		op, negate = opposite, false
	}
	k := c.open(r)
	test := c.compareRows(at, op, left, k.outputs)
	if negate {
		test = c.not(at, test)
	}
	switch w {
	case onlyTrue:
		return c.exists(at, k, []*expr.Expr{test})
	case onlyFalse:
		return c.exists(at, k, c.notFalse(at, test))
	default:
		c.spend(at, c.work-before)
		some, maybe := c.exists(at, k, []*expr.Expr{test}), c.exists(at, k, c.notFalse(at, test))
		return c.call(at, expr.Case, some, boolLit(true), maybe, nullLit(boolType), boolLit(false))
	}
}

var opposites = map[string]string{"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}

// notFalse returns conditions that all hold exactly when test is true or NULL.
func (b *binder) notFalse(at int32, test *expr.Expr) []*expr.Expr {
	switch test.Op {
	case expr.And:
		var conds []*expr.Expr
		for _, arg := range test.Args {
			conds = append(conds, b.notFalse(at, arg)...)
		}
		return conds
	case expr.Eq:
		return []*expr.Expr{b.call(at, expr.MayEq, test.Args...)}
	default:
		return []*expr.Expr{b.call(at, expr.Coalesce, test, boolLit(true))}
	}
}

func (c *clause) scalarSubquery(link *ast.SubLink) *expr.Expr {
	at := link.Location
	r := c.query(link.Subselect.GetSelectStmt(), c.scope, forRows)
	if len(r.columns) != 1 {
		c.fail(at, fault.Type, "a subquery used as a value must have one column, not %d", len(r.columns))
	}
	r.needAll()
	k := r.block
	if !k.single {
		if !r.atMostOne {
			c.warn("the subquery at %q is taken to return at most one row; where it returns more, PostgreSQL fails, and this answer uses the least value",
				excerpt(c.text[at:min(len(c.text), int(at)+40)]))
		}
		k.aggregates = []query.Aggregate{{Func: query.Min, Arg: k.outputs[0]}}
		k.outputs, k.distinct = nil, true
		k = c.derive(k)
	}
	c.attach(k.from...)
	if len(k.where) == 0 {
		return k.outputs[0]
	}
	return c.call(at, expr.Case, c.and(at, k.where), k.outputs[0], nullLit(k.outputs[0].Type))
}

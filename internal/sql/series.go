package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// maxSeries bounds the rows of generate_series, each of which becomes a query.
const maxSeries = 10_000

// series returns the rows of generate_series() or unnest() of constants, each with
// its value and its position, or nil for another function.
func (c *clause) series(f *ast.FuncCall) *block {
	var values []*expr.Expr
	switch name := builtinName(f.Funcname); {
	case name == "unnest" && len(f.Args) == 1:
		values = c.elements(f.Location, f.Args[0])
	case name == "generate_series" && (len(f.Args) == 2 || len(f.Args) == 3):
		values = c.steps(f)
	default:
		return nil
	}
	empty := len(values) == 0 || values[0] == nil
	if empty {
		values = append(values[min(1, len(values)):], nullLit(column.Type{}))[:1]
	}
	if len(expr.Refs(values...)) > 0 {
		c.unsupported(f.Location, "unnest() of anything but constants", "")
	}
	c.spend(f.Location, queryCost*len(values))
	var rows []*query.Query
	for i, value := range c.unify(f.Location, values...) {
		rows = append(rows, &query.Query{Select: []*expr.Expr{value, intLit(int64(i + 1))}})
	}
	if empty {
		rows[0].Where = []*expr.Expr{boolLit(false)}
	}
	rel := c.newRelation(query.Relation{Union: rows})
	return &block{at: f.Location, from: []*relation{rel}, outputs: []*expr.Expr{
		output(rel.id, 0, rows[0].Select[0].Type), output(rel.id, 1, column.Int.Type()),
	}}
}

// steps lists the values of generate_series(). If there are none, it returns nil and
// then a value of their type.
func (c *clause) steps(f *ast.FuncCall) []*expr.Expr {
	at, ends, step := f.Location, c.scalars(f.Args[:2]), span{value: intLit(1)}
	if len(f.Args) == 3 {
		step = c.span(f.Args[2])
	}
	if ends = c.unify(at, ends...); !ends[0].Type.Kind.Numeric() && len(f.Args) == 3 {
		ends[0], ends[1] = c.castTo(at, ends[0], column.Timestamp.Type()), c.castTo(at, ends[1], column.Timestamp.Type())
		if isTextLit(step.value) {
			months, micros := c.intervalParts(at, step.value.Value.Text, nil)
			step = span{value: microsLit(micros), months: intLit(months)}
		}
	}
	next := c.shift(at, expr.Add, ends[0], step)
	inputs := []*expr.Expr{next, ends[1]}
	switch {
	case len(expr.Refs(inputs...)) > 0:
		c.unsupported(at, "generate_series() of anything but constants", "")
	case slices.ContainsFunc(inputs, func(e *expr.Expr) bool { return e.Op != expr.Const }): // a parameter without a value
		return []*expr.Expr{nullLit(next.Type)}
	case !next.Value.Valid || !ends[1].Value.Valid:
		return []*expr.Expr{nil, next}
	}
	direction := column.Compare(next.Value, ends[0].Value)
	if direction == 0 {
		c.fail(at, fault.Type, "the step of generate_series() must not be zero")
	}
	var values []*expr.Expr
	for v := ends[0]; column.Compare(v.Value, ends[1].Value) != direction; v = c.shift(at, expr.Add, v, step) {
		if values = append(values, v); len(values) > maxSeries {
			c.fail(at, fault.Limit, "generate_series() gives more than %d rows; put them in a table", maxSeries)
		}
	}
	if values == nil {
		return []*expr.Expr{nil, next}
	}
	return values
}

// functionTable binds a function in FROM.
func (b *binder) functionTable(n *ast.Node, outer *scope, before []*namespace) fragment {
	r := n.GetRangeFunction()
	f := r.Functions[0].GetList().Items[0].GetFuncCall()
	var k *block
	if f != nil && len(r.Functions) == 1 && len(r.Coldeflist) == 0 {
		k = (&clause{binder: b, scope: &scope{parent: outer, spaces: before}, name: "a function in FROM"}).series(f)
	}
	if k == nil {
		b.refuseNode(n)
	}
	name := builtinName(f.Funcname)
	if r.Alias != nil {
		name = r.Alias.Aliasname
	}
	space := &namespace{name: name, items: []item{{name: name, value: k.outputs[0]}}}
	if r.Ordinality {
		space.items = append(space.items, item{name: "ordinality", value: k.outputs[1]})
	}
	k.outputs = nil
	table := fragment{block: k, spaces: []*namespace{space}}
	b.applyAlias(table, r.Alias)
	return table
}

// expand binds a set-returning function in a select list. It must be the only one,
// in a SELECT that has neither FROM nor WHERE, and so gives that its rows.
func (c *clause) expand(f *ast.FuncCall, name string) *expr.Expr {
	var k *block
	if g := c.group; g != nil && c.name == selectList && len(g.input.from)+len(g.input.where) == 0 && g.bare {
		k = (&clause{binder: c.binder, scope: c.scope, name: name + "()"}).series(f)
	}
	if k == nil {
		c.refuseSetFunction(f, name)
	}
	c.group.input.from, c.group.input.single = k.from, false
	return k.outputs[0]
}

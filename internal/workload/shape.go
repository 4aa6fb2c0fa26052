package workload

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// Shapes takes the filters out of queries, and merges those that are then the
// same but for aliases and the order of inner relations and of conditions. The
// shapes come in an order that depends on neither the filters nor the queries'
// order.
func Shapes(queries []*query.Query) []framework.Shape {
	byKey := map[string]framework.Shape{}
	for _, q := range queries {
		shape := shapeOf(q)
		key := skeleton(shape).String()
		merged, seen := byKey[key]
		if seen {
			addFilters(merged.Query, shape)
		} else {
			merged.Query = shape
		}
		merged.Count++
		byKey[key] = merged
	}
	shapes := make([]framework.Shape, 0, len(byKey))
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		shapes = append(shapes, byKey[key])
	}
	return shapes
}

// Holds reports whether one of the shapes has q's joins, keys and filtered columns.
func Holds(shapes []framework.Shape, q *query.Query) bool {
	asked := shapeOf(q)
	key := skeleton(asked).String()
	return slices.ContainsFunc(shapes, func(s framework.Shape) bool {
		if skeleton(s.Query).String() != key {
			return false
		}
		both := Shapes([]*query.Query{s.Query, q})
		return len(both) == 1 && both[0].Query.String() == s.Query.String()
	})
}

// shapeOf returns the shape of one query. It shares no query or slice with q.
func shapeOf(q *query.Query) *query.Query {
	out := &query.Query{From: slices.Clone(q.From), Where: hideFilters(q.Where), Select: q.Select, Distinct: q.Distinct}
	for rel, r := range q.From {
		out.From[rel].On, out.From[rel].Union = hideFilters(r.On), nil
		for _, branch := range r.Union {
			out.From[rel].Union = append(out.From[rel].Union, shapeOf(branch))
		}
	}
	for _, a := range q.Aggregates {
		if a.Arg != nil && hasConstant(a.Arg) { // it may hold a FILTER
			a.Arg = expr.Opaque(a.Arg.Type, columnsOf(a.Arg)...)
		}
		out.Aggregates = append(out.Aggregates, a)
	}
	if q.Window != nil {
		out.Window = &query.Window{OrderBy: slices.Clone(q.Window.OrderBy), Limit: query.NoLimit, Partition: q.Window.Partition}
	}
	return canonical(out)
}

// hideFilters keeps the joins, and has an unknown for each column of the rest.
func hideFilters(conds []*expr.Expr) []*expr.Expr {
	var out []*expr.Expr
	for _, cond := range conds {
		if query.Reads(cond).Len() > 1 && !hasConstant(cond) {
			out = append(out, cond)
			continue
		}
		inputs := columnsOf(cond)
		if cond.Op == expr.Not {
			cond = cond.Args[0]
		}
		if cond.Op == expr.IsNull && cond.Args[0].Op == expr.Column {
			inputs = []*expr.Expr{cond} // the column's values are not needed
		}
		for _, input := range inputs {
			out = append(out, expr.Opaque(column.Bool.Type(), input))
		}
	}
	return out
}

func isFilter(cond *expr.Expr) bool { return cond.Op == expr.Unknown }

func hasConstant(e *expr.Expr) bool {
	return e.Op == expr.Const || e.Op == expr.Unknown || slices.ContainsFunc(e.Args, hasConstant)
}

func columnsOf(e *expr.Expr) []*expr.Expr {
	var cols []*expr.Expr
	for node := range e.Walk {
		if node.Op == expr.Column {
			cols = append(cols, node)
		}
	}
	return sortConditions(cols)
}

// skeleton returns a shape without its filters.
func skeleton(shape *query.Query) *query.Query {
	out := *shape
	out.Where = slices.DeleteFunc(slices.Clone(shape.Where), isFilter)
	out.From = slices.Clone(shape.From)
	for rel, r := range shape.From {
		out.From[rel].On, out.From[rel].Union = slices.DeleteFunc(slices.Clone(r.On), isFilter), nil
		for _, branch := range r.Union {
			out.From[rel].Union = append(out.From[rel].Union, skeleton(branch))
		}
	}
	return &out
}

// addFilters adds to a shape the filters of another with the same skeleton.
func addFilters(to, from *query.Query) {
	to.Where = sortConditions(slices.Concat(to.Where, from.Where))
	for rel, r := range from.From {
		to.From[rel].On = sortConditions(slices.Concat(to.From[rel].On, r.On))
		for i, branch := range r.Union {
			addFilters(to.From[rel].Union[i], branch)
		}
	}
}

// sortConditions puts joins before filters, each in the order of their text, and
// removes repeats.
func sortConditions(conds []*expr.Expr) []*expr.Expr {
	var joins, filters []*expr.Expr
	byText := make(map[string]*expr.Expr, len(conds))
	for _, cond := range conds {
		cond = orient(cond)
		byText[cond.String()] = cond
	}
	for _, text := range slices.Sorted(maps.Keys(byText)) {
		if cond := byText[text]; isFilter(cond) {
			filters = append(filters, cond)
		} else {
			joins = append(joins, cond)
		}
	}
	return append(joins, filters...)
}

var mirrored = map[expr.Op]expr.Op{
	expr.Eq: expr.Eq, expr.Ne: expr.Ne, expr.Same: expr.Same, expr.MayEq: expr.MayEq,
	expr.Lt: expr.Gt, expr.Gt: expr.Lt, expr.Le: expr.Ge, expr.Ge: expr.Le,
}

// orient puts the side of a comparison that reads earlier relations first.
func orient(cond *expr.Expr) *expr.Expr {
	op, ok := mirrored[cond.Op]
	if !ok {
		return cond
	}
	a, b := cond.Args[0], cond.Args[1]
	if cmp.Or(cmp.Compare(query.Reads(a), query.Reads(b)), strings.Compare(a.String(), b.String())) <= 0 {
		return cond
	}
	return &expr.Expr{Op: op, Type: cond.Type, Args: []*expr.Expr{b, a}}
}

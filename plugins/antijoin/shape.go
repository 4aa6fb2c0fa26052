package antijoin

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// shape is a query in the form of Equation 3. Relation 0 is the outer table, and
// relation 1 the inner.
type shape struct {
	outer, inner string
	where        []*expr.Expr // the filters of the outer table
	query.Match
	semi bool // the answer is the rows that do have a match
	// group is the key of a distinct count, which has no Match. That is the
	// antijoin of §2 in which a row matches the later rows of its group.
	group []*expr.Expr
}

// shapeOf reports whether q has that form.
func shapeOf(q *query.Query) (shape, bool) {
	if len(q.From) == 0 || slices.ContainsFunc(q.From, func(r query.Relation) bool { return r.Table == "" }) {
		return shape{}, false
	}
	s := shape{outer: q.From[0].Table, inner: q.From[len(q.From)-1].Table, where: q.Where}
	switch {
	case len(q.From) == 1 && q.Distinct && len(q.Select) > 0:
		s.group = q.Select
	case len(q.From) == 2 && !q.Distinct && q.Relations(query.Semi, query.Anti).Has(1):
		s.Match, s.semi = q.Match(1), q.From[1].Join == query.Semi
	default:
		return shape{}, false
	}
	return s, true
}

func (s shape) distinct() bool { return s.group != nil }

// on returns every condition of a match.
func (s shape) on() []*expr.Expr { return slices.Concat(s.Filters, s.Keys, s.Residual) }

// side returns the outer (0) or inner (1) expression of each key.
func (s shape) side(rel int) []*expr.Expr {
	exprs := make([]*expr.Expr, len(s.Keys))
	for i, key := range s.Keys {
		exprs[i] = key.Args[rel]
	}
	return exprs
}

// notIn reports whether the shape is a NOT IN of one column that refers to
// nothing else outside.
func (s shape) notIn() bool {
	return len(s.Keys) == 1 && s.Keys[0].Op == expr.MayEq && len(s.Residual) == 0
}

// keyed reports whether rows without NULLs match just when their keys are equal
// and the inner one passes its filters.
func (s shape) keyed() bool {
	return s.notIn() || len(s.Keys) > 0 && len(s.Residual) == 0 &&
		!slices.ContainsFunc(s.Keys, func(key *expr.Expr) bool { return key.Op != expr.Eq })
}

// joinID identifies the tables and keys, whatever the filters and the aliases.
// Two joins that share an ID only share their training.
func (s shape) joinID() int64 {
	name := func(ref expr.Ref) string { return ref.Name }
	var labels []string
	for _, key := range s.Keys {
		labels = append(labels, key.Args[0].Format(name)+"="+key.Args[1].Format(name))
	}
	for _, e := range slices.Concat(s.group, s.Residual) {
		labels = append(labels, e.Format(name))
	}
	slices.Sort(labels)
	return int64(keys.Derive(0, append(labels, s.outer, s.inner)...) >> 40)
}

// viable returns conditions on the outer table that a row must pass to have any
// match: its keys are not NULL, and pass the inner filters that read only keys.
func (s shape) viable() []*expr.Expr {
	var conds []*expr.Expr
	outerOf := map[expr.Ref]*expr.Expr{}
	for _, key := range s.Keys {
		if key.Op != expr.Eq {
			continue
		}
		outer, inner := key.Args[0], key.Args[1]
		conds = append(conds, expr.Condition(expr.Not, expr.Condition(expr.IsNull, outer)))
		if inner.Op == expr.Column && inner.Type == outer.Type {
			outerOf[inner.Ref] = outer
		}
	}
	for _, filter := range s.Filters {
		if !slices.ContainsFunc(expr.Refs(filter), func(ref expr.Ref) bool { return outerOf[ref] == nil }) {
			conds = append(conds, filter.Replace(func(col *expr.Expr) *expr.Expr { return outerOf[col.Ref] }))
		}
	}
	for _, cond := range s.Residual {
		if query.Reads(cond) == query.SetOf(0) {
			conds = append(conds, cond)
		}
	}
	return conds
}

// unassured returns conditions that the outer rows pass unless they match
// themselves, as they may when a table is on both sides.
func (s shape) unassured() []*expr.Expr {
	if s.outer != s.inner || s.distinct() {
		return nil
	}
	all := expr.Condition(expr.And, append(alone(s.on()), expr.Lit(column.BoolValue(true)))...)
	return []*expr.Expr{expr.Condition(expr.Not, expr.Condition(expr.Coalesce, all, expr.Lit(column.BoolValue(false))))}
}

// alone returns the expressions with every column in relation 0.
func alone(exprs []*expr.Expr) []*expr.Expr { return expr.Renumber(exprs, func(int) int { return 0 }) }

package histogram

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// outcomes says, for each comparison, whether it holds when the column is less
// than, equal to and greater than the constant.
var outcomes = map[expr.Op][3]bool{
	expr.Eq: {false, true, false}, expr.Same: {false, true, false}, expr.In: {false, true, false},
	expr.Ne: {true, false, true},
	expr.Lt: {true, false, false}, expr.Le: {true, true, false},
	expr.Gt: {false, false, true}, expr.Ge: {false, true, true},
}

// constantsOf returns the conditions' constants in order, and whether the
// conditions depend only on where the column lies among them.
func constantsOf(conds []*expr.Expr) (constants []column.Value, ordered bool) {
	var collect func(e *expr.Expr) bool
	collect = func(e *expr.Expr) bool {
		if e.Op == expr.And || e.Op == expr.Or || e.Op == expr.Not {
			return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !collect(arg) })
		}
		if _, compares := outcomes[e.Op]; !compares && e.Op != expr.IsNull || e.Args[0].Op != expr.Column {
			return false
		}
		for _, arg := range e.Args[1:] {
			if arg.Op != expr.Const || !arg.Value.Valid {
				return false
			}
			constants = append(constants, arg.Value)
		}
		return true
	}
	if !collect(&expr.Expr{Op: expr.And, Args: conds}) {
		return nil, false
	}
	slices.SortFunc(constants, column.Compare)
	return slices.CompactFunc(constants, equal), true
}

// AllPass reports whether the histogram proves at a glance that every row passes
// a condition on its column: a one-sided comparison, or IS NOT NULL.
func (h *Histogram) AllPass(cond *expr.Expr) bool {
	if h.Nulls > 0 {
		return false
	}
	if cond.Op == expr.Not {
		return cond.Args[0].Op == expr.IsNull && cond.Args[0].Args[0].Op == expr.Column
	}
	outcome := outcomes[cond.Op]
	if outcome[0] == outcome[2] || len(h.Rows) == 0 {
		return false
	}
	_, ordered := constantsOf([]*expr.Expr{cond})
	return ordered && holds(cond, place{value: h.Low.Value(0)}) && holds(cond, place{value: h.High.Value(len(h.Rows) - 1)})
}

// place is a value, or the stretch just below it.
type place struct {
	value column.Value
	below bool
}

func allHold(conds []*expr.Expr, at place) bool {
	return !slices.ContainsFunc(conds, func(e *expr.Expr) bool { return !holds(e, at) })
}

// holds evaluates a condition that constantsOf found ordered. Nothing in it is
// NULL, so two truth values do.
func holds(e *expr.Expr, at place) bool {
	switch e.Op {
	case expr.And:
		return allHold(e.Args, at)
	case expr.Or:
		return slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return holds(arg, at) })
	case expr.Not:
		return !holds(e.Args[0], at)
	}
	outcome := outcomes[e.Op]
	return slices.ContainsFunc(e.Args[1:], func(constant *expr.Expr) bool {
		order := column.Compare(at.value, constant.Value)
		if order == 0 && at.below {
			order = -1
		}
		return outcome[order+1]
	})
}

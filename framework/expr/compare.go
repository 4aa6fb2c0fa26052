package expr

import (
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/kernels"
)

// bindComparison types a comparison or an IN list. It casts nothing but
// constants and parameters.
func bindComparison(e *Expr) (err error) {
	if len(e.Args) < 2 || len(e.Args) > 2 && e.Op != In {
		return badArguments(e)
	}
	lead := leadingType(e.Args)
	for i, arg := range e.Args {
		if isConst(arg) || arg.Op == Unknown {
			if e.Args[i], err = adapt(arg, lead); err != nil {
				return err
			}
		}
		if !lead.Comparable(e.Args[i].Type) {
			return fault.Errorf(fault.Type, "cannot compare %s with %s; cast one to the other's type", lead, arg.Type)
		}
	}
	return nil
}

func testComparison(e *Expr, in Input) truth {
	e = constantLast(e)
	n := in.Len()
	return compare(e.Op, evaluate(e.Args[0], in).expand(n), evaluate(e.Args[1], in), n)
}

// compare evaluates "a op b". Only b may be a constant.
func compare(op Op, a, b operand, n int) truth {
	fs := slices.Concat(a.failures, b.failures)
	nullA, nullB := a.nulls(n), b.nulls(n)
	null := union(nullA, nullB)
	switch op {
	case Ne:
		return newTruth(holds(Eq, a, b, n), null, fs).not(n)
	case MayEq:
		yes := holds(Eq, a, b, n)
		yes.Or(null)
		return newTruth(yes, nil, fs)
	case Same:
		yes, both := holds(Eq, a, b, n), slices.Clone(nullA)
		if yes.AndNot(null); both != nil {
			both.And(nullB)
			yes.Or(both)
		}
		return newTruth(yes, nil, fs)
	}
	return newTruth(holds(op, a, b, n), null, fs)
}

// An ordering is a comparison as the kernels name it, and whether it holds where
// the first value is less than, equal to and greater than the second.
type ordering struct {
	kernel kernels.Op
	accept [3]bool
}

var orderings = map[Op]ordering{
	Lt: {kernels.Lt, [3]bool{true, false, false}},
	Le: {kernels.Le, [3]bool{true, true, false}},
	Eq: {kernels.Eq, [3]bool{false, true, false}},
	Ge: {kernels.Ge, [3]bool{false, true, true}},
	Gt: {kernels.Gt, [3]bool{false, false, true}},
}

// holds returns the rows where "a op b". For a NULL row the answer is arbitrary.
func holds(op Op, a, b operand, n int) column.Bitmap {
	if a.Type.Kind == column.Null || b.Type.Kind == column.Null || b.constant && b.Nulls.Has(0) {
		return column.NewBitmap(n)
	}
	if !b.constant {
		return orderings[op].rows(a.Vector, b.Vector)
	}
	c := b.Value(0)
	switch {
	case hasSpans(a.Type):
		return spanOf(a.Type, op, c).rows(a.Vector)
	case op == Eq:
		return textsWhere(a.Vector, func(s string) bool { return s == c.Text })
	}
	accept := orderings[op].accept
	return textsWhere(a.Vector, func(s string) bool { return accept[1+strings.Compare(s, c.Text)] })
}

// rows compares two vectors row by row.
func (o ordering) rows(a, b *column.Vector) column.Bitmap {
	n := a.Len()
	if a.Type.Kind.Layout() == column.Coded {
		return rowsWhere(n, func(i int) bool { return o.accept[1+strings.Compare(a.Dict[a.Codes[i]], b.Dict[b.Codes[i]])] })
	}
	set := column.NewBitmap(n)
	if a.Type.Kind == float || b.Type.Kind == float {
		kernels.CompareFloats(set, o.kernel, floatsOf(a), floatsOf(b), nil, nil)
		return set
	}
	up, down := factors(a.Type, b.Type)
	xs, fitsA := times(a.Ints, up)
	ys, fitsB := times(b.Ints, down)
	if !fitsA || !fitsB {
		return rowsWhere(n, func(i int) bool { return o.accept[1+column.Compare(a.Value(i), b.Value(i))] })
	}
	kernels.CompareInts(set, o.kernel, xs, ys, nil, nil)
	return set
}

// times returns the values multiplied by a positive factor, unless one overflows.
func times(values []int64, factor int64) ([]int64, bool) {
	if factor == 1 {
		return values, true
	}
	out, limit := make([]int64, len(values)), math.MaxInt64/factor
	for i, x := range values {
		if x > limit || x < -limit {
			return nil, false
		}
		out[i] = x * factor
	}
	return out, true
}

package expr

import (
	"cmp"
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
	n, accept := a.Len(), o.accept
	switch {
	case a.Type.Kind.Layout() == column.Coded:
		return rowsWhere(n, func(i int) bool { return accept[1+strings.Compare(a.Dict[a.Codes[i]], b.Dict[b.Codes[i]])] })
	case a.Type.Kind == float || b.Type.Kind == float:
		set := column.NewBitmap(n)
		kernels.CompareFloats(set, o.kernel, floatsOf(a), floatsOf(b), nil, nil)
		return set
	case a.Type == b.Type:
		set := column.NewBitmap(n)
		kernels.CompareInts(set, o.kernel, a.Ints, b.Ints, nil, nil)
		return set
	}
	up, down := factors(a.Type, b.Type)
	return rowsWhere(n, func(i int) bool {
		x, errX := multiply(a.Ints[i], up)
		y, errY := multiply(b.Ints[i], down)
		if errX != nil || errY != nil {
			return accept[1+column.Compare(a.Value(i), b.Value(i))]
		}
		return accept[1+cmp.Compare(x, y)]
	})
}

func testIn(e *Expr, in Input) truth {
	n := in.Len()
	a := evaluate(e.Args[0], in).expand(n)
	list := make([]*Expr, 0, len(e.Args)-1)
	var others []*Expr
	for _, arg := range e.Args[1:] {
		if isConst(arg) && arg.Value.Valid && a.Type.Kind != column.Null {
			list = append(list, arg)
		} else {
			others = append(others, arg)
		}
	}
	out := newTruth(among(a.Vector, list), a.nulls(n), a.failures)
	for _, arg := range others {
		out = out.or(compare(Eq, a, evaluate(arg, in), n), n)
	}
	return out
}

// shortList is the longest IN list that is tested a value at a time, and not
// through a set.
const shortList = 8

// among returns the rows of v that equal one of the constants.
func among(v *column.Vector, list []*Expr) column.Bitmap {
	if v.Type.Kind.Layout() == column.Coded {
		set := make(map[string]bool, len(list))
		for _, c := range list {
			set[c.Value.Text] = true
		}
		return textsWhere(v, func(s string) bool { return set[s] })
	}
	yes, scratch := column.NewBitmap(v.Len()), column.NewBitmap(v.Len())
	var points []int64
	for _, c := range list {
		if s := spanOf(v.Type, Eq, c.Value); s.lo == s.hi && len(list) > shortList {
			points = append(points, s.lo)
		} else if s.lo <= s.hi {
			s.fill(scratch, v)
			yes.Or(scratch)
		}
	}
	if points != nil {
		yes.Or(amongPoints(v, points))
	}
	return yes
}

// amongPoints returns the rows of v whose stored value, or rank, is a point.
func amongPoints(v *column.Vector, points []int64) column.Bitmap {
	xs := v.Ints
	if v.Type.Kind == float {
		xs = make([]int64, len(v.Floats))
		for i, f := range v.Floats {
			xs[i] = rank(f)
		}
	}
	lo := slices.Min(points)
	if width := uint64(slices.Max(points) - lo); width < 256*uint64(len(points)) {
		set := column.NewBitmap(int(width) + 2) // the last bit stands for every value outside
		for _, p := range points {
			set.Set(int(p - lo))
		}
		return rowsWhere(len(xs), func(i int) bool { return set.Has(int(min(uint64(xs[i]-lo), width+1))) })
	}
	set := make(map[int64]bool, len(points))
	for _, p := range points {
		set[p] = true
	}
	return rowsWhere(len(xs), func(i int) bool { return set[xs[i]] })
}

package expr

import (
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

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
	points := make([]int64, 0, len(list))
	for _, c := range list {
		s := span{c.Value.Int, c.Value.Int}
		if c.Type != v.Type || v.Type.Kind == float {
			s = spanOf(v.Type, Eq, c.Value)
		}
		if s.lo == s.hi && len(list) > shortList {
			points = append(points, s.lo)
		} else if s.lo <= s.hi {
			s.fill(scratch, v)
			yes.Or(scratch)
		}
	}
	if len(points) > 0 {
		yes.Or(newPointSet(points).rows(v))
	}
	return yes
}

// A pointSet is a hash set of stored values or ranks, with linear probing. It is
// built for each evaluation, where a map would cost several times as much.
type pointSet struct {
	slots []int64 // at most half are in use
	free  int64   // marks a free slot; it is a member, so that it finds itself there
	shift int
}

func newPointSet(points []int64) *pointSet {
	order := bits.Len(uint(len(points))) + 1
	s := &pointSet{slots: slices.Repeat(points[:1], 1<<order), free: points[0], shift: 64 - order}
	for _, p := range points {
		*s.slot(p) = p
	}
	return s
}

// slot returns the slot that holds x, or the free one where it belongs.
func (s *pointSet) slot(x int64) *int64 {
	const golden = 0x9e3779b97f4a7c15
	h := uint64(x) * golden
	i := int((h ^ h>>32) * golden >> s.shift)
	for s.slots[i] != x && s.slots[i] != s.free {
		i = (i + 1) & (len(s.slots) - 1)
	}
	return &s.slots[i]
}

func (s *pointSet) rows(v *column.Vector) column.Bitmap {
	if v.Type.Kind == float {
		return rowsWhere(len(v.Floats), func(i int) bool { return *s.slot(rank(v.Floats[i])) == rank(v.Floats[i]) })
	}
	return rowsWhere(len(v.Ints), func(i int) bool { return *s.slot(v.Ints[i]) == v.Ints[i] })
}

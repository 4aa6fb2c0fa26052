package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// Filter returns a new set of the rows for which every condition is true. A
// condition's failure on a row is an error only if no other condition rejects
// that row, whatever their order.
func Filter(in Input, conds ...*Expr) (column.Bitmap, error) {
	for _, cond := range conds {
		if cond.Type.Kind != boolean && cond.Type.Kind != column.Null {
			return nil, notCondition(cond)
		}
		if err := runnable(cond, in); err != nil {
			return nil, err
		}
	}
	bounds, rest := splitBounds(make([]bound, 0, 8), make([]*Expr, 0, 8), conds)
	keep := filterBounds(in, bounds)
	if err := filterRest(in, keep, rest); err != nil {
		return nil, err
	}
	return keep, nil
}

// A bound confines a column to a span.
type bound struct {
	ref Ref
	span
}

// splitBounds appends to bounds the conjuncts that compare a column with a
// constant, merged into one for each column, and to rest the others.
func splitBounds(bounds []bound, rest, conds []*Expr) ([]bound, []*Expr) {
	for _, cond := range conds {
		if cond.Op == And {
			bounds, rest = splitBounds(bounds, rest, cond.Args)
			continue
		}
		b, ok := asBound(cond)
		if !ok {
			rest = append(rest, cond)
		} else if i := slices.IndexFunc(bounds, func(c bound) bool { return c.ref == b.ref }); i >= 0 {
			bounds[i].span = span{max(bounds[i].lo, b.lo), min(bounds[i].hi, b.hi)}
		} else {
			bounds = append(bounds, b)
		}
	}
	return bounds, rest
}

func asBound(e *Expr) (bound, bool) {
	if e.Op != Eq && e.Op != Lt && e.Op != Le && e.Op != Gt && e.Op != Ge {
		return bound{}, false
	}
	col, c := e.Args[0], e.Args[1]
	if col.Op != Column || !isConst(c) || !c.Value.Valid || !hasSpans(col.Type) {
		return bound{}, false
	}
	return bound{col.Ref, spanOf(col.Type, e.Op, c.Value)}, true
}

func filterBounds(in Input, bounds []bound) column.Bitmap {
	if len(bounds) == 0 {
		return column.FullBitmap(in.Len())
	}
	keep := column.NewBitmap(in.Len())
	bounds[0].fill(keep, in.Column(bounds[0].ref))
	if len(bounds) > 1 {
		scratch := column.NewBitmap(in.Len())
		for _, b := range bounds[1:] {
			b.fill(scratch, in.Column(b.ref))
			keep.And(scratch)
		}
	}
	return keep
}

// sparse is the ratio of all rows to the rows still kept from which it pays to
// copy those out, and to test them alone.
const sparse = 16

// filterRest removes from keep the rows that the conditions reject.
func filterRest(in Input, keep column.Bitmap, conds []*Expr) error {
	var pending failures
	for i, cond := range conds {
		if pending == nil && keep.Count()*sparse < in.Len() {
			return filterSparse(in, keep, conds[i:])
		}
		t := decide(cond, in)
		t.yes.Or(t.failures.rows())
		keep.And(t.yes)
		pending = append(pending, t.failures...)
	}
	return pending.within(keep).first()
}

func filterSparse(in Input, keep column.Bitmap, conds []*Expr) error {
	rows := keep.Rows()
	if len(rows) == 0 {
		return nil
	}
	kept := column.FullBitmap(len(rows))
	err := filterRest(subset{in, rows}, kept, conds)
	clear(keep)
	for i := range kept.All {
		keep.Set(int(rows[i]))
	}
	return err
}

// subset is some rows of an input.
type subset struct {
	in   Input
	rows []int32
}

func (s subset) Len() int                      { return len(s.rows) }
func (s subset) Column(ref Ref) *column.Vector { return s.in.Column(ref).Take(s.rows) }

package rewrite

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// dropUnread removes a relation that nothing reads and that neither adds nor
// removes a row. The first stays, since the input of a one-row aggregate is
// worth estimating.
func (b *block) dropUnread(rel int) bool {
	if rel == 0 || !b.keepsRows(rel) || b.reads(rel) > 0 {
		return false
	}
	b.From = slices.Delete(b.From, rel, rel+1)
	b.replace(func(col *expr.Expr) *expr.Expr {
		if col.Ref.Rel > rel {
			return moved(col, col.Ref.Rel-1)
		}
		return col
	})
	return true
}

// removable reports whether From still starts with an inner relation without rel.
func (b *block) removable(rel int) bool {
	return rel > 0 || len(b.From) == 1 || b.From[1].Join == query.Inner
}

// keepsRows reports whether joining a relation yields each row exactly once.
func (b *block) keepsRows(rel int) bool {
	r := b.From[rel]
	if r.Join == query.Mark {
		return true
	}
	if len(r.Union) != 1 || !r.Union[0].Distinct {
		return false
	}
	keys := r.Union[0].Select
	if r.Join == query.Inner {
		return len(keys) == 0 && r.Union[0].Window == nil
	}
	for key := range keys {
		if !slices.ContainsFunc(r.On, func(e *expr.Expr) bool { return pins(e, rel, key) }) {
			return false
		}
	}
	return r.Join == query.Left
}

// pins reports whether cond allows only one value in a column of derived
// relation rel, for each row of the other relations.
func pins(cond *expr.Expr, rel, output int) bool {
	if cond.Op != expr.Eq && cond.Op != expr.Same {
		return false
	}
	for i, side := range cond.Args {
		other := cond.Args[1-i]
		if side.Op == expr.Column && side.Ref.Rel == rel && position(side.Ref) == output &&
			side.Type == other.Type && !query.Reads(other).Has(rel) {
			return true
		}
	}
	return false
}

// markToFilter turns a mark that only filters into a semijoin or an antijoin.
func (b *block) markToFilter(rel int) bool {
	if b.From[rel].Join != query.Mark || b.reads(rel) != 1 {
		return false
	}
	for i, cond := range b.Where {
		join := query.Semi
		if cond.Op == expr.Not {
			cond, join = cond.Args[0], query.Anti
		}
		if cond.Op == expr.Column && cond.Ref.Rel == rel {
			b.From[rel].Join, b.Where = join, without(b.Where, i)
			return true
		}
	}
	return false
}

// strengthenOuter stops an outer join from adding rows that a filter removes.
//
// Galindo-Legaria and Rosenthal, "Outerjoin Simplification and Reordering for
// Query Optimization", on null-rejecting predicates.
func (b *block) strengthenOuter(rel int) bool {
	r := &b.From[rel]
	switch {
	case r.Join == query.Left && b.rejectsNullRow(rel):
		b.Where = slices.Concat(r.On, b.Where)
		r.Join, r.On = query.Inner, nil
	case r.Join == query.Full && b.rejectsNullRow(0):
		r.Join = query.Left
	case r.Join == query.Full && b.rejectsNullRow(1):
		first, second := b.From[1], b.From[0]
		second.Join, second.On = query.Left, first.On
		first.Join, first.On = query.Inner, nil
		b.From[0], b.From[1] = first, second
		b.replace(func(col *expr.Expr) *expr.Expr {
			if col.Ref.Rel < 2 {
				return moved(col, 1-col.Ref.Rel)
			}
			return col
		})
	default:
		return false
	}
	return true
}

// rejectsNullRow reports whether no result row can have only NULLs for rel.
func (b *block) rejectsNullRow(rel int) bool {
	reject := nullRow(rel).reject
	return slices.ContainsFunc(b.Where, reject) || slices.ContainsFunc(b.From[rel+1:], func(r query.Relation) bool {
		return r.Join == query.Semi && slices.ContainsFunc(r.On, reject)
	})
}

// leftToAnti recognises LEFT JOIN r ... WHERE r.key IS NULL. The test picks the
// unmatched rows only if no match can have a NULL there.
func (b *block) leftToAnti(rel int) bool {
	r := &b.From[rel]
	if r.Join != query.Left {
		return false
	}
	var rest []*expr.Expr
	tests, unmatched := 0, false
	for _, cond := range b.Where {
		if cond.Op != expr.IsNull || cond.Args[0].Op != expr.Column || cond.Args[0].Ref.Rel != rel {
			rest = append(rest, cond)
			continue
		}
		tested := nulls(func(ref expr.Ref) bool { return ref == cond.Args[0].Ref })
		tests++
		unmatched = unmatched || slices.ContainsFunc(r.On, tested.reject)
	}
	if !unmatched || b.reads(rel) != tests {
		return false
	}
	r.Join, b.Where = query.Anti, rest
	return true
}

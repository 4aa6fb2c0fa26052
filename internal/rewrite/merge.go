package rewrite

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// maxCopied is the most nodes that a rule will add by copying an expression to
// several places. Unbounded, a chain of derived tables could double at each step.
const maxCopied = 1024

// merge replaces a derived relation that only joins, filters and projects by
// the relations that it reads.
func (b *block) merge(rel int) bool {
	r := b.From[rel]
	if len(r.Union) != 1 || !b.mergeable(rel, r.Union[0]) {
		return false
	}
	inner := block{*r.Union[0]}
	inner.From = slices.Clone(inner.From)
	inner.replace(func(col *expr.Expr) *expr.Expr { return moved(col, col.Ref.Rel+rel) })
	b.replace(func(col *expr.Expr) *expr.Expr {
		switch {
		case isOutput(col.Ref, rel):
			return inner.Select[position(col.Ref)]
		case col.Ref.Rel > rel:
			return moved(col, col.Ref.Rel+len(inner.From)-1)
		}
		return col
	})
	if r.Join == query.Inner {
		b.Where = slices.Concat(inner.Where, b.Where)
	} else {
		inner.From[0].Join, inner.From[0].On = r.Join, slices.Concat(b.From[rel].On, inner.Where)
	}
	if len(inner.From) == 1 && r.Alias != "" {
		inner.From[0].Alias = r.Alias
	}
	b.From = slices.Concat(b.From[:rel], inner.From, b.From[rel+1:])
	return true
}

func (b *block) mergeable(rel int, inner *query.Query) bool {
	if inner.Distinct || inner.Window != nil || len(b.From)+len(inner.From)-1 > query.MaxRelations {
		return false
	}
	join, single := b.From[rel].Join, len(inner.From) == 1
	if rel == 0 && hasFullJoin(&b.Query) {
		join = query.Full
	}
	var fits bool
	switch join {
	case query.Inner:
		fits = (rel == 0 || !hasFullJoin(inner)) && (len(inner.From) > 0 || b.removable(rel))
	case query.Full:
		fits = single && len(inner.Where) == 0 && b.survivesPadding(rel, inner)
	case query.Left:
		fits = single && b.survivesPadding(rel, inner)
	default:
		fits = single
	}
	return fits && !copiesTooMuch(b.Exprs(), rel, inner)
}

func hasFullJoin(q *query.Query) bool { return len(q.From) > 1 && q.From[1].Join == query.Full }

// survivesPadding reports whether the columns read from an outer-joined
// relation would still be NULL in padded rows, if computed after the join.
func (b *block) survivesPadding(rel int, inner *query.Query) bool {
	for output, n := range uses(b.Exprs(), rel, width(inner)) {
		if n > 0 && !nullRow(0).propagate(inner.Select[output]) {
			return false
		}
	}
	return true
}

// uses counts the references to each column of a derived relation.
func uses(exprs []*expr.Expr, rel, columns int) []int {
	counts := make([]int, columns)
	for _, e := range exprs {
		for node := range e.Walk {
			if node.Op == expr.Column && isOutput(node.Ref, rel) {
				counts[position(node.Ref)]++
			}
		}
	}
	return counts
}

func copiesTooMuch(exprs []*expr.Expr, rel int, inner *query.Query) bool {
	copied := 0
	for output, n := range uses(exprs, rel, width(inner))[:len(inner.Select)] {
		if n > 1 {
			copied += (n - 1) * (size(inner.Select[output]) - 1)
		}
	}
	return copied > maxCopied
}

func size(e *expr.Expr) int {
	n := 1
	for _, arg := range e.Args {
		n += size(arg)
	}
	return n
}

// pushFilters moves the conditions on a sole input's group keys below the
// grouping, which may leave nothing above it.
func (b *block) pushFilters(rel int) bool {
	r := &b.From[rel]
	if len(b.From) != 1 || len(r.Union) != 1 {
		return false
	}
	inner := *r.Union[0]
	if !inner.Distinct || len(inner.Select) == 0 || inner.Window != nil || copiesTooMuch(b.Where, rel, &inner) {
		return false
	}
	var pushed, kept []*expr.Expr
	for _, cond := range b.Where {
		if slices.ContainsFunc(expr.Refs(cond), func(ref expr.Ref) bool { return position(ref) >= len(inner.Select) }) {
			kept = append(kept, cond)
			continue
		}
		pushed = append(pushed, substitute(cond, func(col *expr.Expr) *expr.Expr { return inner.Select[position(col.Ref)] }))
	}
	if len(pushed) == 0 {
		return false
	}
	inner.Where = slices.Concat(inner.Where, pushed)
	r.Union, b.Where = []*query.Query{&inner}, kept
	return true
}

package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// lendFilters copies each filter on a join key to the other relations that have
// that key, so that the one nearest the root can apply it. It then needs no
// sampled partner to know that a key fails.
func (b *block) lendFilters() {
	own := slices.Clone(b.graph.Filters)
	for _, class := range b.graph.Classes {
		for _, from := range class {
			lender := query.Reads(from).First()
			for _, cond := range own[lender] {
				if from.Op != expr.Column || !isComparison(cond) || !expr.Equal(cond.Args[0], from) {
					continue
				}
				for _, to := range class {
					if rel := query.Reads(to).First(); to != from && b.canLend(from, to) {
						b.graph.Filters[rel] = append(slices.Clip(b.graph.Filters[rel]), cond.Replace(func(*expr.Expr) *expr.Expr { return to }))
					}
				}
			}
		}
	}
}

// isComparison reports whether a condition compares its first argument with constants.
func isComparison(cond *expr.Expr) bool {
	return slices.Contains([]expr.Op{expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge, expr.In, expr.Like, expr.ILike}, cond.Op) &&
		!slices.ContainsFunc(cond.Args[1:], func(arg *expr.Expr) bool { return arg.Op != expr.Const })
}

func (b *block) canLend(from, to *expr.Expr) bool {
	return to.Op == expr.Column && to.Type == from.Type && b.scope.field(to).value != nil
}

// withoutLent returns a node's filters, less those that its parent applies.
func (b *block) withoutLent(n *node) []*expr.Expr {
	return slices.DeleteFunc(slices.Clone(b.graph.Filters[n.rel]), func(cond *expr.Expr) bool {
		if !isComparison(cond) || cond.Args[0].Op != expr.Column {
			return false
		}
		class := b.graph.ClassOf(cond.Args[0])
		return slices.Contains(n.link.covers, class) && b.canLend(cond.Args[0], memberOf(b.graph.Classes[class], n.parent.rel))
	})
}

package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// window binds LIMIT and OFFSET. It returns nil if they cannot matter.
func (b *binder) window(s *ast.SelectStmt, p purpose) *query.Window {
	if s.LimitCount == nil && s.LimitOffset == nil {
		return nil
	}
	if s.LimitOption == ast.LimitOption_LIMIT_OPTION_WITH_TIES {
		b.unsupported(b.locate(s.LimitCount), "FETCH ... WITH TIES", "use ONLY or LIMIT")
	}
	w := &query.Window{Offset: b.rowCount(s.LimitOffset, "OFFSET", 0), Limit: b.rowCount(s.LimitCount, "LIMIT", query.NoLimit)}
	if w.Offset == 0 && (w.Limit == query.NoLimit || p == forExistence && w.Limit > 0) {
		return nil
	}
	return w
}

func (b *binder) rowCount(n *ast.Node, name string, absent int64) int64 {
	if n == nil {
		return absent
	}
	e := (&clause{binder: b, scope: &scope{}, name: name}).scalar(n)
	for node := range e.Walk {
		if node.Op == expr.Unknown {
			return 1 // a parameter without a value: a shape has no use for the number
		}
	}
	if e.Type.Kind != column.Int {
		e = b.castTo(b.locate(n), e, column.Int.Type())
	}
	if e.Op != expr.Const {
		b.fail(b.locate(n), fault.Type, "%s cannot be computed; give a whole number", name)
	}
	if !e.Value.Valid {
		return absent
	}
	if e.Value.Int < 0 {
		b.fail(b.locate(n), fault.Type, "%s must not be negative", name)
	}
	return e.Value.Int
}

// orderBy checks the sort keys. If sorted, it adds them to window, and to the
// outputs those that are not there.
func (s *selection) orderBy(window *query.Window, sorted bool) {
	if len(s.stmt.SortClause) == 0 {
		return
	}
	items := s.targetItems()
	plainDistinct := len(s.stmt.DistinctClause) > 0 && s.stmt.DistinctClause[0].GetNode() == nil
	for _, n := range s.stmt.SortClause {
		by := n.GetSortBy()
		i := s.targetNamed(by.Node, items, "ORDER BY")
		if i < 0 {
			var key item
			if key.value, key.refusal = s.optional(by.Node); key.refusal != nil && !sorted {
				continue
			}
			i = s.late.export(key.need())
			if plainDistinct && i >= len(items) {
				s.fail(s.locate(by.Node), fault.Syntax, "with SELECT DISTINCT, a sort key must be in the select list")
			}
		} else if sorted {
			items[i].need()
		}
		if sorted {
			window.OrderBy = append(window.OrderBy, s.order(by, i))
		}
	}
}

// sortResult is [selection.orderBy] for a set operation or VALUES, which can be
// sorted only by its columns.
func (b *binder) sortResult(r *result, keys []*ast.Node, window *query.Window, sorted bool) {
	for _, n := range keys {
		by := n.GetSortBy()
		i := b.targetNamed(by.Node, r.columns, "ORDER BY")
		if i < 0 {
			b.fail(b.locate(by.Node), fault.UnknownColumn, "here ORDER BY takes only the name or the position of a result column")
		}
		if sorted {
			r.columns[i].need()
			window.OrderBy = append(window.OrderBy, b.order(by, i))
		}
	}
}

func (b *binder) order(by *ast.SortBy, output int) query.Order {
	if by.SortbyDir == ast.SortByDir_SORTBY_USING {
		b.unsupported(by.Location, "ORDER BY ... USING", "use ASC or DESC")
	}
	o := query.Order{Column: output, Descending: by.SortbyDir == ast.SortByDir_SORTBY_DESC}
	o.NullsFirst = by.SortbyNulls == ast.SortByNulls_SORTBY_NULLS_FIRST || o.Descending && by.SortbyNulls != ast.SortByNulls_SORTBY_NULLS_LAST
	return o
}

// distinctOn returns the position among the outputs of each key of DISTINCT ON.
func (s *selection) distinctOn() []int {
	var keys []int
	for _, n := range s.stmt.DistinctClause {
		if n.GetNode() == nil {
			break
		}
		i := s.targetNamed(n, s.targetItems(), "DISTINCT ON")
		if i >= 0 {
			s.targets[i].need()
		} else {
			i = s.late.export(s.lateClause("DISTINCT ON").scalar(n))
		}
		keys = append(keys, i)
	}
	return keys
}

// keepOnePerKey lowers DISTINCT ON. The number of rows and the keys are those of
// a plain DISTINCT; the other columns depend on a choice of row, and are refused
// if anything reads them.
func (s *selection) keepOnePerKey(r *result, keys []int, window *query.Window) {
	refusal := s.refusal(s.locate(s.stmt.DistinctClause[0]), fault.Unsupported,
		"reading a column of DISTINCT ON other than its keys is not supported; use GROUP BY with min() or max()")
	outputs := slices.Clone(r.outputs)
	for i, e := range outputs {
		if slices.ContainsFunc(keys, func(key int) bool { return expr.Equal(outputs[key], e) }) {
			continue
		}
		if window != nil && slices.ContainsFunc(window.OrderBy, func(o query.Order) bool { return o.Column == i }) {
			panic(refusal)
		}
		r.outputs[i] = nullLit(e.Type)
		if i < len(r.columns) {
			r.columns[i].refusal = refusal
		}
	}
	s.makeDistinct(r)
}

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
	w := &query.Window{Offset: b.rowCount(s.LimitOffset, "OFFSET", 0), Limit: b.rowCount(s.LimitCount, "LIMIT", query.NoLimit)}
	if w.Offset == 0 && (w.Limit == query.NoLimit || p == forExistence && w.Limit > 0) {
		return nil
	}
	w.Ties = s.LimitOption == ast.LimitOption_LIMIT_OPTION_WITH_TIES
	return w
}

func (b *binder) rowCount(n *ast.Node, name string, absent int64) int64 {
	if n == nil {
		return absent
	}
	e := (&clause{binder: b, scope: &scope{}, name: name}).scalar(n)
	if lacksValue(e) {
		return 1 // a shape has no use for the number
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
			if !slices.ContainsFunc(window.OrderBy, func(o query.Order) bool { return o.Column == i }) {
				s.collate(s.locate(by.Node), expr.Lt, s.late.outputs[i:i+1])
			}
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

// firstPerKey returns the window that lowers DISTINCT ON. If a sort key cannot be
// bound, it also returns why the columns other than the keys cannot be read.
func (s *selection) firstPerKey() (*query.Window, *Error) {
	keys := s.distinctOn()
	if len(keys) == 0 {
		return nil, nil
	}
	w := &query.Window{Limit: 1, Partition: len(keys)}
	for _, key := range keys {
		w.OrderBy = append(w.OrderBy, query.Order{Column: key})
	}
	return w, s.tolerate(func() { s.orderBy(w, true) })
}

// keepOnePerKey applies what [selection.firstPerKey] returned.
func (s *selection) keepOnePerKey(r *result, w *query.Window, unsorted *Error) {
	for i := range r.columns {
		isKey := slices.ContainsFunc(w.OrderBy[:w.Partition], func(o query.Order) bool { return o.Column == i })
		if !isKey && r.columns[i].refusal == nil {
			r.columns[i].refusal = unsorted
		}
	}
	r.window = w
	r.block = s.derive(r.block)
}

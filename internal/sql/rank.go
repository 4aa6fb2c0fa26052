package sql

import (
	"math"
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// ranking is row_number(), rank() or dense_rank() as an entry of a select list. Its
// value is never computed, but the query above may bound it, which gives the
// derived table a window. Until then the entry is an unknown whose arguments are
// the window's keys.
type ranking struct {
	function  string
	column    int // in the select list
	partition int
	keys      []query.Order // with the position of each among the arguments
	ignored   string        // the refusal that a warning names

	owner       *relation    // the derived table
	rows        *query.Query // its query, before it had the window
	first, last int64        // the ranks that are kept
}

// noteRanking makes a target that could not be bound a ranking, if it is one.
func (s *selection) noteRanking(t *target) {
	f := t.node.GetFuncCall()
	if f.GetOver() == nil || len(f.Args) > 0 {
		return
	}
	name, over := builtinName(f.Funcname), f.Over
	for _, n := range s.stmt.WindowClause {
		if def := n.GetWindowDef(); def.Name == f.Over.Name {
			over = def
		}
	}
	if name != "row_number" && name != "rank" && name != "dense_rank" || over.Refname != "" || over == f.Over && over.Name != "" {
		return
	}
	r := &ranking{function: name, column: len(s.late.outputs), partition: len(over.PartitionClause), ignored: t.refusal.Error(), first: 1, last: math.MaxInt64}
	c := s.lateClause("a window")
	c.host = nil // an unread entry must add no relation
	var keys []*expr.Expr
	if s.tolerate(func() {
		for _, n := range over.PartitionClause {
			r.keys, keys = append(r.keys, query.Order{Column: len(keys)}), append(keys, c.scalar(n))
		}
		for _, n := range over.OrderClause {
			r.keys, keys = append(r.keys, s.order(n.GetSortBy(), len(keys))), append(keys, c.scalar(n.GetSortBy().Node))
		}
	}) == nil {
		t.value, t.ranking = expr.Opaque(column.Type{}, keys...), r
	}
}

// rankFilter binds a condition that bounds a ranking by constants, or returns nil.
func (c *clause) rankFilter(e *ast.A_Expr) *expr.Expr {
	ref := e.GetLexpr().GetColumnRef()
	if ref == nil || !slices.ContainsFunc(c.filtered, func(r *relation) bool { return r.Table == "" }) {
		return nil
	}
	var it item
	var first, last int64
	if c.tolerate(func() {
		if it = c.column(c.scope, ref); it.ranking != nil {
			first, last = c.rankBounds(e)
		}
	}) != nil || first == 0 {
		return nil
	}
	r := it.ranking
	if !slices.Contains(c.filtered, r.owner) || it.value.Ref.Rel != r.owner.id || !r.bound(first, last) {
		return nil
	}
	c.warnings = slices.DeleteFunc(c.warnings, func(w string) bool { return strings.HasSuffix(w, r.ignored) })
	// An outer join may still put NULLs in the place of the rows that are gone.
	if !r.owner.padded {
		return boolLit(true)
	}
	return c.not(e.Location, c.call(e.Location, expr.IsNull, output(r.owner.id, r.column, boolType)))
}

// rankBounds returns the ranks that pass a comparison, or zeros if they are not a
// known range.
func (c *clause) rankBounds(e *ast.A_Expr) (first, last int64) {
	ends, op := []*ast.Node{e.Rexpr}, builtinName(e.Name)
	if e.Kind == ast.A_Expr_Kind_AEXPR_BETWEEN {
		ends = e.Rexpr.GetList().GetItems()
	} else if e.Kind != ast.A_Expr_Kind_AEXPR_OP {
		return 0, 0
	}
	var values []int64
	for _, n := range ends {
		v := (&clause{binder: c.binder, scope: c.scope, name: c.name}).scalar(n)
		switch {
		case v.Op == expr.Unknown: // a parameter without a value
			v = intLit(1)
		case isTextLit(v):
			v = c.castTo(e.Location, v, column.Int.Type())
		}
		if v.Op != expr.Const || !v.Value.Valid || v.Type.Kind != column.Int {
			return 0, 0
		}
		values = append(values, min(max(v.Value.Int, 0), math.MaxInt64-1))
	}
	switch n := values[0]; op {
	case "=", "BETWEEN":
		return max(n, 1), values[len(values)-1]
	case "<=":
		return 1, n
	case "<":
		return 1, n - 1
	case ">=":
		return max(n, 1), math.MaxInt64
	case ">":
		return n + 1, math.MaxInt64
	}
	return 0, 0
}

// bound narrows the ranks that the derived table keeps. It reports false if a
// window cannot do that.
func (r *ranking) bound(first, last int64) bool {
	first, last = max(first, r.first), min(last, r.last)
	ties := r.function != "row_number"
	if ties && (first > 1 || len(r.keys) == r.partition) || r.function == "dense_rank" && last > 1 {
		return false
	}
	if r.rows == nil {
		// Anything between the ranks and this query, such as a LIMIT, hides the unknown.
		q := r.owner.Union[0]
		if q.Window != nil || len(r.owner.Union) > 1 || q.Select[r.column].Op != expr.Unknown {
			return false
		}
		r.rows = q
	}
	r.first, r.last = first, last
	q := *r.rows
	q.Select = slices.Concat(q.Select, q.Select[r.column].Args)
	q.Select[r.column] = boolLit(true)
	q.Window = &query.Window{Partition: r.partition, Ties: ties, Offset: first - 1, Limit: max(0, last-first+1)}
	if last == math.MaxInt64 {
		q.Window.Limit = query.NoLimit
	}
	for _, key := range r.keys {
		key.Column = indexOf(q.Select, q.Select[len(r.rows.Select)+key.Column])
		q.Window.OrderBy = append(q.Window.OrderBy, key)
	}
	r.owner.Union = []*query.Query{&q}
	return true
}

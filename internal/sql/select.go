package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// queryCost is what one SELECT counts for against maxWork, besides its terms.
const queryCost = 16

// purpose says what the reader of a query needs from it.
type purpose uint8

const (
	forRows      purpose = iota
	forCount             // only how many rows there are
	forExistence         // only whether there is one
)

// result is a bound query. Its block neither groups nor has a window: those are
// in the derived relation that it reads.
type result struct {
	*block
	columns   []item // the name of each output, and its refusal; not its value
	atMostOne bool
}

// items returns the columns with their values.
func (r *result) items() []item {
	items := slices.Clone(r.columns)
	for i := range items {
		items[i].value = r.outputs[i]
	}
	return items
}

// needAll refuses a result of which some column could not be bound.
func (r *result) needAll() {
	for _, it := range r.columns {
		it.need()
	}
}

// query binds a SELECT, a set operation or VALUES.
func (b *binder) query(s *ast.SelectStmt, outer *scope, p purpose) *result {
	at := b.startOf(s)
	b.spend(at, queryCost)
	if b.depth++; b.depth > maxDepth {
		b.fail(at, fault.Limit, "queries nest more than %d deep", maxDepth)
	}
	if s.IntoClause != nil {
		b.unsupported(s.IntoClause.Rel.GetLocation(), "SELECT INTO", "leave out the INTO")
	}
	for _, n := range s.LockingClause {
		if n.GetLockingClause().WaitPolicy == ast.LockWaitPolicy_LockWaitSkip {
			b.warn("SKIP LOCKED is ignored: no row counts as locked")
		}
	}
	inner := b.with(s.WithClause, outer)
	window := b.window(s, p)
	sorted := window != nil && (p == forRows || window.Ties)

	var r *result
	switch {
	case s.Larg != nil:
		r = b.setOperation(at, s, inner)
		b.sortResult(r, s.SortClause, window, sorted)
	case len(s.ValuesLists) > 0:
		r = b.values(at, s.ValuesLists, inner)
		b.sortResult(r, s.SortClause, window, sorted)
	default:
		r = b.newSelection(at, s, inner, p).bind(window, sorted)
	}
	if window != nil {
		r.window = window
		r.block = b.derive(r.block)
		r.atMostOne = r.atMostOne || window.Limit == 0 || window.Limit == 1 && !window.Ties
	}
	r.outputs = r.outputs[:len(r.columns):len(r.columns)]
	b.checkUnused(inner, outer)
	b.depth--
	return r
}

// startOf returns a place near the start of a query, which has none of its own.
func (b *binder) startOf(s *ast.SelectStmt) int32 {
	for s.Larg != nil {
		s = s.Larg
	}
	switch {
	case len(s.TargetList) > 0 && s.TargetList[0].GetResTarget().Location >= 0:
		return s.TargetList[0].GetResTarget().Location
	case len(s.ValuesLists) > 0:
		return b.locate(s.ValuesLists[0])
	}
	return b.start
}

// selection is one SELECT while it is bound.
type selection struct {
	*binder
	stmt    *ast.SelectStmt
	purpose purpose
	scope   *scope
	input   *block // FROM and WHERE
	// late holds what follows any grouping: HAVING, the select list, the sort
	// keys, and the subqueries that they read.
	late    *block
	group   *grouping
	targets []target
}

// target is an entry of the select list, after "*" is expanded.
type target struct {
	item
	at   int32
	node *ast.Node // nil for a column of "*"
}

// newSelection binds FROM and WHERE.
func (b *binder) newSelection(at int32, s *ast.SelectStmt, outer *scope, p purpose) *selection {
	from := b.fromClause(at, s.FromClause, outer)
	sel := &selection{binder: b, stmt: s, purpose: p, scope: &scope{parent: outer, spaces: from.spaces}, input: from.block}
	if s.WhereClause != nil {
		c := sel.early("WHERE")
		c.filtered = from.from
		conds := c.conditions(s.WhereClause)
		sel.input.where = append(sel.input.where, conds...)
	}
	return sel
}

// early returns the context of a clause that is evaluated for each input row.
func (s *selection) early(name string) *clause {
	return &clause{binder: s.binder, scope: s.scope, name: name, host: s.input}
}

// lateClause returns the context of a clause that may hold aggregates.
func (s *selection) lateClause(name string) *clause {
	return &clause{binder: s.binder, scope: s.scope, name: name, host: s.late, group: s.group}
}

// bind binds the rest of the SELECT. If sorted, it gives window its sort keys.
func (s *selection) bind(window *query.Window, sorted bool) *result {
	s.late = &block{at: s.input.at}
	s.group = &grouping{input: s.input, id: s.newRelation(query.Relation{}).id}
	s.group.bare = len(s.stmt.GroupClause) == 0 && s.stmt.HavingClause == nil
	s.expandTargets()
	s.groupBy()
	r := &result{block: s.late}
	for i := range s.targets {
		t := &s.targets[i]
		if t.ranking = nil; t.value == nil {
			t.value, t.refusal = s.optional(t.node)
			s.noteRanking(t)
		}
		s.late.outputs = append(s.late.outputs, t.value)
		r.columns = append(r.columns, item{name: t.name, refusal: t.refusal, ranking: t.ranking})
	}
	if s.stmt.HavingClause != nil {
		s.late.where, s.group.active = s.lateClause("HAVING").conditions(s.stmt.HavingClause), true
	}
	s.orderBy(window, sorted)
	for _, n := range s.stmt.WindowClause {
		s.survey(s.lateClause("WINDOW"), n)
	}
	first, unsorted := s.firstPerKey()

	s.finishGrouping()
	r.atMostOne = r.single
	switch {
	case first != nil:
		s.keepOnePerKey(r, first, unsorted)
	case len(s.stmt.DistinctClause) > 0 && (s.purpose != forExistence || window != nil):
		r.needAll()
		s.makeDistinct(r)
	}
	return r
}

// makeDistinct removes a result's repeated rows.
func (b *binder) makeDistinct(r *result) {
	width := len(r.outputs)
	if width == 0 {
		r.outputs = []*expr.Expr{boolLit(true)} // no key would mean one row even of none
	}
	r.distinct = true
	r.block = b.derive(r.block)
	r.outputs = r.outputs[:width]
}

func (s *selection) expandTargets() {
	for _, n := range s.stmt.TargetList {
		t := n.GetResTarget()
		ref := t.Val.GetColumnRef()
		if !isStar(ref) {
			name := t.Name
			if name == "" {
				name = s.columnName(t.Val)
			}
			s.targets = append(s.targets, target{item: item{name: name}, at: t.Location, node: t.Val})
			continue
		}
		var items []item
		if qualifier := names(ref.Fields[:len(ref.Fields)-1]); len(qualifier) > 0 {
			items = s.namespace(s.scope, ref.Location, s.identifiers(ref.Location, qualifier...)).all()
		} else if items = visible(s.scope.spaces); len(s.scope.spaces) == 0 {
			s.fail(ref.Location, fault.Syntax, "SELECT * needs a FROM")
		}
		s.spend(t.Location, len(items))
		for _, it := range items {
			s.targets = append(s.targets, target{item: it, at: t.Location})
		}
	}
}

// columnName returns the name that PostgreSQL gives an entry without AS, but in
// the schema's own spelling for a plain column.
func (s *selection) columnName(n *ast.Node) string {
	switch v := n.GetNode().(type) {
	case *ast.Node_ColumnRef:
		name := ""
		_ = s.tolerate(func() { name = s.column(s.scope, v.ColumnRef).name }) // raised again when it is bound
		return name
	case *ast.Node_FuncCall:
		return v.FuncCall.Funcname[len(v.FuncCall.Funcname)-1].GetString_().GetSval()
	case *ast.Node_TypeCast:
		if name := s.columnName(v.TypeCast.Arg); name != anonymous {
			return name
		}
		return builtinName(v.TypeCast.TypeName.Names)
	case *ast.Node_CoalesceExpr:
		return "coalesce"
	case *ast.Node_CaseExpr:
		return "case"
	}
	return anonymous
}

const anonymous = "?column?"

// targetNamed returns the entry of the select list that a clause names by its
// position or by its bare name, or -1 if n is an expression of its own.
func (b *binder) targetNamed(n *ast.Node, items []item, clause string) int {
	if c := n.GetAConst(); c != nil {
		position := int(c.GetIval().GetIval())
		if position < 1 || position > len(items) {
			b.fail(c.Location, fault.UnknownColumn, "a constant in %s must be a position in the select list, from 1 to %d", clause, len(items))
		}
		return position - 1
	}
	ref := n.GetColumnRef()
	if ref == nil || len(ref.Fields) > 1 || isStar(ref) {
		return -1
	}
	id := b.identifiers(ref.Location, names(ref.Fields)...)[0]
	found := best[int]{value: -1}
	for i, it := range items {
		repeat := found.fit > 0 && it.value != nil && items[found.value].value != nil && expr.Equal(it.value, items[found.value].value)
		if !repeat {
			found.offer(i, id.fit(it.name))
		}
	}
	if found.tied {
		b.fail(ref.Location, fault.UnknownColumn, "%s %q is ambiguous; use its position in the select list", clause, id.written)
	}
	return found.value
}

func (s *selection) targetItems() []item {
	items := make([]item, len(s.targets))
	for i, t := range s.targets {
		items[i] = t.item
	}
	return items
}

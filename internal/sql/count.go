package sql

import (
	"cmp"
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/rewrite"
)

// statement returns a query that has as many rows as the statement's answer.
func (b *binder) statement(s *ast.SelectStmt) *query.Query {
	count := loneCount(s)
	if count == nil {
		r := b.query(s, nil, forCount)
		b.outputs, r.outputs = b.outputsOf(r), nil
		return b.seal(r.block)
	}
	if s.HavingClause == nil && s.LimitCount == nil && s.LimitOffset == nil && s.IntoClause == nil &&
		len(s.SortClause)+len(s.DistinctClause)+len(s.WindowClause)+len(s.LockingClause)+len(count.AggOrder) == 0 {
		return b.seal(b.counted(s, count))
	}

	// The other clauses can only take the count's row away, and then it counts 0.
	counted := b.counted(s, count)
	warnings := len(b.warnings)
	row := b.rowsOf(s)
	if w := b.window(s, forExistence); w == nil && s.HavingClause == nil {
		b.warnings = b.warnings[:warnings] // the rest was bound only to check it
		return b.seal(counted)
	}
	counted = b.derive(counted)
	exists := b.derive(row).from[0]
	exists.Join = query.Semi
	counted.from = append(counted.from, exists)
	return b.seal(counted)
}

func (b *binder) rowsOf(s *ast.SelectStmt) *block {
	k := b.query(s, nil, forCount).block
	k.outputs = nil
	return k
}

// loneCount returns the COUNT that is all of a select list without GROUP BY.
func loneCount(s *ast.SelectStmt) *ast.FuncCall {
	if len(s.TargetList) != 1 || len(s.GroupClause) > 0 {
		return nil
	}
	return countIn(s.TargetList[0])
}

// countIn returns the COUNT that is an entry of a select list, or nil.
func countIn(target *ast.Node) *ast.FuncCall {
	n := target.GetResTarget().Val
	if t := n.GetTypeCast().GetTypeName(); t != nil && len(t.Typmods)+len(t.ArrayBounds) == 0 && castKinds[builtinName(t.Names)].Numeric() {
		n = n.GetTypeCast().Arg // count(*)::int, for a driver that would return a bigint as text
	}
	f := n.GetFuncCall()
	if f == nil || f.Over != nil || builtinName(f.Funcname) != "count" {
		return nil
	}
	return f
}

// counts binds each COUNT that stands beside other aggregates. It leaves out
// those that are not supported, which the statement's warnings already name.
func (b *binder) counts(s *ast.SelectStmt) []Count {
	if len(s.TargetList) < 2 || len(s.GroupClause) > 0 || s.HavingClause != nil {
		return nil
	}
	var counts []Count
	for i, target := range s.TargetList {
		if f := countIn(target); f != nil {
			_ = b.tolerate(func() {
				rows := rewrite.Count(b.seal(b.counted(s, f)))
				counts = append(counts, Count{Column: i, Name: cmp.Or(target.GetResTarget().Name, "count"), Statement: NewStatement(rows)})
			})
		}
	}
	return counts
}

// counted returns the rows that a COUNT in a statement's select list counts.
func (b *binder) counted(s *ast.SelectStmt, count *ast.FuncCall) *block {
	ctes := b.with(s.WithClause, nil)
	sel := b.newSelection(count.Location, s, ctes, forCount)
	k, c := sel.input, sel.early("the argument of an aggregate")
	if count.AggFilter != nil {
		conds := c.conditions(count.AggFilter)
		k.where = append(k.where, conds...)
	}
	if arg := b.aggregateArg(count, "count"); arg != nil {
		var values []*expr.Expr
		var present *expr.Expr // a row is counted even if its fields are NULL
		if whole := c.wholeRow(arg); whole != nil {
			present = c.presence(count.Location, whole)
			for _, it := range whole.all() {
				values = append(values, it.need())
			}
		} else if values = c.row(arg); arg.GetRowExpr() == nil {
			present = values[0]
		}
		if present != nil {
			k.where = append(k.where, b.not(count.Location, b.call(count.Location, expr.IsNull, present)))
		}
		if count.AggDistinct {
			k.outputs, k.distinct = values, true
		}
	}
	b.checkUnused(ctes, nil)
	return k
}

// wholeRow returns the element of FROM that n names, as t.* or as t, or nil.
func (c *clause) wholeRow(n *ast.Node) *namespace {
	ref := n.GetColumnRef()
	if ref == nil {
		return nil
	}
	if isStar(ref) && len(ref.Fields) > 1 {
		return c.namespace(c.scope, ref.Location, c.identifiers(ref.Location, names(ref.Fields[:len(ref.Fields)-1])...))
	}
	if len(ref.Fields) == 1 && !isStar(ref) && c.tolerate(func() { c.column(c.scope, ref) }) != nil {
		return c.namespace(c.scope, ref.Location, c.identifiers(ref.Location, names(ref.Fields)...))
	}
	return nil
}

// presence returns a value that is NULL just where an outer join found no row of n.
func (c *clause) presence(at int32, n *namespace) *expr.Expr {
	var values []*expr.Expr
	for _, it := range n.all() {
		values = append(values, it.value)
	}
	cols := columnsOf(values...)
	if len(cols) > 0 && !n.nested && !slices.ContainsFunc(cols, func(col *expr.Expr) bool { return col.Ref.Rel != cols[0].Ref.Rel }) {
		rel := c.relations[cols[0].Ref.Rel]
		if !rel.padded {
			return intLit(1)
		}
		for _, cond := range rel.On {
			for _, side := range cond.Args {
				if rel.Table != "" && rel.Join == query.Left && cond.Op == expr.Eq && side.Op == expr.Column && side.Ref.Rel == rel.id && !c.host.hasFullJoin() {
					return side
				}
			}
		}
	}
	c.unsupported(at, "counting these whole rows", "count a column that is never NULL")
	return nil
}

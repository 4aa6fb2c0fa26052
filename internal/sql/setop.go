package sql

import (
	"slices"
	"strconv"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

func (b *binder) setOperation(at int32, s *ast.SelectStmt, outer *scope) *result {
	if s.Op == ast.SetOperation_SETOP_UNION {
		var branches []*result
		for _, branch := range unionBranches(s) {
			branches = append(branches, b.query(branch, outer, forRows))
		}
		r := b.concatenate(at, branches)
		if !s.All {
			r.needAll()
			b.makeDistinct(r)
		}
		return r
	}

	name, join := "INTERSECT", query.Semi
	if s.Op == ast.SetOperation_SETOP_EXCEPT {
		name, join = "EXCEPT", query.Anti
	}
	if s.All {
		b.unsupported(b.startOf(s.Rarg), name+" ALL", "leave out ALL if repeated rows do not matter")
	}
	left, right := b.query(s.Larg, outer, forRows), b.query(s.Rarg, outer, forRows)
	left.needAll()
	right.needAll()
	b.alignColumns([]*result{left, right})
	other := b.derive(right.block)
	rel := other.from[0]
	rel.Join, rel.On = join, other.where
	for i, e := range left.outputs {
		rel.On = append(rel.On, b.call(at, expr.Same, other.outputs[i], e))
	}
	left.from, left.single = append(left.from, rel), false
	b.makeDistinct(left)
	return left
}

// unionBranches returns the operands of a chain of unions of one kind, so that a
// long chain is one level of nesting.
func unionBranches(s *ast.SelectStmt) []*ast.SelectStmt {
	branches := []*ast.SelectStmt{s.Rarg}
	left := s.Larg
	for left.Op == s.Op && left.All == s.All && left.WithClause == nil && len(left.SortClause)+len(left.LockingClause) == 0 &&
		left.LimitCount == nil && left.LimitOffset == nil {
		branches, left = append(branches, left.Rarg), left.Larg
	}
	branches = append(branches, left)
	slices.Reverse(branches)
	return branches
}

// concatenate returns the rows of all branches, under the first one's names.
func (b *binder) concatenate(at int32, branches []*result) *result {
	b.alignColumns(branches)
	r := &result{columns: branches[0].columns}
	blocks := make([]*block, len(branches))
	for i, branch := range branches {
		blocks[i] = branch.block
		for j, it := range branch.columns {
			if r.columns[j].refusal == nil {
				r.columns[j].refusal = it.refusal
			}
		}
	}
	r.block = b.union(at, blocks)
	return r
}

// alignColumns casts each column to one type in all branches.
func (b *binder) alignColumns(branches []*result) {
	width := len(branches[0].columns)
	for _, r := range branches {
		if len(r.columns) != width {
			b.fail(r.at, fault.Type, "the rows to be combined differ in their number of columns: %d and %d", width, len(r.columns))
		}
	}
	values := make([]*expr.Expr, len(branches))
	for i := range width {
		for j, r := range branches {
			values[j] = r.outputs[i]
		}
		for j, e := range b.unify(branches[len(branches)-1].at, values...) {
			branches[j].outputs[i] = e
		}
	}
}

func (b *binder) values(at int32, lists []*ast.Node, outer *scope) *result {
	rows := make([]*result, len(lists))
	for i, list := range lists {
		row := &result{block: &block{at: at, single: true}, atMostOne: true}
		c := &clause{binder: b, scope: &scope{parent: outer}, name: "VALUES", host: row.block}
		for j, n := range list.GetList().Items {
			row.outputs = append(row.outputs, c.scalar(n))
			row.columns = append(row.columns, item{name: "column" + strconv.Itoa(j+1)})
		}
		rows[i] = row
	}
	if len(rows) == 1 {
		return rows[0]
	}
	return b.concatenate(at, rows)
}

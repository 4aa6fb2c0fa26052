package exec

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// Join is what the SDK offers under the same name, where its methods are specified.
type Join struct {
	from   []query.Relation
	tables []*column.Table
	plans  []plan
	pairs  int64 // what [Join.Limited] allows; 0 for no limit
}

// Prepare runs the derived relations and each relation's own filters.
func Prepare(ctx context.Context, from []query.Relation, where []*expr.Expr, tables Tables) (*Join, error) {
	q := &query.Query{From: from, Where: where}
	if err := check(q, tables); err != nil {
		return nil, err
	}
	e := executor{ctx: ctx, tables: tables}
	j := &Join{from: from, tables: make([]*column.Table, len(from))}
	inputs := make([]bag, len(from))
	for rel, r := range from {
		b, err := e.relation(r, counting, everyColumn)
		if err != nil {
			return nil, err
		}
		if j.tables[rel], err = b.list(); err != nil {
			return nil, err
		}
		inputs[rel].table = j.tables[rel]
	}
	var err error
	if j.plans, err = e.plansOver(q, inputs); err != nil {
		return nil, err
	}
	return j, nil
}

// Limited returns the same join, with a limit on the pairs of rows that a call lists.
func (j *Join) Limited(pairs int64) *Join {
	out := *j
	out.pairs = pairs
	return &out
}

func (j *Join) allowance() Allowance {
	if j.pairs == 0 {
		return nil
	}
	return Allow(j.pairs)
}

var errTooMuchWork = fault.Errorf(fault.Limit, "the join is too large to compute")

// Relation returns all rows of a relation, before any filter.
func (j *Join) Relation(rel int) *column.Table {
	if j.from[rel].Join == query.Mark {
		return markTable
	}
	return j.tables[rel]
}

// listed returns the relations that have a row in each row of the result.
func (j *Join) listed() query.Set {
	return (&query.Query{From: j.from}).Relations(query.Inner, query.Left, query.Full, query.Mark)
}

// Fanout returns, for each row of a relation, how many rows of the result it is in.
func (j *Join) Fanout(ctx context.Context, rel int) ([]int64, error) {
	if rel < 0 || !j.listed().Has(rel) {
		return nil, fault.Errorf(fault.Unsupported, "relation %d has no rows in the result of the join", rel)
	}
	fanout := make([]int64, j.Relation(rel).Rows)
	err := solver{ctx: ctx, ring: counting, spend: j.allowance(), identity: query.SetOf(rel), emit: func(n *node) error {
		for i, row := range n.part(rel).list() {
			if row < 0 {
				continue
			}
			sum := counting.add(uint64(fanout[row]), weightAt(n.weights, i))
			if counting.full(sum) {
				return ErrOverflow
			}
			fanout[row] = int64(sum)
		}
		return nil
	}}.run(j.plans...)
	if err != nil {
		return nil, err
	}
	return fanout, nil
}

// Restrict returns the join with only some rows of a relation.
func (j *Join) Restrict(rel int, rows column.Bitmap) *Join {
	out := &Join{from: j.from, tables: j.tables, plans: slices.Clone(j.plans), pairs: j.pairs}
	for i, p := range out.plans {
		if j.from[rel].Join == query.Mark {
			out.plans[i].conds = slices.Concat(p.conds, markConds(rel, rows))
			continue
		}
		n := p.nodes[rel]
		tuples := column.NewBitmap(n.size)
		for at, row := range n.part(rel).list() {
			if row >= 0 && rows.Has(int(row)) {
				tuples.Set(at)
			}
		}
		out.plans[i] = p.replace(n, n.keep(tuples))
	}
	return out
}

// markConds returns the conditions under which a Mark relation has one of the
// given rows.
func markConds(rel int, rows column.Bitmap) (conds []*expr.Expr) {
	mark := expr.Col(rel, query.MarkField)
	if !rows.Has(0) {
		conds = append(conds, mark)
	}
	if !rows.Has(1) {
		conds = append(conds, expr.Condition(expr.Not, mark))
	}
	return conds
}

// Rows lists the result in batches, as rows of each relation.
func (j *Join) Rows(ctx context.Context, yield func(rows [][]int32) error) error {
	return solver{ctx: ctx, ring: counting, spend: j.allowance(), identity: j.listed(), emit: func(n *node) error {
		whole := make([][]int32, len(n.parts))
		for i, p := range n.parts {
			whole[i] = p.list()
		}
		for lo := 0; lo < n.size; lo += batchRows {
			hi, batch := min(lo+batchRows, n.size), make([][]int32, len(j.from))
			for i, p := range n.parts {
				batch[p.rel] = whole[i][lo:hi:hi]
			}
			if err := yield(batch); err != nil {
				return err
			}
		}
		return nil
	}}.run(j.plans...)
}

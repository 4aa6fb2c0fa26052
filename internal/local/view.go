package local

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// maxPairs bounds the work on a join, which for a cycle can be far more than its
// rows. Listing this many pairs takes seconds.
const maxPairs = 1 << 28

// view is a port, ready to be grouped by its key.
//
// Its units are the port's rows, unless the port is a join whose key lies in
// one relation, the root. Then they are the root's rows, each with the number of
// join rows that it is part of, and only sampled units are ever expanded.
type view struct {
	from   []query.Relation
	units  listing
	join   *exec.Join // nil unless the units are a root's rows
	root   int
	fanout []int64 // by row of the root
}

func (e *Engine) prepare(ctx context.Context, port framework.Port) (*exec.Join, error) {
	if len(port.From) == 0 {
		return nil, fault.Errorf(fault.Unsupported, "a port needs a relation")
	}
	tables, err := e.tablesOf(ctx, port)
	if err != nil {
		return nil, err
	}
	return exec.Prepare(ctx, port.From, port.Where, tables)
}

func (e *Engine) view(ctx context.Context, port framework.Port) (*view, error) {
	join, err := e.prepare(ctx, port)
	if err != nil {
		return nil, err
	}
	join = join.Limited(maxPairs)
	v := &view{from: port.From}
	q := &query.Query{From: port.From}
	switch reads := query.Reads(port.Key...); {
	case len(port.From) == 1 && len(port.Where) == 0:
		v.units = wholeRelation(join.Relation(0), 0, 1)
	case len(port.From) > 1 && reads.Len() == 1 && reads.Within(q.Graph().Inner):
		v.join, v.root = join, reads.First()
		err = v.weigh(ctx)
	default:
		v.units, err = listJoin(ctx, join, port.From)
	}
	return v, err
}

// weigh makes units of the root's rows that join.
func (v *view) weigh(ctx context.Context) (err error) {
	if v.fanout, err = v.join.Fanout(ctx, v.root); err != nil {
		return err
	}
	var joining []int32
	var total int64
	for row, n := range v.fanout {
		if total += n; total < 0 {
			return fault.Errorf(fault.Limit, "the join has more than 2^63 rows")
		}
		if n > 0 {
			joining = append(joining, int32(row))
		}
	}
	v.units = wholeRelation(v.join.Relation(v.root), v.root, len(v.from)).take(joining)
	return nil
}

// weight returns how many of the port's rows a unit stands for.
func (v *view) weight(unit int32) int64 {
	if v.join == nil {
		return 1
	}
	return v.fanout[v.units.row(v.root, unit)]
}

// expand lists the port's rows for disjoint groups of units, and says which
// group each belongs to.
func (v *view) expand(ctx context.Context, groups [][]int32) (rows listing, groupOf []int32, err error) {
	units := slices.Concat(groups...)
	groupOf = make([]int32, 0, len(units))
	var total int64
	for g, group := range groups {
		for _, unit := range group {
			groupOf, total = append(groupOf, int32(g)), total+v.weight(unit)
		}
	}
	if v.join == nil {
		return v.units.take(units), groupOf, nil
	}
	if total > maxListed {
		return listing{}, nil, errTooLarge
	}
	wanted, groupOfRoot := column.NewBitmap(len(v.fanout)), make([]int32, len(v.fanout))
	for i, unit := range units {
		row := v.units.row(v.root, unit)
		wanted.Set(int(row))
		groupOfRoot[row] = groupOf[i]
	}
	if rows, err = listJoin(ctx, v.join.Restrict(v.root, wanted), v.from); err != nil {
		return listing{}, nil, err
	}
	groupOf = make([]int32, rows.n)
	for i, row := range rows.rows[v.root] {
		groupOf[i] = groupOfRoot[row]
	}
	return rows, groupOf, nil
}

// Scan implements [framework.Source].
func (e *Engine) Scan(ctx context.Context, port framework.Port, yield func(expr.Tables) error) error {
	join, err := e.prepare(ctx, port)
	if err != nil {
		return err
	}
	return join.Rows(ctx, func(rows [][]int32) error {
		batch, err := batchOf(join, rows).gather(port.From, port.Columns)
		if err != nil {
			return err
		}
		return yield(batch)
	})
}

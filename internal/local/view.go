package local

import (
	"context"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// view is a piece of a port, in memory.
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
	counts []int64 // the units' weights, in a piece that cannot be expanded
}

var errHugeJoin = fault.Errorf(fault.Limit, "the join has more than 2^63 rows")

// weigh makes units of the root's rows that join.
func (v *view) weigh(ctx context.Context) (err error) {
	if v.fanout, err = v.join.Fanout(ctx, v.root); err != nil {
		return err
	}
	var joining []int32
	var total int64
	for row, n := range v.fanout {
		if total += n; total < 0 {
			return errHugeJoin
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
	if v.counts != nil {
		return v.counts[unit]
	}
	if v.join == nil {
		return 1
	}
	return v.fanout[v.units.row(v.root, unit)]
}

// weights returns the weight of each unit, or nil if all are one.
func (v *view) weights() []int64 {
	if v.join == nil {
		return v.counts
	}
	weights := make([]int64, v.units.n)
	for unit := range weights {
		weights[unit] = v.weight(int32(unit))
	}
	return weights
}

// expand lists the port's rows for distinct units, and gives for each row the
// position of its unit among those. That is nil if the units are the rows.
func (v *view) expand(ctx context.Context, units []int32) (rows listing, unitOf []int32, err error) {
	if v.join == nil {
		return v.units.take(units), nil, nil
	}
	var total int64
	for _, unit := range units {
		total += v.weight(unit)
	}
	if total > maxListed {
		return listing{}, nil, errTooLarge
	}
	wanted, unitOfRoot := column.NewBitmap(len(v.fanout)), make([]int32, len(v.fanout))
	for i, unit := range units {
		row := v.units.row(v.root, unit)
		wanted.Set(int(row))
		unitOfRoot[row] = int32(i)
	}
	if rows, err = listJoin(ctx, v.join.Restrict(v.root, wanted), v.from); err != nil {
		return listing{}, nil, err
	}
	unitOf = make([]int32, rows.n)
	for i, row := range rows.rows[v.root] {
		unitOf[i] = unitOfRoot[row]
	}
	return rows, unitOf, nil
}

// key evaluates a port's key for each unit. If there is none, the rows' identities
// stand in for it.
func (v *view) key(key []*expr.Expr) ([]*column.Vector, error) {
	if len(key) == 0 {
		return []*column.Vector{v.units.identities(v.from)}, nil
	}
	vectors := make([]*column.Vector, len(key))
	for i, e := range key {
		var err error
		if vectors[i], err = expr.Eval(e, v.units); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

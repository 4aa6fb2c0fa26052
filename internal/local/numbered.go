package local

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/spill"
)

// positionField holds what a row's identity is made from; see [listing.identities].
var positionField = column.Field{Name: "\x00position", Type: column.Int.Type()}

// hasIdentity reports whether a relation's rows are part of a join row's identity.
func hasIdentity(r query.Relation) bool {
	return r.Join == query.Inner || r.Join == query.Left || r.Join == query.Full
}

// ordered reports whether a relation's rows have positions: it is a table, or a
// union of tables, filtered or not.
func ordered(r query.Relation) bool {
	return !slices.ContainsFunc(r.Union, func(q *query.Query) bool {
		return len(q.From) != 1 || q.From[0].Table == "" || q.Distinct || q.Window != nil
	})
}

// numbered is a join whose relations have been copied with their positions.
type numbered struct {
	from   []query.Relation // those with an identity name their copies
	tables grace.Tables
	copies []*spill.Table
	most   int64 // the rows of the largest
}

func (n *numbered) free() (err error) {
	for _, t := range n.copies {
		err = errors.Join(err, t.Reset())
	}
	return err
}

// number copies the port's relations. If keep is not nil, it picks the rows of the
// root that are copied.
func (p *spilledPort) number(ctx context.Context, keep func(*column.Table) ([]int32, error)) (*numbered, error) {
	n := &numbered{from: slices.Clone(p.spec.From), tables: maps.Clone(p.tables)}
	refs := expr.Refs(blockOf(p.spec).Exprs()...)
	for rel, r := range p.spec.From {
		if !hasIdentity(r) {
			continue
		}
		fields := slices.DeleteFunc(slices.Clone(p.shapes[rel].Fields), func(f column.Field) bool {
			return !slices.Contains(refs, expr.Ref{Rel: rel, Name: f.Name})
		})
		name, to := "\x00"+strconv.Itoa(rel), p.space.NewTable(column.Schema{Fields: append(slices.Clip(fields), positionField)})
		n.from[rel].Table, n.from[rel].Union, n.tables[name], n.copies = name, nil, to, append(n.copies, to)
		err := p.positioned(ctx, r, fields, func(rows *column.Table) error {
			if keep != nil && rel == p.root {
				kept, err := keep(rows)
				if err != nil {
					return err
				}
				rows = rows.Take(kept)
			}
			return addChunks(to, rows)
		})
		if n.most = max(n.most, to.Rows()); err != nil {
			return nil, errors.Join(err, n.free())
		}
	}
	return n, nil
}

// positioned yields some columns of a relation, and then the positionField.
func (in *joinInputs) positioned(ctx context.Context, r query.Relation, fields []column.Field, yield func(*column.Table) error) error {
	q := &query.Query{From: []query.Relation{{Table: r.Table, Union: r.Union}}}
	emit := func(vectors []*column.Vector, positions []int64) error {
		rows := &column.Table{}
		for i, f := range fields {
			rows.Add(f.Name, vectors[i])
		}
		rows.Add(positionField.Name, &column.Vector{Type: positionField.Type, Ints: positions})
		return yield(rows)
	}
	if !ordered(r) {
		return in.byContent(ctx, q, fields, emit)
	}
	branches, next := r.Union, int64(0)
	if r.Table != "" {
		branches = []*query.Query{q}
	}
	for _, branch := range branches {
		narrow := &query.Query{From: branch.From, Where: branch.Where}
		for _, f := range fields {
			e := expr.Col(0, f)
			if r.Table == "" {
				e = branch.Select[slices.Index(branch.Fields(), f)]
			}
			narrow.Select = append(narrow.Select, e)
		}
		// The rows of one table come in their order.
		err := in.executor().Stream(ctx, narrow, in.tables, func(rows *column.Table) error {
			positions := make([]int64, rows.Rows)
			for i := range positions {
				positions[i], next = next, next+1
			}
			return emit(rows.Columns, positions)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// byContent numbers the rows of q's one relation, whose order depends on the limit.
// Equal rows count up from the hash of their values.
func (in *joinInputs) byContent(ctx context.Context, q *query.Query, fields []column.Field, emit func([]*column.Vector, []int64) error) error {
	all, total := q.From[0].Union[0].Fields(), int64(0)
	q.Distinct, q.Aggregates = true, []query.Aggregate{{Func: query.Count}}
	for _, f := range all {
		q.Select = append(q.Select, expr.Col(0, f))
	}
	return in.executor().Stream(ctx, q, in.tables, func(groups *column.Table) error {
		copies, hashes := groups.Columns[len(all)].Ints, make([]uint64, groups.Rows)
		if len(all) > 0 {
			hashes = keys.Hash(0, groups.Columns[:len(all)]...)
		}
		if total = addUp(total, copies); total > max(maxPairs, in.stored) {
			return errTooLarge
		}
		for rows := range grace.Repeated(copies) {
			positions, vectors := make([]int64, len(rows)), make([]*column.Vector, len(fields))
			for i, row := range rows {
				positions[i] = int64(hashes[row])
				hashes[row]++
			}
			for i, f := range fields {
				vectors[i] = groups.Column(f.Name).Take(rows)
			}
			if err := emit(vectors, positions); err != nil {
				return err
			}
		}
		return nil
	})
}

// addUp adds weights to a total, and stops at the greatest int64.
func addUp(total int64, weights []int64) int64 {
	for _, w := range weights {
		total += min(w, math.MaxInt64-total)
	}
	return total
}

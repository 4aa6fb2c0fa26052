package local

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/spill"
)

// spilledPort is a join or a union that has been written out. Its pieces are the
// chunks of that table.
//
// If the port has a root, the table holds only the key's columns, with weights:
// enough to count keys. Its rows are listed later, for the few keys that are
// sampled; see [spilledPort.narrow].
type spilledPort struct {
	*joinInputs
	refs   []expr.Ref   // the table's columns; a last one has the weights or the identities
	rows   *spill.Table // named by query.OutputName
	weighs bool
}

func (in *joinInputs) spill(ctx context.Context) (*spilledPort, error) {
	p := &spilledPort{joinInputs: in}
	if in.root < 0 {
		return p, p.list(ctx, nil)
	}
	p.refs, p.weighs = expr.Refs(in.spec.Key...), true
	q, total := &query.Query{From: in.spec.From, Where: in.spec.Where, Select: in.columns(p.refs)}, int64(0)
	p.rows = in.space.NewTable(column.Schema{})
	err := in.executor().Weighted(ctx, q, in.tables, func(rows *column.Table, weights []int64) error {
		if total = addUp(total, weights); total == math.MaxInt64 {
			return errHugeJoin
		}
		return p.addWith(rows, &column.Vector{Type: column.Int.Type(), Ints: weights})
	})
	if err != nil {
		return nil, errors.Join(err, p.rows.Reset())
	}
	return p, nil
}

// list writes out the port's rows; see [spilledPort.number] for keep.
func (p *spilledPort) list(ctx context.Context, keep func(*column.Table) ([]int32, error)) (err error) {
	n, err := p.number(ctx, keep)
	if err != nil {
		return err
	}
	p.refs, p.rows = expr.Refs(blockOf(p.spec).Select...), p.space.NewTable(column.Schema{})
	defer func() {
		if err = errors.Join(err, n.free()); err != nil {
			err = errors.Join(err, p.rows.Reset())
		}
	}()
	q, most := &query.Query{From: n.from, Where: p.spec.Where, Select: p.columns(p.refs)}, int64(maxListed)
	if keep == nil {
		most = max(most, n.most)
	}
	var identified []query.Relation
	for rel, r := range p.spec.From {
		if hasIdentity(r) {
			q.Select, identified = append(q.Select, expr.Col(rel, positionField)), append(identified, r)
		}
	}
	return p.executor().Stream(ctx, q, n.tables, func(rows *column.Table) error {
		if p.rows.Rows()+int64(rows.Rows) > most {
			return errTooLarge
		}
		parts := make([]*column.Vector, len(identified))
		for i, r := range identified {
			positions := rows.Columns[len(p.refs)+i]
			parts[i] = &column.Vector{Type: positionField.Type, Ints: slices.Clone(positions.Ints)}
			for row := range positions.Nulls.All {
				parts[i].Ints[row] = -1
			}
			first := firstIdentity(r)
			for row := range parts[i].Ints {
				parts[i].Ints[row] += first
			}
		}
		return p.addWith(rows, joinIdentities(parts))
	})
}

// addWith adds the first columns of some rows to the port's table, and a last one.
func (p *spilledPort) addWith(rows *column.Table, last *column.Vector) error {
	out := &column.Table{}
	for i, v := range append(slices.Clip(rows.Columns[:len(p.refs)]), last) {
		out.Add(query.OutputName(i), v)
	}
	return addChunks(p.rows, out)
}

// addChunks adds rows to a table, in chunks that suit a worker.
func addChunks(to *spill.Table, rows *column.Table) error {
	const chunkBytes = 2 << 20
	step := int(min(sliceRows, 1+int64(rows.Rows)*chunkBytes/max(1, spill.Size(rows))))
	for lo := 0; lo < rows.Rows; lo += step {
		if err := to.Add(rows.Slice(lo, min(lo+step, rows.Rows))); err != nil {
			return err
		}
	}
	return nil
}

// narrow returns the port of the rows that are wanted. The caller frees it.
func (p *spilledPort) narrow(ctx context.Context, find *finder, wants []want) (*spilledPort, error) {
	wanted := column.NewBitmap(find.keys())
	for _, w := range wants {
		if w.needsRows() {
			wanted.Set(int(w.key))
		}
	}
	var h hits
	out := &spilledPort{joinInputs: p.joinInputs}
	return out, out.list(ctx, func(rows *column.Table) (kept []int32, err error) {
		key, err := (&view{units: wholeRelation(rows, p.root, len(p.spec.From))}).key(p.spec.Key)
		if err != nil {
			return nil, err
		}
		find.find(&h, key)
		for i, id := range h.ids {
			if wanted.Has(int(id)) {
				kept = append(kept, h.rows[i])
			}
		}
		return kept, nil
	})
}

func (p *spilledPort) pieces() int { return p.rows.Chunks() }

func (p *spilledPort) most() int64 {
	if p.weighs {
		return math.MaxInt64
	}
	return p.rows.Rows()
}

func (p *spilledPort) open(ctx context.Context, piece int, columns []expr.Ref) (*view, error) {
	names := []string{query.OutputName(len(p.refs))}
	for _, ref := range columns {
		names = append(names, query.OutputName(slices.Index(p.refs, ref)))
	}
	t, err := p.rows.Read(ctx, piece, piece+1, names)
	if err != nil {
		return nil, err
	}
	v := &view{from: p.spec.From, units: listing{n: t.Rows, whole: true}}
	v.units.relations = tablesOf(framework.Port{From: p.spec.From, Columns: columns}, t.Rows, t.Columns[1:])
	if p.weighs {
		v.counts = t.Columns[0].Ints
	} else {
		v.units.known = t.Columns[0].Ints
	}
	return v, nil
}

func (p *spilledPort) load(int64) float64 { return 1. / 8 } // its rows are the space's to bound
func (p *spilledPort) aliases() []string  { return nil }
func (p *spilledPort) free()              { _ = p.rows.Reset() } // the space removes what is left

func (in *joinInputs) executor() grace.Executor {
	const perRow = 16 // the pairs that a row of an acyclic join may be part of, over all steps
	return grace.Executor{Space: in.space, Room: in.room, Pairs: maxPairs + perRow*in.stored}
}

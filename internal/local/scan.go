package local

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/spill"
)

// Scan implements [framework.Source].
func (e *Engine) Scan(ctx context.Context, p framework.Port, yield func(expr.Tables) error) error {
	emit := func(rows listing) error {
		vectors := make([]*column.Vector, len(p.Columns))
		for i, ref := range p.Columns {
			if vectors[i] = rows.Column(ref); vectors[i] == nil {
				return noColumn(ref)
			}
			vectors[i] = vectors[i].Compact()
		}
		return yield(tablesOf(p, rows.n, vectors))
	}
	if len(p.From) == 0 {
		return errNoRelation
	}
	if !isStored(p) {
		in, err := e.joinInputs(ctx, p)
		if err != nil {
			return err
		}
		if !in.small() {
			q := &query.Query{From: p.From, Where: p.Where, Select: in.columns(p.Columns)}
			return grace.Executor{Space: in.space, Room: in.room}.Stream(ctx, q, in.tables, func(rows *column.Table) error {
				rows = spill.Detach(rows)
				return yield(tablesOf(p, rows.Rows, rows.Columns))
			})
		}
		join, _, err := in.prepare(ctx)
		if err != nil {
			return err
		}
		return join.Rows(ctx, func(rows [][]int32) error { return emit(batchOf(join, rows)) })
	}
	stored, err := e.storedPort(ctx, p)
	if err != nil {
		return err
	}
	if _, err := typesOf(stored, p.Columns); err != nil {
		return err
	}
	for piece := range stored.pieces() {
		v, err := stored.open(ctx, piece, p.Columns)
		if err == nil && v.units.n > 0 {
			err = emit(v.units)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var errNoRelation = fault.Errorf(fault.Unsupported, "a port needs a relation")

func noColumn(ref expr.Ref) error {
	return fault.Errorf(fault.UnknownColumn, "relation %d of the port has no column %q", ref.Rel, ref.Name)
}

func typesOf(p port, columns []expr.Ref) ([]column.Type, error) {
	types := make([]column.Type, len(columns))
	for i, ref := range columns {
		var ok bool
		if types[i], ok = p.typeOf(ref); !ok {
			return nil, noColumn(ref)
		}
	}
	return types, nil
}

// tablesOf arranges the vectors of a port's Columns in a table for each relation.
func tablesOf(p framework.Port, rows int, vectors []*column.Vector) expr.Tables {
	tables := make(expr.Tables, len(p.From))
	for rel, r := range p.From {
		tables[rel] = &column.Table{Schema: column.Schema{Name: r.Table}, Rows: rows}
	}
	for i, ref := range p.Columns {
		if tables[ref.Rel].Index(ref.Name) < 0 {
			tables[ref.Rel].Add(ref.Name, vectors[i])
		}
	}
	return tables
}

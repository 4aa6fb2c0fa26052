package grace

import (
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// loops emits the rows of a pair by joining each block of one side with each
// block of the other. It needs no key.
func (r run) loops(j join, emit sink) error {
	if done, err := r.direct(j, emit); done || err != nil {
		return err
	}
	kind, on := j.From[1].Join, j.From[1].On
	inner := j.rejoined(query.Inner, nil)
	inner.Where = slices.Concat(on, j.Where)
	// Once it is known which rows have a match, a second side of one row or of
	// none gives them what the join does with such rows.
	settled, none := j.rejoined(kind, nil), j.inputs[1].empty()
	err := r.scan(j.inputs[0], r.room/2, func(r run, block *column.Table, wait turn) error {
		emit := wait.then(emit)
		if kind == query.Inner || kind == query.Left || kind == query.Full {
			err := r.inOrder(j.inputs[1], r.room/2, func(other *column.Table) error { return r.execute(inner, emit, block, other) })
			if err != nil || kind == query.Inner {
				return err
			}
		}
		found, err := r.matched(block, j.inputs[1], on)
		if err != nil {
			return err
		}
		if kind == query.Semi || kind == query.Mark {
			if err := r.execute(settled, emit, subset(block, found), &column.Table{Rows: 1}); err != nil {
				return err
			}
		}
		found.Invert(block.Rows)
		return r.execute(settled, emit, subset(block, found), none)
	})
	if err != nil || kind != query.Full {
		return err
	}
	mirrored := expr.Renumber(on, func(rel int) int { return 1 - rel })
	return r.scan(j.inputs[1], r.room/2, func(r run, block *column.Table, wait turn) error {
		found, err := r.matched(block, j.inputs[0], mirrored)
		if err != nil {
			return err
		}
		found.Invert(block.Rows)
		return r.execute(settled, wait.then(emit), j.inputs[0].empty(), subset(block, found))
	})
}

// rejoined returns a pair's query with the second side joined in another way.
func (j join) rejoined(kind query.Join, on []*expr.Expr) *query.Query {
	return &query.Query{From: []query.Relation{{}, {Join: kind, On: on}}, Where: j.Where, Select: j.Select}
}

var (
	rowField    = column.Field{Name: "\x00row", Type: column.Int.Type()}
	errAllFound = errors.New("every row has a match")
)

// matched returns the rows of a block that have a match in the other side.
func (r run) matched(block *column.Table, other input, on []*expr.Expr) (column.Bitmap, error) {
	r.ring = exec.Existence()
	q := &query.Query{From: []query.Relation{{}, {Join: query.Semi, On: on}}, Select: []*expr.Expr{expr.Col(0, rowField)}}
	numbers := &column.Vector{Type: rowField.Type, Ints: make([]int64, block.Rows)}
	for row := range numbers.Ints {
		numbers.Ints[row] = int64(row)
	}
	numbered := project(block, join{Query: &query.Query{From: q.From}}.fields(0))
	numbered.Add(rowField.Name, numbers)

	open := column.FullBitmap(block.Rows)
	err := r.inOrder(other, r.room/2, func(rows *column.Table) error {
		found := column.NewBitmap(block.Rows)
		err := r.execute(q, func(t *column.Table) error {
			for _, row := range t.Columns[0].Ints {
				found.Set(int(row))
			}
			return nil
		}, subset(numbered, open), rows)
		if open.AndNot(found); err == nil && open.Count() == 0 {
			return errAllFound
		}
		return err
	})
	if err != nil && !errors.Is(err, errAllFound) {
		return nil, err
	}
	open.Invert(block.Rows)
	return open, nil
}

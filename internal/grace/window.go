package grace

import (
	"errors"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/spill"
)

// window emits the rows that q's Window keeps, in any order. A parent cannot see
// the order, so they are selected and never sorted.
func (r run) window(q *query.Query, emit sink) (err error) {
	outer := r.ring
	r.ring = exec.Ring{}
	c := &cutter{Window: *q.Window, fields: q.Fields(), emit: emit}
	if outer != r.ring {
		// The executor brings the weights into the outer ring.
		all := c.query(query.Window{Limit: query.NoLimit})
		inOuter := r
		inOuter.ring, inOuter.room = outer, math.MaxInt64
		c.emit = func(t *column.Table) error { return inOuter.execute(all, emit, t) }
	}
	if len(c.OrderBy) == 0 {
		err = r.block(q, c.add)
	} else {
		var in input
		if in, err = r.store(c.fields, func(emit sink) error { return r.block(q, emit) }); err == nil {
			err = r.choose(c, in)
		}
	}
	if c.full {
		return nil
	}
	return err
}

// cutter takes rows in order, and passes on those in a window. Its Offset and
// Limit are what is left of them.
type cutter struct {
	query.Window
	fields []column.Field
	emit   sink
	full   bool
}

var errFull = errors.New("the window is full")

// query returns all columns of one relation, within a window.
func (c *cutter) query(w query.Window) *query.Query {
	q := &query.Query{From: []query.Relation{{}}, Window: &w}
	for _, f := range c.fields {
		q.Select = append(q.Select, expr.Col(0, f))
	}
	return q
}

func (c *cutter) add(t *column.Table) error {
	var rows []int32
	kept := &column.Vector{Type: exec.WeightField.Type}
	for row, w := range weightsOf(t) {
		skipped := min(c.Offset, w)
		if w == math.MaxInt64 && (c.Limit == query.NoLimit || c.Limit > w-skipped) {
			return exec.ErrOverflow
		}
		if c.Offset, w = c.Offset-skipped, w-skipped; c.Limit != query.NoLimit {
			w = min(w, c.Limit)
			c.Limit -= w
		}
		if w > 0 {
			rows, kept.Ints = append(rows, int32(row)), append(kept.Ints, w)
		}
	}
	if len(rows) > 0 {
		out := project(t, c.fields).Take(rows)
		out.Add(exec.WeightField.Name, kept)
		if err := c.emit(out); err != nil {
			return err
		}
	}
	if c.full = c.Limit == 0; c.full {
		return errFull
	}
	return nil
}

// choose gives the cutter an input's rows, sorted just enough for it to keep the
// right ones, by quickselect. It frees the input.
func (r run) choose(c *cutter, in input) (err error) {
	defer func() { err = errors.Join(err, free(in)) }()
	if totalCost(in) <= r.room {
		rows, err := r.load(in)
		if err != nil {
			return err
		}
		r.room = math.MaxInt64 // the result is no larger than the rows, which fit
		return r.execute(c.query(query.Window{OrderBy: c.OrderBy, Limit: query.NoLimit}), c.add, rows)
	}
	pivot, err := r.pivot(c, in)
	if err != nil {
		return err
	}
	// The rows before the pivot, equal to it and after it.
	sides := [3]input{r.newInput(c.fields), r.newInput(c.fields), r.newInput(c.fields)}
	defer func() { err = errors.Join(err, free(sides[:]...)) }()
	var weights [3]int64
	err = r.inOrder(in, r.blockCost(), func(t *column.Table) error {
		var rows [3][]int32
		for row, w := range weightsOf(t) {
			side := 1 + c.compare(t, row, pivot, 0)
			rows[side], weights[side] = append(rows[side], int32(row)), weights[side]+min(w, math.MaxInt64-weights[side])
		}
		for side, to := range sides {
			if err := r.appending(to)(t.Take(rows[side])); err != nil {
				return err
			}
		}
		return nil
	})
	if err := errors.Join(err, free(in)); err != nil {
		return err
	}
	for side, part := range sides {
		switch w := weights[side]; {
		case w <= c.Offset && w < math.MaxInt64:
			c.Offset -= w
		case side == 1, c.Offset == 0 && (c.Limit == query.NoLimit || w <= c.Limit):
			err = r.inOrder(part, r.blockCost(), c.add)
		default:
			err = r.choose(c, part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// pivot returns the median of a few rows from all over an input.
func (r run) pivot(c *cutter, in input) (*column.Table, error) {
	const spans, rowsEach = 16, 8
	var sample []*column.Table
	all := in.spans(0)
	for i := range min(spans, len(all)) {
		s := all[i*len(all)/min(spans, len(all))]
		t, err := s.table.Read(r.ctx, s.lo, s.hi, in.columns(s.table))
		if err != nil {
			return nil, err
		}
		for row := 0; row < t.Rows; row += 1 + t.Rows/rowsEach {
			sample = append(sample, spill.Detach(t.Slice(row, row+1)))
		}
	}
	slices.SortFunc(sample, func(a, b *column.Table) int { return c.compare(a, 0, b, 0) })
	return sample[len(sample)/2], nil
}

// compare orders row i of a and row j of b. Like the executor, it breaks ties by
// all columns.
func (c *cutter) compare(a *column.Table, i int, b *column.Table, j int) int {
	for n := range len(c.OrderBy) + len(c.fields) {
		o := query.Order{Column: n - len(c.OrderBy)}
		if n < len(c.OrderBy) {
			o = c.OrderBy[n]
		}
		x, y := a.Columns[o.Column].Value(i), b.Columns[o.Column].Value(j)
		order := column.Compare(x, y) // with NULL last
		if x.Valid && y.Valid && o.Descending || x.Valid != y.Valid && o.NullsFirst {
			order = -order
		}
		if order != 0 {
			return order
		}
	}
	return 0
}

package grace

import (
	"errors"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// window emits the rows that q's Window keeps, in any order. A parent cannot see
// the order, so they are selected and not sorted.
func (r run) window(q *query.Query, emit sink) error {
	fields, outer := q.Fields(), r.unlimited()
	if r.ring = (exec.Ring{}); outer.ring != r.ring {
		// The executor brings the weights into the outer ring.
		all, emitOuter := windowed(fields, query.Window{Limit: query.NoLimit}), emit
		emit = func(t *column.Table) error { return outer.execute(all, emitOuter, t) }
	}
	rows := func(emit sink) error { return r.block(q, emit) }
	if q.Window.Partition > 0 {
		g := grouping{Query: windowed(fields, *q.Window), fields: fields}
		for _, o := range q.Window.OrderBy[:q.Window.Partition] {
			g.keys = append(g.keys, o.Column)
		}
		return r.group(g, r.expected(q), rows, emit)
	}
	c := &cutter{Window: *q.Window, fields: fields, emit: emit}
	if len(c.OrderBy) == 0 {
		return c.end(rows(c.add))
	}
	in, err := r.store(fields, rows)
	if err != nil {
		return err
	}
	return c.end(r.choose(c, in))
}

// windowed returns the query for all columns of one relation, within a window.
func windowed(fields []column.Field, w query.Window) *query.Query {
	q := &query.Query{From: []query.Relation{{}}, Window: &w}
	for _, f := range fields {
		q.Select = append(q.Select, expr.Col(0, f))
	}
	return q
}

// cutter takes the rows of one partition in order, and passes on those in a
// window. Its Offset and Limit are what is left of them.
type cutter struct {
	query.Window
	fields []column.Field
	emit   sink
	last   *column.Table // with Ties, the row that used up the limit
	full   bool
}

var errFull = errors.New("the window is full")

// end returns the error of whatever fed the cutter, unless the cutter stopped it.
func (c *cutter) end(err error) error {
	if c.full {
		return nil
	}
	return err
}

func (c *cutter) add(t *column.Table) error {
	var rows []int32
	kept, full := &column.Vector{Type: exec.WeightField.Type}, false
	for row, w := range weightsOf(t) {
		if full = c.Limit == 0 && (c.last == nil || compare(c.OrderBy, t, row, c.last, 0) != 0); full {
			break
		}
		skipped := min(c.Offset, w)
		if w == math.MaxInt64 && (c.Limit == query.NoLimit || c.Ties || c.Limit > w-skipped) {
			return exec.ErrOverflow
		}
		if c.Offset, w = c.Offset-skipped, w-skipped; c.Limit > 0 {
			if !c.Ties {
				w = min(w, c.Limit)
			}
			if c.Limit = max(0, c.Limit-w); c.Limit == 0 && c.Ties {
				c.last = spill.Detach(t.Slice(row, row+1))
			}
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
	if c.full = full || c.Limit == 0 && !c.Ties; c.full {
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
		return r.unlimited().execute(windowed(c.fields, query.Window{OrderBy: c.OrderBy, Limit: query.NoLimit}), c.add, rows)
	}
	by := c.order()
	pivot, err := r.pivot(by, in)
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
			side := 1 + compare(by, t, row, pivot, 0)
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
		case side == 1, c.Offset == 0 && (c.Limit == query.NoLimit || w < c.Limit):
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
func (r run) pivot(by []query.Order, in input) (*column.Table, error) {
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
	slices.SortFunc(sample, func(a, b *column.Table) int { return compare(by, a, 0, b, 0) })
	return sample[len(sample)/2], nil
}

// order returns the sort keys, and like the executor breaks ties by all columns.
func (c *cutter) order() []query.Order {
	by := slices.Clone(c.OrderBy)
	for i := range c.fields {
		by = append(by, query.Order{Column: i})
	}
	return by
}

// compare orders row i of a and row j of b.
func compare(by []query.Order, a *column.Table, i int, b *column.Table, j int) int {
	for _, o := range by {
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

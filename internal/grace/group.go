package grace

import (
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// grouping is a query over one relation that treats the rows of each key apart:
// a Distinct, or a Window with partitions.
type grouping struct {
	*query.Query
	fields []column.Field // the relation's
	keys   []int          // positions among those
}

func (g grouping) keyOf(t *column.Table) []*column.Vector {
	key := make([]*column.Vector, len(g.keys))
	for i, at := range g.keys {
		key[i] = t.Columns[at]
	}
	return key
}

// newGrouping returns a Distinct, and the expressions that give its relation's
// columns: the keys, and then the aggregates' arguments.
func newGrouping(groupBy []*expr.Expr, aggregates []query.Aggregate) (grouping, []*expr.Expr) {
	g := grouping{Query: &query.Query{From: []query.Relation{{}}, Distinct: true, Aggregates: slices.Clone(aggregates)}}
	var exprs []*expr.Expr
	add := func(e *expr.Expr) *expr.Expr {
		f := column.Field{Name: query.OutputName(len(exprs)), Type: e.Type}
		exprs, g.fields = append(exprs, e), append(g.fields, f)
		return expr.Col(0, f)
	}
	for i, key := range groupBy {
		g.Select, g.keys = append(g.Select, add(key)), append(g.keys, i)
	}
	for i, a := range aggregates {
		if a.Arg == nil {
			continue
		}
		if at := slices.IndexFunc(exprs, func(e *expr.Expr) bool { return expr.Equal(e, a.Arg) }); at >= 0 {
			g.Aggregates[i].Arg = expr.Col(0, g.fields[at])
		} else {
			g.Aggregates[i].Arg = add(a.Arg)
		}
	}
	return g, exprs
}

// distinct emits the groups of q.
func (r run) distinct(q *query.Query, emit sink) error {
	if len(q.Fields()) == 0 {
		return emit(&column.Table{Rows: 1})
	}
	g, exprs := newGrouping(q.Select, q.Aggregates)
	if r.ring = exec.Existence(); slices.ContainsFunc(q.Aggregates, exec.CountsDuplicates) {
		r.ring = exec.Ring{}
	}
	return r.group(g, r.expected(q), func(emit sink) error { return r.joined(q, exprs, emit) }, emit)
}

// expected guesses the size of q's join to be that of its largest table. If that
// is wrong, parts are divided again.
func (r run) expected(q *query.Query) (rows int64) {
	for _, name := range query.Tables(q) {
		rows = max(rows, r.tables[name].Rows())
	}
	return rows
}

// group emits the groups of the rows that a function emits, of which about the
// given number are expected. It holds them until they are too many for a piece,
// and from then on divides them by the hash of their keys.
func (r run) group(g grouping, expected int64, produce func(sink) error, emit sink) (err error) {
	r = r.deeper()
	held := r.newInput(g.fields)
	defer func() { err = errors.Join(err, free(held)) }()
	var parts *spill.Partitions
	divide := func(t *column.Table) error { return parts.Add(t, keys.Hash(r.salt, g.keyOf(t)...)) }
	err = produce(r.merging(g.fields, func(t *column.Table) error {
		if parts != nil {
			return divide(t)
		}
		if err := r.appending(held)(t); err != nil || len(g.keys) == 0 || totalCost(held) <= r.room {
			return err
		}
		growth := max(1, float64(expected)/float64(held.rows()))
		if expected < held.rows() {
			growth = unforeseenGrowth
		}
		n := r.fanout(int64(growth*float64(totalCost(held))), int64(growth*float64(held.bytes())))
		parts = r.space.NewPartitions(r.schema(g.fields), n)
		return errors.Join(r.inOrder(held, r.blockCost(), divide), free(held))
	}))
	if parts == nil {
		if err != nil {
			return err
		}
		return r.groupStored(g, held, true, emit)
	}
	defer func() { err = errors.Join(err, parts.Discard()) }()
	if err != nil {
		return err
	}
	tables, err := parts.Finish()
	if err != nil {
		return err
	}
	whole := totalCost(input{tables: tables, fields: g.fields})
	return r.each(len(tables), func(r run, i int, wait turn) error {
		part := input{tables: tables[i : i+1], fields: g.fields}
		return r.groupStored(g, part, stuck(totalCost(part), whole), wait.then(emit))
	})
}

// unforeseenGrowth is how much larger than what has come so far a join is taken to
// be, once it has outgrown its tables.
const unforeseenGrowth = 64

// groupStored emits the groups of an input. If it is skewed, hashing has failed to
// divide it.
func (r run) groupStored(g grouping, in input, skewed bool, emit sink) error {
	if totalCost(in) <= r.room {
		rows, err := r.load(in)
		if err != nil {
			return err
		}
		return r.unlimited().execute(g.Query, emit, rows)
	}
	if len(g.keys) == 0 {
		return r.oneGroup(g, nil, in, emit)
	}
	if skewed {
		return r.peel(g, in, emit)
	}
	return r.group(g, in.rows(), r.replay(in), emit)
}

// replay returns a function that emits the rows of an input.
func (r run) replay(in input) func(sink) error {
	return func(emit sink) error {
		return r.scan(in, r.blockCost(), func(_ run, block *column.Table, wait turn) error { return wait.then(emit)(block) })
	}
}

// peel takes out the group that is most frequent in the first block, which
// probably has most of all rows, and then groups the others.
func (r run) peel(g grouping, in input, emit sink) (err error) {
	heavy, others := r.newInput(g.fields), r.newInput(g.fields)
	defer func() { err = errors.Join(err, free(heavy, others)) }()
	toHeavy, toOthers := r.merging(g.fields, r.appending(heavy)), r.appending(others)
	var key []*column.Vector
	err = r.inOrder(in, r.blockCost(), func(t *column.Table) error {
		columns := g.keyOf(t)
		if key == nil {
			key = mostFrequent(columns)
		}
		same := column.NewBitmap(t.Rows)
		for row, id := range keys.Lookup(true, key, columns).IDs[1] {
			if id == 0 {
				same.Set(row)
			}
		}
		if err := toHeavy(subset(t, same)); err != nil {
			return err
		}
		same.Invert(t.Rows)
		return toOthers(subset(t, same))
	})
	if err != nil {
		return err
	}
	if err := r.oneGroup(g, key, heavy, emit); err != nil {
		return err
	}
	return r.groupStored(g, others, false, emit)
}

// mostFrequent returns the row that occurs most often.
func mostFrequent(columns []*column.Vector) []*column.Vector {
	enc := keys.Encode(true, columns)
	counts, best := make([]int, enc.Keys), 0
	for row, id := range enc.IDs[0] {
		if counts[id]++; counts[id] > counts[enc.IDs[0][best]] {
			best = row
		}
	}
	key := make([]*column.Vector, len(columns))
	for i, v := range columns {
		key[i] = v.Take([]int32{int32(best)}).Compact()
	}
	return key
}

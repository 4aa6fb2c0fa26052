package exec

import (
	"context"
	"math/big"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
)

// WeightField is a column that says how many rows each row of a table stands
// for. It comes last, no weight is zero, and without it all are one.
var WeightField = column.Field{Name: "\x00weight", Type: column.Int.Type()}

// Ring is the arithmetic of weights. The zero value counts, and stops at 2⁶³-1.
type Ring struct{ ring ring }

// Existence returns the ring in which every weight is one, for callers that do
// not care how often a row occurs.
func Existence() Ring { return Ring{existence} }

func (r Ring) get() ring {
	if r == (Ring{}) {
		return counting
	}
	return r.ring
}

// Piece runs queries on parts of the data, for a caller that cannot hold all of
// it. The tables that go in and come out may have the [WeightField].
type Piece struct {
	// Memory is roughly the bytes that results may take beside the tables.
	Memory int64
	Ring   Ring
	Pairs  Allowance
}

// Stream yields the rows of q in batches that are not empty, with the columns of
// [query.Query.Fields]. Equal rows may or may not be merged. The rows of a join
// may be any number, but a derived relation, groups or a window must fit in
// memory: otherwise it returns [ErrTooLarge], and has yielded nothing.
func (p Piece) Stream(ctx context.Context, q *query.Query, tables Tables, yield func(*column.Table) error) error {
	if err := check(q, tables); err != nil {
		return err
	}
	e, r := executor{ctx: ctx, tables: tables, spend: p.Pairs, memory: &memory{bytes: p.Memory}}, p.Ring.get()
	switch {
	case q.Distinct || q.Window != nil:
		b, err := e.result(q, r, everyColumn)
		if err != nil || b.table.Rows == 0 {
			return err
		}
		return yield(b.weighted())
	case len(q.Select) == 0:
		n, err := e.total(q, r)
		if err != nil || n == 0 {
			return err
		}
		return yield(bag{&column.Table{Rows: 1}, []uint64{n}}.weighted())
	default:
		return e.stream(q, r, yield)
	}
}

func (e executor) stream(q *query.Query, r ring, yield func(*column.Table) error) error {
	plans, err := e.plans(q, r, q.Select)
	if err != nil {
		return err
	}
	for _, p := range plans {
		c := collector{ring: r, exprs: p.narrow(q.Select), memory: e.memory}
		c.spill = func(n *node) error {
			for batch := range n.batches(e.memory.tuples(n.size, c.width/4)) {
				vectors, err := batch.eval(c.exprs)
				if err != nil {
					return err
				}
				if err := yield(bag{tableOf(batch.size, vectors), batch.weights}.weighted()); err != nil {
					return err
				}
			}
			return nil
		}
		if err := e.gather(p, &c, nil); err != nil {
			return err
		}
		if c.size > 0 {
			if err := c.spill(concat(c.nodes)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Merge returns the rows of a table with all that are equal made one.
func (p Piece) Merge(t *column.Table) *column.Table {
	b, r := bagOf(t), p.Ring.get()
	ids, groups := groupIDs(b.table.Columns, t.Rows)
	if groups >= t.Rows {
		return t
	}
	out := bag{table: b.table.Take(firstOfEach(ids, groups))}
	if r != existence {
		out.weights = sumByID(r, ids, groups, b.weights)
	}
	return out.weighted()
}

// Tally is [Count] for a caller that works in pieces. It takes the stored tables'
// numbers of rows, and a function that yields q's rows before its Window, with
// any columns. It calls that again, in other rings, if they are 2⁶³-1 or more.
func Tally(q *query.Query, rows func(table string) int64, stream func(Ring, func(*column.Table) error) error) (*big.Int, error) {
	n, err := exactly(q, rows, func(r ring) (sum uint64, err error) {
		err = stream(Ring{r}, func(t *column.Table) error {
			sum = r.add(sum, (&node{size: t.Rows, weights: bagOf(t).weights}).total(r))
			return nil
		})
		return sum, err
	})
	if err != nil {
		return nil, err
	}
	return cut(n, q.Window), nil
}

// bagOf takes the weights out of a table.
func bagOf(t *column.Table) bag {
	last := len(t.Fields) - 1
	if last < 0 || t.Fields[last] != WeightField {
		return bag{table: t}
	}
	b := bag{table: &column.Table{Schema: column.Schema{Fields: t.Fields[:last:last]}, Rows: t.Rows, Columns: t.Columns[:last:last]}}
	if weights := t.Columns[last].Ints; slices.ContainsFunc(weights, func(w int64) bool { return w != 1 }) {
		b.weights = convert[uint64](weights)
	}
	return b
}

// weighted puts the weights into the table, which it changes.
func (b bag) weighted() *column.Table {
	if b.weights != nil {
		b.table.Add(WeightField.Name, &column.Vector{Type: WeightField.Type, Ints: convert[int64](b.weights)})
	}
	return b.table
}

func convert[To, From int64 | uint64](from []From) []To {
	to := make([]To, len(from))
	for i, w := range from {
		to[i] = To(w)
	}
	return to
}

// Package grace answers a query exactly within a limit on memory, whatever the
// size of its tables and of its intermediate results.
//
// It only divides the work: [exec.Piece] does all joining and grouping, on parts
// that fit. A query whose data fits is one piece. Otherwise derived relations
// are written out, and each block is joined two relations at a time and then
// grouped, by hash partitioning as in the GRACE database machine (Kitsuregawa,
// Tanaka and Moto-Oka, 1983). Rows carry weights throughout, so an acyclic join
// is counted without being listed, as it is in memory.
//
// For one limit, rows come in the same order on every run and every machine.
//
// The weak spot is a join of two large relations that no key divides: an
// inequality, or one key with more distinct rows than fit. Each block of one
// side then meets each block of the other.
package grace

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"math/big"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
	"github.com/cardctl/cardctl/internal/spill"
)

// Tables holds the stored tables by name. Each needs only the columns that the
// query reads.
type Tables map[string]*spill.Table

// sink takes batches of rows, which may have the [exec.WeightField]. It is never
// called by two goroutines at once.
type sink func(*column.Table) error

// run holds what the steps of one call share. It is passed by value, so a step
// can change it for those below.
type run struct {
	ctx    context.Context
	space  *spill.Space
	tables Tables
	ring   exec.Ring
	pairs  exec.Allowance
	room   int64  // the cost that one piece may have; see [cost]
	inLane bool   // the caller is already one of several goroutines
	salt   uint64 // new at each level of partitioning
}

// Executor answers queries within a space.
type Executor struct {
	Space *spill.Space
	// Room is the memory for one piece. The zero value lets the pieces share half
	// of the space's limit.
	Room int64
	// Pairs, if positive, makes a call fail with fault.Limit rather than list more
	// than that many pairs of rows.
	Pairs int64
}

// MinRoom is little beside what any process needs, and smaller pieces are slow.
const MinRoom = 1 << 20

func (e Executor) start(ctx context.Context, tables Tables) run {
	r := run{ctx: ctx, space: e.Space, tables: tables, room: cmp.Or(e.Room, max(MinRoom, e.Space.Limit()/2/lanes))}
	if e.Pairs > 0 {
		r.pairs = exec.Allow(e.Pairs)
	}
	return r
}

// Count returns the number of rows that q returns, however large it is.
func (e Executor) Count(ctx context.Context, q *query.Query, tables Tables) (*big.Int, error) {
	if !q.Window.Plain() {
		q = &query.Query{From: []query.Relation{{Union: []*query.Query{q}}}}
	}
	r, uncut := e.start(ctx, tables), *q
	uncut.Window = nil
	rows := func(table string) int64 { return tables[table].Rows() }
	return exec.Tally(q, rows, func(ring exec.Ring, yield func(*column.Table) error) error {
		r.ring = ring
		return r.query(&uncut, nil, yield)
	})
}

// Stream yields the rows of q in batches, with the columns of
// [query.Query.Fields]. A Window chooses the rows, but does not order them. Those
// of one stored table, filtered or not, keep their order.
func (e Executor) Stream(ctx context.Context, q *query.Query, tables Tables, yield func(*column.Table) error) error {
	return e.Weighted(ctx, q, tables, func(rows *column.Table, weights []int64) error {
		if slices.Max(weights) == 1 {
			return yield(rows)
		}
		for batch := range Repeated(weights) {
			if err := cmp.Or(ctx.Err(), yield(rows.Take(batch))); err != nil {
				return err
			}
		}
		return nil
	})
}

// Weighted is [Executor.Stream], in which a row stands for as many as its weight.
// A weight stops at 2⁶³-1.
func (e Executor) Weighted(ctx context.Context, q *query.Query, tables Tables, yield func(rows *column.Table, weights []int64) error) error {
	fields := q.Fields()
	return e.start(ctx, tables).query(q, fields, func(t *column.Table) error { return yield(project(t, fields), weightsOf(t)) })
}

// Repeated yields each position as often as its weight says, in batches that are
// valid until the next.
func Repeated(weights []int64) iter.Seq[[]int32] {
	const batch = 1 << 16
	return func(yield func([]int32) bool) {
		var rows []int32
		for row, w := range weights {
			for range w {
				if rows = append(rows, int32(row)); len(rows) < batch {
					continue
				}
				if !yield(rows) {
					return
				}
				rows = rows[:0]
			}
		}
		if len(rows) > 0 {
			yield(rows)
		}
	}
}

// Fits reports whether the executor can take all that q reads at once.
func (e Executor) Fits(q *query.Query, tables Tables) bool {
	return e.start(context.Background(), tables).fits(q)
}

func (r run) fits(q *query.Query) bool {
	columns, total := query.Columns(q), int64(0)
	for block := range q.Walk {
		for _, from := range block.From {
			if t := r.tables[from.Table]; t != nil {
				total += cost(t.Rows(), t.Bytes(append([]string{}, columns[from.Table]...)))
			}
		}
	}
	return total <= lanes*r.room
}

// query emits q's rows, with at least the needed columns.
func (r run) query(q *query.Query, needed []column.Field, emit sink) error {
	q, names := prune(q, needed)
	if emit = renamed(emit, names); len(q.From) == 0 {
		return r.unlimited().piece().Stream(r.ctx, q, nil, emit)
	}
	if done, err := r.inMemory(q, emit); done || err != nil {
		return err
	}
	if q.Window != nil {
		return r.window(q, emit)
	}
	return r.block(q, emit)
}

// prune returns q without the columns that it can spare, and the names in q of
// those that are left.
func prune(q *query.Query, needed []column.Field) (*query.Query, []string) {
	out, names := *q, []string(nil)
	out.Select, out.Aggregates = nil, nil
	for i, f := range q.Fields() {
		isKey := i < len(q.Select)
		switch {
		case !slices.Contains(needed, f) && q.Window == nil && (!isKey || !q.Distinct):
			continue
		case isKey:
			out.Select = append(out.Select, q.Select[i])
		default:
			out.Aggregates = append(out.Aggregates, q.Aggregates[i-len(q.Select)])
		}
		names = append(names, f.Name)
	}
	return &out, names
}

// renamed gives the first columns other names.
func renamed(emit sink, names []string) sink {
	return func(t *column.Table) error {
		out := *t
		out.Fields = slices.Clone(t.Fields)
		for i, name := range names {
			out.Fields[i].Name = name
		}
		return emit(&out)
	}
}

// inMemory runs q as one piece, with the room of all lanes, if it can.
func (r run) inMemory(q *query.Query, emit sink) (done bool, err error) {
	for _, name := range query.Tables(q) {
		if r.tables[name] == nil {
			return false, fault.Errorf(fault.UnknownTable, "table %q is not loaded", name)
		}
	}
	if !r.fits(q) {
		return false, nil
	}
	tables := exec.Tables{}
	for name, columns := range query.Columns(q) {
		if tables[name], err = r.tables[name].Whole(r.ctx, append([]string{}, columns...)); err != nil { // nil would mean all
			return false, err
		}
	}
	emitted := false
	r.room *= lanes
	err = r.piece().Stream(r.ctx, q, tables, func(t *column.Table) error {
		emitted = true
		return emit(t)
	})
	if errors.Is(err, exec.ErrTooLarge) && !emitted {
		return false, nil
	}
	return true, err
}

// block emits q's rows before its Window.
func (r run) block(q *query.Query, emit sink) error {
	if q.Distinct {
		return r.distinct(q, emit)
	}
	return r.joined(q, q.Select, emit)
}

// joined emits the values of expressions over q's join.
func (r run) joined(q *query.Query, outputs []*expr.Expr, emit sink) (err error) {
	j := join{Query: &query.Query{From: slices.Clone(q.From), Where: exec.Conjuncts(q.Where...), Select: outputs}}
	defer func() { err = errors.Join(err, free(j.inputs...)) }()
	for rel, from := range q.From {
		j.From[rel].On = exec.Conjuncts(from.On...)
		in, err := r.relation(from, j.fields(rel))
		if j.inputs = append(j.inputs, in); err != nil {
			return err
		}
	}
	return r.join(j, emit)
}

// relation returns some columns of a relation's rows.
func (r run) relation(from query.Relation, fields []column.Field) (input, error) {
	if from.Table != "" {
		return input{tables: []*spill.Table{r.tables[from.Table]}, fields: fields}, nil
	}
	r = r.reading(from.Join)
	return r.store(fields, func(emit sink) error {
		for _, branch := range from.Union {
			if err := r.query(branch, fields, emit); err != nil {
				return err
			}
		}
		return nil
	})
}

// reading returns the run for the rows of a relation that is joined in that way.
func (r run) reading(j query.Join) run {
	if j == query.Semi || j == query.Anti || j == query.Mark {
		r.ring = exec.Existence()
	}
	return r
}

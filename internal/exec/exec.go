// Package exec answers a query exactly, on tables in memory: samples or full
// data. Package framework/exec is the part of it that estimators may use.
//
// It avoids listing the rows of a join. Each relation starts as a list of rows
// of weight one. A relation that the answer does not read, and that touches the
// rest through a single neighbour, is folded into that neighbour's weights.
// This is the ear removal of the GYO reduction, so an acyclic join is counted
// in time linear in its inputs (Yannakakis, "Algorithms for Acyclic Database
// Schemes", 1981). When no ear is left, the two relations with the smallest
// join are joined in batches, and the same steps are applied to each batch.
// Equalities are matched by key ids, and inequalities by sorting.
//
// Results and their order depend only on the query and the tables. Everything
// runs on the caller's goroutine.
//
// The weak spot is a condition that is neither an equality nor an inequality
// between two sides, such as f(a.x, b.y): it is tried on every pair of distinct
// values that the other conditions leave. So is the second of two unrelated
// inequalities. A result that must be held and would not fit in memory is
// refused with [ErrTooLarge]; a caller that can divide the work uses [Piece].
package exec

import (
	"context"
	"math"
	"math/big"
	"math/bits"
	"sync/atomic"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// Tables holds the stored tables by name. Each needs only the columns that the
// query reads.
type Tables map[string]*column.Table

// maxCells bounds the rows times the columns of a result that is larger than
// its inputs: about 2 GiB of values.
const maxCells = 1 << 28

// The sizes of batches, which tests shrink.
var (
	pairRows     = 1 << 13 // the most pairs that are tried at once
	batchRows    = 1 << 16 // the usual number of tuples in a batch of a join
	compressRows = 1 << 18 // what a collector holds before it first merges duplicates
	spillRows    = 1 << 22 // the distinct tuples that it holds, if it may pass them on
)

// Refusals, which have the code [fault.Limit].
var (
	ErrTooLarge = fault.Errorf(fault.Limit, "a result of this query is too large to hold in memory; filter it, or select fewer columns")
	ErrOverflow = fault.Errorf(fault.Limit, "a count or a sum in this query does not fit in 64 bits")
)

// executor holds what all steps of one call share.
type executor struct {
	ctx    context.Context
	tables Tables
	spend  Allowance
	memory *memory // nil except in a Piece
}

func (e executor) solver(r ring, outputs []*expr.Expr, emit func(*node) error) solver {
	return solver{ctx: e.ctx, spend: e.spend, memory: e.memory, ring: r, outputs: outputs, emit: emit}
}

// Allowance is asked before pairs of rows are listed, and ends the call with
// [fault.Limit] by saying no. A nil Allowance has no limit.
type Allowance func(pairs int64) bool

// Allow returns an allowance of that many pairs in all. It is safe for concurrent use.
func Allow(pairs int64) Allowance {
	var spent atomic.Int64
	return func(more int64) bool { return spent.Add(more) <= pairs }
}

// Count returns the number of rows that q returns, however large it is.
func Count(ctx context.Context, q *query.Query, tables Tables) (*big.Int, error) {
	return CountWithin(ctx, q, tables, math.MaxInt64)
}

// CountWithin is [Count] that gives up, with fault.Limit, rather than list more
// than that many pairs of rows.
func CountWithin(ctx context.Context, q *query.Query, tables Tables, pairs int64) (*big.Int, error) {
	if err := check(q, tables); err != nil {
		return nil, err
	}
	if !q.Window.Plain() {
		q = &query.Query{From: []query.Relation{{Union: []*query.Query{q}}}}
	}
	n, err := executor{ctx: ctx, tables: tables, spend: Allow(pairs)}.count(q)
	if err != nil {
		return nil, err
	}
	return cut(n, q.Window), nil
}

// cut returns how many of n rows a window keeps, which may be nil.
func cut(n *big.Int, w *query.Window) *big.Int {
	if w == nil {
		return n
	}
	if n.Sub(n, big.NewInt(w.Offset)); n.Sign() < 0 {
		n.SetInt64(0)
	}
	if limit := big.NewInt(w.Limit); w.Limit != query.NoLimit && n.Cmp(limit) > 0 {
		return limit
	}
	return n
}

// Run returns the rows of q, with the columns of [query.Query.Fields].
func Run(ctx context.Context, q *query.Query, tables Tables) (*column.Table, error) {
	if err := check(q, tables); err != nil {
		return nil, err
	}
	b, err := executor{ctx: ctx, tables: tables}.result(q, counting, everyColumn)
	if err != nil {
		return nil, err
	}
	return b.list()
}

// count returns the number of q's rows before its Window.
func (e executor) count(q *query.Query) (*big.Int, error) {
	if q.Distinct {
		n, err := e.countGroups(q)
		return big.NewInt(int64(n)), err
	}
	rows := func(table string) int64 { return int64(e.tables[table].Rows) }
	return exactly(q, rows, func(r ring) (uint64, error) { return e.total(q, r) })
}

// exactly returns the size of q's join, given its total in any ring.
func exactly(q *query.Query, rows func(table string) int64, total func(ring) (uint64, error)) (*big.Int, error) {
	n, err := total(counting)
	if err != nil || !counting.full(n) {
		return new(big.Int).SetUint64(n), err
	}
	return fromResidues(countBits(q, rows), total)
}

// total returns the weight of q's join.
func (e executor) total(q *query.Query, r ring) (uint64, error) {
	plans, err := e.plans(q, r, nil)
	if err != nil {
		return 0, err
	}
	var sum uint64
	err = e.solver(r, nil, func(n *node) error {
		sum = r.add(sum, n.total(r))
		return nil
	}).run(plans...)
	return sum, err
}

// countBits returns a number of bits that holds the size of q's join.
func countBits(q *query.Query, rows func(table string) int64) int {
	n := 1
	for _, r := range q.From {
		if r.Table != "" {
			n += bits.Len64(uint64(rows(r.Table))) + 1
		}
		for _, branch := range r.Union {
			n += countBits(branch, rows)
		}
	}
	return n
}

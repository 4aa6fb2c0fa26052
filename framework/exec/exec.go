// Package exec answers a query exactly, on tables in memory: samples or full
// data.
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
// refused with [fault.Limit].
package exec

import (
	"context"
	"math"
	"math/big"
	"math/bits"

	"github.com/cardctl/cardctl/framework/column"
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

var (
	errTooLarge = fault.Errorf(fault.Limit, "a result of this query is too large to hold in memory; filter it, or select fewer columns")
	errOverflow = fault.Errorf(fault.Limit, "a count or a sum in this query does not fit in 64 bits")
)

// executor holds what all steps of one call share.
type executor struct {
	ctx    context.Context
	tables Tables
	// pairsLeft, if not nil, is how many more pairs of tuples may be listed.
	pairsLeft *int64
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
	n, err := executor{ctx: ctx, tables: tables, pairsLeft: &pairs}.count(q)
	if err != nil || q.Window == nil {
		return n, err
	}
	if n.Sub(n, big.NewInt(q.Window.Offset)); n.Sign() < 0 {
		n.SetInt64(0)
	}
	if limit := big.NewInt(q.Window.Limit); q.Window.Limit != query.NoLimit && n.Cmp(limit) > 0 {
		return limit, nil
	}
	return n, nil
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
	n, err := e.total(q, counting)
	if err != nil || !counting.full(n) {
		return new(big.Int).SetUint64(n), err
	}
	return fromResidues(e.countBits(q), func(r ring) (uint64, error) { return e.total(q, r) })
}

// total returns the weight of q's join.
func (e executor) total(q *query.Query, r ring) (uint64, error) {
	plans, err := e.plans(q, r, nil)
	if err != nil {
		return 0, err
	}
	var sum uint64
	s := solver{ctx: e.ctx, pairsLeft: e.pairsLeft, ring: r, emit: func(n *node) error {
		sum = r.add(sum, n.total(r))
		return nil
	}}
	err = s.run(plans...)
	return sum, err
}

// countBits returns a number of bits that holds the size of q's join.
func (e executor) countBits(q *query.Query) int {
	n := 1
	for _, r := range q.From {
		if r.Table != "" {
			n += bits.Len(uint(e.tables[r.Table].Rows)) + 1
		}
		for _, branch := range r.Union {
			n += e.countBits(branch)
		}
	}
	return n
}

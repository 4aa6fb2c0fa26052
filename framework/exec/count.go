// Package exec answers a query exactly, on tables in memory such as samples.
//
// It avoids listing the rows of a join, so an acyclic one is counted in time linear
// in its inputs. Results and their order depend only on the query and the tables.
//
// The weak spot is a condition that is neither an equality nor an inequality
// between two sides, such as f(a.x, b.y), which is tried on pairs of rows. A result
// that would not fit in memory is refused with the code limit.
package exec

import (
	"context"
	"math/big"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// Tables holds the stored tables by name. Each needs only the columns that the
// query reads.
type Tables map[string]*column.Table

// Count returns the number of rows that q returns, however large it is.
func Count(ctx context.Context, q *query.Query, tables Tables) (*big.Int, error) {
	return exec.Count(ctx, q, exec.Tables(tables))
}

// CountWithin is [Count] that gives up, with the code limit, rather than list more
// than that many pairs of rows.
func CountWithin(ctx context.Context, q *query.Query, tables Tables, pairs int64) (*big.Int, error) {
	return exec.CountWithin(ctx, q, exec.Tables(tables), pairs)
}

// Run returns the rows of q, with the columns of [query.Query.Fields].
func Run(ctx context.Context, q *query.Query, tables Tables) (*column.Table, error) {
	return exec.Run(ctx, q, exec.Tables(tables))
}

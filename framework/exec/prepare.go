package exec

import (
	"context"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// Join is the From and Where of a query, ready to be asked which rows of its
// relations make up its result. It is immutable, and safe for concurrent use.
type Join struct{ join *exec.Join }

// Prepare runs the derived relations and each relation's own filters.
func Prepare(ctx context.Context, from []query.Relation, where []*expr.Expr, tables Tables) (*Join, error) {
	j, err := exec.Prepare(ctx, from, where, exec.Tables(tables))
	if err != nil {
		return nil, err
	}
	return &Join{j}, nil
}

// Limited returns the same join, on which a call fails with the code limit rather
// than list more than that many pairs of rows. Fanout lists none if the join is
// acyclic, but may take for ever on a long cycle.
func (j *Join) Limited(pairs int64) *Join { return &Join{j.join.Limited(pairs)} }

// Relation returns all rows of a relation, before any filter. That of a Mark
// relation has [query.MarkField], false in row 0 and true in row 1.
func (j *Join) Relation(rel int) *column.Table { return j.join.Relation(rel) }

// Fanout returns, for each row of Relation(rel), how many rows of the result it
// is in. It fails with the code limit if one is in 2⁶³-1 or more. The relation
// must not be Semi or Anti.
func (j *Join) Fanout(ctx context.Context, rel int) ([]int64, error) { return j.join.Fanout(ctx, rel) }

// Restrict returns the join of just those rows of the result that have one of
// the given rows of Relation(rel); a NULL-extended row has none. For a Semi or
// Anti relation, which has no row there, it removes the other rows from those
// that can match.
func (j *Join) Restrict(rel int, rows column.Bitmap) *Join { return &Join{j.join.Restrict(rel, rows)} }

// Rows lists the result in batches that are not empty, in an order that is the
// same on every run. In a batch, rows[rel][i] is a row of Relation(rel), or -1
// if that is NULL-extended; rows[rel] is nil for a Semi or Anti relation. The
// callee may keep the slices but must not change them. Its first error ends the
// listing and is returned.
func (j *Join) Rows(ctx context.Context, yield func(rows [][]int32) error) error {
	return j.join.Rows(ctx, yield)
}

package answer

import (
	"context"
	"math/big"
	"slices"

	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// Truth is a true answer or a refusal.
type Truth struct {
	Name     string      `json:"name"`
	Rows     *big.Int    `json:"rows,omitempty"`
	Counts   []TrueCount `json:"counts,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`
	Error    *Error      `json:"error,omitempty"`
}

// TrueCount is the value of one of several counts in a select list.
type TrueCount struct {
	Column int      `json:"column"` // its position in the list, from 1
	Name   string   `json:"name"`
	Rows   *big.Int `json:"rows"`
}

// Count returns the truth for each statement, and says before each how many are
// done. It fails only if a table cannot be read, or if it is cancelled.
func Count(ctx context.Context, data *host.Data, statements []workload.Statement, b host.Bindings, progress func(done int)) ([]Truth, error) {
	prepared, errs := make([]*host.Statement, len(statements)), make([]error, len(statements))
	for i, s := range statements {
		if prepared[i], errs[i] = data.PrepareWith(ctx, s.SQL, b); host.IsReadError(errs[i]) {
			return nil, errs[i]
		}
	}
	bound := slices.DeleteFunc(slices.Clone(prepared), func(p *host.Statement) bool { return p == nil })
	if err := data.Preload(ctx, bound...); err != nil {
		return nil, err
	}
	truths := make([]Truth, len(statements))
	for i, s := range statements {
		progress(i)
		truths[i].Name = s.Name
		if errs[i] == nil {
			errs[i] = truths[i].count(ctx, data, prepared[i])
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if errs[i] != nil {
			truths[i] = Truth{Name: s.Name, Error: errorOf(s.Locate(errs[i]))}
		}
	}
	return truths, nil
}

func (t *Truth) count(ctx context.Context, data *host.Data, s *host.Statement) (err error) {
	for _, c := range s.Counts() {
		rows, err := data.Exact(ctx, c.Statement.Query())
		if err != nil {
			return err
		}
		t.Counts = append(t.Counts, TrueCount{Column: c.Column + 1, Name: c.Name, Rows: rows})
	}
	t.Warnings = s.Warnings()
	t.Rows, err = data.Exact(ctx, s.Query())
	return err
}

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
	Name     string   `json:"name"`
	Rows     *big.Int `json:"rows,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Error    *Error   `json:"error,omitempty"`
}

// Count returns the truth for each statement, and says before each how many are
// done. It fails only if a table cannot be read, or if it is cancelled.
func Count(ctx context.Context, data *host.Data, statements []workload.Statement, progress func(done int)) ([]Truth, error) {
	prepared, errs := make([]*host.Statement, len(statements)), make([]error, len(statements))
	for i, s := range statements {
		if prepared[i], errs[i] = data.Prepare(ctx, s.SQL); host.IsReadError(errs[i]) {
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
			truths[i].Warnings = prepared[i].Warnings()
			truths[i].Rows, errs[i] = data.Exact(ctx, prepared[i].Query())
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

package builder

import (
	"context"
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/runner"
)

// bytesPerTable makes the default budget.
const bytesPerTable = 256 << 10

// DefaultBudget returns the budget of a build of some tables that names none.
func DefaultBudget(tables int) framework.Budget {
	return framework.Budget{Bytes: bytesPerTable * int64(max(1, tables))}
}

// room returns the budget for sampling some of an entry's tables, beside the
// parts that it keeps. If those leave less than a fair share, it raises a default
// budget, and otherwise counts on shrinking them, if the estimator can.
func (j *Job) room(ctx context.Context, s *catalog.Settings, old *catalog.Entry, kept int64, sampled, tables int) (framework.Budget, error) {
	if s.Budget.Bytes == 0 {
		return s.Budget, nil
	}
	fair := s.Budget.Bytes / int64(tables) * int64(sampled)
	if s.Default {
		s.Budget.Bytes = max(s.Budget.Bytes, wholeKiB(kept+fair))
	}
	if rest := s.Budget.Bytes - fair; 0 < rest && rest < kept && fair > 0 {
		if _, err := j.shrink(ctx, old, rest); err == nil {
			return framework.Budget{Bytes: fair}, nil
		}
	}
	if left := s.Budget.Bytes - kept; left > fair/4 {
		return framework.Budget{Bytes: left}, nil
	}
	return framework.Budget{}, fmt.Errorf("%s must keep %d bytes of its earlier samples, which leaves too little of a budget of %s; give --budget %s, or a budget in rows",
		s.Label, kept, s.Budget, framework.Budget{Bytes: wholeKiB(kept + s.Budget.Bytes)})
}

// shrink fits an entry's parts into fewer bytes, by an update that changes no row.
func (j *Job) shrink(ctx context.Context, e *catalog.Entry, bytes int64) ([]framework.Part, error) {
	stored, err := e.Stored()
	if err != nil {
		return nil, err
	}
	none := column.ConcatTables(e.Tables[0].Schema)
	synopsis, err := runner.Update(ctx, j.Estimator, framework.UpdateRequest{Stored: stored, Budget: framework.Budget{Bytes: bytes}, Inserted: none, Deleted: none})
	return synopsis.Parts, err
}

// BudgetToAdd returns the budget under which an entry can be extended by a query
// over the given number of tables. It is zero if the default will do.
func BudgetToAdd(e *catalog.Entry, d framework.Description, tables int) framework.Budget {
	switch {
	case e.Default:
		return framework.Budget{}
	case e.Budget.Bytes == 0 || !d.Additive || e.HasWorkload() && !e.Mixed:
		return e.Budget
	}
	// The parts that were made with no workload stay, so the new ones need room.
	share := e.Budget.Bytes / int64(max(1, len(e.Tables))) * int64(tables)
	return framework.Budget{Bytes: max(e.Budget.Bytes, wholeKiB(e.Size()+share))}
}

func wholeKiB(bytes int64) int64 { return (bytes + 1023) &^ 1023 }

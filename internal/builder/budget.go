package builder

import (
	"fmt"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/catalog"
)

// bytesPerTable makes the default budget.
const bytesPerTable = 256 << 10

// DefaultBudget returns the budget of a build of some tables that names none.
func DefaultBudget(tables int) framework.Budget {
	return framework.Budget{Bytes: bytesPerTable * int64(max(1, tables))}
}

// room returns the budget for sampling some of an entry's tables, beside the
// bytes that it keeps. It raises a default budget if that leaves too little.
func room(s *catalog.Settings, kept int64, sampled, tables int) (framework.Budget, error) {
	if s.Budget.Bytes == 0 {
		return s.Budget, nil
	}
	fair := s.Budget.Bytes / int64(tables) * int64(sampled)
	if s.Default {
		s.Budget.Bytes = max(s.Budget.Bytes, wholeKiB(kept+fair))
	}
	if left := s.Budget.Bytes - kept; left > fair/4 {
		return framework.Budget{Bytes: left}, nil
	}
	return framework.Budget{}, fmt.Errorf("%s must keep %d bytes of its earlier samples, which leaves too little of a budget of %s; give --budget %s, or a budget in rows",
		s.Label, kept, s.Budget, framework.Budget{Bytes: wholeKiB(kept + s.Budget.Bytes)})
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

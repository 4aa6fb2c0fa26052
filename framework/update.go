package framework

import (
	"context"

	"github.com/cardctl/cardctl/framework/column"
)

// Updater is an [Estimator] that can follow a change to a table, with no access
// to the rest of the data.
type Updater interface {
	Estimator
	// Update returns the whole synopsis after the change, which should be the one
	// that Build would make of the changed data. It refuses with a
	// fault.Unsupported if the synopsis does not hold enough for that, and with
	// any other error if a deleted row was never there.
	Update(ctx context.Context, req UpdateRequest) (Synopsis, error)
}

// UpdateRequest is a synopsis, and a change to one of its tables.
type UpdateRequest struct {
	Stored Stored
	// Budget is for the whole synopsis, as in its build. To make room for an added
	// table, the host offers an Additive estimator a smaller one, and no rows.
	Budget Budget
	// Inserted and Deleted both have the table's name and fields, and either may
	// have no rows. Insertion comes first, so a row may be in both.
	Inserted, Deleted *column.Table
}

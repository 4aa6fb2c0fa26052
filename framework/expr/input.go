package expr

import "github.com/cardctl/cardctl/framework/column"

// Input supplies the rows on which expressions are evaluated.
type Input interface {
	// Len returns the number of rows.
	Len() int
	// Column returns a vector of Len rows, or nil if the input lacks the column.
	Column(Ref) *column.Vector
}

// Tables is an [Input] with one table for each relation, all of the same
// length: row i of the input is row i of every table. Entries may be nil.
type Tables []*column.Table

// Len implements [Input].
func (ts Tables) Len() int {
	for _, t := range ts {
		if t != nil {
			return t.Rows
		}
	}
	return 0
}

// Column implements [Input].
func (ts Tables) Column(ref Ref) *column.Vector {
	if ref.Rel < 0 || ref.Rel >= len(ts) || ts[ref.Rel] == nil {
		return nil
	}
	return ts[ref.Rel].Column(ref.Name)
}

// Take returns the given rows of every table.
func (ts Tables) Take(rows []int32) Tables {
	out := make(Tables, len(ts))
	for i, t := range ts {
		if t != nil {
			out[i] = t.Take(rows)
		}
	}
	return out
}

// On returns the [Input] for expressions over a single relation, whatever its
// position in the query.
func On(t *column.Table) Input { return oneTable{t} }

type oneTable struct{ table *column.Table }

func (o oneTable) Len() int                      { return o.table.Rows }
func (o oneTable) Column(ref Ref) *column.Vector { return o.table.Column(ref.Name) }

package expr

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

var (
	errOverflow = fault.Errorf(fault.Type, "a number is out of range; cast the operands to float")
	errRange    = fault.Errorf(fault.Type, "a date, a timestamp or an interval is out of range")
	errFloat    = fault.Errorf(fault.Type, "a float is out of range")
	errDivision = fault.Errorf(fault.Type, "division by zero; guard the divisor with NULLIF or CASE")
)

// A failure is the rows for which one operation has no value.
//
// Every operation runs on all rows, even those that a CASE or an AND will
// discard, so it cannot stop at an error. The rows that fail become NULL and
// are recorded. Whatever discards a row forgets its failure too, and what is
// left at the root is reported.
type failure struct {
	rows column.Bitmap
	why  func(row int) error
}

type failures []failure

// failed returns the failures for a set of rows that may be nil.
func failed(rows column.Bitmap, why func(row int) error) failures {
	if rows == nil {
		return nil
	}
	return failures{{rows, why}}
}

// within returns the failures of the given rows alone.
func (fs failures) within(rows column.Bitmap) failures {
	var out failures
	for _, f := range fs {
		f.rows = slices.Clone(f.rows)
		if f.rows.And(rows); f.rows.Count() > 0 {
			out = append(out, f)
		}
	}
	return out
}

// rows returns every row that failed. The caller must not change the set.
func (fs failures) rows() column.Bitmap {
	var all column.Bitmap
	for _, f := range fs {
		all = union(all, f.rows)
	}
	return all
}

// take returns the failures of a vector whose row i is row rows[i] of theirs.
func (fs failures) take(rows []int32) failures {
	var out failures
	for _, f := range fs {
		var set column.Bitmap
		for i, row := range rows {
			if f.rows.Has(int(row)) {
				set = with(set, i, len(rows))
			}
		}
		out = append(out, failed(set, func(i int) error { return f.why(int(rows[i])) })...)
	}
	return out
}

func (fs failures) first() error {
	for _, f := range fs {
		for row := range f.rows.All {
			return f.why(row)
		}
	}
	return nil
}

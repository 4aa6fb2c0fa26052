package expr

import (
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// age returns a - b in whole months and what remains. A month that is borrowed has
// the length of the earlier time's.
func age(a, b int64) (months, rest int64) {
	if a < b {
		months, rest = age(b, a)
		return -months, -rest
	}
	late, early := utc(a), utc(b)
	months = int64(12*(late.Year()-early.Year())) + int64(late.Month()-early.Month())
	rest = int64(late.Day()-early.Day())*day + timeOfDay(a) - timeOfDay(b)
	if rest < 0 {
		days := time.Date(early.Year(), early.Month()+1, 0, 0, 0, 0, 0, time.UTC).Day()
		months, rest = months-1, rest+int64(days)*day
	}
	return months, rest
}

func dateBin(a []column.Value) (column.Value, error) {
	stride, origin := a[0].Int, a[2].Int
	if stride <= 0 {
		return column.Value{}, fault.Errorf(fault.Type, "the stride of date_bin() must be positive")
	}
	since, err := subtract(a[1].Int, origin)
	if err != nil {
		return column.Value{}, errRange
	}
	return storedValue(subtract(a[1].Int, since-floorDiv(since, stride)*stride))
}

// overlaps compares two periods, each given by its ends in either order. One whose
// other end is NULL is known only to start at the end that is not.
func overlaps(a []column.Value) (column.Value, error) {
	ordered := func(start, end column.Value) (_, _ column.Value) {
		if !start.Valid || end.Valid && column.Compare(start, end) > 0 {
			return end, start
		}
		return start, end
	}
	start, end := ordered(a[0], a[1])
	laterStart, laterEnd := ordered(a[2], a[3])
	if !start.Valid || !laterStart.Valid {
		return column.Value{}, nil
	}
	order := column.Compare(start, laterStart)
	if order > 0 {
		end, laterStart, laterEnd = laterEnd, start, end
	}
	inside := order != 0 && end.Valid && column.Compare(laterStart, end) < 0
	if !inside && (!end.Valid || !laterEnd.Valid) {
		return column.Value{}, nil
	}
	return column.BoolValue(inside || order == 0), nil
}

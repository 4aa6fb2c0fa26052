package expr

import (
	"math"
	"time"

	"github.com/cardctl/cardctl/framework/column"
)

// Lengths of time in microseconds.
const (
	second = 1_000_000
	minute = 60 * second
	hour   = 60 * minute
	day    = column.MicrosPerDay
)

// maxYear keeps a timestamp's microseconds well within 64 bits.
const maxYear = 290_000

func timeArithmetic() table {
	scale := func(f func(micros, by float64) (float64, error), at int) vectorFunc {
		return byRow(func(a []column.Value) (column.Value, error) {
			micros, err := f(float64(a[at].Int), a[1-at].Float)
			if err != nil {
				return column.Value{}, err
			}
			return storedValue(toMicros(micros))
		})
	}
	plus, minus := onInts(inTime(add, math.MaxInt64)), onInts(inTime(subtract, math.MaxInt64))
	plusDays, minusDays := onInts(inTime(add, math.MaxInt32)), onInts(inTime(subtract, math.MaxInt32))
	return table{
		Add: {
			def(date, plusDays, date, integer), def(date, plusDays, integer, date),
			def(interval, plus, interval, interval),
			def(timestamp, plus, timestamp, interval), def(timestamp, plus, interval, timestamp),
		},
		Sub: {
			def(integer, minus, date, date), def(date, minusDays, date, integer),
			def(interval, minus, timestamp, timestamp), def(timestamp, minus, timestamp, interval),
			def(interval, minus, interval, interval),
		},
		Mul: {
			def(interval, scale(multiplyFloats, 0), interval, float),
			def(interval, scale(multiplyFloats, 1), float, interval),
		},
		Div:          {def(interval, scale(divideFloats, 0), interval, float)},
		"add_months": {def(timestamp, onInts(addMonths), timestamp, integer)},
	}
}

// inTime confines the results of f to ±limit.
func inTime(f func(a, b int64) (int64, error), limit int64) func(a, b int64) (int64, error) {
	return func(a, b int64) (int64, error) {
		if x, err := f(a, b); err == nil && -limit <= x && x <= limit {
			return x, nil
		}
		return 0, errRange
	}
}

// storedValue wraps a result of any type that is stored as an integer. The
// vector that receives it has the type.
func storedValue(x int64, err error) (column.Value, error) { return column.IntValue(x), err }

func toMicros(f float64) (int64, error) {
	micros, err := toInt(math.RoundToEven(f))
	if err != nil {
		return 0, errRange
	}
	return micros, nil
}

func utc(micros int64) time.Time { return time.UnixMicro(micros).UTC() }

// addMonths moves a timestamp by whole months. A day that the month lacks
// becomes its last.
func addMonths(micros, months int64) (int64, error) {
	t := utc(micros)
	if math.Abs(float64(t.Year())+float64(months)/12) > maxYear {
		return 0, errRange
	}
	y, m, d := t.Date()
	last := time.Date(y, m+time.Month(months)+1, 0, 0, 0, 0, 0, time.UTC)
	return last.UnixMicro() - int64(max(last.Day()-d, 0))*day + timeOfDay(micros), nil
}

func timeOfDay(micros int64) int64 { return micros - floorDiv(micros, day)*day }

// civilDate returns the days since 1970 of a date, and whether it exists.
func civilDate(y, m, d int64) (int64, bool) {
	if y < -maxYear || y > maxYear || m < 1 || m > 12 || d < 1 || d > 31 {
		return 0, false
	}
	t := time.Date(int(y), time.Month(m), int(d), 0, 0, 0, 0, time.UTC)
	return t.Unix() / (day / second), t.Day() == int(d)
}

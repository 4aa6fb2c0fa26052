package expr

import (
	"math"
	"strings"
	"time"
	_ "time/tzdata" // so that zones are known on a machine without their files

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

func timeFunctions() table {
	shift := inTime(add, math.MaxInt64)
	return table{
		"date_part": {
			prepared(float, 0, partOf(timestampParts, "a date or a timestamp"), text, timestamp),
			prepared(float, 0, partOf(intervalParts, "an interval"), text, interval),
		},
		"date_trunc":     {prepared(timestamp, 0, truncation, text, timestamp)},
		"date":           {def(date, onInts(rescaler(timestamp.Type(), date.Type())), timestamp)},
		"make_date":      {def(date, byRow(makeDate), integer, integer, integer)},
		"make_timestamp": {def(timestamp, byRow(makeTimestamp), integer, integer, integer, integer, integer, float)},
		"to_timestamp":   {def(timestamp, byRow(fromEpoch), float), prepared(timestamp, 1, timeReader, text, text)},
		"date_bin":       {def(timestamp, byRow(dateBin), interval, timestamp, timestamp)},
		"overlaps":       {def(boolean, seeingNulls(overlaps), timestamp, timestamp, timestamp, timestamp)},
		"age_months":     {def(integer, onInts(func(a, b int64) (int64, error) { months, _ := age(a, b); return months, nil }), timestamp, timestamp)},
		"age_rest":       {def(interval, onInts(func(a, b int64) (int64, error) { _, rest := age(a, b); return rest, nil }), timestamp, timestamp)},
		"to_char":        {prepared(text, 1, timeFormat, timestamp, text)},
		"timezone": {
			prepared(timestamp, 0, wallClock, text, timestamp),
			def(timestamp, onInts(shift), interval, timestamp),
		},
	}
}

// A part extracts a field from the microseconds of a timestamp or an interval.
type part func(micros int64) float64

func calendarPart(f func(time.Time) int) part {
	return func(micros int64) float64 { return float64(f(utc(micros))) }
}

// era returns the number of the span of so many years in which a year lies. Both
// count from 1 and from -1: Go's year 0 is 1 BC.
func era(year, years int) int {
	if year > 0 {
		return (year + years - 1) / years
	}
	return year/years - 1
}

func isoYear(t time.Time) int {
	year, _ := t.ISOWeek()
	return year
}

func isoWeek(t time.Time) int {
	_, week := t.ISOWeek()
	return week
}

func isoWeekday(t time.Time) int { return (int(t.Weekday())+6)%7 + 1 }
func quarter(t time.Time) int    { return (int(t.Month()) + 2) / 3 }

// julianEpoch is the Julian day number of 1970-01-01.
const julianEpoch = 2_440_588

var intervalParts = map[string]part{
	"epoch":       func(x int64) float64 { return float64(x) / second },
	"day":         func(x int64) float64 { return float64(x / day) },
	"hour":        func(x int64) float64 { return float64(x % day / hour) },
	"minute":      func(x int64) float64 { return float64(x % hour / minute) },
	"second":      func(x int64) float64 { return float64(x%minute) / second },
	"millisecond": func(x int64) float64 { return float64(x%minute) / 1000 },
	"microsecond": func(x int64) float64 { return float64(x % minute) },
}

func clockPart(name string) part {
	f := intervalParts[name]
	return func(micros int64) float64 { return f(timeOfDay(micros)) }
}

var timestampParts = map[string]part{
	"millennium":  calendarPart(func(t time.Time) int { return era(t.Year(), 1000) }),
	"century":     calendarPart(func(t time.Time) int { return era(t.Year(), 100) }),
	"decade":      calendarPart(func(t time.Time) int { return int(floorDiv(int64(t.Year()), 10)) }),
	"year":        calendarPart(func(t time.Time) int { return era(t.Year(), 1) }),
	"isoyear":     calendarPart(func(t time.Time) int { return era(isoYear(t), 1) }),
	"quarter":     calendarPart(quarter),
	"month":       calendarPart(func(t time.Time) int { return int(t.Month()) }),
	"week":        calendarPart(isoWeek),
	"day":         calendarPart(time.Time.Day),
	"doy":         calendarPart(time.Time.YearDay),
	"dow":         calendarPart(func(t time.Time) int { return int(t.Weekday()) }),
	"isodow":      calendarPart(isoWeekday),
	"hour":        clockPart("hour"),
	"minute":      clockPart("minute"),
	"second":      clockPart("second"),
	"millisecond": clockPart("millisecond"),
	"microsecond": clockPart("microsecond"),
	"epoch":       intervalParts["epoch"],
	"julian":      func(x int64) float64 { return julianEpoch + float64(x)/day },
}

func partOf(parts map[string]part, of string) func(string) (rowFunc, error) {
	return func(field string) (rowFunc, error) {
		name := strings.ToLower(field)
		if u, ok := units[name]; ok {
			name = u.name
		}
		f := parts[name]
		if f == nil {
			return nil, fault.Errorf(fault.Unsupported, "the field %.60q of %s is not supported", field, of)
		}
		return func(a []column.Value) (column.Value, error) { return column.FloatValue(f(a[1].Int)), nil }, nil
	}
}

func truncation(field string) (rowFunc, error) {
	u, ok := units[strings.ToLower(field)]
	if !ok {
		return nil, fault.Errorf(fault.Unsupported, "date_trunc() to the unit %.60q is not supported", field)
	}
	// Weeks start on a Monday, and centuries and millennia in a year that ends in 1.
	origin := map[string]int64{"week": 4 * day, "century": 12, "millennium": 12}[u.name]
	down := func(x, step int64) int64 { return floorDiv(x-origin, step)*step + origin }
	return func(a []column.Value) (column.Value, error) {
		if u.months == 0 {
			return storedValue(down(a[1].Int, u.micros), nil)
		}
		y, m, _ := utc(a[1].Int).Date()
		months := down(12*int64(y)+int64(m-1), u.months)
		return column.TimestampValue(time.Date(0, time.Month(months+1), 1, 0, 0, 0, 0, time.UTC)), nil
	}, nil
}

func makeDate(a []column.Value) (column.Value, error) {
	y, m, d := a[0].Int, a[1].Int, a[2].Int
	days, ok := civilDate(y+int64(bit(y < 0)), m, d)
	if !ok || y == 0 {
		return column.Value{}, fault.Errorf(fault.Type, "there is no date %d-%02d-%02d", y, m, d)
	}
	return storedValue(days, nil)
}

func makeTimestamp(a []column.Value) (column.Value, error) {
	days, err := makeDate(a)
	h, m, s := a[3].Int, a[4].Int, a[5].Float
	if ok := 0 <= h && h < 24 && 0 <= m && m < 60 && 0 <= s && s <= 60; !ok {
		return column.Value{}, fault.Errorf(fault.Type, "there is no time %d:%02d:%02g", h, m, s)
	}
	return storedValue(days.Int*day+h*hour+m*minute+int64(math.RoundToEven(s*second)), err)
}

func fromEpoch(a []column.Value) (column.Value, error) {
	return storedValue(toMicros(a[0].Float * second))
}

// zoneAbbreviations gives hours east of UTC. An abbreviation is a fixed offset
// even where the zone database has a zone of that name with summer time.
var zoneAbbreviations = map[string]int{
	"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "BST": 1, "CET": 1, "MET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
	"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "HST": -10,
}

var loadZone = memo(func(name string) (*time.Location, error) {
	if hours, ok := zoneAbbreviations[strings.ToUpper(name)]; ok {
		return time.FixedZone(name, hours*3600), nil
	}
	// Go also knows "" and "Local", and the latter would tie answers to a machine.
	if strings.Contains(name, "/") {
		for _, spelling := range []string{name, initcap(name)} {
			if zone, err := time.LoadLocation(spelling); err == nil {
				return zone, nil
			}
		}
	}
	return nil, fault.Errorf(fault.Unsupported, "the time zone %.60q is not supported; use a name such as Europe/Oslo", name)
})

// wallClock returns what the clocks of a zone show at an instant.
func wallClock(name string) (rowFunc, error) {
	zone, err := loadZone(name)
	shift := inTime(add, math.MaxInt64)
	return func(a []column.Value) (column.Value, error) {
		_, offset := time.UnixMicro(a[1].Int).In(zone).Zone()
		return storedValue(shift(a[1].Int, int64(offset)*second))
	}, err
}

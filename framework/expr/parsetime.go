package expr

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// lazyRegexp keeps the compilation out of the start of every process.
func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// clockSyntax matches what may follow a date: a time of day and a zone.
var clockSyntax = lazyRegexp(`^(?i)(?:[T ] *(\d\d?):(\d\d?)(?::(\d\d?)(\.\d*)?)? *([AP]M)?)?` +
	` *(?:Z|UTC|GMT|([+-])(\d\d?)(?::?(\d\d))?)?$`)

// dateLayouts are the ways to write a date, the usual one first.
var dateLayouts = []string{
	"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "1/2/2006", "1-2-2006", "2006-Jan-2", "2-Jan-2006",
	"Jan 2, 2006", "Jan 2 2006", "2 Jan 2006", "January 2, 2006", "January 2 2006", "2 January 2006",
}

// parseTime reads a date or a timestamp. A timestamp with an offset is moved to
// UTC; a date ignores whatever follows it.
func parseTime(s string, kind column.Kind) (column.Value, error) {
	switch strings.ToLower(s) {
	case "epoch":
		return column.Value{Type: kind.Type(), Valid: true}, nil
	case "infinity": // as a server's are read
		return parseTime("9999-12-31 23:59:59.999999", kind)
	case "-infinity":
		return parseTime("0001-01-01", kind)
	case "now", "today", "tomorrow", "yesterday":
		return column.Value{}, fault.Errorf(fault.Unsupported, "the %s %q is not supported; write a date", kind, s)
	}
	end := len(s)
	if colon := strings.IndexByte(s, ':'); colon >= 0 {
		end = max(strings.LastIndexAny(s[:colon], "Tt "), 0)
	} else if zone := strings.IndexAny(s, "Zz+"); zone >= 0 {
		end = zone
	}
	midnight, dateOK := parseDate(strings.TrimSpace(s[:end]))
	micros, clockOK := parseClock(s[end:])
	switch {
	case !dateOK || !clockOK:
		return column.Value{}, fault.Errorf(fault.Type, "%.60q is not a valid %s; write it as in 2024-12-31 23:59:00", s, kind)
	case kind == date:
		return column.DateValue(midnight), nil
	}
	return column.TimestampValue(utc(midnight.UnixMicro() + micros)), nil
}

func parseDate(s string) (time.Time, bool) {
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t, t.Year() > 0
		}
	}
	return time.Time{}, false
}

func parseClock(s string) (micros int64, ok bool) {
	if s == "" {
		return 0, true
	}
	m := clockSyntax().FindStringSubmatch(s)
	if m == nil {
		return 0, false
	}
	h, minutes, seconds, half := atoi(m[1]), atoi(m[2]), atoi(m[3]), strings.ToUpper(m[5])
	if half != "" {
		if h > 12 {
			return 0, false
		}
		h = h%12 + 12*int64(bit(half == "PM"))
	}
	micros = h*hour + minutes*minute + seconds*second + fractionOf(m[4], second)
	offset := atoi(m[7])*hour + atoi(m[8])*minute
	ok = minutes < 60 && seconds <= 60 && micros <= day && offset < 16*hour
	if m[6] == "-" {
		return micros + offset, ok
	}
	return micros - offset, ok
}

// atoi reads a few digits, or none as zero.
func atoi(digits string) (n int64) {
	for _, d := range digits {
		n = 10*n + int64(d-'0')
	}
	return n
}

// fractionOf returns a fraction such as ".25", or "" for none, of a unit.
func fractionOf(fraction string, unit int64) int64 {
	f, _ := strconv.ParseFloat("0"+fraction, 64)
	return int64(math.RoundToEven(f * float64(unit)))
}

// A unit is a length of time: so many months, or so many microseconds.
type unit struct {
	name           string
	months, micros int64
}

// units finds a unit by any of its spellings.
var units = func() map[string]unit {
	all := map[string]unit{}
	for spellings, u := range map[string]unit{
		"microsecond us usec usecs":     {micros: 1},
		"millisecond ms msec msecs":     {micros: 1000},
		"second s sec secs":             {micros: second},
		"minute m min mins":             {micros: minute},
		"hour h hr hrs":                 {micros: hour},
		"day d":                         {micros: day},
		"week w":                        {micros: 7 * day},
		"month mon mons":                {months: 1},
		"quarter qtr":                   {months: 3},
		"year y yr yrs":                 {months: 12},
		"decade dec decs":               {months: 120},
		"century centuries c cent":      {months: 1200},
		"millennium millennia mil mils": {months: 12000},
	} {
		names := strings.Fields(spellings)
		u.name = names[0]
		for _, name := range append(names, u.name+"s") {
			all[name] = u
		}
	}
	return all
}()

var (
	intervalTerm = lazyRegexp(`^([+-]?) *(?:(\d{1,9}):([0-5]?\d)(?::([0-5]?\d)(\.\d*)?)?(?: |$)|(\d{1,9})-(1[01]|0?\d)\b|` +
		`(\d{1,18}|\B)(\.\d*)? *([a-z]*))[ ,]*`)
	isoInterval = lazyRegexp(`^p([-\d.]+y)?([-\d.]+m)?([-\d.]+w)?([-\d.]+d)?(?:t([-\d.]+h)?([-\d.]+m)?([-\d.]+s)?)?$`)
)

// ParseInterval reads an interval such as "1 year 2 months", "3 days 04:05:06",
// "1.5 hours ago" or "P1DT2H". A day is always 24 hours, but months differ in
// length, so they are returned apart: add them with the function add_months.
func ParseInterval(s string) (months, micros int64, err error) {
	rest := strings.ToLower(strings.Join(strings.Fields(strings.TrimPrefix(strings.TrimSpace(s), "@")), " "))
	if m := isoInterval().FindStringSubmatch(rest); m != nil {
		m[2] = strings.Replace(m[2], "m", "mon", 1)
		rest = strings.TrimSpace(strings.Join(m[1:], " "))
	}
	rest, ago := strings.CutSuffix(rest, " ago")
	for first := true; first || rest != ""; first = false {
		m := intervalTerm().FindStringSubmatch(rest)
		if m == nil {
			return 0, 0, invalid(s, "interval")
		}
		rest = rest[len(m[0]):]
		term, ok := readTerm(m, rest)
		if (m[1] == "-") != ago {
			term.months, term.micros = -term.months, -term.micros
		}
		months += term.months
		if micros, err = add(micros, term.micros); !ok || err != nil || max(months, -months) > math.MaxInt32 {
			return 0, 0, invalid(s, "interval")
		}
	}
	return months, micros, nil
}

// readTerm returns the size of a match of intervalTerm. A bare number counts
// seconds, or days if a time follows.
func readTerm(m []string, rest string) (term unit, ok bool) {
	switch {
	case m[2] != "":
		return unit{micros: atoi(m[2])*hour + atoi(m[3])*minute + atoi(m[4])*second + fractionOf(m[5], second)}, true
	case m[6] != "":
		return unit{months: 12*atoi(m[6]) + atoi(m[7])}, true
	case m[10] == "" && strings.Contains(rest, ":"):
		m[10] = "day"
	case m[10] == "" && rest != "":
		return term, false
	}
	u, ok := units[cmp.Or(m[10], "second")]
	whole, err := multiply(atoi(m[8]), max(u.months, u.micros))
	ok = ok && err == nil && whole < math.MaxInt64-7*day && (m[8] != "" || len(m[9]) > 1)
	switch u.months {
	case 0:
		return unit{micros: whole + fractionOf(m[9], u.micros)}, ok
	case 1:
		return unit{months: whole, micros: fractionOf(m[9], 30*day)}, ok
	}
	return unit{months: whole + fractionOf(m[9], u.months)}, ok
}

func parseFixedInterval(s string) (column.Value, error) {
	months, micros, err := ParseInterval(s)
	if months != 0 {
		err = fault.Errorf(fault.Unsupported,
			"an interval of months or years, such as %.60q, is supported only as an INTERVAL constant added to or taken from a date; use days", s)
	}
	return column.Value{Type: interval.Type(), Valid: true, Int: micros}, err
}

// formatInterval writes whole days apart, as PostgreSQL does for the difference
// of two timestamps.
func formatInterval(micros int64) string {
	days, rest := micros/day, column.Value{Type: interval.Type(), Valid: true, Int: micros % day}
	if days == 0 {
		return rest.String()
	}
	s := strconv.FormatInt(days, 10) + " day"
	if days != 1 {
		s += "s"
	}
	if rest.Int != 0 {
		s += " " + rest.String()
	}
	return s
}

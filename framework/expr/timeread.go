package expr

import (
	"cmp"
	"strings"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// readWidths has the patterns of to_timestamp, with the most digits of each that is
// a number.
var readWidths = map[string]int{
	"YYYY": 4, "YY": 2, "MM": 2, "DD": 2, "HH24": 2, "HH12": 2, "HH": 2, "MI": 2, "SS": 2, "MS": 3, "US": 6,
	"MON": 0, "MONTH": 0, "AM": 0, "PM": 0,
}

// timeReader prepares to_timestamp for a format. Where PostgreSQL would pass over a
// letter or a digit that the format does not expect, it fails.
func timeReader(format string) (rowFunc, error) {
	type step struct{ pattern, plain string }
	var steps []step
	for rest := format; rest != ""; {
		var s step
		pattern := leadingField(rest)
		if _, known := readWidths[strings.ToUpper(pattern)]; known {
			s.pattern, rest = strings.ToUpper(pattern), rest[len(pattern):]
		} else if pattern == "" && !strings.HasPrefix(strings.ToUpper(rest), "FM") {
			s.plain, rest = cutPlain(rest)
		} else {
			return nil, fault.Errorf(fault.Unsupported, "the pattern %s is not supported for reading a time", cmp.Or(pattern, "FM"))
		}
		steps = append(steps, s)
	}
	return func(a []column.Value) (column.Value, error) {
		r := timeReading{rest: a[0].Text}
		for i, s := range steps {
			if r.rest = strings.TrimLeft(r.rest, " "); r.rest == "" {
				break
			}
			if s.pattern == "" {
				r.skip(s.plain)
			} else if !r.read(s.pattern, i+1 < len(steps) && readWidths[steps[i+1].pattern] > 0) {
				return column.Value{}, invalid(a[0].Text, "time of the form "+format)
			}
		}
		days, ok := civilDate(r.year, cmp.Or(r.month, 1), cmp.Or(r.day, 1))
		if r.halves {
			ok, r.hour = ok && 1 <= r.hour && r.hour <= 12, r.hour%12+12*int64(bit(r.afternoon))
		}
		if !ok || r.hour > 23 || r.minute > 59 || r.second > 59 {
			return column.Value{}, invalid(a[0].Text, "time of the form "+format)
		}
		return storedValue(days*day+r.hour*hour+r.minute*minute+r.second*second+r.micros, nil)
	}, nil
}

// timeReading is a text that is being read, and the fields so far.
type timeReading struct {
	rest                                           string
	year, month, day, hour, minute, second, micros int64
	halves, afternoon                              bool
}

// skip passes over plain text, or any one separator in its place.
func (r *timeReading) skip(plain string) {
	if rest, ok := strings.CutPrefix(r.rest, plain); ok {
		r.rest = rest
	} else if first, rest := cutAt(r.rest, 1); !strings.ContainsFunc(first, isAlphanumeric) {
		r.rest = rest
	}
}

func (r *timeReading) word(word string) bool {
	found := len(r.rest) >= len(word) && strings.EqualFold(r.rest[:len(word)], word)
	if found {
		r.rest = r.rest[len(word):]
	}
	return found
}

// read takes one field. If another number follows at once, its width is fixed.
func (r *timeReading) read(pattern string, fixed bool) bool {
	switch pattern {
	case "AM", "PM":
		r.halves, r.afternoon = true, r.word("PM")
		return r.afternoon || r.word("AM")
	case "MON", "MONTH":
		for r.month = 12; r.month > 0; r.month-- {
			if name := time.Month(r.month).String(); pattern == "MON" && r.word(name[:3]) || r.word(name) {
				break
			}
		}
		return r.month > 0
	}
	size := len(r.rest) - len(strings.TrimLeft(r.rest, "0123456789"))
	if width := readWidths[pattern]; fixed && size < width || size == 0 || !fixed && size > max(width, 4) {
		return false
	} else if fixed {
		size = width
	}
	digits := r.rest[:size]
	r.rest = r.rest[size:]
	switch n := atoi(digits); pattern {
	case "YYYY", "YY":
		if r.year = n; pattern == "YY" && size <= 2 {
			r.year = 1970 + (n+30)%100
		}
		return r.year > 0 && (pattern == "YYYY" || size != 3)
	case "MM":
		r.month = n
	case "DD":
		r.day = n
	case "MI":
		r.minute = n
	case "SS":
		r.second = n
	case "MS", "US":
		r.micros += fractionOf("."+digits, second)
		return size <= readWidths[pattern]
	default:
		r.hour, r.halves = n, r.halves || pattern != "HH24"
	}
	return true
}

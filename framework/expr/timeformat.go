package expr

import (
	"fmt"
	"strings"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// A timeField writes one pattern of to_char. With the prefix FM it is not padded.
type timeField func(t time.Time, padded bool) string

func digitsField(width int, f func(time.Time) int) timeField {
	return func(t time.Time, padded bool) string { return fmt.Sprintf("%0*d", width*int(bit(padded)), f(t)) }
}

// timeFields holds the patterns of to_char in every letter case that counts. A
// nil entry is a pattern that is refused, lest it be taken for plain text.
var timeFields = func() map[string]timeField {
	year := func(t time.Time) int { return max(t.Year(), 1-t.Year()) }
	hour12 := digitsField(2, func(t time.Time) int { return (t.Hour()+11)%12 + 1 })
	micros := func(t time.Time) int { return t.Nanosecond() / 1000 }
	seconds := digitsField(1, func(t time.Time) int { return int(timeOfDay(t.UnixMicro()) / second) })
	fields := map[string]timeField{}
	for pattern, f := range map[string]timeField{
		"YYYY": digitsField(4, year),
		"YYY":  digitsField(3, func(t time.Time) int { return year(t) % 1000 }),
		"YY":   digitsField(2, func(t time.Time) int { return year(t) % 100 }),
		"Y":    digitsField(1, func(t time.Time) int { return year(t) % 10 }),
		"IYYY": digitsField(4, isoYear),
		"Q":    digitsField(1, quarter),
		"MM":   digitsField(2, func(t time.Time) int { return int(t.Month()) }),
		"IW":   digitsField(2, isoWeek),
		"WW":   digitsField(2, func(t time.Time) int { return (t.YearDay() + 6) / 7 }),
		"W":    digitsField(1, func(t time.Time) int { return (t.Day() + 6) / 7 }),
		"DDD":  digitsField(3, time.Time.YearDay),
		"DD":   digitsField(2, time.Time.Day),
		"D":    digitsField(1, func(t time.Time) int { return int(t.Weekday()) + 1 }),
		"ID":   digitsField(1, isoWeekday),
		"HH24": digitsField(2, time.Time.Hour),
		"HH12": hour12, "HH": hour12,
		"MI":   digitsField(2, time.Time.Minute),
		"SS":   digitsField(2, time.Time.Second),
		"SSSS": seconds, "SSSSS": seconds,
		"MS": func(t time.Time, _ bool) string { return fmt.Sprintf("%03d", micros(t)/1000) },
		"US": func(t time.Time, _ bool) string { return fmt.Sprintf("%06d", micros(t)) },
	} {
		fields[pattern], fields[strings.ToLower(pattern)] = f, f
	}
	for pattern := range strings.FieldsSeq("Y,YYY IYY IY I IDDD CC J RM TZ OF FF AD BC A.D. B.C. A.M. P.M. TH TM FX SP") {
		fields[pattern], fields[strings.ToLower(pattern)] = nil, nil
	}
	for pattern, layout := range map[string]string{"Month": "January", "Mon": "Jan", "Day": "Monday", "Dy": "Mon", "AM": "PM", "PM": "PM"} {
		width := len("September") * int(bit(len(layout) > 3))
		for _, recase := range []func(string) string{strings.Clone, strings.ToUpper, strings.ToLower} {
			fields[recase(pattern)] = func(t time.Time, padded bool) string {
				return fmt.Sprintf("%-*s", width*int(bit(padded)), recase(t.Format(layout)))
			}
		}
	}
	return fields
}()

// timeFormat prepares to_char for a format.
func timeFormat(format string) (rowFunc, error) {
	var pieces []func(time.Time) string
	for rest := format; rest != ""; {
		padded := !strings.HasPrefix(rest, "FM") && !strings.HasPrefix(rest, "fm")
		if !padded {
			rest = rest[2:]
		}
		pattern := leadingField(rest)
		if pattern == "" {
			var plain string
			plain, rest = cutPlain(rest)
			pieces = append(pieces, func(time.Time) string { return plain })
			continue
		}
		field := timeFields[pattern]
		if field == nil {
			return nil, fault.Errorf(fault.Unsupported,
				"the pattern %s of to_char() is not supported; put plain text in double quotes", pattern)
		}
		pieces, rest = append(pieces, func(t time.Time) string { return field(t, padded) }), rest[len(pattern):]
	}
	return func(a []column.Value) (column.Value, error) {
		var out strings.Builder
		for _, piece := range pieces {
			out.WriteString(piece(utc(a[0].Int)))
		}
		return column.Value{Type: text.Type(), Valid: format != "", Text: out.String()}, nil
	}, nil
}

// leadingField returns the longest pattern with which s starts, or "".
func leadingField(s string) string {
	for n := min(len(s), len("MONTH")); n > 0; n-- {
		if _, ok := timeFields[s[:n]]; ok {
			return s[:n]
		}
	}
	return ""
}

// cutPlain takes one character, or a text in double quotes, from a format.
func cutPlain(s string) (plain, rest string) {
	if rest, ok := strings.CutPrefix(s, `\"`); ok {
		return `"`, rest
	}
	if !strings.HasPrefix(s, `"`) {
		return cutAt(s, 1)
	}
	var out []byte
	for s = s[1:]; s != "" && s[0] != '"'; s = s[1:] {
		if s[0] == '\\' && len(s) > 1 {
			s = s[1:]
		}
		out = append(out, s[0])
	}
	return string(out), strings.TrimPrefix(s, `"`)
}

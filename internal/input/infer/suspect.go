package infer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Suspect says why a text column may not be what its author meant, or returns
// "": it holds a word for NULL, all but a few rows have another type, or all are
// spelt in a way that makes comparisons mislead.
func Suspect(v *column.Vector, rules Rules) string {
	for _, s := range v.Dict {
		if s == `\N` || s == "NULL" {
			return fmt.Sprintf("is text, so %s is a value in it; if it means NULL, set --null '%s'", s, s)
		}
	}
	if why := suspectSpelling(v.Dict, rules); why != "" {
		return why
	}
	const rows = 1000 // enough to see what most of the column is
	var typed, other int
	for row := range min(rows, v.Len()) {
		if s := v.Dict[v.Codes[row]]; v.Nulls.Has(row) || IsMarker(s) {
			continue
		} else if isNumberOrTime(s, rules) {
			typed++
		} else {
			other++
		}
	}
	if typed <= 2*other {
		return ""
	}
	for _, s := range v.Dict {
		if isNumberOrTime(s, rules) || IsMarker(strings.TrimSpace(s)) {
			continue
		}
		if _, code := parseNumber([]byte(s), '.', true); code {
			return ""
		}
		return fmt.Sprintf("is text because of %.40q, though most values are numbers or dates; if that means NULL, name it with --null", s)
	}
	return "is text because its numbers or dates are written in several ways; make them alike, or set --decimal"
}

var (
	timeOfDay = regexp.MustCompile(`^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?$`)
	zoneName  = regexp.MustCompile(` ([A-Z]{2,4}T|MSK|[A-Z][a-z]+/[\w/]+)$`)
)

// suspectSpelling looks for an oddity that all of a column's values share.
func suspectSpelling(values []string, rules Rules) string {
	all := func(f func(string) bool) bool {
		return !slices.ContainsFunc(values, func(s string) bool { return !IsMarker(s) && !f(s) })
	}
	zoned := func(s string) bool {
		at := zoneName.FindStringIndex(s)
		return at != nil && strings.Contains(s, ":") && isNumberOrTime(s[:at[0]], rules) || strings.HasSuffix(s, " UTC") && isNumberOrTime(s, rules)
	}
	first := slices.IndexFunc(values, func(s string) bool { return !IsMarker(s) })
	switch {
	case first < 0:
		if i := slices.IndexFunc(values, func(s string) bool { return s != "" }); i >= 0 {
			return fmt.Sprintf("has nothing but %s, which is read as text; if it means NULL, set --null '%[1]s'", values[i])
		}
	case !rules.Strings && slices.ContainsFunc(values[first+1:], func(s string) bool { return !IsMarker(s) }) && all(func(s string) bool { return s[0] == ' ' }):
		return "has a space before every value, which is kept because the header has none after its separators"
	case all(zoned):
		return fmt.Sprintf("is text, and compares as text, because of the zone's name in %.40q; write offsets, such as -05:00", values[first])
	case all(timeOfDay.MatchString):
		unsorted := func(s string) bool { return !IsMarker(s) && (s[1] == ':' || s[len(s)-1] > '9') }
		if i := slices.IndexFunc(values, unsorted); i >= 0 {
			return fmt.Sprintf("has times of day, which are text, so %q does not sort by time; write them as 09:05 or 21:05", values[i])
		}
	}
	return ""
}

func isNumberOrTime(s string, rules Rules) bool {
	e := Evidence{ruledOut: rules.excluded() | boolean}
	e.observe(s, &rules)
	return e.ruledOut != allReadings && e.traits&anyValue != 0
}

package infer

import (
	"fmt"
	"iter"
	"regexp"
	"strings"
)

// HeadRows is enough rows to see what most of a column is.
const HeadRows = 1000

// Text is a column of text, which may be too large to hold.
type Text struct {
	Head     []string         // the values of its first HeadRows rows
	Values   iter.Seq[string] // all values in order, some perhaps not repeated
	NullWord string           // the first of them for which IsNullWord holds
}

// IsNullWord reports whether s is how some programs write NULL.
func IsNullWord(s string) bool { return s == `\N` || s == "NULL" }

// first returns the first value for which f holds.
func (t Text) first(f func(string) bool) (string, bool) {
	for s := range t.Values {
		if f(s) {
			return s, true
		}
	}
	return "", false
}

// Suspect says why a text column may not be what its author meant, or returns
// "": it holds a word for NULL, all but a few rows have another type, or all are
// spelt in a way that makes comparisons mislead.
func Suspect(t Text, rules Rules) string {
	if t.NullWord != "" {
		return fmt.Sprintf("is text, so %s is a value in it; if it means NULL, set --null '%[1]s'", t.NullWord)
	}
	if why := suspectSpelling(t, rules); why != "" {
		return why
	}
	var typed, other int
	for _, s := range t.Head {
		if IsMarker(s) {
			continue
		}
		if isNumberOrTime(s, rules) {
			typed++
		} else {
			other++
		}
	}
	if typed <= 2*other {
		return ""
	}
	s, found := t.first(func(s string) bool { return !isNumberOrTime(s, rules) && !IsMarker(strings.TrimSpace(s)) })
	if !found {
		return "is text because its numbers or dates are written in several ways; make them alike, or set --decimal"
	}
	if _, code := parseNumber([]byte(s), '.', true); code {
		return ""
	}
	return fmt.Sprintf("is text because of %.40q, though most values are numbers or dates; if that means NULL, name it with --null", s)
}

var (
	timeOfDay = regexp.MustCompile(`^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?$`)
	zoneName  = regexp.MustCompile(` ([A-Z]{2,4}T|MSK|[A-Z][a-z]+/[\w/]+)$`)
)

// suspectSpelling looks for an oddity that all of a column's values share.
func suspectSpelling(t Text, rules Rules) string {
	all := func(f func(string) bool) bool {
		_, found := t.first(func(s string) bool { return !IsMarker(s) && !f(s) })
		return !found
	}
	zoned := func(s string) bool {
		at := zoneName.FindStringIndex(s)
		return at != nil && strings.Contains(s, ":") && isNumberOrTime(s[:at[0]], rules) || strings.HasSuffix(s, " UTC") && isNumberOrTime(s, rules)
	}
	switch first, found := t.first(func(s string) bool { return !IsMarker(s) }); {
	case !found:
		if s, found := t.first(func(s string) bool { return s != "" }); found {
			return fmt.Sprintf("has nothing but %s, which is read as text; if it means NULL, set --null '%[1]s'", s)
		}
	case !rules.Strings && all(func(s string) bool { return s[0] == ' ' }) && !all(func(s string) bool { return s == first }):
		return "has a space before every value, which is kept because the header has none after its separators"
	case all(zoned):
		return fmt.Sprintf("is text, and compares as text, because of the zone's name in %.40q; write offsets, such as -05:00", first)
	case all(timeOfDay.MatchString):
		if s, found := t.first(func(s string) bool { return !IsMarker(s) && (s[1] == ':' || s[len(s)-1] > '9') }); found {
			return fmt.Sprintf("has times of day, which are text, so %q does not sort by time; write them as 09:05 or 21:05", s)
		}
	}
	return ""
}

func isNumberOrTime(s string, rules Rules) bool {
	e := Evidence{ruledOut: rules.excluded() | boolean}
	e.observe(s, &rules)
	return e.ruledOut != allReadings && e.traits&anyValue != 0
}

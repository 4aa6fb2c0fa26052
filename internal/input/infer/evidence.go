// Package infer finds the type of a column from all of its values, a chunk at
// a time.
//
// Each value rules out some readings of its column. [Evidence] records what is
// left, and merges in any grouping, so a type never depends on how the rows
// were cut into chunks. [Parse] stores plain numbers and ISO dates as such, and
// anything else as text, to be converted once for each distinct value when the
// column's [Reading] is known. The weak spot: a chunk stored as numbers has lost
// its spelling, so a column that turns out to be text must be parsed again.
package infer

import (
	"cmp"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Rules is what is known of a column before its values are seen.
type Rules struct {
	Mark      byte        // the decimal mark that the file favours; 0 if it is unknown
	OnlyMark  bool        // the other mark is never a decimal mark
	Order     Order       // of dates that can be read in two ways
	OnlyOrder bool        // dates in another order are text
	Declared  column.Type // from a schema; of kind Null if there is none
	Strings   bool        // the file marks the values as text, so they are not numbers or booleans
	Spelling  bool        // store the values as text, whatever they are
}

func (r *Rules) mark() byte { return cmp.Or(r.Mark, '.') }

// readings is a set of ways to read a column.
type readings uint8

const (
	usualMark readings = 1 << iota // numbers, with the mark that the rules favour
	unusualMark
	dayFirst
	monthFirst
	boolean

	numbers     = usualMark | unusualMark
	times       = dayFirst | monthFirst
	allReadings = numbers | times | boolean
)

// excluded returns the readings that the rules forbid.
func (r *Rules) excluded() readings {
	var out readings
	if r.OnlyMark {
		out |= unusualMark
	}
	if r.Strings {
		out |= numbers | boolean
	}
	if r.OnlyOrder {
		out |= monthFirst // dayFirst then stands for the one order allowed
	}
	switch kind := r.Declared.Kind; {
	case kind.Numeric():
		return out&numbers | allReadings&^numbers
	case kind.Temporal():
		return out | allReadings&^times
	case kind == column.Bool:
		return allReadings &^ boolean
	case kind != column.Null:
		return allReadings
	}
	return out
}

// traits are things that some value of a column has shown.
type traits uint16

const (
	anyText   traits = 1 << iota // a field that is not NULL
	anyValue                     // one that is not a marker for NULL either, nor NaN or an infinity
	anyClock                     // a time of day
	anyTrue                      // a word for true
	anyFalse                     // a word for false
	anyTerse                     // t, f, yes or no: alone, such a word proves nothing
	anyGroups                    // a separator of thousands, under the usual mark
	anyParsed                    // a chunk that was not stored as text
)

// Evidence is what some of a column's values say about its type. The zero value
// has seen none.
type Evidence struct {
	ruledOut readings
	traits   traits
	extents  [2]extent   // under the usual mark and the other
	example  string      // the first value that has two meanings
	stored   column.Type // the type that a typed file gives the column
}

// Merge adds the evidence of later rows.
func (e *Evidence) Merge(o Evidence) {
	e.ruledOut |= o.ruledOut
	e.traits |= o.traits
	e.extents[0].merge(o.extents[0])
	e.extents[1].merge(o.extents[1])
	e.example = cmp.Or(e.example, o.example)
	e.stored = widen(e.stored, o.stored)
}

// IsMarker reports whether s means NULL in a column that is not text.
func IsMarker(s string) bool {
	switch s {
	case "", "NA", "NULL", `\N`, "null", "N/A", "n/a", "#N/A":
		return true
	}
	return false
}

// observe adds one value.
func (e *Evidence) observe(s string, rules *Rules) {
	e.traits |= anyText
	if s = strings.TrimSpace(s); IsMarker(s) {
		return
	}
	if _, ok := parseSpecial(s); ok {
		e.ruledOut |= allReadings &^ numbers
		e.extents[0].float, e.extents[1].float = true, true
		return
	}
	e.traits |= anyValue
	var fits readings
	if ^e.ruledOut&numbers != 0 {
		fits |= e.observeNumber(s, rules)
	}
	if ^e.ruledOut&times != 0 && fits == 0 {
		fits |= e.observeTime(s, rules)
	}
	if ^e.ruledOut&boolean != 0 {
		if word, ok := parseBool(s, rules.Declared.Kind == column.Bool); ok {
			fits, e.traits = fits|boolean, e.traits|word
		}
	}
	e.ruledOut |= allReadings &^ fits
}

func (e *Evidence) observeNumber(s string, rules *Rules) (fits readings) {
	mark, zeros, b := rules.mark(), rules.Declared.Kind.Numeric(), []byte(s)
	if n, ok := parseNumber(b, mark, zeros); ok {
		e.extents[0].add(n, b)
		if strings.IndexByte(s, mark) >= 0 {
			return usualMark
		}
		e.extents[1].add(n, b)
		return numbers
	}
	for i, mark := range [2]byte{mark, otherMark(mark)} {
		b := tidyNumber(s, mark, rules.Mark == ',')
		if n, ok := parseNumber(b, mark, zeros); ok {
			e.extents[i].add(n, b)
			fits |= usualMark << i
		}
	}
	if fits&usualMark != 0 && strings.ContainsAny(s, ".,' \u00a0\u202f") {
		e.traits |= anyGroups
	}
	if fits == numbers && e.example == "" && strings.ContainsAny(s, ".,") {
		e.example = s
	}
	return fits
}

func (e *Evidence) observeTime(s string, rules *Rules) (fits readings) {
	order := DayFirst
	if rules.OnlyOrder {
		order = rules.Order
	}
	a, ok := parseTime([]byte(s), order)
	if ok {
		fits |= dayFirst
	}
	b, ok := parseTime([]byte(s), MonthFirst)
	dotted := ok && (s[1] == '.' || s[2] == '.') // where dates have dots, the day comes first
	if ok && !dotted {
		fits |= monthFirst
	}
	if a.clock || b.clock {
		e.traits |= anyClock
	}
	if fits == times && a != b && e.example == "" {
		e.example = s
	}
	return fits
}

// parseBool returns the traits of a word for true or false. Y, N, 1, 0, on and
// off count only in a column that is declared boolean.
func parseBool(s string, declared bool) (traits, bool) {
	if len(s) > len("false") {
		return 0, false
	}
	switch strings.ToLower(s) {
	case "true":
		return anyTrue, true
	case "false":
		return anyFalse, true
	case "t", "yes":
		return anyTrue | anyTerse, true
	case "f", "no":
		return anyFalse | anyTerse, true
	case "y", "1", "on":
		return anyTrue, declared
	case "n", "0", "off":
		return anyFalse, declared
	}
	return 0, false
}

// widen returns the narrowest type that holds the values of two others.
func widen(a, b column.Type) column.Type {
	switch {
	case a == b || b.Kind == column.Null:
		return a
	case a.Kind == column.Null:
		return b
	case a.Kind.Temporal() && b.Kind.Temporal():
		return column.Timestamp.Type()
	case !a.Kind.Numeric() || !b.Kind.Numeric():
		if a.Kind == column.Bytes || b.Kind == column.Bytes {
			return column.Bytes.Type()
		}
		return column.Text.Type()
	case a.Kind == column.Float || b.Kind == column.Float:
		return column.Float.Type()
	}
	return column.Type{Kind: column.Decimal, Scale: max(a.Scale, b.Scale)}
}

// Typed returns the evidence of a chunk whose file states its type.
func Typed(v *column.Vector) Evidence {
	e := Evidence{stored: v.Type}
	if v.Type.Kind == column.Int || v.Type.Kind == column.Decimal {
		var largest int64
		for _, n := range v.Ints {
			if n ^= n >> 63; n > largest {
				largest = n
			}
		}
		for largest /= powers[v.Type.Scale]; largest > 0; largest /= 10 {
			e.extents[0].whole++
		}
		// Whatever their digits, the values fit at their own scale.
		e.extents[0].whole = min(e.extents[0].whole, maxInt64Digits-int32(v.Type.Scale))
	}
	return e
}

// Inferred reports whether the column's type comes from its text.
func (e *Evidence) Inferred() bool { return e.stored.Kind == column.Null }

// Under restates evidence that was found by one file's rules for another's,
// which may favour the other decimal mark.
func (e *Evidence) Under(found, wanted Rules) Evidence {
	out := *e
	if found.mark() != wanted.mark() && e.Inferred() {
		out.ruledOut = e.ruledOut&^numbers | e.ruledOut&usualMark<<1 | e.ruledOut&unusualMark>>1
		out.extents = [2]extent{e.extents[1], e.extents[0]}
	}
	return out
}

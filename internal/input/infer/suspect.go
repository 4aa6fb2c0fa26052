package infer

import (
	"fmt"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Suspect says why a text column may not be what its author meant, or returns
// "": it holds a database's word for NULL, or all but a few rows have another type.
func Suspect(v *column.Vector, rules Rules) string {
	for _, s := range v.Dict {
		if s == `\N` || s == "NULL" {
			return fmt.Sprintf("is text, so %s is a value in it; if it means NULL, set --null '%s'", s, s)
		}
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

func isNumberOrTime(s string, rules Rules) bool {
	e := Evidence{ruledOut: rules.excluded() | boolean}
	e.observe(s, &rules)
	return e.ruledOut != allReadings && e.traits&anyValue != 0
}

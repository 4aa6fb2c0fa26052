package expr

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// arrayFunctions read arrays from text such as {a,"b c"}, and compare their
// elements as text.
func arrayFunctions() table {
	has := func(all []column.Value) func(column.Value) bool {
		return func(v column.Value) bool { return v.Valid && slices.Contains(all, v) }
	}
	anyEqual := seeingNulls(func(a []column.Value) (column.Value, error) {
		if !a[1].Valid {
			return column.Value{}, nil
		}
		all, err := ParseArray(a[1].Text)
		found := a[0].Valid && has(all)(column.TextValue(a[0].String()))
		if !found && len(all) > 0 && (!a[0].Valid || slices.Contains(all, column.Value{})) {
			return column.Value{}, err
		}
		return column.BoolValue(found), err
	})
	return table{
		"equals_any": {def(boolean, anyEqual, text, text), def(boolean, anyEqual, integer, text)},
		"arraycontains": {def(boolean, onArrays(func(a, b []column.Value) bool {
			return !slices.ContainsFunc(b, func(v column.Value) bool { return !has(a)(v) })
		}), text, text)},
		"&&": {def(boolean, onArrays(func(a, b []column.Value) bool { return slices.ContainsFunc(b, has(a)) }), text, text)},
		"cardinality": {def(integer, byRow(func(a []column.Value) (column.Value, error) {
			all, err := ParseArray(a[0].Text)
			return column.IntValue(int64(len(all))), err
		}), text)},
		"array_length": {def(integer, byRow(func(a []column.Value) (column.Value, error) {
			all, err := ParseArray(a[0].Text)
			if len(all) == 0 || a[1].Int != 1 {
				return column.Value{}, err
			}
			return column.IntValue(int64(len(all))), err
		}), text, integer)},
	}
}

func onArrays(f func(a, b []column.Value) bool) vectorFunc {
	return byRow(func(a []column.Value) (column.Value, error) {
		first, err := ParseArray(a[0].Text)
		if err != nil {
			return column.Value{}, err
		}
		second, err := ParseArray(a[1].Text)
		return column.BoolValue(f(first, second)), err
	})
}

var (
	arrayElement = lazyRegexp(`(?s)^\s*(?:"((?:[^"\\]|\\.)*)"|((?:[^"\\{},\s]|\\.)(?:[^"\\{},]|\\.)*?))\s*([,}])`)
	escapedChar  = lazyRegexp(`(?s)\\(.)`)
)

// ParseArray reads the text form of an array of one dimension. Its elements are
// text, or NULL.
func ParseArray(s string) (elements []column.Value, err error) {
	rest, ok := strings.CutPrefix(strings.TrimSpace(s), "{")
	if ok && strings.TrimSpace(rest) == "}" {
		return nil, nil
	}
	for ok {
		m := arrayElement().FindStringSubmatch(rest)
		if m == nil {
			break
		}
		if strings.EqualFold(m[2], "null") {
			elements = append(elements, column.Value{})
		} else {
			elements = append(elements, column.TextValue(escapedChar().ReplaceAllString(m[1]+m[2], "$1")))
		}
		if rest = rest[len(m[0]):]; m[3] == "}" && rest == "" {
			return elements, nil
		}
		ok = m[3] == ","
	}
	return nil, fault.Errorf(fault.Type, "%.60q is not an array of one dimension, such as '{1,2}'", s)
}

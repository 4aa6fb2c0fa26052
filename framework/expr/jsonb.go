package expr

import (
	"cmp"
	"encoding/json"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// jsonFunctions look at what a document means, as those of PostgreSQL's jsonb do,
// and not at how it is written.
func jsonFunctions() table {
	return table{
		"@>": {def(boolean, onDocuments(func(a, b document) column.Value {
			if a.kind == jsonArray && b.kind < jsonArray { // only at the top
				b = document{kind: jsonArray, members: []document{b}}
			}
			return column.BoolValue(a.contains(b))
		}), text, text)},
		"jsonb_cmp": {def(integer, onDocuments(func(a, b document) column.Value {
			if a.kind != b.kind && min(a.kind, b.kind) < jsonArray && max(a.kind, b.kind) == jsonArray && len(a.members)+len(b.members) == 0 {
				a, b = b, a // at the top, an empty array sorts before every scalar
			}
			return column.IntValue(int64(a.compare(b)))
		}), text, text)},
		"?": {def(boolean, onDocument(func(d document, a []column.Value) (column.Value, error) {
			is := func(d document) bool { return d.kind == jsonString && d.text == a[1].Text }
			return column.BoolValue(is(d) || slices.Contains(d.names, a[1].Text) || d.kind == jsonArray && slices.ContainsFunc(d.members, is)), nil
		}), text, text)},
		"jsonb_typeof": {def(text, onDocument(func(d document, _ []column.Value) (column.Value, error) {
			return column.TextValue([...]string{"null", "string", "number", "boolean", "array", "object"}[d.kind]), nil
		}), text)},
		"jsonb_array_length": {def(integer, onDocument(func(d document, a []column.Value) (column.Value, error) {
			if d.kind != jsonArray {
				return column.Value{}, fault.Errorf(fault.Type, "%.60q is not a JSON array", a[0].Text)
			}
			return column.IntValue(int64(len(d.members))), nil
		}), text)},
	}
}

// The kinds of JSON value, in the order in which they sort.
const (
	jsonNull = iota
	jsonString
	jsonNumber
	jsonBoolean
	jsonArray
	jsonObject
)

// document is a parsed JSON value.
type document struct {
	kind    int
	text    string     // of a scalar
	names   []string   // of an object's members, shortest first
	members []document // of an array or an object
}

func onDocument(f func(document, []column.Value) (column.Value, error)) vectorFunc {
	return byRow(func(a []column.Value) (column.Value, error) {
		d, err := parseDocument(a[0].Text)
		if err != nil {
			return column.Value{}, err
		}
		return f(d, a)
	})
}

func onDocuments(f func(a, b document) column.Value) vectorFunc {
	return onDocument(func(first document, a []column.Value) (column.Value, error) {
		second, err := parseDocument(a[1].Text)
		return f(first, second), err
	})
}

func parseDocument(s string) (document, error) {
	var tree any
	in := json.NewDecoder(strings.NewReader(s))
	if in.UseNumber(); in.Decode(&tree) != nil || strings.TrimSpace(s[in.InputOffset():]) != "" {
		return document{}, invalid(s, "JSON document")
	}
	return documentOf(tree), nil
}

func documentOf(tree any) (d document) {
	switch v := tree.(type) {
	case string:
		d.kind, d.text = jsonString, v
	case json.Number:
		d.kind, d.text = jsonNumber, string(v)
	case bool:
		d.kind, d.text = jsonBoolean, column.BoolValue(v).String()
	case []any:
		d.kind = jsonArray
		for _, element := range v {
			d.members = append(d.members, documentOf(element))
		}
	case map[string]any:
		d.kind = jsonObject
		d.names = slices.SortedFunc(maps.Keys(v), func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
		for _, name := range d.names {
			d.members = append(d.members, documentOf(v[name]))
		}
	}
	return d
}

func (d document) compare(other document) int {
	if c := cmp.Or(cmp.Compare(d.kind, other.kind), cmp.Compare(len(d.members), len(other.members))); c != 0 {
		return c
	}
	if d.kind == jsonNumber {
		const bits = 256
		a, _, errA := big.ParseFloat(d.text, 10, bits, big.ToNearestEven)
		b, _, errB := big.ParseFloat(other.text, 10, bits, big.ToNearestEven)
		if errA == nil && errB == nil { // else beyond any exponent that PostgreSQL accepts
			return a.Cmp(b)
		}
	}
	for i, member := range d.members {
		if d.kind == jsonObject && d.names[i] != other.names[i] {
			return strings.Compare(d.names[i], other.names[i])
		}
		if c := member.compare(other.members[i]); c != 0 {
			return c
		}
	}
	return strings.Compare(d.text, other.text)
}

func (d document) contains(part document) bool {
	if d.kind != part.kind || d.kind < jsonArray {
		return d.compare(part) == 0
	}
	for i, wanted := range part.members {
		among := d.members
		if d.kind == jsonObject {
			at := slices.Index(d.names, part.names[i])
			if at < 0 {
				return false
			}
			among = among[at : at+1]
		}
		if !slices.ContainsFunc(among, func(member document) bool { return member.contains(wanted) }) {
			return false
		}
	}
	return true
}

package expr

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// jsonOperators read JSON from text, as PostgreSQL's do from its type json.
func jsonOperators() table {
	return table{
		"->":  {def(text, byRow(jsonMember), text, text), def(text, byRow(jsonMember), text, integer)},
		"->>": {def(text, byRow(unquoted(jsonMember)), text, text), def(text, byRow(unquoted(jsonMember)), text, integer)},

		"jsonb_extract_path":      {{result: text, refine: bindPath, apply: byRow(jsonPath)}},
		"jsonb_extract_path_text": {{result: text, refine: bindPath, apply: byRow(unquoted(jsonPath))}},
	}
}

func bindPath(e *Expr) error {
	notText := func(arg *Expr) bool { return arg.Type.Kind != text && arg.Type.Kind != column.Null }
	if len(e.Args) == 0 || slices.ContainsFunc(e.Args, notText) {
		return badArguments(e)
	}
	return nil
}

// jsonPath follows names from a document. In an array, a name is an index.
func jsonPath(a []column.Value) (v column.Value, err error) {
	v = a[0]
	for _, key := range a[1:] {
		if index, notNumber := strconv.ParseInt(key.Text, 10, 64); notNumber == nil && strings.HasPrefix(strings.TrimSpace(v.Text), "[") {
			key = column.IntValue(index)
		}
		if v, err = jsonMember([]column.Value{v, key}); !v.Valid {
			break
		}
	}
	return v, err
}

// jsonMember returns, as it is written, an object's member by its name or an
// array's by its index.
func jsonMember(a []column.Value) (column.Value, error) {
	document, key := strings.TrimSpace(a[0].Text), a[1]
	var (
		found json.RawMessage
		err   error
	)
	switch {
	case strings.HasPrefix(document, "{") && key.Type.Kind == text:
		var object map[string]json.RawMessage
		err = json.Unmarshal([]byte(document), &object)
		found = object[key.Text]
	case strings.HasPrefix(document, "[") && key.Type.Kind == integer:
		var array []json.RawMessage
		err = json.Unmarshal([]byte(document), &array)
		if n := int64(len(array)); -n <= key.Int && key.Int < n {
			found = array[(key.Int+n)%n]
		}
	default:
		err = json.Unmarshal([]byte(document), new(json.RawMessage))
	}
	switch {
	case err != nil:
		return column.Value{}, invalid(document, "JSON document")
	case found == nil:
		return column.Value{}, nil
	}
	return column.TextValue(string(found)), nil
}

// unquoted makes f return a string without its quotes, and JSON's null as NULL.
func unquoted(f rowFunc) rowFunc {
	return func(a []column.Value) (column.Value, error) {
		v, err := f(a)
		switch {
		case v.Text == "null":
			return column.Value{}, nil
		case strings.HasPrefix(v.Text, `"`):
			err = json.Unmarshal([]byte(v.Text), &v.Text)
		}
		return v, err
	}
}

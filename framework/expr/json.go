package expr

import (
	"encoding/json"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// jsonOperators read JSON from text, as PostgreSQL's do from its type json.
func jsonOperators() table {
	return table{
		"->":  {def(text, byRow(jsonMember), text, text), def(text, byRow(jsonMember), text, integer)},
		"->>": {def(text, byRow(jsonText), text, text), def(text, byRow(jsonText), text, integer)},
	}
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

// jsonText is jsonMember with a string unquoted, and JSON's null as NULL.
func jsonText(a []column.Value) (column.Value, error) {
	v, err := jsonMember(a)
	switch {
	case v.Text == "null":
		return column.Value{}, nil
	case strings.HasPrefix(v.Text, `"`):
		err = json.Unmarshal([]byte(v.Text), &v.Text)
	}
	return v, err
}

// Package jsonl cuts JSON Lines into columns.
//
// Each line is an object, and each key that occurs is a column, NULL where it
// is absent. Numbers keep their spelling until the column's type is known, so
// none loses a digit. A nested value becomes its JSON text, and is compared as
// text: the order of its keys matters.
package jsonl

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/parquet-go/jsonlite"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/input/infer"
	"github.com/cardctl/cardctl/internal/input/token"
)

// Column is the values of one key.
type Column struct {
	Name    string
	Wanted  bool // if not, it has no cells
	Strings bool // some value is a string, and not a marker for NULL
	token.Cells
}

// Object holds the columns of a block, in order of first appearance.
type Object struct {
	Columns []*Column
	Lines   []int // the line of each row

	byName map[string]*Column
	wanted func(name string) bool
}

// Load reads a block. It fails with a [token.Error].
func Load(block token.Block, wanted func(name string) bool) (*Object, error) {
	o := &Object{byName: map[string]*Column{}, wanted: wanted}
	number := block.Line
	for line := range strings.Lines(string(block.Data)) {
		if line = strings.TrimSpace(line); line != "" {
			o.Lines = append(o.Lines, number)
			if err := o.add(line); err != nil {
				return nil, &token.Error{Line: number, Err: err}
			}
		}
		number++
	}
	for _, c := range o.Columns {
		c.pad(len(o.Lines))
	}
	return o, nil
}

const remedy = "JSON Lines has one whole object on each line (jq -c '.[]' makes that of an array)"

// add reads the last row. encoding/json judges the line, and bounds its depth;
// jsonlite then only has to find the tokens.
func (o *Object) add(line string) error {
	if !valid(line) {
		return fmt.Errorf("%w; %s", json.Unmarshal([]byte(line), new(json.RawMessage)), remedy)
	}
	if line[0] != '{' {
		return errors.New("the line is not an object; " + remedy)
	}
	tokens := jsonlite.Tokenize(line[1:])
	for i := 0; ; i++ {
		key, _ := tokens.Next()
		if key == "}" {
			return nil
		}
		c, err := o.column(i, key)
		if err != nil {
			return err
		}
		tokens.Next() // the colon
		if value := nextValue(tokens); c.Wanted {
			c.set(len(o.Lines)-1, value)
		}
		if next, _ := tokens.Next(); next != "," {
			return nil
		}
	}
}

var specials = strings.NewReplacer("NaN", "0", "Infinity", "0")

// valid reports whether line is JSON, with the NaN and Infinity that Python writes.
func valid(line string) bool {
	return json.Valid([]byte(line)) || json.Valid([]byte(specials.Replace(line)))
}

// nextValue returns the JSON text of a value, without the spaces in it.
func nextValue(tokens *jsonlite.Tokenizer) string {
	next, _ := tokens.Next()
	if next != "{" && next != "[" {
		return next
	}
	var text strings.Builder
	for depth, more := 0, true; more; next, more = tokens.Next() {
		switch text.WriteString(next); next {
		case "{", "[":
			depth++
		case "}", "]":
			if depth--; depth == 0 {
				return text.String()
			}
		}
	}
	return text.String()
}

// column finds the column of a line's i-th key.
func (o *Object) column(i int, key string) (*Column, error) {
	name := unquote(key)
	if i < len(o.Columns) && o.Columns[i].Name == name {
		return o.Columns[i], nil
	}
	c := o.byName[name]
	if c == nil {
		if len(o.Columns) == token.MaxColumns {
			return nil, fault.Errorf(fault.Limit, "the objects have more than the limit of %d keys; move keys that are data into values", token.MaxColumns)
		}
		c = &Column{Name: strings.Clone(name), Wanted: o.wanted(name)}
		c.Data = []byte{0} // so that no value ends at 0, which means NULL
		o.byName[c.Name], o.Columns = c, append(o.Columns, c)
	}
	return c, nil
}

func unquote(quoted string) string {
	if !strings.Contains(quoted, `\`) {
		return quoted[1 : len(quoted)-1]
	}
	var s string
	_ = json.Unmarshal([]byte(quoted), &s) // its line is valid
	return s
}

// set stores a row's value. Of a repeated key, the last counts.
func (c *Column) set(row int, value string) {
	c.pad(row + 1)
	if c.Spans[row] = (token.Span{}); value == "null" {
		return
	}
	if value[0] == '"' {
		value = unquote(value)
		c.Strings = c.Strings || !infer.IsMarker(value)
	}
	c.Spans[row] = token.Span{Lo: uint32(len(c.Data)), Hi: uint32(len(c.Data) + len(value))}
	c.Data = append(c.Data, value...)
}

func (c *Column) pad(rows int) {
	if c.Wanted && len(c.Spans) < rows {
		c.Spans = append(c.Spans, make([]token.Span, rows-len(c.Spans))...)
	}
}

// Detect reports whether text starts as JSON Lines do.
func Detect(text []byte) bool {
	line, _, _ := bytes.Cut(bytes.TrimSpace(text), []byte{'\n'})
	return bytes.HasPrefix(line, []byte{'{'}) && valid(string(line))
}

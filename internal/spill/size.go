package spill

import (
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// The bytes in memory of a number, a code, and a dictionary's entry less its text.
const (
	numberBytes = 8
	codeBytes   = 4
	entryBytes  = 16
)

// Size returns the bytes that a table's values take in memory.
func Size(t *column.Table) int64 {
	var bytes int64
	for _, v := range t.Columns {
		bytes += vectorSize(v)
	}
	return bytes
}

func vectorSize(v *column.Vector) int64 {
	bytes := numberBytes*(len(v.Ints)+len(v.Floats)+len(v.Nulls)) + codeBytes*len(v.Codes) + entryBytes*len(v.Dict)
	for _, s := range v.Dict {
		bytes += len(s)
	}
	return int64(bytes)
}

// trim returns v with no more dictionary entries than rows, so that a few rows
// of a large vector do not hold all of its text.
func trim(v *column.Vector) *column.Vector {
	if len(v.Dict) <= len(v.Codes) {
		return v
	}
	wide := make([]int64, len(v.Codes))
	for row, code := range v.Codes {
		wide[row] = int64(code)
	}
	used := keys.Encode(false, []*column.Vector{{Type: column.Int.Type(), Ints: wide}})
	out := &column.Vector{Type: v.Type, Nulls: v.Nulls, Codes: make([]uint32, len(v.Codes)), Dict: make([]string, used.Keys)}
	for row, id := range used.IDs[0] {
		out.Codes[row], out.Dict[id] = uint32(id), v.Dict[v.Codes[row]]
	}
	text := strings.Clone(strings.Join(out.Dict, "")) // Join does not copy a lone string
	for i, s := range out.Dict {
		out.Dict[i], text = text[:len(s)], text[len(s):]
	}
	return out
}

// Detach returns the same rows, which no longer keep alive the text of a larger
// table that they were taken from.
func Detach(t *column.Table) *column.Table {
	out := &column.Table{Schema: t.Schema, Rows: t.Rows}
	for _, v := range t.Columns {
		out.Columns = append(out.Columns, trim(v))
	}
	return out
}

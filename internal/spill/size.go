package spill

import (
	"strings"

	"github.com/cardctl/cardctl/framework/column"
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
	v = v.Compact()
	text := strings.Clone(strings.Join(v.Dict, "")) // Join does not copy a lone string
	for i, s := range v.Dict {
		v.Dict[i], text = text[:len(s)], text[len(s):]
	}
	return v
}

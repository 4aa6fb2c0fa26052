package spill

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// A column of a chunk is written as its bitmap of NULLs, and then its integers,
// its floats, or its codes, the lengths of its dictionary's entries and their
// bytes. Each list of numbers is a count, a least value, a width of 0, 1, 2, 4
// or 8 bytes, and the differences from that value. A checksum guards the bytes,
// so decoding trusts them.

var le = binary.LittleEndian

type number interface{ int64 | uint64 | uint32 }

func appendNumbers[T number](data []byte, values []T) []byte {
	var least, most T
	if len(values) > 0 {
		least, most = values[0], values[0]
	}
	for _, v := range values {
		least, most = min(least, v), max(most, v)
	}
	width := 0
	for span := uint64(most - least); width < 8 && span>>(8*width) != 0; {
		width = max(1, 2*width)
	}
	data = append(le.AppendUint64(le.AppendUint32(data, uint32(len(values))), uint64(least)), byte(width))
	data, out := extend(data, width*len(values))
	switch width {
	case 1:
		for i, v := range values {
			out[i] = byte(v - least)
		}
	case 2:
		for i, v := range values {
			le.PutUint16(out[2*i:], uint16(v-least))
		}
	case 4:
		for i, v := range values {
			le.PutUint32(out[4*i:], uint32(v-least))
		}
	case 8:
		for i, v := range values {
			le.PutUint64(out[8*i:], uint64(v-least))
		}
	}
	return data
}

// readNumbers appends a list to values, with shift added to each number, and
// returns the data that follows it.
func readNumbers[T number](values []T, data []byte, shift T) ([]T, []byte) {
	n, least, width := int(le.Uint32(data)), T(le.Uint64(data[4:]))+shift, int(data[12])
	data = data[13:]
	values, out := extend(values, n)
	switch width {
	case 0:
		for i := range out {
			out[i] = least
		}
	case 1:
		for i := range out {
			out[i] = least + T(data[i])
		}
	case 2:
		for i := range out {
			out[i] = least + T(le.Uint16(data[2*i:]))
		}
	case 4:
		for i := range out {
			out[i] = least + T(le.Uint32(data[4*i:]))
		}
	case 8:
		for i := range out {
			out[i] = least + T(le.Uint64(data[8*i:]))
		}
	}
	return values, data[n*width:]
}

// extend lengthens s by n elements, which it also returns.
func extend[T any](s []T, n int) (all, added []T) {
	all = slices.Grow(s, n)[:len(s)+n]
	return all, all[len(s):]
}

func appendFloats(data []byte, values []float64) []byte {
	data, out := extend(data, 8*len(values))
	for i, f := range values {
		le.PutUint64(out[8*i:], math.Float64bits(f))
	}
	return data
}

func appendVector(data []byte, v *column.Vector) []byte {
	data = appendNumbers(data, v.Nulls)
	switch v.Type.Kind.Layout() {
	case column.Ints:
		return appendNumbers(data, v.Ints)
	case column.Floats:
		return appendFloats(data, v.Floats)
	}
	lengths := make([]uint32, len(v.Dict))
	for i, s := range v.Dict {
		lengths[i] = uint32(len(s))
	}
	data = appendNumbers(appendNumbers(data, v.Codes), lengths)
	for _, s := range v.Dict {
		data = append(data, s...)
	}
	return data
}

// assembly joins the pieces of one column into a vector.
type assembly struct {
	column.Vector
	rows    int // in all pieces
	nulls   []uint64
	lengths []uint32
}

func newAssembly(t column.Type, rows, entries int) *assembly {
	a := &assembly{Vector: column.Vector{Type: t}, rows: rows}
	switch t.Kind.Layout() {
	case column.Ints:
		a.Ints = make([]int64, 0, rows)
	case column.Floats:
		a.Floats = make([]float64, 0, rows)
	case column.Coded:
		a.Codes, a.Dict = make([]uint32, 0, rows), make([]string, 0, entries)
	}
	return a
}

func (a *assembly) addNulls(nulls column.Bitmap) {
	start := a.Len()
	for row := range nulls.All {
		if a.Nulls == nil {
			a.Nulls = column.NewBitmap(a.rows)
		}
		a.Nulls.Set(start + row)
	}
}

func (a *assembly) addVector(v *column.Vector) {
	a.addNulls(v.Nulls)
	a.Ints, a.Floats = append(a.Ints, v.Ints...), append(a.Floats, v.Floats...)
	for _, code := range v.Codes {
		a.Codes = append(a.Codes, code+uint32(len(a.Dict)))
	}
	a.Dict = append(a.Dict, v.Dict...)
}

func (a *assembly) addEncoded(data []byte) {
	a.nulls, data = readNumbers(a.nulls[:0], data, 0)
	a.addNulls(a.nulls)
	switch a.Type.Kind.Layout() {
	case column.Ints:
		a.Ints, _ = readNumbers(a.Ints, data, 0)
	case column.Floats:
		for ; len(data) > 0; data = data[8:] {
			a.Floats = append(a.Floats, math.Float64frombits(le.Uint64(data)))
		}
	case column.Coded:
		first := len(a.Codes)
		a.Codes, data = readNumbers(a.Codes, data, uint32(len(a.Dict)))
		a.lengths, data = readNumbers(a.lengths[:0], data, 0)
		if len(a.Codes) == first { // no codes are written if each row has its own entry
			for i := range a.lengths {
				a.Codes = append(a.Codes, uint32(len(a.Dict)+i))
			}
		}
		text := string(data)
		for _, n := range a.lengths {
			a.Dict, text = append(a.Dict, text[:n]), text[n:]
		}
	}
}

// Package arrowipc turns tables into Arrow IPC streams and back, so that a
// plugin in any language can read rows with its own Arrow library.
//
// Every type, value and NULL survives the round trip, down to the bits of a
// float. What a vector leaves arbitrary does not: dictionaries arrive compact.
//
// Streams go only from the host to a plugin. Arrow's reader allocates whatever
// a stream's metadata claims, so one damaged byte can exhaust its memory.
package arrowipc

import (
	"bytes"
	"fmt"
	"math"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/cardctl/cardctl/framework/column"
)

const int64Digits = 19

// Encode returns t's columns as a stream of one record batch.
func Encode(t *column.Table) ([]byte, error) {
	fields, arrays := make([]arrow.Field, len(t.Columns)), make([]arrow.Array, len(t.Columns))
	for i, v := range t.Columns {
		name := t.Fields[i].Name
		if v.Len() != t.Rows {
			return nil, fmt.Errorf("column %q has %d rows, but its table has %d", name, v.Len(), t.Rows)
		}
		a, err := toArray(v)
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", name, err)
		}
		fields[i], arrays[i] = arrow.Field{Name: name, Type: a.DataType(), Nullable: true}, a
	}
	var out bytes.Buffer
	schema := arrow.NewSchema(fields, nil)
	w := ipc.NewWriter(&out, ipc.WithSchema(schema))
	if err := w.Write(array.NewRecordBatch(schema, arrays, int64(t.Rows))); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

func toArray(v *column.Vector) (arrow.Array, error) {
	switch v.Type.Kind {
	case column.Null:
		return array.NewNull(v.Len()), nil
	case column.Int:
		return fixed(arrow.PrimitiveTypes.Int64, v, v.Ints), nil
	case column.Float:
		return fixed(arrow.PrimitiveTypes.Float64, v, v.Floats), nil
	case column.Timestamp:
		return fixed(arrow.FixedWidthTypes.Timestamp_us, v, v.Ints), nil
	case column.Interval:
		return fixed(arrow.FixedWidthTypes.Duration_us, v, v.Ints), nil
	case column.Decimal:
		wide := make([]decimal128.Num, v.Len())
		for i, n := range v.Ints {
			wide[i] = decimal128.FromI64(n)
		}
		return fixed(&arrow.Decimal128Type{Precision: int64Digits, Scale: int32(v.Type.Scale)}, v, wide), nil
	case column.Bool:
		bits := column.NewBitmap(v.Len())
		for i, n := range v.Ints {
			if n != 0 {
				bits.Set(i)
			}
		}
		return fixed(arrow.FixedWidthTypes.Boolean, v, bits), nil
	case column.Date:
		return dates(v)
	case column.Text:
		return dictionary(arrow.BinaryTypes.LargeString, v.Compact()), nil
	case column.Bytes:
		return dictionary(arrow.BinaryTypes.LargeBinary, v.Compact()), nil
	}
	return nil, fmt.Errorf("unknown type %s", v.Type)
}

// fixed returns an array with v's length and NULLs. On a little-endian CPU, a
// column.Bitmap has the layout of Arrow's bitmaps.
func fixed[T arrow.FixedWidthType](t arrow.DataType, v *column.Vector, values []T) arrow.Array {
	buffers := []*memory.Buffer{nil, memory.NewBufferBytes(arrow.GetBytes(values))}
	nulls := v.Nulls.Count()
	if nulls > 0 {
		valid := column.FullBitmap(v.Len())
		valid.AndNot(v.Nulls)
		buffers[0] = memory.NewBufferBytes(arrow.GetBytes(valid))
	}
	return array.MakeFromData(array.NewData(t, v.Len(), buffers, nil, nulls, 0))
}

func dates(v *column.Vector) (arrow.Array, error) {
	days := make([]int32, v.Len())
	for i, n := range v.Ints {
		if (n < math.MinInt32 || n > math.MaxInt32) && !v.Nulls.Has(i) {
			return nil, fmt.Errorf("a date %d days from 1970 is beyond Arrow's range", n)
		}
		days[i] = int32(n)
	}
	return fixed(arrow.FixedWidthTypes.Date32, v, days), nil
}

func dictionary(t arrow.BinaryDataType, v *column.Vector) arrow.Array {
	entries := array.NewBinaryBuilder(memory.DefaultAllocator, t)
	entries.AppendStringValues(v.Dict, nil)
	codes := fixed(arrow.PrimitiveTypes.Int32, v, v.Codes) // a compact dictionary has fewer than 2³¹ entries
	return array.NewDictionaryArray(&arrow.DictionaryType{IndexType: codes.DataType(), ValueType: t}, codes, entries.NewArray())
}

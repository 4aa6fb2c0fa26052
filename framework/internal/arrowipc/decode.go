package arrowipc

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/cardctl/cardctl/framework/column"
)

// Decode reads a stream of any number of batches, with at most maxRows rows in
// all. Beside what [Encode] writes, it takes 32-bit integers, timestamps in any
// zone, and text and bytes with short offsets or with no dictionary.
func Decode(data []byte, maxRows int) (t *column.Table, err error) {
	defer func() { // Arrow's accessors trust the offsets and lengths in the stream
		if r := recover(); r != nil {
			t, err = nil, fmt.Errorf("malformed Arrow stream: %v", r)
		}
	}()
	size := int64(len(data))
	r, err := ipc.NewReader(bytes.NewReader(data), ipc.WithMetadataSizeLimit(size), ipc.WithBodySizeLimit(size))
	if err != nil {
		return nil, err
	}
	defer r.Release()
	var schema column.Schema
	for _, f := range r.Schema().Fields() {
		typ, ok := typeOf(f.Type)
		if !ok {
			return nil, fmt.Errorf("column %q has the unsupported Arrow type %s", f.Name, f.Type)
		}
		schema.Fields = append(schema.Fields, column.Field{Name: f.Name, Type: typ})
	}
	var batches []*column.Table
	for room := int64(maxRows); r.Next(); {
		rows := r.RecordBatch().NumRows()
		if room -= rows; rows < 0 || room < 0 {
			return nil, fmt.Errorf("an Arrow stream of %d bytes claims more than %d rows", size, maxRows)
		}
		batch, err := fromBatch(schema, r.RecordBatch())
		if err != nil {
			return nil, err
		}
		batches = append(batches, batch)
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if len(batches) == 1 {
		return batches[0], nil
	}
	return column.ConcatTables(schema, batches...), nil
}

func typeOf(t arrow.DataType) (column.Type, bool) {
	switch t := t.(type) {
	case *arrow.NullType:
		return column.Null.Type(), true
	case *arrow.Int64Type, *arrow.Int32Type:
		return column.Int.Type(), true
	case *arrow.Float64Type:
		return column.Float.Type(), true
	case *arrow.BooleanType:
		return column.Bool.Type(), true
	case *arrow.Date32Type:
		return column.Date.Type(), true
	case *arrow.StringType, *arrow.LargeStringType:
		return column.Text.Type(), true
	case *arrow.BinaryType, *arrow.LargeBinaryType:
		return column.Bytes.Type(), true
	case *arrow.TimestampType:
		return column.Timestamp.Type(), t.Unit == arrow.Microsecond
	case *arrow.DurationType:
		return column.Interval.Type(), t.Unit == arrow.Microsecond
	case *arrow.Decimal128Type:
		return column.Type{Kind: column.Decimal, Scale: uint8(t.Scale)}, 0 <= t.Scale && t.Scale <= column.MaxScale
	case *arrow.DictionaryType:
		return typeOf(t.ValueType)
	}
	return column.Type{}, false
}

func fromBatch(schema column.Schema, batch arrow.RecordBatch) (*column.Table, error) {
	t := &column.Table{Schema: schema, Rows: int(batch.NumRows())}
	for i, a := range batch.Columns() {
		f := schema.Fields[i]
		if a.Len() != t.Rows {
			return nil, fmt.Errorf("column %q has %d rows, but its batch has %d", f.Name, a.Len(), t.Rows)
		}
		v, err := fromArray(f.Type, a)
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", f.Name, err)
		}
		t.Columns = append(t.Columns, v)
	}
	return t, nil
}

func fromArray(t column.Type, a arrow.Array) (*column.Vector, error) {
	v := &column.Vector{Type: t, Nulls: nullsOf(a)}
	switch a := a.(type) {
	case *array.Null:
		return column.Repeat(column.Value{}, a.Len()), nil
	case *array.Dictionary:
		return fromDictionary(t, a)
	case *array.Int64:
		v.Ints = widen(a.Int64Values())
	case *array.Int32:
		v.Ints = widen(a.Int32Values())
	case *array.Date32:
		v.Ints = widen(a.Date32Values())
	case *array.Timestamp:
		v.Ints = widen(a.TimestampValues())
	case *array.Duration:
		v.Ints = widen(a.DurationValues())
	case *array.Float64:
		v.Floats = append(v.Floats, a.Float64Values()...)
	case *array.Boolean:
		for i := range a.Len() {
			v.Ints = append(v.Ints, column.BoolValue(a.Value(i)).Int)
		}
	case *array.Decimal128:
		for i, n := range a.Values() {
			v.Ints = append(v.Ints, int64(n.LowBits()))
			if n != decimal128.FromI64(v.Ints[i]) && !v.Nulls.Has(i) {
				return nil, errors.New("a decimal has more digits than 64 bits hold")
			}
		}
	case array.StringLike:
		fillCoded(v, a.Len(), a.Value)
	case interface{ ValueString(int) string }: // both kinds of binary
		fillCoded(v, a.(arrow.Array).Len(), a.ValueString)
	}
	if v.Len() != a.Len() {
		return nil, fmt.Errorf("%d values for %d rows", v.Len(), a.Len())
	}
	return v, nil
}

func nullsOf(a arrow.Array) column.Bitmap {
	if a.NullN() == 0 || len(a.NullBitmapBytes())*8 < a.Len() {
		return nil
	}
	nulls := column.NewBitmap(a.Len())
	for i := range a.Len() {
		if a.IsNull(i) {
			nulls.Set(i)
		}
	}
	return nulls
}

func widen[T ~int32 | ~int64](values []T) []int64 {
	out := make([]int64, len(values))
	for i, n := range values {
		out[i] = int64(n)
	}
	return out
}

// fillCoded gives each row its own dictionary entry. The strings point into the
// message's body, which Arrow's Go allocator never reuses.
func fillCoded(v *column.Vector, rows int, value func(int) string) {
	for i := range rows {
		v.Codes, v.Dict = append(v.Codes, uint32(i)), append(v.Dict, value(i))
	}
}

func fromDictionary(t column.Type, a *array.Dictionary) (*column.Vector, error) {
	if a.Len() == 0 || t.Kind == column.Null {
		return column.Repeat(column.Value{Type: t}, a.Len()), nil
	}
	entries, err := fromArray(t, a.Dictionary())
	if err != nil {
		return nil, err
	}
	rows, nulls := make([]int32, a.Len()), a.NullN() > 0
	for i := range rows {
		switch code := a.GetValueIndex(i); {
		case nulls && a.IsNull(i):
			rows[i] = -1
		case code < 0 || code >= entries.Len():
			return nil, fmt.Errorf("index %d in a dictionary of %d entries", code, entries.Len())
		default:
			rows[i] = int32(code)
		}
	}
	return entries.Take(rows), nil
}

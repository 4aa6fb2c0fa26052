package arrowipc

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/cardctl/cardctl/framework/column"
)

// Decode reads what [Encode] wrote.
func Decode(data []byte) (*column.Table, error) {
	r, err := ipc.NewReader(bytes.NewReader(data), ipc.WithBodySizeLimit(int64(len(data))))
	if err != nil {
		return nil, err
	}
	defer r.Release()
	batch, err := r.Read()
	if err != nil {
		return nil, fmt.Errorf("reading an Arrow batch: %w", err)
	}
	t := &column.Table{Rows: int(batch.NumRows())}
	for i, a := range batch.Columns() {
		v := fromArray(a)
		if v == nil {
			return nil, fmt.Errorf("column %q has the unsupported Arrow type %s", batch.ColumnName(i), a.DataType())
		}
		t.Add(batch.ColumnName(i), v)
	}
	return t, nil
}

// fromArray copies an array, or returns nil if Encode writes none of its type.
func fromArray(a arrow.Array) *column.Vector {
	if a.DataType().ID() == arrow.NULL {
		return column.Repeat(column.Value{}, a.Len())
	}
	v := &column.Vector{Nulls: nullsOf(a)}
	switch a := a.(type) {
	case *array.Int64:
		v.Type.Kind, v.Ints = column.Int, slices.Clone(a.Int64Values())
	case *array.Float64:
		v.Type.Kind, v.Floats = column.Float, slices.Clone(a.Float64Values())
	case *array.Date32:
		v.Type.Kind, v.Ints = column.Date, widen(a.Date32Values())
	case *array.Timestamp:
		v.Type.Kind, v.Ints = column.Timestamp, widen(a.TimestampValues())
	case *array.Duration:
		v.Type.Kind, v.Ints = column.Interval, widen(a.DurationValues())
	case *array.Boolean:
		v.Type.Kind, v.Ints = column.Bool, collect(a, func(i int) int64 { return column.BoolValue(a.Value(i)).Int })
	case *array.Decimal128:
		v.Type = column.Type{Kind: column.Decimal, Scale: uint8(a.DataType().(*arrow.Decimal128Type).Scale)}
		v.Ints = collect(a, func(i int) int64 { return int64(a.Value(i).LowBits()) })
	case *array.Dictionary:
		v.Codes = collect(a, func(i int) uint32 { return uint32(a.GetValueIndex(i)) })
		// The strings point into the batch's memory, which Arrow's Go allocator never reuses.
		switch entries := a.Dictionary().(type) {
		case *array.LargeString:
			v.Type.Kind, v.Dict = column.Text, collect(entries, entries.Value)
		case *array.LargeBinary:
			v.Type.Kind, v.Dict = column.Bytes, collect(entries, entries.ValueString)
		default:
			return nil
		}
	default:
		return nil
	}
	return v
}

func nullsOf(a arrow.Array) column.Bitmap {
	if a.NullN() == 0 {
		return nil
	}
	nulls := column.NewBitmap(a.Len())
	copy(arrow.GetBytes(nulls), a.NullBitmapBytes())
	nulls.Invert(a.Len())
	return nulls
}

func widen[T ~int32 | ~int64](values []T) []int64 {
	out := make([]int64, len(values))
	for i, n := range values {
		out[i] = int64(n)
	}
	return out
}

func collect[T any](a arrow.Array, value func(i int) T) []T {
	out := make([]T, a.Len())
	for i := range out {
		out[i] = value(i)
	}
	return out
}

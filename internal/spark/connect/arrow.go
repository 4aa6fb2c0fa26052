package connect

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/cardctl/cardctl/framework/column"
)

// Encode returns rows as an Arrow stream. Each column goes as it is stored: as
// BIGINT, DOUBLE or BINARY.
func Encode(t *column.Table) ([]byte, error) {
	types := [...]arrow.DataType{column.Ints: arrow.PrimitiveTypes.Int64, column.Floats: arrow.PrimitiveTypes.Float64, column.Coded: arrow.BinaryTypes.Binary}
	fields := make([]arrow.Field, len(t.Fields))
	for i, f := range t.Fields {
		fields[i] = arrow.Field{Name: f.Name, Type: types[f.Type.Kind.Layout()], Nullable: true}
	}
	schema := arrow.NewSchema(fields, nil)
	batch := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	for i, v := range t.Columns {
		for row := range t.Rows {
			appendValue(batch.Field(i), v.Value(row))
		}
	}
	var out bytes.Buffer
	w := ipc.NewWriter(&out, ipc.WithSchema(schema))
	if err := w.Write(batch.NewRecordBatch()); err != nil {
		return nil, err
	}
	err := w.Close()
	return out.Bytes(), err
}

func appendValue(b array.Builder, v column.Value) {
	if !v.Valid {
		b.AppendNull()
		return
	}
	switch b := b.(type) {
	case *array.Int64Builder:
		b.Append(v.Int)
	case *array.Float64Builder:
		b.Append(v.Float)
	case *array.BinaryBuilder:
		b.AppendString(v.Text)
	}
}

// Decode reads an Arrow stream of the types that [Client.Query] allows.
func Decode(data []byte) (*column.Table, error) {
	r, err := ipc.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("reading Spark's result: %w", err)
	}
	defer r.Release()
	builders := make([]*column.Builder, r.Schema().NumFields())
	for i, f := range r.Schema().Fields() {
		kind, ok := kinds[f.Type.ID()]
		if !ok {
			return nil, fmt.Errorf("column %s of Spark's result has the unexpected type %s", f.Name, f.Type)
		}
		builders[i] = column.NewBuilder(kind.Type(), 0)
	}
	for r.Next() {
		for i, a := range r.RecordBatch().Columns() {
			for row := range a.Len() {
				builders[i].Append(valueAt(a, row))
			}
		}
	}
	t := &column.Table{}
	for i, b := range builders {
		t.Add(r.Schema().Field(i).Name, b.Vector())
	}
	return t, r.Err()
}

var kinds = map[arrow.Type]column.Kind{
	arrow.INT32: column.Int, arrow.INT64: column.Int, arrow.FLOAT64: column.Float,
	arrow.BOOL: column.Bool, arrow.STRING: column.Text, arrow.BINARY: column.Bytes,
}

func valueAt(a arrow.Array, row int) column.Value {
	if a.IsNull(row) {
		return column.Value{}
	}
	switch a := a.(type) {
	case *array.Int32:
		return column.IntValue(int64(a.Value(row)))
	case *array.Int64:
		return column.IntValue(a.Value(row))
	case *array.Float64:
		return column.FloatValue(a.Value(row))
	case *array.Boolean:
		return column.BoolValue(a.Value(row))
	case *array.String:
		return column.TextValue(strings.Clone(a.Value(row)))
	case *array.Binary:
		return column.Value{Type: column.Bytes.Type(), Valid: true, Text: string(a.Value(row))}
	}
	return column.Value{}
}

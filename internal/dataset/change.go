package dataset

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spill"
)

// ReadLike reads files of rows for a recorded table: as its types, and with its
// source's options unless others are given. A file has too few values to infer
// them from, so "007" stays text if the table's column is.
func ReadLike(ctx context.Context, record catalog.Table, paths []string, opts input.Options, o Observer) ([]*column.Table, error) {
	var original input.Table
	if json.Unmarshal(record.Source, &original) == nil && reflect.ValueOf(opts).IsZero() {
		opts = original.Options
	}
	// A given scale would round what it cannot hold, where Conform refuses.
	types := slices.DeleteFunc(slices.Clone(record.Fields), func(f column.Field) bool { return f.Type.Kind == column.Decimal })
	var tables []*column.Table
	unlimited := spill.NewSpace(math.MaxInt64)
	for _, path := range paths {
		found, err := input.Resolve([]string{"rows=" + path}, opts)
		if err != nil {
			return nil, err
		}
		source := found[0]
		if source.Name, source.Types = record.Name, types; source.Declared == nil {
			source.Declared = original.Declared
		}
		t, err := New(unlimited, FromSource(source, o)).Whole(ctx, record.Name)
		if err != nil && source.Declared == nil && strings.Contains(err.Error(), "--schema") {
			return nil, fmt.Errorf("%w (table %s stands for the schema here)", err, record.Name)
		} else if err != nil {
			return nil, err
		}
		if t, err = Conform(t, record.Schema); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		tables = append(tables, t)
	}
	return tables, nil
}

// Conform returns the columns of t that a schema has, in its order and of its
// types. It refuses a conversion that would change a value.
func Conform(t *column.Table, schema column.Schema) (*column.Table, error) {
	out := &column.Table{Schema: column.Schema{Name: schema.Name}, Rows: t.Rows}
	for _, f := range schema.Fields {
		i := t.Index(f.Name)
		if i < 0 {
			i = slices.IndexFunc(t.Fields, func(g column.Field) bool { return strings.EqualFold(g.Name, f.Name) })
		}
		if i < 0 {
			return nil, fmt.Errorf("it lacks column %q of table %s; give whole rows, under the table's names", f.Name, schema.Name)
		}
		v, ok := convert(t, i, f.Type)
		if !ok {
			return nil, fmt.Errorf("column %q has values of type %s that the table's type, %s, cannot hold; build the table again", f.Name, t.Fields[i].Type, f.Type)
		}
		out.Add(f.Name, v)
	}
	return out, nil
}

func convert(t *column.Table, i int, to column.Type) (*column.Vector, bool) {
	from := t.Columns[i]
	if from.Type == to {
		return from, true
	}
	v := column.Repeat(column.Value{Type: to}, t.Rows) // which will do if all are NULL
	if cast, err := expr.CastTo(expr.Col(0, t.Fields[i]), to); err == nil && from.Type.Comparable(to) && to.Kind != column.Null {
		if v, err = expr.Eval(cast, expr.Tables{t}); err != nil {
			return nil, false
		}
	}
	for row := range t.Rows {
		if a, b := from.Value(row), v.Value(row); a.Valid != b.Valid || a.Valid && column.Compare(a, b) != 0 {
			return nil, false
		}
	}
	return v, true
}

package column

import "slices"

// Field is a column's name and type.
type Field struct {
	Name string `json:"name"`
	Type Type   `json:"type"`
}

// Schema describes a table. Its names are exact: the host has resolved letter
// case before an estimator sees one.
type Schema struct {
	Name   string  `json:"name"`
	Fields []Field `json:"columns"`
}

// Index returns the position of the named column, or -1.
func (s Schema) Index(name string) int {
	return slices.IndexFunc(s.Fields, func(f Field) bool { return f.Name == name })
}

// Names lists the columns' names.
func (s Schema) Names() []string {
	names := make([]string, len(s.Fields))
	for i, f := range s.Fields {
		names[i] = f.Name
	}
	return names
}

// Table is a schema with rows. It may have rows and no columns.
type Table struct {
	Schema
	Rows    int
	Columns []*Vector // one for each field
}

// Add appends a column to a table under construction, and sets Rows to its
// length.
func (t *Table) Add(name string, v *Vector) {
	t.Fields = append(t.Fields, Field{Name: name, Type: v.Type})
	t.Columns = append(t.Columns, v)
	t.Rows = v.Len()
}

// Column returns the named column, or nil.
func (t *Table) Column(name string) *Vector {
	if i := t.Index(name); i >= 0 {
		return t.Columns[i]
	}
	return nil
}

// Take returns the given rows of every column; see [Vector.Take].
func (t *Table) Take(rows []int32) *Table {
	return t.mapColumns(len(rows), func(v *Vector) *Vector { return v.Take(rows) })
}

// Slice returns rows lo to hi-1 of every column.
func (t *Table) Slice(lo, hi int) *Table {
	return t.mapColumns(hi-lo, func(v *Vector) *Vector { return v.Slice(lo, hi) })
}

func (t *Table) mapColumns(rows int, f func(*Vector) *Vector) *Table {
	out := &Table{Schema: t.Schema, Rows: rows, Columns: make([]*Vector, len(t.Columns))}
	out.Fields = slices.Clip(out.Fields) // so that Add on the result leaves t alone
	for i, v := range t.Columns {
		out.Columns[i] = f(v)
	}
	return out
}

// ConcatTables returns the rows of tables that all have the given schema, one
// table after another.
func ConcatTables(schema Schema, tables ...*Table) *Table {
	out := &Table{Schema: schema, Columns: make([]*Vector, len(schema.Fields))}
	out.Fields = slices.Clip(out.Fields)
	for _, t := range tables {
		out.Rows += t.Rows
	}
	parts := make([]*Vector, len(tables))
	for i, f := range schema.Fields {
		for j, t := range tables {
			parts[j] = t.Columns[i]
		}
		out.Columns[i] = Concat(f.Type, parts...)
	}
	return out
}

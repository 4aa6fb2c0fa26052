package dataset

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/sql"
)

// Schemas is a sql.Catalog of tables that are known without their data.
type Schemas struct {
	names   []string
	byName  map[string]catalog.Table
	partial bool // some table has columns that were not read
}

// SchemasOf returns the schemas of recorded tables.
func SchemasOf(tables []catalog.Table) Schemas {
	s := Schemas{byName: make(map[string]catalog.Table, len(tables))}
	for _, t := range tables {
		s.names, s.byName[t.Name] = append(s.names, t.Name), t
		s.partial = s.partial || t.Offered != nil
	}
	return s
}

// Tables implements sql.Catalog.
func (s Schemas) Tables() []string { return s.names }

// Schema implements sql.Catalog.
func (s Schemas) Schema(name string) (column.Schema, error) {
	if t, ok := s.byName[name]; ok {
		return t.Nameable(), nil
	}
	return column.Schema{}, noTable(name)
}

// Collation implements sql.Collator.
func (s Schemas) Collation(table, name string) sql.Collation { return s.byName[table].Collations[name] }

// Unread returns a column, as TABLE.COLUMN, that a query reads and the build left
// on the server. It is empty if there is none.
func (s Schemas) Unread(q *query.Query) string {
	if !s.partial {
		return ""
	}
	columns := query.Columns(q)
	for _, table := range query.Tables(q) {
		for _, name := range columns[table] {
			if t := s.byName[table]; t.Offered != nil && t.Index(name) < 0 {
				return table + "." + name
			}
		}
	}
	return ""
}

func noTable(name string) error {
	return fault.Errorf(fault.UnknownTable, "there is no table %q", name)
}

// Check refuses a query that was not made for these schemas: one that reads a
// table or a column that they lack, or a column of another type.
func (s Schemas) Check(q *query.Query) error {
	for block := range q.Walk {
		for _, r := range block.From {
			if _, ok := s.byName[r.Table]; !ok && r.Table != "" {
				return noTable(r.Table)
			}
		}
		for _, e := range block.Exprs() {
			for node := range e.Walk {
				if err := s.checkColumn(block, node); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (s Schemas) checkColumn(block *query.Query, e *expr.Expr) error {
	if e.Op != expr.Column {
		return nil
	}
	if e.Ref.Rel < 0 || e.Ref.Rel >= len(block.From) {
		return fault.Errorf(fault.UnknownColumn, "column %q is of relation %d, but the query has %d", e.Ref.Name, e.Ref.Rel, len(block.From))
	}
	r := block.From[e.Ref.Rel]
	if r.Table == "" || r.Join == query.Mark && e.Ref.Name == query.MarkField.Name {
		return nil
	}
	schema := s.byName[r.Table]
	switch i := schema.Index(e.Ref.Name); {
	case i < 0:
		return fault.Errorf(fault.UnknownColumn, "table %s has no column %q", r.Table, e.Ref.Name)
	case schema.Fields[i].Type != e.Type:
		return fault.Errorf(fault.Type, "column %s.%s is of type %s, not %s", r.Table, e.Ref.Name, schema.Fields[i].Type, e.Type)
	}
	return nil
}

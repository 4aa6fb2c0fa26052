package sql

import (
	"errors"
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/sql/scan"
)

// columnKinds holds the names of types that a column may have and a cast may
// not, with those of other databases.
var columnKinds = map[string]column.Kind{
	"serial": column.Int, "smallserial": column.Int, "bigserial": column.Int, "tinyint": column.Int, "mediumint": column.Int,
	"double": column.Float, "number": column.Decimal, "datetime": column.Timestamp,
	"string": column.Text, "varchar2": column.Text, "nvarchar": column.Text, "citext": column.Text,
}

// ParseTables returns the tables that the CREATE TABLE statements in text
// declare, and passes over all other statements. A column of an unknown type
// has kind Null. Its errors are of type [Error].
func ParseTables(text string) ([]column.Schema, error) {
	var tables []column.Schema
	for t := scan.NextCode(text, 0); t.Kind != scan.End; t = scan.NextCode(text, t.End()) {
		if t.Kind == scan.Unclosed {
			return nil, errorAt(t.Start, fault.Syntax, "a quote or a comment is never closed")
		}
		if !t.Is("create") || !createsTable(text, t) {
			continue
		}
		start := t.Start
		for t.Kind != scan.End && t.Text != ";" {
			t = scan.NextCode(text, t.End())
		}
		table, err := parseTable(text[start:t.Start])
		if e, ok := errors.AsType[*Error](err); ok {
			e.Offset += start
		}
		if err != nil {
			return nil, err
		}
		if len(table.Fields) > 0 { // a partition, or the result of a query, lists none
			tables = append(tables, table)
		}
	}
	return tables, nil
}

func createsTable(text string, create scan.Token) bool {
	t := scan.NextCode(text, create.End())
	for slices.ContainsFunc([]string{"global", "local", "temp", "temporary", "unlogged"}, t.Is) {
		t = scan.NextCode(text, t.End())
	}
	return t.Is("table")
}

func parseTable(text string) (column.Schema, error) {
	_, tree, err := parseAll(text)
	if err != nil {
		return column.Schema{}, err
	}
	create := tree.Stmts[0].Stmt.GetCreateStmt()
	table := column.Schema{Name: create.GetRelation().GetRelname()}
	for _, element := range create.GetTableElts() {
		if element.GetTableLikeClause() != nil || len(create.InhRelations) > 0 && create.Partbound == nil {
			return table, errorAt(0, fault.Unsupported, "LIKE and INHERITS are not supported; list all the columns of %s", table.Name)
		}
		def := element.GetColumnDef()
		if def.GetTypeName() == nil {
			continue // a constraint
		}
		if table.Index(def.Colname) >= 0 {
			return table, errorAt(int(def.Location), fault.Syntax, "table %s has two columns named %s; rename one", table.Name, def.Colname)
		}
		table.Fields = append(table.Fields, column.Field{Name: def.Colname, Type: declaredType(def.TypeName)})
	}
	return table, nil
}

// declaredType returns the type that a column has when it is read from text.
func declaredType(t *ast.TypeName) column.Type {
	name := builtinName(t.Names)
	kind, ok := castKinds[name]
	if !ok || name == "time" {
		kind = columnKinds[name]
	}
	switch {
	case len(t.ArrayBounds) > 0, kind == column.Bytes, kind == column.Interval:
		return column.Text.Type()
	case kind == column.Decimal && len(t.Typmods) == 2:
		scale := t.Typmods[1].GetAConst().GetIval().GetIval()
		return column.Type{Kind: kind, Scale: uint8(min(max(scale, 0), column.MaxScale))}
	}
	return kind.Type()
}

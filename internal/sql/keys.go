package sql

import (
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/internal/sql/scan"
)

// Key is a table's primary key, or one of its foreign keys.
type Key struct {
	Columns []string `json:"columns"`
	// Table is what a foreign key refers to. It is empty for the primary key.
	Table string `json:"table,omitempty"`
	// References is empty if the key refers to that table's primary key.
	References []string `json:"references,omitempty"`
}

// ParseKeys returns the keys that the CREATE TABLE and ALTER TABLE statements in
// text declare, by the table's name in lower case. It passes over a statement
// that it cannot read.
func ParseKeys(text string) map[string][]Key {
	keys := map[string][]Key{}
	for t := scan.NextCode(text, 0); t.Kind != scan.End; t = scan.NextCode(text, t.End()) {
		if !t.Is("create") && !t.Is("alter") || !createsTable(text, t) {
			continue
		}
		start := t.Start
		for t.Kind != scan.End && t.Text != ";" {
			t = scan.NextCode(text, t.End())
		}
		if _, tree, err := parseAll(text[start:t.Start]); err == nil {
			table, elements := tableElements(tree.Stmts[0].Stmt)
			for _, element := range elements {
				keys[table] = append(keys[table], keysOf(element)...)
			}
		}
	}
	return keys
}

// tableElements returns the columns and constraints that a statement gives a table.
func tableElements(statement *ast.Node) (table string, elements []*ast.Node) {
	if create := statement.GetCreateStmt(); create != nil {
		return strings.ToLower(create.GetRelation().GetRelname()), create.GetTableElts()
	}
	alter := statement.GetAlterTableStmt()
	for _, command := range alter.GetCmds() {
		elements = append(elements, command.GetAlterTableCmd().GetDef())
	}
	return strings.ToLower(alter.GetRelation().GetRelname()), elements
}

func keysOf(element *ast.Node) []Key {
	constraints, own := []*ast.Node{element}, []string(nil)
	if def := element.GetColumnDef(); def != nil {
		constraints, own = def.GetConstraints(), []string{def.GetColname()}
	}
	var keys []Key
	for _, node := range constraints {
		c := node.GetConstraint()
		if kind := c.GetContype(); kind == ast.ConstrType_CONSTR_PRIMARY || kind == ast.ConstrType_CONSTR_FOREIGN {
			columns := slices.Concat(own, keyNames(c.GetKeys()), keyNames(c.GetFkAttrs()))
			keys = append(keys, Key{Columns: columns, Table: c.GetPktable().GetRelname(), References: keyNames(c.GetPkAttrs())})
		}
	}
	return keys
}

func keyNames(nodes []*ast.Node) []string {
	var names []string
	for _, node := range nodes {
		names = append(names, node.GetString_().GetSval())
	}
	return names
}

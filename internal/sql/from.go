package sql

import (
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// fragment is a bound part of FROM. Its block has no outputs, and starts with an
// inner relation.
type fragment struct {
	*block
	spaces []*namespace
}

// fromClause binds the elements of FROM, which may read the outer scope.
func (b *binder) fromClause(at int32, nodes []*ast.Node, outer *scope) fragment {
	all := fragment{block: &block{at: at, single: len(nodes) == 0}}
	for _, n := range nodes {
		next := b.fromItem(n, outer, all.spaces)
		all.spaces = b.joinSpaces(next.at, all.spaces, next.spaces)
		b.crossJoin(all.block, next, &block{})
	}
	return all
}

// fromItem binds one element of FROM. A LATERAL subquery in it also sees before.
func (b *binder) fromItem(n *ast.Node, outer *scope, before []*namespace) fragment {
	switch n := n.Node.(type) {
	case *ast.Node_RangeVar:
		return b.namedTable(n.RangeVar, outer)
	case *ast.Node_JoinExpr:
		return b.join(n.JoinExpr, outer, before)
	case *ast.Node_RangeFunction:
		return b.functionTable(&ast.Node{Node: n}, outer, before)
	case *ast.Node_RangeSubselect:
		if n.RangeSubselect.Lateral {
			outer = &scope{parent: outer, spaces: before}
		}
		f := b.derivedTable(b.query(n.RangeSubselect.Subquery.GetSelectStmt(), outer, forRows))
		b.applyAlias(f, n.RangeSubselect.Alias)
		return f
	}
	b.refuseNode(n)
	return fragment{}
}

func (b *binder) namedTable(v *ast.RangeVar, outer *scope) fragment {
	at := v.Location
	if !v.Inh { // a catalog does not tell a table's own rows from its partitions'
		b.unsupported(at, "ONLY", "name the table without it")
	}
	parts := slices.DeleteFunc([]string{v.Catalogname, v.Schemaname, v.Relname}, func(s string) bool { return s == "" })
	ids := b.identifiers(at, parts...)
	var f fragment
	if c := outer.findCTE(ids); c != nil {
		f = b.useCTE(c, at)
	} else {
		f = b.storedTable(at, ids)
	}
	b.applyAlias(f, v.Alias)
	return f
}

func (b *binder) storedTable(at int32, ids []identifier) fragment {
	table := b.tableName(at, ids)
	schema, err := b.catalog.Schema(table)
	b.check(at, err)
	b.spend(at, 1+len(schema.Fields))
	name := table
	if ids[len(ids)-1].fit(table) == 0 {
		_, name, _ = strings.Cut(table, ".")
	}
	rel := b.newRelation(query.Relation{Alias: name, Table: table})
	return fragment{
		block:  &block{at: at, from: []*relation{rel}},
		spaces: []*namespace{{name: name, table: table, id: rel.id, fields: schema.Fields}},
	}
}

// derivedTable makes a query's result an element of FROM.
func (b *binder) derivedTable(r *result) fragment {
	k := b.derive(r.block)
	space := &namespace{items: (&result{block: k, columns: r.columns}).items()}
	for _, it := range space.items {
		if it.ranking != nil && len(k.where) == 0 {
			it.ranking.owner = k.from[0]
		}
	}
	k.outputs = nil
	return fragment{block: k, spaces: []*namespace{space}}
}

// applyAlias renames a fragment of one relation, and its columns.
func (b *binder) applyAlias(f fragment, alias *ast.Alias) {
	if alias != nil {
		f.from[0].Alias = alias.Aliasname
		b.rename(f.at, f.spaces[0], alias.Aliasname, alias.Colnames)
	}
}

func (b *binder) rename(at int32, n *namespace, name string, columns []*ast.Node) {
	n.name, n.table = name, ""
	if len(columns) > n.width() {
		b.fail(at, fault.UnknownColumn, "%s has %d columns, but %d are named", name, n.width(), len(columns))
	}
	for i, column := range names(columns) {
		n.all()[i].name = column
	}
}

// joinSpaces puts two lists of names together, and refuses a repeated one.
func (b *binder) joinSpaces(at int32, left, right []*namespace) []*namespace {
	for _, r := range right {
		clash := func(l *namespace) bool {
			return l.name == r.name && (l.table == r.table || l.table == "" || r.table == "")
		}
		if r.name != "" && slices.ContainsFunc(left, clash) {
			b.fail(at, fault.UnknownTable, "FROM names %q twice; give each use an alias of its own", r.name)
		}
	}
	return slices.Concat(left, right)
}

// cte is a query named by WITH. It is bound anew for each use.
type cte struct {
	*ast.CommonTableExpr
	scope *scope // what its query can see
	open  bool   // its query is being bound
	used  bool
}

// with returns the scope that a WITH clause adds to outer.
func (b *binder) with(w *ast.WithClause, outer *scope) *scope {
	s := outer
	defined := map[string]bool{}
	for _, n := range w.GetCtes() {
		def := n.GetCommonTableExpr()
		switch {
		case def.Ctequery.GetSelectStmt() == nil:
			b.unsupported(def.Location, "a WITH query that changes data", "")
		case def.SearchClause != nil || def.CycleClause != nil:
			b.unsupported(def.Location, "a recursive WITH query", "")
		case defined[def.Ctename]:
			b.fail(def.Location, fault.UnknownTable, "WITH names %q twice", def.Ctename)
		}
		defined[def.Ctename] = true
		s = &scope{parent: s, cte: &cte{CommonTableExpr: def, scope: s}}
	}
	for level := s; w.GetRecursive() && level != outer; level = level.parent {
		level.cte.scope = s
	}
	return s
}

func (s *scope) findCTE(ids []identifier) *cte {
	for ; s != nil && len(ids) == 1; s = s.parent {
		if s.cte != nil && ids[0].fit(s.cte.Ctename) > 0 {
			return s.cte
		}
	}
	return nil
}

func (b *binder) useCTE(c *cte, at int32) fragment {
	if c.open {
		b.unsupported(at, "a recursive WITH query", "")
	}
	c.open, c.used = true, true
	defer func() { c.open = false }()
	f := b.derivedTable(b.query(c.Ctequery.GetSelectStmt(), c.scope, forRows))
	f.at = at
	b.applyAlias(f, &ast.Alias{Aliasname: c.Ctename, Colnames: c.Aliascolnames})
	return f
}

// checkUnused reports the mistakes in the WITH queries that nothing read.
func (b *binder) checkUnused(s, outer *scope) {
	for ; s != outer; s = s.parent {
		if c := s.cte; !c.used {
			b.ignore(b.tolerate(func() { b.useCTE(c, c.Location) }))
		}
	}
}

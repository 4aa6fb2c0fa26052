package sqltest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// source is an item of a FROM.
type source struct {
	sql     string
	columns scope
	each    func(body func()) // runs body with the columns at each row in turn
	blank   func()            // sets the columns to NULL
	stored  bool              // it is one stored table
}

// scan returns a source for the rows of a table or a query.
func (g *generator) scan(sql string, names []string, kinds []kind, rows func() []row) source {
	g.aliases++
	alias := fmt.Sprint("r", g.aliases)
	var current row
	s := source{
		sql:   sql + " " + alias,
		blank: func() { current = make(row, len(kinds)) },
		each: func(body func()) {
			for _, current = range rows() {
				body()
			}
		},
	}
	for i, k := range kinds {
		s.columns = append(s.columns, term{sql: alias + "." + names[i], kind: k, eval: func() value { return current[i] }})
	}
	return s
}

// relation returns a stored table, a derived table or a common table expression.
func (g *generator) relation() source {
	switch {
	case len(g.with) > 0 && g.oneIn(2):
		g.relations--
		i := g.IntN(len(g.with))
		return g.scan(withName(i), outputNames, g.with[i].kinds, g.with[i].rows)
	case g.relations > 0 && g.oneIn(4):
		s := g.derived()
		return g.scan("("+s.sql+")", outputNames, s.kinds, s.rows)
	case g.relations > 1 && g.oneIn(12):
		return g.merged()
	default:
		return g.stored()
	}
}

func (g *generator) stored() source {
	g.relations--
	t := g.tables[g.IntN(3*len(g.tables)-2)/3] // the last is nearly empty
	s := g.scan(t.name, columnNames, columnKinds, func() []row { return t.rows })
	s.stored = true
	return s
}

// joined returns a relation, or a tree of explicit joins.
func (g *generator) joined() source {
	left := g.relation()
	for g.relations > 0 && g.oneIn(2) {
		right := g.relation()
		if g.relations > 0 && g.oneIn(8) {
			right = g.join(right, g.relation())
			right.sql = "(" + right.sql + ")"
		}
		left = g.join(left, right)
	}
	return left
}

func (g *generator) join(left, right source) source {
	how := pick(g.Rand, "INNER", "INNER", "LEFT", "LEFT", "LEFT", "RIGHT", "FULL")
	if g.oneIn(20) {
		return joinOn("CROSS", left, right, conjunction(nil), "")
	}
	on, clause := g.joinCondition(how, left, right)
	return joinOn(how, left, right, on, clause)
}

func joinOn(how string, left, right source, on term, clause string) source {
	keepsLeft, keepsRight := how == "LEFT" || how == "FULL", how == "RIGHT" || how == "FULL"
	unmatched := func(kept, other source, body func()) {
		kept.each(func() {
			matched := false
			if other.each(func() { matched = matched || on.eval().isTrue() }); !matched {
				other.blank()
				body()
			}
		})
	}
	return source{
		sql:     left.sql + " " + how + " JOIN " + right.sql + " " + clause,
		columns: slices.Concat(left.columns, right.columns),
		blank:   func() { left.blank(); right.blank() },
		each: func(body func()) {
			product(left, right).where(on).each(body)
			if keepsLeft {
				unmatched(left, right, body)
			}
			if keepsRight {
				unmatched(right, left, body)
			}
		},
	}
}

func (g *generator) joinCondition(how string, left, right source) (on term, clause string) {
	var conds []term
	if left.stored && right.stored && g.oneIn(4) {
		var names []string
		for _, c := range g.Perm(len(columnNames))[:1+g.IntN(2)] {
			names, conds = append(names, columnNames[c]), append(conds, comparison("=", left.columns[c], right.columns[c]))
		}
		return conjunction(conds), "USING (" + strings.Join(names, ", ") + ")"
	}
	conds = append(conds, g.link(left.columns, right.columns))
	if how == "FULL" { // PostgreSQL insists on an equality
		k := g.sharedKind(left.columns, right.columns)
		conds[0] = comparison("=", g.column(left.columns, k), g.column(right.columns, k))
	}
	if how != "FULL" && g.relations > 0 && g.oneIn(6) {
		conds = append(conds, g.subquery(pick(g.Rand, left, right).columns))
	}
	for g.oneIn(4) {
		conds = append(conds, pick(g.Rand, g.link(left.columns, right.columns), g.predicate(left.columns, 1), g.predicate(right.columns, 1)))
	}
	on = conjunction(conds)
	return on, "ON " + on.sql
}

func product(left, right source) source {
	return source{
		sql:     left.sql + ", " + right.sql,
		columns: slices.Concat(left.columns, right.columns),
		each:    func(body func()) { left.each(func() { right.each(body) }) },
	}
}

func (s source) where(cond term) source {
	each := s.each
	s.sql += " WHERE " + cond.sql
	s.each = func(body func()) {
		each(func() {
			if cond.eval().isTrue() {
				body()
			}
		})
	}
	return s
}

// merged returns a derived table over the columns that USING merges.
func (g *generator) merged() source {
	left, right := g.stored(), g.stored()
	how := pick(g.Rand, "INNER", "LEFT", "RIGHT", "FULL")
	var terms, conds []term
	for _, c := range g.Perm(len(columnNames))[:1+g.IntN(2)] {
		t := call(columnKinds[c], "%s%s", coalesce, left.columns[c], right.columns[c])
		t.sql = columnNames[c]
		terms, conds = append(terms, t), append(conds, comparison("=", left.columns[c], right.columns[c]))
	}
	join := joinOn(how, left, right, conjunction(conds), "USING ("+sqlOf(terms, ", ")+")")
	terms = append(terms, pick(g.Rand, join.columns...))
	var kinds []kind
	for _, t := range terms {
		kinds = append(kinds, t.kind)
	}
	return g.scan("(SELECT "+selectList(terms)+" FROM "+join.sql+")", outputNames, kinds, sync.OnceValue(func() []row { return join.list(terms...) }))
}

// from returns a FROM with its WHERE, which is correlated with outer if that is
// not empty.
func (g *generator) from(outer scope) source {
	s := g.joined()
	var conds []term
	if len(outer) > 0 && g.oneIn(12) {
		d := g.nested(g.someKinds(), outer)
		s = product(s, g.scan("("+d.sql+")", outputNames, d.kinds, d.rows))
	}
	for g.relations > 0 && g.oneIn(3) {
		next := g.joined()
		for range pick(g.Rand, 0, 1, 1, 1, 2) {
			conds = append(conds, g.link(s.columns, next.columns))
		}
		s = product(s, next)
	}
	if len(outer) > 0 {
		for range pick(g.Rand, 1, 1, 2) {
			conds = append(conds, g.link(outer, s.columns))
		}
	}
	for range pick(g.Rand, 0, 1, 1, 2) {
		in := s.columns
		if g.oneIn(8) {
			in = slices.Concat(in, outer) // a subquery here may reach two levels up
		}
		conds = append(conds, g.filter(in))
	}
	if len(conds) == 0 {
		return s
	}
	return s.where(conjunction(conds))
}

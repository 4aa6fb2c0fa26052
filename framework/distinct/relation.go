package distinct

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// relation is an input of a join, in a form that is the same in every query
// that reads it. A loaded sample knows only its name.
//
// A UNION ALL of tables is taken without its filters, and each of its columns
// is named after its definition, so that queries may select and filter it
// differently. Any other derived table must recur as it stands.
type relation struct {
	name     string
	source   query.Relation          // unless it is a union of tables
	branches []query.Relation        // the tables of a union
	columns  map[string][]*expr.Expr // a union's columns, as each branch defines them
}

// lifted is a relation of one query, with the filters that were inside it.
type lifted struct {
	relation
	rel     int
	outputs map[string]*expr.Expr // what stands for each of the query's column names
	filters []*expr.Expr
}

func lift(rel int, r query.Relation) lifted {
	out := lifted{rel: rel, relation: relation{name: r.Table, source: r}}
	if r.Table != "" {
		return out
	}
	var names []string
	if !unionOfTables(r) {
		for _, branch := range r.Union {
			names = append(names, normal(branch).String())
		}
		out.name = "(" + strings.Join(names, " UNION ALL ") + ")"
		return out
	}
	union := slices.Clone(r.Union)
	slices.SortStableFunc(union, func(a, b *query.Query) int { return strings.Compare(a.From[0].Table, b.From[0].Table) })
	for _, branch := range union {
		names, out.branches = append(names, branch.From[0].Table), append(out.branches, branch.From[0])
	}
	out.name = "(" + strings.Join(names, " UNION ALL ") + ")"
	out.columns, out.outputs = map[string][]*expr.Expr{}, map[string]*expr.Expr{}
	for i := range union[0].Select {
		out.outputs[query.OutputName(i)] = out.define(func(b int) *expr.Expr { return union[b].Select[i] })
	}
	for b, branch := range union {
		for _, cond := range branch.Where {
			out.liftFilter(b, cond)
		}
	}
	return out
}

func unionOfTables(r query.Relation) bool {
	return !slices.ContainsFunc(r.Union, func(q *query.Query) bool {
		return len(q.From) != 1 || q.From[0].Table == "" || q.Distinct || q.Window != nil
	})
}

// varies reports whether a relation's rows depend on a filter or a limit that
// cannot be lifted out of it. A build does not get their constants.
func varies(r query.Relation) bool {
	if unionOfTables(r) {
		return false
	}
	filters := func(cond *expr.Expr) bool { return query.Reads(cond).Len() < 2 || hasConstant(cond) }
	for _, branch := range r.Union {
		for q := range branch.Walk {
			if q.Window != nil || slices.ContainsFunc(q.Where, filters) ||
				slices.ContainsFunc(q.From, func(r query.Relation) bool { return slices.ContainsFunc(r.On, filters) }) ||
				slices.ContainsFunc(q.Aggregates, func(a query.Aggregate) bool { return a.Arg != nil && hasConstant(a.Arg) }) {
				return true
			}
		}
	}
	return false
}

func hasConstant(e *expr.Expr) bool {
	return e.Op == expr.Const || e.Op == expr.Unknown || slices.ContainsFunc(e.Args, hasConstant)
}

// normal returns a derived table's query in a form whose text does not depend on
// its aliases, nor on the order of its conditions or of different tables.
func normal(q *query.Query) *query.Query {
	order := count(len(q.From))
	if q.Relations(query.Inner).Len() == len(q.From) {
		slices.SortStableFunc(order, func(a, b int32) int { return strings.Compare(q.From[a].Table, q.From[b].Table) })
	}
	place := func(rel int) int { return slices.Index(order, int32(rel)) }
	conditions := func(conds []*expr.Expr) []*expr.Expr {
		conds = expr.Renumber(conds, place)
		for i, c := range conds {
			if c.Op == expr.Eq && c.Args[0].String() > c.Args[1].String() {
				conds[i] = expr.Condition(expr.Eq, c.Args[1], c.Args[0])
			}
		}
		slices.SortFunc(conds, func(a, b *expr.Expr) int { return strings.Compare(a.String(), b.String()) })
		return conds
	}
	out := &query.Query{Where: conditions(q.Where), Select: expr.Renumber(q.Select, place), Distinct: q.Distinct}
	for _, a := range q.Aggregates {
		if a.Arg != nil {
			a.Arg = expr.Renumber([]*expr.Expr{a.Arg}, place)[0]
		}
		out.Aggregates = append(out.Aggregates, a)
	}
	for i, r := range gather(q.From, order) {
		out.From = append(out.From, query.Relation{Alias: "t" + strconv.Itoa(i), Table: r.Table, Join: r.Join, On: conditions(r.On)})
		for _, branch := range r.Union {
			out.From[i].Union = append(out.From[i].Union, normal(branch))
		}
	}
	return out
}

// define adds a column to a union, and returns a reference to it.
func (l *lifted) define(in func(branch int) *expr.Expr) *expr.Expr {
	var definition []*expr.Expr
	var texts []string
	for b, table := range l.branches {
		e := in(b)
		definition = append(definition, e)
		texts = append(texts, e.Format(func(ref expr.Ref) string { return table.Table + "." + ref.Name }))
	}
	name := strings.Join(texts, "|")
	l.columns[name] = definition
	return expr.Col(l.rel, column.Field{Name: name, Type: definition[0].Type})
}

// liftFilter rewrites a filter of one branch as a filter of the union, which
// the rows of the other branches pass.
func (l *lifted) liftFilter(branch int, cond *expr.Expr) {
	number := func(b int) *expr.Expr { return expr.Lit(column.IntValue(int64(b))) }
	cond = cond.Replace(func(col *expr.Expr) *expr.Expr {
		return l.define(func(b int) *expr.Expr {
			if b != branch {
				return expr.Lit(column.Value{Type: col.Type})
			}
			return col
		})
	})
	l.filters = append(l.filters, expr.Condition(expr.Or, expr.Condition(expr.Ne, l.define(number), number(branch)), cond))
}

// rename returns the expressions with the relation's own names for its columns.
func (l *lifted) rename(exprs []*expr.Expr) []*expr.Expr {
	return replace(exprs, func(col *expr.Expr) *expr.Expr {
		if e := l.outputs[col.Ref.Name]; e != nil && col.Ref.Rel == l.rel {
			return e
		}
		return col
	})
}

func replace(exprs []*expr.Expr, f func(col *expr.Expr) *expr.Expr) []*expr.Expr {
	var out []*expr.Expr
	for _, e := range exprs {
		out = append(out, e.Replace(f))
	}
	return out
}

// bound returns r as a Source reads it.
func (r relation) bound() query.Relation {
	if r.branches == nil {
		return r.source
	}
	out := query.Relation{Alias: r.source.Alias}
	for b, table := range r.branches {
		branch := &query.Query{From: []query.Relation{table}}
		for _, name := range slices.Sorted(maps.Keys(r.columns)) {
			branch.Select = append(branch.Select, r.columns[name][b])
		}
		out.Union = append(out.Union, branch)
	}
	return out
}

// boundName returns the name that a column has in [relation.bound].
func (r relation) boundName(name string) string {
	if r.branches == nil {
		return name
	}
	return query.OutputName(slices.Index(slices.Sorted(maps.Keys(r.columns)), name))
}

// port returns the port of the join of relations lo to hi-1, renumbered from 0.
// It returns those of the columns that they have.
func (t *target) port(lo, hi int, key []*expr.Expr, columns []expr.Ref) framework.Port {
	bind := func(ref expr.Ref) expr.Ref {
		return expr.Ref{Rel: ref.Rel - lo, Name: t.from[ref.Rel].boundName(ref.Name)}
	}
	rebind := func(col *expr.Expr) *expr.Expr {
		return &expr.Expr{Op: expr.Column, Type: col.Type, Ref: bind(col.Ref)}
	}
	port := framework.Port{Key: replace(key, rebind)}
	for rel := lo; rel < hi; rel++ {
		port.From = append(port.From, t.from[rel].bound())
		if rel == lo {
			continue
		}
		earlier, own := t.links(rel)
		for i := range own {
			port.Where = append(port.Where, expr.Condition(expr.Eq, earlier[i], own[i]).Replace(rebind))
		}
	}
	for _, ref := range columns {
		if lo <= ref.Rel && ref.Rel < hi {
			port.Columns = append(port.Columns, bind(ref))
		}
	}
	return port
}

// unbind returns the rows that a Source gave for [target.port] under t's own
// names, with a table for each of relations lo to hi-1.
func (t *target) unbind(lo, hi int, columns []expr.Ref, rows framework.Rows) expr.Tables {
	out := make(expr.Tables, hi-lo)
	for i := range out {
		out[i] = &column.Table{Rows: int(rows.Starts[len(rows.Starts)-1])}
	}
	for _, ref := range columns {
		if lo <= ref.Rel && ref.Rel < hi {
			out[ref.Rel-lo].Add(ref.Name, rows.Data.Column(expr.Ref{Rel: ref.Rel - lo, Name: t.from[ref.Rel].boundName(ref.Name)}))
		}
	}
	return out
}

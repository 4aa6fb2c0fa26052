package sql

import (
	"slices"

	"github.com/sqlc-dev/oliphant/ast"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// grouping collects the keys and aggregates of one SELECT.
type grouping struct {
	input      *block
	active     bool // whether the SELECT groups at all
	keys       []*expr.Expr
	aggregates []query.Aggregate
	// Until the grouping is finished, the keys and then the aggregates are the
	// outputs of relation id.
	id      int
	assumed bool // a column was taken to depend on the keys
	bare    bool // the SELECT has neither GROUP BY nor HAVING
	// sets, for GROUPING SETS, has the keys of each set as bits. The last key is then
	// a stand-in for the bits of a row's set.
	sets []uint64
}

var aggregateFuncs = map[string]query.Func{
	"count": query.Count, "sum": query.Sum, "avg": query.Avg, "min": query.Min, "max": query.Max,
	"bool_and": query.Min, "every": query.Min, "bool_or": query.Max,
}

func (s *selection) groupBy() {
	if slices.ContainsFunc(s.stmt.GroupClause, func(n *ast.Node) bool { return n.GetGroupingSet() != nil }) {
		s.groupBySets()
		return
	}
	for _, n := range s.stmt.GroupClause {
		s.group.active = true
		if row := n.GetRowExpr(); row != nil {
			for _, field := range row.Args {
				s.groupKey(field)
			}
		} else {
			s.groupKey(n)
		}
	}
}

// groupKey binds one key. A bare name is a column of FROM before it is an entry
// of the select list.
func (s *selection) groupKey(n *ast.Node) {
	i := -1
	ref := n.GetColumnRef()
	if ref == nil || len(ref.Fields) == 1 && s.scope.search(s.identifiers(ref.Location, names(ref.Fields)...)[0]).fit == 0 {
		i = s.targetNamed(n, s.targetItems(), "GROUP BY")
	}
	if i < 0 {
		s.group.keys = append(s.group.keys, s.early("GROUP BY").scalar(n))
		return
	}
	t := &s.targets[i]
	if t.value == nil {
		t.value = s.early("GROUP BY").scalar(t.node)
	}
	s.group.keys = append(s.group.keys, t.need())
}

// aggregate binds a call of one of aggregateFuncs.
func (c *clause) aggregate(f *ast.FuncCall, name string) *expr.Expr {
	g := c.grouping(f, name)
	row := &clause{binder: c.binder, scope: c.scope, name: "the argument of an aggregate", host: g.input}
	a := query.Aggregate{Func: aggregateFuncs[name], Distinct: f.AggDistinct}
	ofIntervals := false
	if arg := c.aggregateArg(f, name); arg != nil {
		if whole := row.wholeRow(arg); whole != nil && name == "count" && !a.Distinct {
			a.Arg = row.presence(f.Location, whole)
		} else {
			a.Arg = row.scalar(arg)
		}
		if ofIntervals = a.Arg.Type.Kind == column.Interval && (a.Func == query.Sum || a.Func == query.Avg); ofIntervals {
			a.Arg = c.call(f.Location, "date_part", textLit("epoch"), a.Arg)
		}
		a.Arg = c.typedFor(f.Location, name, a.Arg)
	}
	if f.AggFilter != nil {
		if a.Arg == nil {
			a.Arg = intLit(1)
		}
		a.Arg = c.call(f.Location, expr.Case, row.truth(f.AggFilter, onlyTrue), a.Arg, nullLit(a.Arg.Type))
	}
	if a.Arg != nil {
		if inside, outside := g.input.reach(a.Arg); outside && !inside {
			c.fail(f.Location, fault.Syntax, "%s() here reads only an outer query's columns; compute it in that query, in a derived table", name)
		}
	}
	for _, by := range f.AggOrder { // order means nothing to these aggregates
		c.survey(row, by)
	}
	if ofIntervals {
		return c.call(f.Location, expr.Mul, microsLit(1e6), g.add(a))
	}
	return g.add(a)
}

// add returns the column that stands for an aggregate.
func (g *grouping) add(a query.Aggregate) *expr.Expr {
	i := slices.IndexFunc(g.aggregates, func(other query.Aggregate) bool {
		sameArg := other.Arg == a.Arg || other.Arg != nil && a.Arg != nil && expr.Equal(other.Arg, a.Arg)
		return sameArg && other.Func == a.Func && other.Distinct == a.Distinct
	})
	if i < 0 {
		i, g.aggregates = len(g.aggregates), append(g.aggregates, a)
	}
	return output(g.id, len(g.keys)+i, a.Type())
}

// grouping returns the grouping that an aggregate belongs to, and makes it active.
func (c *clause) grouping(f *ast.FuncCall, name string) *grouping {
	if c.group == nil {
		c.fail(f.Location, fault.Syntax, "the aggregate %s() is not allowed in %s", name, c.name)
	}
	c.group.active = true
	return c.group
}

// aggregateArg returns the one argument of an aggregate, or nil for COUNT(*).
func (b *binder) aggregateArg(f *ast.FuncCall, name string) *ast.Node {
	switch {
	case f.AggWithinGroup || f.FuncVariadic:
		b.fail(f.Location, fault.Syntax, "%s() takes neither WITHIN GROUP nor VARIADIC", name)
	case name == "count" && f.AggStar:
		return nil
	case name == "count" && len(f.Args) > 1:
		b.fail(f.Location, fault.Type, "count() takes one argument; for several columns write COUNT(DISTINCT (a, b))")
	case len(f.Args) != 1:
		b.fail(f.Location, fault.Type, "%s() takes one argument", name)
	}
	return f.Args[0]
}

// typedFor checks the type of an aggregate's argument.
func (b *binder) typedFor(at int32, name string, arg *expr.Expr) *expr.Expr {
	switch kind := arg.Type.Kind; name {
	case "sum", "avg":
		if kind == column.Null {
			return b.castTo(at, arg, column.Int.Type())
		}
		if !kind.Numeric() {
			b.fail(at, fault.Type, "%s() needs a number, not %s", name, arg.Type)
		}
	case "min", "max":
		b.collate(at, expr.Lt, []*expr.Expr{arg})
	case "bool_and", "bool_or", "every":
		return b.call(at, expr.And, arg, boolLit(true))
	}
	return arg
}

// finishGrouping puts s.late on top of the groups, or of the input if the SELECT
// does not group.
func (s *selection) finishGrouping() {
	below := s.input
	if g := s.group; g.active {
		s.regroupLate()
		if g.sets != nil {
			below = s.unionOfSets()
		} else {
			below = s.derive(&block{
				at: below.at, from: below.from, where: below.where,
				distinct: true, outputs: slices.Clone(g.keys), aggregates: g.aggregates,
			})
		}
		places := make(map[expr.Ref]*expr.Expr, len(below.outputs))
		for i, e := range below.outputs {
			places[expr.Ref{Rel: g.id, Name: query.OutputName(i)}] = e
		}
		s.late.replace(lookUp(places))
	}
	s.late.from, s.late.where = slices.Concat(below.from, s.late.from), slices.Concat(below.where, s.late.where)
	s.late.single = below.single
}

func (s *selection) regroupLate() {
	for i, e := range s.late.outputs {
		at := s.late.at
		if i < len(s.targets) {
			at = s.targets[i].at
		}
		refusal := try(func() { s.late.outputs[i] = s.regroup(at, e) })
		if refusal != nil && !lacksValue(e) {
			panic(refusal)
		}
		if refusal != nil { // pg_stat_statements may hide a key's constants in just one of its copies
			s.late.outputs[i] = expr.Opaque(e.Type)
		}
	}
	s.late.where = s.regroupAll(s.late.at, s.late.where)
	for _, r := range s.late.from {
		r.On = s.regroupAll(s.late.at, r.On)
	}
}

// regroup rewrites an expression over the input as one over the groups.
func (s *selection) regroup(at int32, e *expr.Expr) *expr.Expr {
	g := s.group
	if e.Op == expr.Const || e.Op == expr.Unknown && len(e.Args) == 0 {
		return e
	}
	if i := indexOf(g.keys, e); i >= 0 {
		return output(g.id, i, e.Type)
	}
	if e.Op != expr.Column {
		return &expr.Expr{Op: e.Op, Type: e.Type, Args: s.regroupAll(at, e.Args)}
	}
	if g.input.owns(e.Ref.Rel) {
		return s.dependent(at, e)
	}
	return e
}

func (s *selection) regroupAll(at int32, exprs []*expr.Expr) []*expr.Expr {
	out := slices.Clone(exprs)
	for i, e := range out {
		out[i] = s.regroup(at, e)
	}
	return out
}

// dependent binds a column that is neither a key nor in an aggregate. PostgreSQL
// allows that if the keys include its table's primary key, which a catalog does
// not record.
func (s *selection) dependent(at int32, col *expr.Expr) *expr.Expr {
	g, table := s.group, s.relations[col.Ref.Rel].Table
	if table == "" || g.sets != nil || !slices.ContainsFunc(g.keys, func(key *expr.Expr) bool { return key.Op == expr.Column && key.Ref.Rel == col.Ref.Rel }) {
		s.fail(at, fault.UnknownColumn, "%s must be in GROUP BY, or inside an aggregate", s.describe(col))
	}
	if !g.assumed {
		g.assumed = true
		s.warn("%s is not in GROUP BY, which is therefore taken to hold the primary key of %s", s.describe(col), table)
	}
	return g.add(query.Aggregate{Func: query.Min, Arg: col})
}

// describe names a column of FROM for a message.
func (s *selection) describe(col *expr.Expr) string {
	for _, n := range s.scope.spaces {
		for _, it := range n.all() {
			if expr.Equal(it.value, col) {
				return `column "` + it.name + `"`
			}
		}
	}
	return "an expression"
}

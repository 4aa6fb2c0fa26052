package antijoin

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// Each training query costs a pass over two tables.
const (
	mostTraining = 512 // of the workload's queries, spread evenly over it
	mostInvented = 96  // of the build's own, unless that is under two a link
	mostPerLink  = 8
)

// lessons returns the classes of the training queries on the full data.
func (b *builder) lessons(ctx context.Context) ([]lesson, error) {
	shapes := b.trainingShapes()
	shapes = append(shapes, b.invent(shapes)...)
	domains := make([]framework.Domain, len(shapes))
	for i, s := range shapes {
		domains[i] = s.domain()
	}
	profiles, err := b.profile(ctx, domains)
	if err != nil {
		return nil, err
	}
	var lessons []lesson
	for i, profile := range profiles {
		if l := b.lessonOf(shapes[i], profile); len(l.spectrum) > 0 {
			lessons = append(lessons, l)
		}
	}
	if len(lessons) == 0 && slices.ContainsFunc(b.Tables, func(t column.Schema) bool { return !b.tables[t.Name].Whole() }) {
		b.warn("there is no antijoin to train on, and no key that joins, so generic patterns are used; name a workload with -w")
	}
	return lessons, nil
}

// trainingShapes returns the workload's queries whose classes a profile can count.
func (b *builder) trainingShapes() []shape {
	var shapes []shape
	unkeyed := 0
	for _, q := range b.Training {
		switch s, ok := shapeOf(q); {
		case !ok || hasParameter(q):
		case s.keyed() || s.distinct():
			shapes = append(shapes, s)
		default:
			unkeyed++
		}
	}
	if unkeyed > 0 {
		b.warn("%d of the workload's antijoins match on more than equal keys, and do not train the patterns; give their answers to estimate --learn", unkeyed)
	}
	if n := len(shapes); n > mostTraining {
		for i := range mostTraining {
			shapes[i] = shapes[i*n/mostTraining]
		}
		shapes = shapes[:mostTraining]
	}
	return shapes
}

func hasParameter(q *query.Query) bool {
	for _, e := range q.Exprs() {
		for node := range e.Walk {
			if node.Op == expr.Unknown {
				return true
			}
		}
	}
	return false
}

// domain returns what to profile for the classes of a shape's open rows.
func (s shape) domain() framework.Domain {
	port := func(table string, where, key []*expr.Expr) framework.Port {
		return framework.Port{From: []query.Relation{{Alias: table, Table: table}}, Where: alone(where), Key: alone(key)}
	}
	if s.distinct() {
		return framework.Domain{Ports: []framework.Port{port(s.outer, s.where, s.group)}, NullIsKey: true}
	}
	return framework.Domain{Ports: []framework.Port{
		port(s.outer, slices.Concat(s.where, s.viable(), s.unassured()), s.side(0)),
		port(s.inner, s.Filters, s.side(1)),
	}}
}

// profile leaves the profile of a query empty if it fails on the data, as one
// that divides by zero does.
func (b *builder) profile(ctx context.Context, domains []framework.Domain) ([]framework.Profile, error) {
	if len(domains) == 0 {
		return nil, nil
	}
	profiles, err := b.Source.Profile(ctx, domains...)
	if code := fault.CodeOf(err); code != fault.Type && code != fault.Unsupported {
		return profiles, err
	}
	if len(domains) == 1 {
		b.warn("a training query is left out: %v", err)
		return make([]framework.Profile, 1), nil
	}
	first, err := b.profile(ctx, domains[:len(domains)/2])
	if err != nil {
		return nil, err
	}
	second, err := b.profile(ctx, domains[len(domains)/2:])
	return append(first, second...), err
}

// lessonOf turns a profile into a match-frequency histogram. Unlike Query 12 it
// has class 0, and counts equal rows apart.
func (b *builder) lessonOf(s shape, profile framework.Profile) lesson {
	l := lesson{example: example{join: s.joinID()}}
	for _, c := range profile.Classes {
		switch {
		case s.distinct():
			l.spectrum = append(l.spectrum, class{Share: float64(c.Keys), Matches: float64(c.Degrees[0])})
		case c.Degrees[0] > 0:
			l.spectrum = append(l.spectrum, class{Share: float64(c.Keys * c.Degrees[0]), Matches: float64(c.Degrees[1])})
		}
	}
	if len(l.spectrum) == 0 {
		return l
	}
	if s.distinct() {
		l.spectrum = ranks(l.spectrum)
	}
	last := len(profile.Keyless) - 1
	l.selectivity = (float64(profile.Rows(last)+profile.Keyless[last]) + 0.5) / (b.tables[s.inner].total() + 0.5)
	return l
}

// invent makes training queries for the links that the given ones leave out, as
// the generator of §9.2 does. The first of each link has no filter.
func (b *builder) invent(given []shape) []shape {
	var bare []shape
	for _, link := range b.links() {
		s := b.linkShape(link)
		id := s.joinID()
		if !slices.ContainsFunc(given, func(g shape) bool { return g.joinID() == id }) {
			bare = append(bare, s)
		}
	}
	shapes := slices.Clone(bare)
	for _, s := range bare {
		for range max(2, min(mostPerLink, mostInvented/len(bare))) - 1 {
			s.where = b.randomFilters(b.tables[s.outer].Table, 0, b.random.IntN(2))
			s.Filters = b.randomFilters(b.tables[s.inner].Table, 1, 1+b.random.IntN(2))
			shapes = append(shapes, s)
		}
	}
	return shapes
}

// randomFilters returns up to n conditions that one sampled row passes.
func (b *builder) randomFilters(t *column.Table, rel, n int) []*expr.Expr {
	if t.Rows == 0 {
		return nil
	}
	var conds []*expr.Expr
	row := b.random.IntN(t.Rows)
	for _, i := range b.random.Perm(len(t.Fields)) {
		value := t.Columns[i].Value(row)
		if len(conds) == n || !value.Valid {
			continue
		}
		op := []expr.Op{expr.Le, expr.Ge}[b.random.IntN(2)]
		if cond, err := expr.Call(op, expr.Col(rel, t.Fields[i]), expr.Lit(value)); err == nil {
			conds = append(conds, cond)
		}
	}
	return conds
}

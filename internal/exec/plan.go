package exec

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// plan is a join that is partly done: its result is that of joining the nodes
// under the conditions that are left. Plans share their slices, and copy them
// to change them.
type plan struct {
	nodes []*node
	// classes are those of [query.Graph]. A member counts only while a node has
	// its relation, and the members in one node are known to be equal.
	classes [][]*expr.Expr
	conds   []*expr.Expr
}

// plans returns the plans whose results together are q's join. Derived
// relations get only the columns that the join or the outputs read.
func (e executor) plans(q *query.Query, r ring, outputs []*expr.Expr) ([]plan, error) {
	var refs []expr.Ref
	if slices.ContainsFunc(q.From, func(r query.Relation) bool { return r.Table == "" }) {
		refs = expr.Refs((&query.Query{From: q.From, Where: q.Where, Select: outputs}).Exprs()...)
	}
	inputs := make([]bag, len(q.From))
	for rel, from := range q.From {
		var err error
		inputs[rel], err = e.relation(from, r, func(name string) bool { return slices.Contains(refs, expr.Ref{Rel: rel, Name: name}) })
		if err != nil {
			return nil, err
		}
	}
	return e.plansOver(q, inputs)
}

// plansOver is plans, given the rows of each relation. A full join makes two:
// the left join, and the rows of the right side that have no match.
func (e executor) plansOver(q *query.Query, inputs []bag) ([]plan, error) {
	nodes := make([]*node, len(inputs))
	for rel, in := range inputs {
		nodes[rel] = &node{parts: []part{{rel: rel, table: in.table}}, size: in.table.Rows, weights: in.weights}
	}
	if q.Relations(query.Full) == 0 {
		p, err := newPlan(q, nodes)
		return []plan{p}, err
	}
	left, err := newPlan(rejoin(q, 1, query.Left, q.From[1].On), slices.Clone(nodes))
	if err != nil {
		return nil, err
	}
	m, err := match(e.ctx, nodes[1], nodes[0], Conjuncts(q.From[1].On...))
	if err != nil {
		return nil, err
	}
	unmatched, err := m.found()
	if err != nil {
		return nil, err
	}
	unmatched.Invert(nodes[1].size)
	nodes[0] = &node{parts: []part{{table: inputs[0].table, rows: []int32{-1}}}, size: 1}
	nodes[1] = nodes[1].subset(unmatched)
	right, err := newPlan(rejoin(q, 1, query.Inner, nil), nodes)
	return []plan{left, right}, err
}

// rejoin returns q's join with one relation joined in another way.
func rejoin(q *query.Query, rel int, join query.Join, on []*expr.Expr) *query.Query {
	out := &query.Query{From: slices.Clone(q.From), Where: q.Where}
	out.From[rel].Join, out.From[rel].On = join, on
	return out
}

// newPlan applies each relation's own conditions to its node.
func newPlan(q *query.Query, nodes []*node) (plan, error) {
	q = strengthen(q)
	g := q.Graph()
	for rel, r := range q.From {
		filters, on := g.Filters[rel], []*expr.Expr(nil)
		if r.Join != query.Inner {
			filters, on = Within(Conjuncts(r.On...), query.SetOf(rel))
		}
		n, err := nodes[rel].matching(filters)
		if err != nil {
			return plan{}, err
		}
		nodes[rel] = waiting(n, r.Join, on)
	}
	return plan{nodes: nodes, classes: g.Classes, conds: g.Residual}, nil
}

// waiting returns a relation's node, ready to be joined in the given way.
func waiting(n *node, join query.Join, on []*expr.Expr) *node {
	out := *n
	out.join, out.on = join, on
	if join == query.Left {
		p := n.parts[0]
		p.rows = append(slices.Clip(p.list()), -1)
		out.parts, out.size = []part{p}, n.size+1
		if n.weights != nil {
			out.weights = append(slices.Clip(n.weights), 1)
		}
	}
	return &out
}

// strengthen makes inner joins of the left joins whose NULLs Where rejects.
func strengthen(q *query.Query) *query.Query {
	for rel := len(q.From) - 1; rel > 0; rel-- {
		rejects := func(cond *expr.Expr) bool { return rejectsNulls(cond, rel) }
		if r := q.From[rel]; r.Join == query.Left && slices.ContainsFunc(q.Where, rejects) {
			q = rejoin(q, rel, query.Inner, nil)
			q.Where = slices.Concat(r.On, q.Where)
		}
	}
	return q
}

// rejectsNulls reports whether cond is plainly never true when all of rel's
// columns are NULL.
func rejectsNulls(cond *expr.Expr, rel int) bool {
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.Column && e.Ref.Rel == rel }
	switch cond.Op {
	case expr.And:
		return slices.ContainsFunc(cond.Args, func(arg *expr.Expr) bool { return rejectsNulls(arg, rel) })
	case expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge, expr.Like, expr.ILike:
		return slices.ContainsFunc(cond.Args, isColumn)
	case expr.In:
		return isColumn(cond.Args[0])
	case expr.Not:
		return cond.Args[0].Op == expr.IsNull && isColumn(cond.Args[0].Args[0])
	default:
		return false
	}
}

// Conjuncts lists the conditions with every AND taken apart.
func Conjuncts(conds ...*expr.Expr) []*expr.Expr {
	var out []*expr.Expr
	for _, cond := range conds {
		if cond.Op == expr.And {
			out = append(out, Conjuncts(cond.Args...)...)
		} else {
			out = append(out, cond)
		}
	}
	return out
}

// Within separates the conditions that read only rels from the others.
func Within(conds []*expr.Expr, rels query.Set) (inside, others []*expr.Expr) {
	for _, cond := range conds {
		if query.Reads(cond).Within(rels) {
			inside = append(inside, cond)
		} else {
			others = append(others, cond)
		}
	}
	return inside, others
}

// member returns a member of the class that reads one of rels, or nil.
func member(class []*expr.Expr, rels query.Set) *expr.Expr {
	for _, m := range class {
		if query.Reads(m).Within(rels) {
			return m
		}
	}
	return nil
}

// rehome rewrites expressions to read only rels, if the classes allow it.
func (p plan) rehome(exprs []*expr.Expr, rels query.Set) (_ []*expr.Expr, ok bool) {
	if query.Reads(exprs...).Within(rels) {
		return exprs, true
	}
	out := make([]*expr.Expr, len(exprs))
	for i, e := range exprs {
		out[i] = e.Replace(func(col *expr.Expr) *expr.Expr { return p.twin(col, rels) })
		if !query.Reads(out[i]).Within(rels) {
			return nil, false
		}
	}
	return out, true
}

// twin returns an expression on rels that can stand for col, or else col. Equal
// floats cannot stand for each other: 0 and -0 print differently.
func (p plan) twin(col *expr.Expr, rels query.Set) *expr.Expr {
	if rels.Has(col.Ref.Rel) || col.Type.Kind == column.Float {
		return col
	}
	for _, class := range p.classes {
		if slices.ContainsFunc(class, func(m *expr.Expr) bool { return m.Op == expr.Column && m.Ref == col.Ref }) {
			if m := member(class, rels); m != nil && m.Type == col.Type {
				return m
			}
		}
	}
	return col
}

// narrow rewrites expressions to read as few relations as it readily can.
func (p plan) narrow(exprs []*expr.Expr) []*expr.Expr {
	for rel := range query.Reads(exprs...).All {
		if moved, ok := p.rehome(exprs, query.Reads(exprs...)&^query.SetOf(rel)); ok {
			exprs = moved
		}
	}
	return exprs
}

// rels returns the relations that the nodes have.
func (p plan) rels() query.Set {
	var s query.Set
	for _, n := range p.nodes {
		s |= n.rels()
	}
	return s
}

// equalities returns what the classes require of two nodes.
func (p plan) equalities(a, b *node) []*expr.Expr {
	var conds []*expr.Expr
	for _, class := range p.classes {
		if x, y := member(class, a.rels()), member(class, b.rels()); x != nil && y != nil {
			conds = append(conds, expr.Condition(expr.Eq, x, y))
		}
	}
	return conds
}

// replace returns p with node old replaced by n, or removed if n is nil.
func (p plan) replace(old, n *node) plan {
	i := slices.Index(p.nodes, old)
	if p.nodes = slices.Clone(p.nodes); n == nil {
		p.nodes = slices.Delete(p.nodes, i, i+1)
	} else {
		p.nodes[i] = n
	}
	return p
}

// link is a way to join two nodes of a plan. The probe is Inner or Left, and
// the build's join says how they meet.
type link struct {
	probe, build *node
	conds        []*expr.Expr // what a match must satisfy
	rest         []*expr.Expr // the plan's conditions that are left afterwards
}

// link returns the link between two nodes, unless the build's On reads a third.
func (p plan) link(probe, build *node) (_ link, ok bool) {
	l, both := link{probe: probe, build: build, rest: p.conds}, probe.rels()|build.rels()
	if build.join != query.Inner {
		l.conds, ok = p.rehome(build.on, both)
		return l, ok
	}
	l.conds, l.rest = Within(p.conds, both)
	l.conds = append(p.equalities(probe, build), l.conds...)
	return l, true
}

// after returns the plan once n has taken the place of the link's nodes.
func (p plan) after(l link, n *node) plan {
	p.conds = l.rest
	return p.replace(l.build, nil).replace(l.probe, n)
}

package exec

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// solver reduces plans to a stream of nodes, which together hold the result.
type solver struct {
	ctx  context.Context
	ring ring
	// The emitted nodes can evaluate outputs, and tell apart the rows of the
	// relations in identity. Tuples that differ in nothing else may be merged.
	outputs  []*expr.Expr
	identity query.Set
	emit     func(*node) error
	spend    Allowance
	memory   *memory
}

func (s solver) run(plans ...plan) error {
	for _, p := range plans {
		if err := s.solve(p, true); err != nil {
			return err
		}
	}
	return nil
}

// solve emits the result of p. Only the outermost call reduces it by semijoins.
func (s solver) solve(p plan, outermost bool) error {
	for {
		err := s.ctx.Err()
		if err != nil {
			return err
		}
		if p, err = p.filter(); err != nil || p.empty() {
			return err
		}
		if len(p.nodes) == 1 {
			return s.emit(p.nodes[0])
		}
		switch l, ok := s.ear(p); {
		case ok:
			p, err = s.fold(p, l)
		case outermost && len(p.nodes) > 2:
			p, err = s.reduce(p)
			outermost = false
		default:
			return s.expand(p)
		}
		if err != nil {
			return err
		}
	}
}

func isInner(n *node) bool { return n.join == query.Inner }

func (p plan) empty() bool {
	return slices.ContainsFunc(p.nodes, func(n *node) bool { return isInner(n) && n.size == 0 })
}

// filter applies the conditions that read a single node.
func (p plan) filter() (plan, error) {
	if !slices.ContainsFunc(p.nodes, isInner) {
		p.nodes = append([]*node{unit}, p.nodes...)
	}
	for _, n := range p.nodes {
		own, others := Within(p.conds, n.rels())
		if len(own) == 0 || isTest(n.join) {
			continue
		}
		pass, err := n.passing(own)
		if err != nil && n.join == query.Left {
			continue // the tuple that fails may match nothing; try again once it is joined
		}
		if err != nil {
			return p, err
		}
		p = p.replace(n, n.keep(pass))
		p.conds = others
	}
	return p, nil
}

// demands lists what the outputs and the rest of the plan ask of node n, apart
// from its own On.
func (s solver) demands(p plan, n *node) []*expr.Expr {
	if isTest(n.join) {
		return nil
	}
	rels := n.rels()
	var exprs []*expr.Expr
	for _, class := range p.classes {
		if m := member(class, rels); m != nil && member(class, p.rels()&^rels) != nil {
			exprs = append(exprs, m)
		}
	}
	exprs = appendColumns(exprs, rels, s.outputs)
	exprs = appendColumns(exprs, rels, p.conds)
	for _, other := range p.nodes {
		if other != n {
			exprs = appendColumns(exprs, rels, other.on)
		}
	}
	return exprs
}

// appendColumns adds the columns of rels that the expressions read, each once.
func appendColumns(dst []*expr.Expr, rels query.Set, exprs []*expr.Expr) []*expr.Expr {
	for _, e := range exprs {
		known := func(d *expr.Expr) bool { return d.Op == expr.Column && d.Ref == e.Ref }
		if e.Op == expr.Column && rels.Has(e.Ref.Rel) && !slices.ContainsFunc(dst, known) {
			dst = append(dst, e)
		}
		dst = appendColumns(dst, rels, e.Args)
	}
	return dst
}

// ear finds a node that can be folded into another. It prefers small nodes,
// which tend to make their neighbours small.
func (s solver) ear(p plan) (link, bool) {
	bySize := slices.Clone(p.nodes)
	slices.SortStableFunc(bySize, func(a, b *node) int { return a.size - b.size })
	for _, build := range bySize {
		for _, probe := range bySize {
			if l, ok := s.foldable(p, probe, build); ok {
				return l, true
			}
		}
	}
	return link{}, false
}

// foldable returns the link between two nodes if nothing needs the build's rows
// once it is joined.
func (s solver) foldable(p plan, probe, build *node) (link, bool) {
	if probe == build || isTest(probe.join) || !isTest(build.join) && !s.hangsOff(p, probe, build) {
		return link{}, false
	}
	l, ok := p.link(probe, build)
	if !ok || probe.join == query.Left && query.Reads(l.conds...)&probe.rels() == 0 {
		return link{}, false
	}
	return l, isTest(build.join) || query.Reads(l.rest...)&build.rels() == 0
}

// hangsOff reports whether the outputs and every On can do without the build,
// and the probe can stand for it in every class.
func (s solver) hangsOff(p plan, probe, build *node) bool {
	rels, wanted := build.rels(), s.identity|query.Reads(s.outputs...)
	for _, n := range p.nodes {
		if n != build {
			wanted |= query.Reads(n.on...)
		}
	}
	others := p.rels() &^ rels
	return rels&wanted == 0 && !slices.ContainsFunc(p.classes, func(class []*expr.Expr) bool {
		return member(class, rels) != nil && member(class, others) != nil && member(class, probe.rels()) == nil
	})
}

// fold turns the link's build into weights, a filter or a mark on its probe.
func (s solver) fold(p plan, l link) (plan, error) {
	m, err := l.match(s.ctx)
	if err == nil && m.tries() > 4*(l.probe.size+l.build.size) {
		p, l, m, err = s.cheapen(p, l)
	}
	if err != nil {
		return p, err
	}
	if len(p.nodes) == 2 && len(l.rest) == 0 && isInner(l.probe) && l.build.join != query.Mark {
		// The last step need not gather the rows that the outputs do not read.
		slim := l.probe.project(s.identity | query.Reads(s.outputs...))
		p, l.probe = p.replace(l.probe, slim), slim
	}
	n, err := s.folded(l, m)
	if err != nil {
		return p, err
	}
	return p.after(l, n), nil
}

// cheapen looks for a way to fold that tries fewer pairs: it merges the tuples
// that are alike, and folds in the other direction if that is allowed and
// better.
func (s solver) cheapen(p plan, l link) (plan, link, *matches, error) {
	p, l, err := s.compress(p, l)
	if err != nil {
		return p, l, nil, err
	}
	m, err := l.match(s.ctx)
	if err != nil || !isInner(l.probe) || !isInner(l.build) {
		return p, l, m, err
	}
	if back, ok := s.foldable(p, l.build, l.probe); ok {
		if other, err := back.match(s.ctx); err != nil || other.tries() < m.tries() {
			return p, back, other, err
		}
	}
	return p, l, m, nil
}

// compress merges the tuples of the link's nodes that nothing tells apart.
func (s solver) compress(p plan, l link) (plan, link, error) {
	for _, side := range []**node{&l.probe, &l.build} {
		n := *side
		if n.join == query.Left || n.rels()&s.identity != 0 {
			continue
		}
		small, err := n.compress(s.ring, appendColumns(s.demands(p, n), n.rels(), slices.Concat(l.conds, n.on)))
		if err != nil {
			return p, l, err
		}
		p, *side = p.replace(n, small), small
	}
	return p, l, nil
}

// folded returns the probe with the build folded in.
func (s solver) folded(l link, m *matches) (*node, error) {
	if !isTest(l.build.join) && (s.ring != existence || l.build.join == query.Left) {
		return s.weighted(l, m)
	}
	found, err := m.found()
	if err != nil {
		return nil, err
	}
	switch l.build.join {
	case query.Anti:
		found.Invert(l.probe.size)
	case query.Mark:
		marks := make([]int32, l.probe.size)
		for i := range found.All {
			marks[i] = 1
		}
		return l.probe.with(part{rel: l.build.rels().First(), table: markTable, rows: marks}), nil
	}
	return l.probe.keep(found), nil
}

// weighted returns the probe, with each tuple weighted by its matches.
func (s solver) weighted(l link, m *matches) (*node, error) {
	sums, err := m.sums(s.ring, true)
	if err != nil {
		return nil, err
	}
	if l.build.join == query.Left {
		unmatched := nonzero(sums)
		if slices.Contains(l.build.weights, 0) {
			if unmatched, err = m.found(); err != nil {
				return nil, err
			}
		}
		unmatched.Invert(l.probe.size)
		for i := range unmatched.All {
			sums[i] = weightAt(l.build.weights, l.build.size-1)
		}
	}
	return l.probe.scale(s.ring, sums), nil
}

// reduce drops tuples that join nothing, by semijoins up and then down a
// spanning tree that shares the most classes. If the classes are acyclic, that
// is a join tree, and every tuple that is left is part of their join.
func (s solver) reduce(p plan) (plan, error) {
	down := p.spanningTree()
	var steps [][2]int
	for _, edge := range slices.Backward(down) {
		steps = append(steps, edge)
	}
	for _, edge := range down {
		steps = append(steps, [2]int{edge[1], edge[0]})
	}
	for _, step := range steps {
		probe, build := p.nodes[step[0]], p.nodes[step[1]]
		m, err := match(s.ctx, probe, build, p.equalities(probe, build))
		if err != nil {
			return p, err
		}
		found, err := m.found()
		if err != nil {
			return p, err
		}
		p = p.replace(probe, probe.keep(found))
	}
	return p, nil
}

// spanningTree returns pairs of a parent and a child, parents first, by Prim's
// algorithm. Nodes that share no class are not paired.
func (p plan) spanningTree() (edges [][2]int) {
	reached := make([]bool, len(p.nodes))
	for range p.nodes {
		best, most := [2]int{0, slices.Index(reached, false)}, 0
		for i, parent := range p.nodes {
			for j, child := range p.nodes {
				if !reached[i] || reached[j] {
					continue
				}
				if shared := len(p.equalities(parent, child)); shared > most {
					best, most = [2]int{i, j}, shared
				}
			}
		}
		if reached[best[1]] = true; most > 0 {
			edges = append(edges, best)
		}
	}
	return edges
}

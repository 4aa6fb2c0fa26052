package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// node is a relation in a query's join tree.
type node struct {
	*relation
	rel      int
	join     query.Join
	filters  []*expr.Expr
	parent   *node
	children []*node
	link     link // to the parent; without ports it is a cross product
	// closers are its other equalities with the relations placed before it. The
	// first argument of each reads one of those.
	closers []*expr.Expr
	// plain says that its flow is its own rows, with no child applied.
	plain bool
	// existential says that only whether its subtree has a row matters.
	existential bool

	identity *identity // among the sub-plans; nil until it is needed
	passed   flow      // its subtree's rows
	edge     *edge
}

// link is a join on a prepared key.
type link struct {
	up, down *port // the parent's, and the child's
	equal    expr.Op
	covers   []int // the equalities that it enforces
}

// tree arranges a query's relations. What it cannot arrange is left to walks.
type tree struct {
	nodes    []*node      // parents first
	probes   []*node      // the joins other than Inner that are no edge, in order
	residual []*expr.Expr // conditions to check on whole rows of the join
}

// findLink returns the ports that enforce the most of the equalities
// ups[i] = downs[i].
func findLink(parent, child *relation, ups, downs []*expr.Expr) link {
	best := link{equal: expr.Eq}
	upTerms, downTerms := parent.terms(ups), child.terms(downs)
	for _, up := range parent.ports {
		for _, down := range child.ports {
			if up.domain != down.domain || up.domain.nullIsKey || len(up.terms) <= len(best.covers) {
				continue
			}
			var covers []int
			for c := range up.terms {
				for i := range ups {
					if upTerms[i] == up.terms[c] && downTerms[i] == down.terms[c] {
						covers = append(covers, i)
						break
					}
				}
			}
			if len(covers) == len(up.terms) {
				best.up, best.down, best.covers = up, down, covers
			}
		}
	}
	return best
}

func (r *relation) terms(exprs []*expr.Expr) []string {
	terms := make([]string, len(exprs))
	for i, e := range exprs {
		terms[i] = r.field(e).term
	}
	return terms
}

// innerLinks returns the best link between each two inner relations. Its covers
// are positions in the graph's classes.
func (b *block) innerLinks() [][]link {
	links := make([][]link, len(b.scope))
	members := make([][]*expr.Expr, len(b.scope)) // by relation and class
	for rel := range b.graph.Inner.All {
		links[rel] = make([]link, len(b.scope))
		for _, class := range b.graph.Classes {
			members[rel] = append(members[rel], memberOf(class, rel))
		}
	}
	for a := range b.graph.Inner.All {
		for c := range (b.graph.Inner & (query.SetOf(a) - 1)).All {
			var ups, downs []*expr.Expr
			var classes []int
			for i, up := range members[a] {
				if down := members[c][i]; up != nil && down != nil {
					ups, downs, classes = append(ups, up), append(downs, down), append(classes, i)
				}
			}
			if len(classes) == 0 {
				continue
			}
			l := findLink(b.scope[a], b.scope[c], ups, downs)
			for i, covered := range l.covers {
				l.covers[i] = classes[covered]
			}
			links[a][c], links[c][a] = l, link{up: l.down, down: l.up, equal: l.equal, covers: l.covers}
		}
	}
	return links
}

// chooseRoot returns the relation over whose sample the estimate is summed: the
// one with the most keys that repeat, since a root needs no model of its own
// rows; and among equals, the one that is most fully sampled.
func (b *block) chooseRoot(links [][]link) int {
	root, best := 0, -1.0
	for rel := range b.graph.Inner.All {
		var many []*port
		for _, l := range links[rel] {
			if l.up != nil && !l.up.lookup && !slices.Contains(many, l.up) {
				many = append(many, l.up)
			}
		}
		r := b.scope[rel]
		if score := float64(2*len(many)) + float64(len(r.weight))/max(1, r.total); score > best {
			root, best = rel, score
		}
	}
	return root
}

// arrange builds the tree from a root, or from the best one if that is -1.
func (b *block) arrange(root int) *tree {
	links := b.innerLinks()
	if root < 0 {
		root = b.chooseRoot(links)
	}
	// The widest links make a join tree if there is one. In a cycle, the most
	// selective ones leave the walks the conditions that they meet most often.
	t := b.span(root, links, func(l link) float64 { return float64(len(l.covers)) })
	if slices.ContainsFunc(t.nodes, func(n *node) bool { return len(n.closers) > 0 }) {
		t = b.span(root, links, link.selectiveness)
	}
	for rel, r := range b.query.From {
		if r.Join != query.Inner {
			b.addOuter(t, rel)
		}
	}
	return t
}

// selectiveness returns how many pairs of rows a link rejects for each that it joins.
func (l link) selectiveness() float64 {
	switch {
	case l.up == nil:
		return 0
	case l.up.totals == nil || l.down.totals == nil:
		return float64(len(l.up.degree))
	default:
		return 1 + l.up.of.total*l.down.of.total/(1+l.up.totals.joined[l.down.index])
	}
}

// span grows a tree of the inner relations, taking the best link first.
func (b *block) span(root int, links [][]link, merit func(link) float64) *tree {
	t := &tree{residual: b.graph.Residual, nodes: []*node{b.node(root, b.graph.Filters[root])}}
	for placed := query.SetOf(root); placed != b.graph.Inner; {
		n := b.nextInner(t, links, placed, merit)
		for i, class := range b.graph.Classes {
			own, earlier := memberOf(class, n.rel), query.Reads(class...)&placed
			if own != nil && earlier != 0 && !slices.Contains(n.link.covers, i) {
				n.closers = append(n.closers, expr.Condition(expr.Eq, memberOf(class, earlier.First()), own))
			}
		}
		t.attach(n)
		placed |= query.SetOf(n.rel)
	}
	return t
}

func (b *block) node(rel int, filters []*expr.Expr) *node {
	return &node{relation: b.scope[rel], rel: rel, join: b.query.From[rel].Join, filters: b.scope[rel].needed(filters), plain: true}
}

// nextInner picks the relation with the best link to one that is placed, and
// failing that one that shares any equality, and failing that any.
func (b *block) nextInner(t *tree, links [][]link, placed query.Set, merit func(link) float64) *node {
	var best *node
	bestScore := -1.0
	for _, parent := range t.nodes {
		for rel := range (b.graph.Inner &^ placed).All {
			l := links[parent.rel][rel]
			score := 2 * merit(l)
			if l.equal != "" {
				score++
			}
			if score > bestScore {
				best, bestScore = &node{rel: rel, parent: parent, link: l}, score
			}
		}
	}
	n := b.node(best.rel, b.withoutLent(best))
	n.parent, n.link = best.parent, best.link
	return n
}

// attach adds a node below its parent. Lookups go first, since they are exact
// and tell the later edges which keys matter; then the better sampled.
func (t *tree) attach(n *node) {
	rank := func(c *node) float64 {
		switch {
		case c.join != query.Inner:
			return 0
		case c.link.down != nil && c.link.down.lookup:
			return 3
		default:
			return 1 + float64(len(c.weight))/max(1, c.total)
		}
	}
	at := slices.IndexFunc(n.parent.children, func(c *node) bool { return rank(c) < rank(n) })
	if at < 0 {
		at = len(n.parent.children)
	}
	n.parent.children, n.parent.plain = slices.Insert(n.parent.children, at, n), false
	t.nodes = append(t.nodes, n)
}

// addOuter places a relation that is not joined as Inner.
func (b *block) addOuter(t *tree, rel int) {
	m := b.query.Match(rel)
	n := b.node(rel, m.Filters)
	for _, parent := range t.nodes {
		var ups, downs []*expr.Expr
		var equalities []int
		for i, key := range m.Keys {
			up := key.Args[0]
			if class := b.graph.ClassOf(up); class >= 0 {
				up = memberOf(b.graph.Classes[class], parent.rel)
			}
			if up != nil && query.Reads(up) == query.SetOf(parent.rel) && (key.Op == expr.Eq || len(m.Keys) == 1) {
				ups, downs, equalities = append(ups, up), append(downs, key.Args[1]), append(equalities, i)
			}
		}
		if l := findLink(parent.relation, n.relation, ups, downs); len(l.covers) > len(n.link.covers) {
			for i, covered := range l.covers {
				l.covers[i] = equalities[covered]
			}
			l.equal = m.Keys[l.covers[0]].Op
			n.parent, n.link = parent, l
		}
	}
	for i, key := range m.Keys {
		if !slices.Contains(n.link.covers, i) {
			n.closers = append(n.closers, key)
		}
	}
	n.closers = append(n.closers, m.Residual...)
	if n.parent != nil && len(n.closers) == 0 && n.join != query.Mark {
		t.attach(n)
	} else {
		t.probes = append(t.probes, n)
	}
}

// markExistential marks the subtrees that nothing reads but their own edge, for
// a consumer that removes duplicates.
func (t *tree) markExistential(read query.Set) {
	read |= query.Reads(t.residual...)
	for _, n := range slices.Concat(t.nodes, t.probes) {
		if len(n.closers) > 0 {
			read |= query.Reads(n.closers...) | query.SetOf(n.rel)
		}
	}
	for _, n := range t.probes {
		if n.parent != nil {
			read |= query.SetOf(n.parent.rel)
		}
	}
	for _, n := range slices.Backward(t.nodes[1:]) {
		if n.existential = !read.Has(n.rel); !n.existential {
			read |= query.SetOf(n.parent.rel)
		}
	}
}

// needsWalks reports whether the edges alone do not answer the query.
func (t *tree) needsWalks() bool {
	return len(t.probes)+len(t.residual) > 0 || slices.ContainsFunc(t.nodes, func(n *node) bool { return len(n.closers) > 0 })
}

func isMark(e *expr.Expr) bool { return e.Ref.Name == query.MarkField.Name }

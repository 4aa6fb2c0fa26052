package auto

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/query"
)

// block evaluates the From and Where of one query.
type block struct {
	*evaluator
	query *query.Query
	graph query.Graph
	scope scope
}

// need is what the consumer of a query's result will do with it.
type need struct {
	columns bool // it reads the result's columns
	joined  int  // the column that it joins on or counts, or -1
	// exists says that it asks only whether a key has rows, not how many.
	exists bool
	// distinct says that it removes duplicates among the columns.
	distinct bool
}

// block prepares a query's relations. It evaluates the derived ones.
func (e *evaluator) block(q *query.Query) (_ *block, err error) {
	b := &block{evaluator: e, query: q, graph: q.Graph(), scope: make(scope, len(q.From))}
	for rel, r := range q.From {
		if r.Table != "" {
			b.scope[rel], err = e.model.stored(e.ctx, r.Table)
		} else {
			b.scope[rel], err = b.derived(rel)
		}
		if err != nil {
			return nil, err
		}
	}
	b.lendFilters()
	return b, e.ctx.Err()
}

// needOf says how the block uses a derived relation.
func (b *block) needOf(rel int) need {
	join := b.query.From[rel].Join
	n := need{columns: true, joined: -1, exists: join == query.Semi || join == query.Anti || join == query.Mark}
	var keys []*expr.Expr
	for _, key := range b.query.Match(rel).Keys {
		keys = append(keys, key.Args[1])
	}
	if b.query.Distinct {
		keys = append(keys, b.query.Select...)
	}
	for _, key := range append(slices.Concat(b.graph.Classes...), keys...) {
		if key.Op == expr.Column && key.Ref.Rel == rel && !isMark(key) {
			n.joined = query.OutputIndex(key.Ref.Name)
			break
		}
	}
	return n
}

// addChild applies a child to its parent's flow, and with it the bounds that it proves.
func (b *block) addChild(f *draft, child *node, first, exists bool) error {
	before := f.flow
	exists = exists || child.existential
	if err := b.join(f, child, child.link.up, exists, exists); err != nil {
		return err
	}
	if first && !exists {
		f.boundByTotals(child.parent, child, before)
	}
	if child.parent.stored && child.link.up != nil {
		b.boundByKeys(&f.flow, child.edge, before)
	}
	if b.shares() { // no walk will read the edge, so the next may have its memory, which is in the cache
		b.slots.reset()
		b.keys.reset()
	}
	return nil
}

// join applies a child to its parent's flow, through the parent's port own.
func (b *block) join(f *draft, child *node, own *port, exists, toss bool) error {
	if own == nil {
		return b.cross(b.list(f), child, exists)
	}
	m, err := b.message(child, exists || child.join == query.Semi || child.join == query.Anti)
	if err != nil {
		return err
	}
	child.edge = &edge{own: own, message: m, join: child.join, equal: child.link.equal, toss: toss, nullRow: nullRowOf(child)}
	switch {
	case exists && child.join == query.Inner:
		child.edge.join = query.Semi
	case exists && child.join == query.Left && child.edge.nullRow == 1 && len(child.children) == 0:
		f.doubt.notes = append(slices.Clip(f.doubt.notes), m.doubt.notes...)
		return nil // every row joins
	}
	if child.join != query.Inner && child.parent.parent == nil && f.dangling == nil && own.totals != nil && m.port.totals != nil {
		b.list(f).splitByPartner(child.edge)
	}
	b.apply(f, child.edge)
	if b.explain {
		text := fmt.Sprintf("%s on a prepared key, with exact degrees; %d sampled rows of %s remain",
			child.join, f.len(), b.query.Name(child.parent.rel))
		f.doubt.notes = append(slices.Clip(f.doubt.notes), note{"join " + b.query.Name(child.rel), text})
	}
	return nil
}

// splitByPartner lets the sum treat apart the rows that have no partner at all,
// whose number is known.
func (f *flow) splitByPartner(e *edge) {
	if f.whole || e.equal != expr.Eq || f.doubt.vacant {
		return
	}
	unseen := 0.0
	if e.join != query.Semi {
		unseen = f.sum().rows / max(1, f.total)
	}
	f.dangling = &danglingRows{own: e.own, partner: e.message.port, unseen: unseen}
}

// nullRowOf returns what the NULL-extended row of a Left join's relation gives.
func nullRowOf(n *node) float64 {
	if slices.ContainsFunc(n.children, func(c *node) bool { return c.join == query.Semi }) {
		return 0
	}
	return 1
}

// cross applies a child that shares no prepared key with its parent.
func (b *block) cross(f *flow, child *node, exists bool) error {
	passed, err := b.subtree(child, child.children, false)
	if err != nil {
		return err
	}
	child.passed = *b.list(&passed)
	c := &child.passed
	total, d := c.sum(), c.doubt
	rows, least, most := min(max(total.rows, total.sure, c.least), c.most()), max(total.sure, c.least), c.most()
	if rows > 0 && least < most {
		d.noise += total.variance / (rows * rows)
	}
	if exists {
		rows, least, most = min(1, rows), min(1, least), min(1, most)
	}
	d.inexact = least < most && (d.inexact || !c.complete())
	if f.multiply(rows, least); rows == 0 {
		f.entries = nil
	}
	f.doubt.add(d)
	f.peak, f.limit, f.least = f.peak*most, f.limit*most, f.least*least
	return nil
}

// boundByTotals uses what the build knows of the join of two whole ports. It
// bounds any filtered join, and it is the answer to an unfiltered one.
func (f *flow) boundByTotals(n, child *node, before flow) {
	up, down := child.link.up, child.link.down
	if up == nil || !n.stored || !child.stored || up.totals.joined[down.index] > 1<<53 {
		return
	}
	m, equal := child.edge.message, child.link.equal
	joined, dangling := up.totals.joined[down.index], up.totals.dangling[down.index]
	var rows float64
	switch {
	case equal == expr.MayEq && child.join == query.Anti && m.uniform && down.totals.rows > 0:
		rows = dangling - up.totals.keyless
	case equal != expr.Eq:
		return
	case child.join == query.Inner:
		rows = joined * m.peak
	case child.join == query.Semi:
		rows = n.total - dangling
	case child.join == query.Left && m.uniform:
		rows = joined + dangling
	case child.join == query.Anti && m.uniform:
		rows = dangling
	default:
		if child.join == query.Anti && before.least == n.total {
			f.least = dangling
		}
		return
	}
	if f.limit = rows; rows == 0 {
		f.rows = 0
	}
	if m.uniform && before.least == n.total {
		f.least = f.most()
	}
}

// boundByKeys uses a join to a whole table. The domain then has every key that
// can match, with its degree, so the rows that match are counted exactly.
func (b *block) boundByKeys(f *flow, e *edge, before flow) {
	m := e.message
	if f.whole || !m.port.of.whole || m.doubt.inexact || m.uniform || e.equal != expr.Eq || e.join != query.Inner && e.join != query.Semi {
		return
	}
	var matching stratum
	var rows float64
	sums := e.own.strata()
	for key := range b.giving(m).All {
		s := &sums[key]
		matching = stratum{matching.total + s.total, matching.weight + s.weight, matching.variance + s.variance}
		if e.multiplies() {
			rows += s.total * m.tallies[key].sum
		} else {
			rows += s.total
		}
	}
	if f.rows = min(f.rows, matching.total); f.limit == 0 || rows*before.peak < f.limit {
		f.limit = rows * before.peak
	}
	if before.least == f.total && before.peak == 1 && !before.doubt.inexact {
		f.least = rows
	}
	if f.doubt.vacant {
		return
	}
	if f.anchor == nil || matching.total < f.anchor.total {
		f.anchor = &anchor{matching, histogram.Count{Estimate: matching.total, Least: matching.total, Most: matching.total}}
	}
}

// rows evaluates the block. It returns the root's flow, and the walks if there
// were any; the flow's entries are then the walks'.
func (b *block) rows(t *tree, exists, walk bool) (flow, *walks, error) {
	root := t.nodes[0]
	if walk = walk || t.needsWalks(); !walk {
		f, err := b.subtree(root, root.children, exists)
		if b.shares() {
			return *f.listIn(&b.results), nil, err
		}
		return *b.list(&f), nil, err
	}
	b = b.alone() // walks need every node's own flow
	f, err := b.subtree(root, root.children, false)
	if err != nil {
		return flow{}, nil, err
	}
	w := b.startWalks(*b.list(&f), root)
	err = w.run(t)
	return w.flow, w, err
}

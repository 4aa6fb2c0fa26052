package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// distinct evaluates a block with DISTINCT or GROUP BY. If its key is a port,
// the result is that port's keys, semijoined to the rows that pass.
func (b *block) distinct(n need) (*relation, error) {
	rel, p := b.distinctPort()
	if p == nil {
		return b.species(n)
	}
	t := b.arrange(rel)
	root := t.nodes[0]
	aggregates := n.columns && len(b.query.Aggregates) > 0
	// A relation that joins on the key itself keeps or drops all rows of a key.
	var onKey []*node
	if !aggregates && !t.needsWalks() {
		onKey = slices.DeleteFunc(slices.Clone(root.children), func(c *node) bool { return c.link.up != p })
		root.children = slices.DeleteFunc(root.children, func(c *node) bool { return c.link.up == p })
	}
	root.plain = len(root.children) == 0 && !t.needsWalks()
	arguments := aggregateArguments(b.query)
	rows, w, err := b.rows(t, !aggregates, aggregates && !query.Reads(arguments...).Within(query.SetOf(rel)))
	if err != nil {
		return nil, err
	}
	m, g := b.summarize(root, &rows, p), p.groups()
	r := everyRow(g.sampled)
	if p.byBucket == nil && !g.whole {
		r.rows = p.of.total // the number of keys is itself an estimate
	}
	r.limit, r.narrowed = rows.most(), rows.narrowed
	found := draft{flow: r.flow}
	b.apply(&found, &edge{own: g.port, message: m, join: query.Semi, equal: expr.Same})
	if m.uniform && p.byBucket != nil {
		found.least = found.most()
	}
	if passing := float64(max(1, len(rows.entries))); !m.uniform && !rows.complete() {
		found.doubt.noise += 4 / (passing * passing) // a handful of rows cannot show how they cluster
	}
	for _, child := range onKey {
		if err := b.join(&found, child, g.port, true, false); err != nil {
			return nil, err
		}
	}
	if r.flow = *b.list(&found); !n.columns {
		return r, nil
	}
	if err := b.keyColumns(r, root, p); err != nil || !aggregates {
		return r, err
	}
	var in expr.Input = w
	if w == nil {
		in = subset{root.relation, rows.places()}
	}
	return r, b.aggregateByKey(r, &rows, in, m)
}

// distinctPort finds a port whose keys are the query's groups: each of its
// terms is selected, and it determines whatever else is.
func (b *block) distinctPort() (rel int, best *port) {
	for candidate := range b.graph.Inner.All {
		r := b.scope[candidate]
		selected := r.terms(restrict(b.onRelation(b.query.Select, candidate), candidate))
		for _, p := range r.ports {
			covered := !slices.ContainsFunc(p.terms, func(term string) bool { return !slices.Contains(selected, term) })
			// The rows with a NULL in a composite join key are one group, not several.
			lumped := len(p.terms) > 1 && !p.domain.nullIsKey && p.degree[noKey] > 0 &&
				slices.ContainsFunc(b.query.Select, func(e *expr.Expr) bool { return b.graph.ClassOf(e) < 0 })
			if covered && !lumped && b.determinesSelect(candidate, p) {
				rel, best = candidate, p
			}
		}
		if best != nil && query.Reads(b.query.Select...).Has(rel) {
			break // prefer the relation that the query names
		}
	}
	return rel, best
}

// restrict keeps the expressions that read just one given relation.
func restrict(exprs []*expr.Expr, rel int) []*expr.Expr {
	return slices.DeleteFunc(exprs, func(e *expr.Expr) bool { return query.Reads(e) != query.SetOf(rel) })
}

// determinesSelect reports whether all rows of the join that agree on a port
// agree on the query's Select.
func (b *block) determinesSelect(rel int, p *port) bool {
	var fixed query.Set // the relations of which a key has one row at most
	known := func(e *expr.Expr) bool {
		return query.Reads(e).Within(fixed) || query.Reads(e) == query.SetOf(rel) && slices.Contains(p.terms, b.scope[rel].field(e).term)
	}
	determined := func(e *expr.Expr) bool {
		class := b.graph.ClassOf(e)
		return known(e) || class >= 0 && slices.ContainsFunc(b.graph.Classes[class], known) || b.isPinned(e)
	}
	if p.peak <= 1 && p.degree[noKey] <= 1 && b.scope[rel].peak <= 1 {
		fixed = query.SetOf(rel)
	}
	for grown := true; grown; {
		grown = false
		for other := range (b.graph.Inner &^ fixed).All {
			r := b.scope[other]
			joinedOn := r.terms(slices.DeleteFunc(restrict(slices.Concat(b.graph.Classes...), other), func(e *expr.Expr) bool { return !determined(e) }))
			if r.peak <= 1 && slices.ContainsFunc(r.ports, func(unique *port) bool {
				return unique.peak <= 1 && !slices.ContainsFunc(unique.terms, func(term string) bool { return !slices.Contains(joinedOn, term) })
			}) {
				fixed, grown = fixed|query.SetOf(other), true
			}
		}
	}
	return !slices.ContainsFunc(b.query.Select, func(e *expr.Expr) bool {
		return !determined(e) && (e.Op == expr.Column || slices.ContainsFunc(columnsIn(e), func(col *expr.Expr) bool { return !determined(col) }))
	})
}

func columnsIn(e *expr.Expr) (columns []*expr.Expr) {
	for node := range e.Walk {
		if node.Op == expr.Column {
			columns = append(columns, node)
		}
	}
	return columns
}

// isPinned reports whether a filter sets an expression equal to a constant.
func (b *block) isPinned(e *expr.Expr) bool {
	return slices.ContainsFunc(b.query.Where, func(cond *expr.Expr) bool {
		return cond.Op == expr.Eq && cond.Args[1].Op == expr.Const && expr.Equal(cond.Args[0], e)
	})
}

// keyColumns gives the groups of a port the query's Select, each from some
// sampled row of its key.
func (b *block) keyColumns(r *relation, root *node, p *port) (err error) {
	example := slices.Repeat([]int32{-1}, len(p.degree))
	for i, e := range root.entries {
		example[p.ids[e.row]] = int32(i)
	}
	at := make([]int32, len(r.entries))
	for i, e := range r.entries {
		at[i] = example[p.groups().port.ids[e.row]]
	}
	for i, e := range b.onRelation(b.query.Select, root.rel) {
		f := &field{stats: b.scope.field(e).stats}
		if query.Reads(e).Within(query.SetOf(root.rel)) && (!b.isPinned(e) || slices.Contains(p.terms, b.scope.field(e).term)) {
			if f, err = b.output(e, subset{root.relation, at}, root.rel); err != nil {
				return err
			}
		}
		r.fields[query.OutputName(i)] = f
	}
	r.renumber()
	return nil
}

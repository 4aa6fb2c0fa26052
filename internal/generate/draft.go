package generate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// draft is a query in the making.
type draft struct {
	db    *database
	rng   *rand.Rand
	tight int // see run.tight
	rels  []*relation
	// scattered takes each constant from a row of its own, not from the witness.
	scattered bool
}

// relation is one use of a table.
type relation struct {
	*table
	alias string
	// parent is the earlier relation that it joins, by an edge from there.
	parent *relation
	edge   edge
	row    int // of the witness
}

func pick[T any](rng *rand.Rand, items []T) T { return items[rng.IntN(len(items))] }

func (d *draft) chance(p float64) bool { return d.rng.Float64() < p }

func (d *draft) between(least, most int) int { return least + d.rng.IntN(most-least+1) }

// start begins with one table, and reports whether there is any.
func (d *draft) start(among []*table) bool {
	if len(among) == 0 {
		return false
	}
	// The larger of two, since tiny tables have few questions to ask.
	t := pick(d.rng, among)
	if other := pick(d.rng, among); other.Rows > t.Rows {
		t = other
	}
	d.rels = []*relation{{table: t}}
	return true
}

// hop returns a random edge from a table, direct or through shared keys.
func (d *draft) hop(t *table) edge {
	e := pick(d.rng, t.edges)
	for d.chance(0.6) {
		if through, ok := e.then(pick(d.rng, e.target.edges)); ok {
			e = through
		}
	}
	return e
}

// attach joins a relation to a parent, by an edge that is wanted.
func (d *draft) attach(parent *relation, want func(edge) bool) bool {
	for range 16 {
		if e := d.hop(parent.table); want(e) {
			d.rels = append(d.rels, &relation{table: e.target, parent: parent, edge: e})
			return true
		}
	}
	return false
}

// grow joins one more table. It repeats one only along a link within that table.
func (d *draft) grow() bool {
	parent := pick(d.rng, d.rels)
	return d.attach(parent, func(e edge) bool {
		if e.target == parent.table {
			return slices.ContainsFunc(parent.edges, func(link edge) bool { return slices.Equal(link.from, e.from) && slices.Equal(link.to, e.to) })
		}
		return !slices.ContainsFunc(d.rels, func(r *relation) bool { return r.table == e.target })
	})
}

// tree drafts a join of least to most tables.
func (d *draft) tree(least, most int) bool {
	among, size := d.db.linked, min(d.between(least, most), d.between(least, most+1))
	if len(among) == 0 || size == 1 {
		among, size = d.db.filled, 1
	}
	d.start(among)
	for tries := 0; len(d.rels) < size && tries < 2*size; tries++ {
		d.grow()
	}
	return len(d.rels) >= least && d.settle()
}

// settle names the relations and draws the witness, once all are there. It
// returns true, so that it can end a condition.
func (d *draft) settle() bool {
	for i, r := range d.rels {
		r.alias, r.row = r.sql, d.rng.IntN(r.Rows)
		if r.parent != nil {
			if rows := r.edge.matches(r.parent.row); len(rows) > 0 {
				r.row = int(pick(d.rng, rows))
			}
		}
		if slices.ContainsFunc(d.rels, func(other *relation) bool { return !other.bare || other != r && other.table == r.table }) {
			r.alias = d.aliasOf(i)
		}
	}
	return true
}

func (d *draft) aliasOf(position int) string {
	alias := fmt.Sprintf("t%d", position+1)
	for slices.ContainsFunc(d.db.names, func(name string) bool { return strings.EqualFold(name, alias) }) {
		alias += "_"
	}
	return alias
}

func (r *relation) column(c *field) string { return r.alias + "." + c.sql }

func (r *relation) from() string {
	if r.alias == r.sql {
		return r.sql
	}
	return r.sql + " " + r.alias
}

// on returns the equalities that join a relation to its parent.
func (r *relation) on() []string { return equalities(r.parent, r.edge, r) }

func equalities(from *relation, e edge, to *relation) []string {
	conds := make([]string, len(e.from))
	for i, c := range e.from {
		conds[i] = from.column(c) + " = " + to.column(e.to[i])
	}
	return conds
}

// body returns the FROM and WHERE of an inner join, with further conditions.
func body(rels []*relation, conds ...string) string {
	var from, joins []string
	for i, r := range rels {
		if from = append(from, r.from()); i > 0 {
			joins = append(joins, r.on()...)
		}
	}
	return " FROM " + strings.Join(from, ", ") + where(append(joins, conds...))
}

func where(conds []string) string {
	if len(conds) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(conds, " AND ")
}

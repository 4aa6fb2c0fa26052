package generate

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// kind is a family of queries.
type kind struct {
	name string
	// draft returns a statement, or "" if this try has led nowhere.
	draft   func(*draft) string
	needs   string    // what a schema lacks if no try leads anywhere
	answers *[2]int64 // the least and the greatest; nil for the usual
}

const (
	aTable = "a table with rows"
	aJoin  = "a join; give one with --join"
	count  = "SELECT COUNT(*)"
)

var kinds = []kind{
	{name: "filter", draft: counting(1, 1), needs: aTable},
	{name: "distinct", draft: distinct(1, 1), needs: aTable},
	{name: "join", draft: counting(2, 5), needs: aJoin},
	{name: "distinct-join", draft: distinct(2, 3), needs: aJoin},
	{name: "antijoin", draft: antijoin, needs: aJoin},
	{name: "or", draft: disjunction, needs: "a table with rows that differ"},
	{name: "self-join", draft: selfJoin, needs: "a join on a column whose values repeat"},
	{name: "cycle", draft: cycle, needs: "joins that form a cycle, such as an edge list's"},
	{name: "outer-join", draft: outerJoin, needs: aJoin},
	{name: "spanning", draft: spanning, needs: aJoin},
	{name: "join-antijoin", draft: joinAntijoin, needs: "joins among three tables"},
	{name: "distinct-two", draft: distinctTwo, needs: aJoin},
	{name: "tiny", draft: counting(1, 3), needs: aTable, answers: &[2]int64{1, tinyBelow - 1}},
	{name: "empty", draft: empty, needs: aTable, answers: &[2]int64{0, 0}},
}

// counting counts a filtered join of least to most tables.
func counting(least, most int) func(*draft) string {
	return func(d *draft) string {
		if !d.tree(least, most) {
			return ""
		}
		return count + body(d.rels, d.filters(d.rels, 1, len(d.rels)+2)...)
	}
}

func empty(d *draft) string {
	d.scattered = true
	return counting(1, 3)(d)
}

func distinct(least, most int) func(*draft) string {
	return func(d *draft) string {
		if !d.tree(least, most) {
			return ""
		}
		r := pick(d.rng, d.rels)
		columns := []string{d.grouping(r)}
		if second := d.grouping(r); second != columns[0] && d.chance(0.25) {
			columns = append(columns, second)
		}
		return d.groups(columns)
	}
}

func distinctTwo(d *draft) string {
	if !d.tree(2, 3) {
		return ""
	}
	order := d.rng.Perm(len(d.rels))
	return d.groups([]string{d.grouping(d.rels[order[0]]), d.grouping(d.rels[order[1]])})
}

// grouping returns a column to count the values of: if it can, one that is
// neither unique nor nearly constant.
func (d *draft) grouping(r *relation) string {
	return r.column(d.prefer(r, func(c *field) bool { return c.distinct() >= tinyBelow && c.distinct() < r.Rows }))
}

func (d *draft) groups(columns []string) string {
	list, rest := strings.Join(columns, ", "), body(d.rels, d.filters(d.rels, 1, len(d.rels)+1)...)
	if len(columns) == 1 && d.chance(0.7) {
		return "SELECT COUNT(DISTINCT " + list + ")" + rest
	}
	return "SELECT " + list + rest + " GROUP BY " + list
}

func antijoin(d *draft) string {
	if !d.tree(2, 2) {
		return ""
	}
	return count + body(d.rels[:1], append(d.filters(d.rels[:1], 0, 2), "NOT "+d.exists(d.rels[1]))...)
}

func (d *draft) exists(r *relation) string {
	return "EXISTS (SELECT 1 FROM " + r.from() + where(append(r.on(), d.filters([]*relation{r}, 0, 2)...)) + ")"
}

func joinAntijoin(d *draft) string {
	if !d.tree(3, 4) {
		return ""
	}
	outer, inner := d.rels[:len(d.rels)-1], d.rels[len(d.rels)-1]
	var test string
	switch form := d.rng.IntN(4); {
	case form == 0:
		test = d.exists(inner)
	case form == 1 && len(inner.edge.to) == 1:
		key, conds := inner.edge.to[0], d.filters([]*relation{inner}, 0, 2)
		if key.Nulls.Count() > 0 { // one NULL would make the answer 0
			conds = append(conds, inner.column(key)+" IS NOT NULL")
		}
		test = inner.parent.column(inner.edge.from[0]) + " NOT IN (SELECT " + inner.column(key) + " FROM " + inner.from() + where(conds) + ")"
	default:
		test = "NOT " + d.exists(inner)
	}
	return count + body(outer, append(d.filters(outer, 1, 3), test)...)
}

func disjunction(d *draft) string {
	d.tree(1, 2)
	r, conds := pick(d.rng, d.rels), d.filters(d.rels, 0, 1)
	either := d.either(slices.Repeat([]*relation{r}, d.between(2, 3)))
	if either == "" {
		return ""
	}
	return count + body(d.rels, append(conds, either)...)
}

// either returns a disjunction with an arm on each relation, or "" if they are alike.
func (d *draft) either(rels []*relation) string {
	var arms []string
	for _, r := range rels {
		conds := []string{d.predicate(r, d.attribute(r))}
		if second := d.predicate(r, d.attribute(r)); second != conds[0] && d.chance(0.3) {
			conds = []string{"(" + conds[0] + " AND " + second + ")"}
		}
		if !slices.Contains(arms, conds[0]) {
			arms = append(arms, conds[0])
		}
		d.scattered = true // or else all arms would pass much the same rows
	}
	if len(arms) < 2 {
		return ""
	}
	return "(" + strings.Join(arms, " OR ") + ")"
}

func selfJoin(d *draft) string {
	repeats := func(e edge) bool {
		return e.target == d.rels[0].table && (!e.mirror() || len(e.to) > 1 || e.to[0].distinct() < e.target.Rows-e.to[0].Nulls.Count())
	}
	if !d.start(d.db.linked) || !d.attach(d.rels[0], repeats) {
		return ""
	}
	d.settle()
	return count + body(d.rels, d.filters(d.rels, 1, 4)...)
}

// cycle leaves each table by other columns than it came by. Otherwise the last
// equality would follow from the others, and only look like a cycle.
func cycle(d *draft) string {
	if !d.start(d.db.linked) {
		return ""
	}
	apart := func(a, b []*field) bool {
		return !slices.ContainsFunc(a, func(c *field) bool { return slices.Contains(b, c) })
	}
	size := d.between(3, 4)
	for len(d.rels) <= size {
		last, closing := d.rels[len(d.rels)-1], len(d.rels) == size
		if !d.attach(last, func(e edge) bool {
			idle := e.mirror() && len(e.to) == 1 && e.to[0].distinct() == e.target.Rows // it joins a row to itself
			return !idle && apart(e.from, last.edge.to) && (!closing || e.target == d.rels[0].table && apart(e.to, d.rels[1].edge.from))
		}) {
			return ""
		}
	}
	back := d.rels[size]
	d.rels = d.rels[:size]
	d.settle()
	return count + body(d.rels, append(equalities(back.parent, back.edge, d.rels[0]), d.filters(d.rels, 1, 4)...)...)
}

func outerJoin(d *draft) string {
	if !d.tree(2, 3) {
		return ""
	}
	kept, last := d.rels[:len(d.rels)-1], d.rels[len(d.rels)-1]
	from := kept[0].from()
	for _, r := range kept[1:] {
		from += " JOIN " + r.from() + " ON " + strings.Join(r.on(), " AND ")
	}
	join, conds := " LEFT JOIN ", d.filters(kept, 0, 2)
	switch {
	case len(conds) == 0 && d.chance(0.5):
		join = " FULL JOIN "
	case d.chance(0.25):
		conds = append(conds, last.column(last.edge.to[0])+" IS NULL")
	}
	on := append(last.on(), d.filters([]*relation{last}, 0, 2)...)
	return count + " FROM " + from + join + last.from() + " ON " + strings.Join(on, " AND ") + where(conds)
}

// spanning has a filter that reads two tables: a comparison, or a disjunction.
func spanning(d *draft) string {
	if !d.tree(2, 3) {
		return ""
	}
	order := d.rng.Perm(len(d.rels))
	a, b, conds := d.rels[order[0]], d.rels[order[1]], d.filters(d.rels, 0, 2)
	span := d.comparison(a, b)
	if span == "" || d.chance(0.4) {
		span = d.either([]*relation{a, b})
	}
	return count + body(d.rels, append(conds, span)...)
}

// comparison compares two columns whose values interleave, or returns "".
func (d *draft) comparison(a, b *relation) string {
	for range 8 {
		x, y := d.attribute(a), d.attribute(b)
		if kind := x.Type.Kind; x.Type != y.Type || !kind.Numeric() && !kind.Temporal() {
			continue
		}
		orders := map[int]bool{}
		for range 12 {
			if v, w := d.anyValue(x), d.anyValue(y); v.Valid && w.Valid {
				orders[column.Compare(v, w)] = true
			}
		}
		if orders[-1] && orders[1] {
			return a.column(x) + pick(d.rng, []string{" < ", " <= ", " > ", " >= "}) + b.column(y)
		}
	}
	return ""
}

package sqltest

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// aggregate is a function of the values of arg that are not NULL.
type aggregate struct {
	sql      string
	arg      term
	distinct bool
	f        func(row) value
}

// of returns the aggregate of one column of the rows.
func (a aggregate) of(rows []row, column int) value {
	var values row
	for _, r := range rows {
		seen := func(v value) bool { return compare(v, r[column]) == 0 }
		if r[column].valid && (!a.distinct || !slices.ContainsFunc(values, seen)) {
			values = append(values, r[column])
		}
	}
	return a.f(values)
}

func (a aggregate) over(from source) value { return a.of(from.list(a.arg), 0) }

func (g *generator) aggregateOf(format string, arg term, f func(row) value) aggregate {
	a := aggregate{fmt.Sprintf(format, arg.sql), arg, g.oneIn(3), f}
	if a.distinct {
		a.sql = fmt.Sprintf(format, "DISTINCT "+arg.sql)
	}
	return a
}

func (g *generator) count(in scope) aggregate {
	size := func(v row) value { return num(float64(len(v))) }
	if g.oneIn(2) {
		return aggregate{sql: "COUNT(*)", arg: term{eval: func() value { return num(1) }}, f: size}
	}
	return g.aggregateOf("COUNT(%s)", g.scalar(in, g.kindIn(in), 2), size)
}

func sum(values row) value {
	total := num(0)
	for _, v := range values {
		total.n += v.n
	}
	return total
}

func (g *generator) aggregate(in scope, k kind) aggregate {
	orNull := func(format string, arg kind, f func(row) value) aggregate {
		return g.aggregateOf(format, g.scalar(in, arg, 1), func(v row) value {
			if len(v) == 0 {
				return null
			}
			return f(v)
		})
	}
	switch n := g.IntN(4); {
	case k == boolean:
		return orNull("(MIN(%s) > 0)", integer, func(v row) value { return truth(slices.MinFunc(v, compare).n > 0) })
	case k == integer && n < 2:
		return g.count(in)
	case k == integer && n == 2: // PostgreSQL's sum would be a decimal
		return orNull("CAST(SUM(%s) AS bigint)", k, sum)
	case (k == decimal || k == float) && n < 2:
		return orNull("SUM(%s)", k, sum)
	case k == float && n == 2:
		return orNull("CAST(floor(AVG(%s) * 4) AS double precision)", g.comparable(integer), func(v row) value {
			return num(math.Floor(sum(v).n / float64(len(v)) * 4))
		})
	case g.oneIn(2):
		return orNull("MIN(%s)", k, func(v row) value { return slices.MinFunc(v, compare) })
	default:
		return orNull("MAX(%s)", k, func(v row) value { return slices.MaxFunc(v, compare) })
	}
}

// grouping evaluates GROUP BY. Its inputs are the keys and the aggregates'
// arguments, and its terms read the group that each is at.
type grouping struct {
	inputs []term
	keys   []int // positions in inputs
	group  []row
}

func (gr *grouping) key(t term) term {
	at := len(gr.inputs)
	gr.inputs, gr.keys = append(gr.inputs, t), append(gr.keys, at)
	t.eval = func() value { return gr.group[0][at] }
	return t
}

func (gr *grouping) aggregate(a aggregate, k kind) term {
	at := len(gr.inputs)
	gr.inputs = append(gr.inputs, a.arg)
	return term{sql: a.sql, kind: k, eval: func() value { return a.of(gr.group, at) }}
}

func (gr *grouping) over(from source) source {
	return source{each: func(body func()) {
		var groups [][]row
		if gr.keys == nil {
			groups = append(groups, nil)
		}
		for _, r := range from.list(gr.inputs...) {
			i := slices.IndexFunc(groups, func(group []row) bool {
				return !slices.ContainsFunc(gr.keys, func(k int) bool { return compare(group[0][k], r[k]) != 0 })
			})
			if i < 0 {
				i, groups = len(groups), append(groups, nil)
			}
			groups[i] = append(groups[i], r)
		}
		for _, gr.group = range groups {
			body()
		}
	}}
}

func (g *generator) grouped(kinds []kind, from source) selection {
	var gr grouping
	var terms []term
	var by []string
	for i, k := range kinds {
		if g.oneIn(2) {
			terms = append(terms, gr.aggregate(g.aggregate(from.columns, k), k))
			continue
		}
		key := gr.key(g.scalar(from.columns, k, 1))
		if terms = append(terms, key); g.oneIn(3) || !strings.Contains(key.sql, "r") || key.literal {
			key.sql = strconv.Itoa(i + 1) // a constant would be taken for a position
		}
		by = append(by, key.sql)
	}
	if g.oneIn(3) {
		by = append(by, gr.key(pick(g.Rand, from.columns...)).sql)
	}
	sql, groups := selectList(terms)+" FROM "+from.sql, gr.over(from)
	if by != nil {
		sql += " GROUP BY " + strings.Join(by, ", ")
	}
	if g.oneIn(3) {
		k := g.kindIn(from.columns)
		bound := g.constant(k)
		if g.relations > 0 && g.oneIn(3) {
			bound = g.scalarSubquery(k, nil)
		}
		having := comparison(pick(g.Rand, operators...), gr.aggregate(g.aggregate(from.columns, k), k), bound)
		sql, groups = sql+" HAVING "+having.sql, groups.where(having)
	}
	return g.sometimesDistinct(8, sql, kinds, func() []row { return groups.list(terms...) })
}

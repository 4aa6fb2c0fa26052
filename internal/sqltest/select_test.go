package sqltest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// generator makes one random statement.
type generator struct {
	*rand.Rand
	tables    []table
	with      []selection // the common table expressions so far
	relations int         // how many more the statement should have
	aliases   int
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// selection is a query, with the rows that it returns.
type selection struct {
	sql   string
	kinds []kind
	rows  func() []row
}

var outputNames = []string{"x", "y", "z"}

func withName(i int) string { return "cte" + strconv.Itoa(i) }

// statement is a random query.
type statement struct {
	sql     string
	isCount bool // its answer is its value, and not the number of its rows
	answer  int  // by nested loops
}

// randomStatement draws again a few times if the answer is 0, which many faults
// would leave as it is.
func randomStatement(seed uint64, tables []table) (st statement) {
	r := rand.New(rand.NewPCG(seed, 1))
	for try := 0; try < 3 && st.answer == 0; try++ {
		st = (&generator{Rand: r, tables: tables}).statement()
	}
	return st
}

func (g *generator) statement() statement {
	g.relations = 1 + g.IntN(5)
	var definitions []string
	for g.relations > 1 && g.oneIn(6) {
		s := g.derived()
		definitions = append(definitions, withName(len(g.with))+" AS ("+s.sql+")")
		g.with, g.relations = append(g.with, s), max(g.relations, 2)
	}
	var st statement
	if g.oneIn(2) {
		from := g.from(nil)
		count := g.count(from.columns)
		st = statement{"SELECT " + count.sql + " FROM " + from.sql, true, int(count.over(from).n)}
	} else {
		kinds := g.someKinds()
		if len(kinds) == 1 && kinds[0] == integer {
			kinds = append(kinds, integer) // or it might be a lone count
		}
		s := g.compound(kinds)
		st = statement{s.sql, false, len(s.rows())}
	}
	if definitions != nil {
		st.sql = "WITH " + strings.Join(definitions, ", ") + " " + st.sql
	}
	return st
}

func (g *generator) someKinds() []kind {
	kinds := make([]kind, 1+g.IntN(len(outputNames)))
	for i := range kinds {
		kinds[i] = pick(g.Rand, integer, pick(g.Rand, columnKinds...))
	}
	return kinds
}

// sharing runs f with only a part of the relations that are left.
func sharing[T any](g *generator, f func() T) T {
	kept := max(g.relations, 0) / 2
	g.relations -= kept
	defer func() { g.relations += kept }()
	return f()
}

func (g *generator) derived() selection { return g.nested(g.someKinds(), nil) }

// nested returns a subquery, which is correlated with outer if that is not empty.
func (g *generator) nested(kinds []kind, outer scope) selection {
	return sharing(g, func() selection {
		if len(outer) > 0 {
			return g.plain(kinds, g.from(outer))
		}
		s := g.compound(kinds)
		s.rows = sync.OnceValue(s.rows)
		return s
	})
}

// scalarSubquery returns an aggregate over a subquery.
func (g *generator) scalarSubquery(k kind, outer scope) term {
	from := sharing(g, func() source { return g.from(nil) })
	if len(outer) > 0 {
		from = sharing(g, g.joined)
		key := g.sharedKind(outer, from.columns)
		from = from.where(conjunction([]term{
			comparison("=", g.column(outer, key), g.column(from.columns, key)), g.predicate(from.columns, 1),
		}))
	}
	a := g.aggregate(from.columns, k)
	eval := func() value { return a.over(from) }
	if len(outer) == 0 {
		eval = sync.OnceValue(eval)
	}
	return term{sql: "(SELECT " + a.sql + " FROM " + from.sql + ")", kind: k, eval: eval}
}

// compound returns a query that may have set operations and a window.
func (g *generator) compound(kinds []kind) selection {
	s := g.block(kinds)
	for g.relations > 0 && g.oneIn(3) {
		s = g.combine(s, g.block(kinds))
	}
	if g.oneIn(6) {
		s = g.window(s)
	}
	return s
}

func (g *generator) block(kinds []kind) selection {
	from := g.from(nil)
	if g.oneIn(3) {
		return g.grouped(kinds, from)
	}
	return g.plain(kinds, from)
}

func selectList(terms []term) string {
	var items []string
	for i, t := range terms {
		items = append(items, t.sql+" AS "+outputNames[i])
	}
	return strings.Join(items, ", ")
}

func distinct(rows []row) []row {
	slices.SortFunc(rows, func(a, b row) int { return slices.CompareFunc(a, b, compare) })
	return slices.CompactFunc(rows, row.equal)
}

// sometimesDistinct returns a SELECT, given all after that word.
func (g *generator) sometimesDistinct(oneIn int, rest string, kinds []kind, rows func() []row) selection {
	if g.oneIn(oneIn) {
		return selection{"SELECT DISTINCT " + rest, kinds, func() []row { return distinct(rows()) }}
	}
	return selection{"SELECT " + rest, kinds, rows}
}

func (g *generator) plain(kinds []kind, from source) selection {
	var terms []term
	for _, k := range kinds {
		if k == boolean && g.oneIn(2) {
			terms = append(terms, g.filter(from.columns))
		} else {
			terms = append(terms, g.scalar(from.columns, k, 2))
		}
	}
	return g.sometimesDistinct(3, selectList(terms)+" FROM "+from.sql, kinds, func() []row { return from.list(terms...) })
}

func (s source) list(terms ...term) (rows []row) {
	s.each(func() { rows = append(rows, evalAll(terms)) })
	return rows
}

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
		having := comparison(pick(g.Rand, operators...), gr.aggregate(g.aggregate(from.columns, k), k), g.constant(k))
		sql, groups = sql+" HAVING "+having.sql, groups.where(having)
	}
	return g.sometimesDistinct(8, sql, kinds, func() []row { return groups.list(terms...) })
}

func (g *generator) combine(left, right selection) selection {
	op := pick(g.Rand, "UNION ALL", "UNION ALL", "UNION ALL", "UNION", "INTERSECT", "EXCEPT")
	return selection{"(" + left.sql + ") " + op + " (" + right.sql + ")", left.kinds, func() []row {
		rows, others := left.rows(), right.rows()
		switch op {
		case "UNION ALL":
			return slices.Concat(rows, others)
		case "UNION":
			return distinct(slices.Concat(rows, others))
		default:
			return distinct(slices.DeleteFunc(rows, func(r row) bool { return slices.ContainsFunc(others, r.equal) == (op == "EXCEPT") }))
		}
	}}
}

// window sorts by every column, so that the rows that it keeps are certain.
func (g *generator) window(s selection) selection {
	var by []string
	var orders []func(a, b row) int
	for _, c := range g.Perm(len(s.kinds)) {
		direction, nulls := pick(g.Rand, "", " DESC"), pick(g.Rand, "", "", " NULLS FIRST", " NULLS LAST")
		by = append(by, pick(g.Rand, strconv.Itoa(c+1), outputNames[c])+direction+nulls)
		orders = append(orders, func(a, b row) int {
			reverse := direction != ""
			if nulls != "" && a[c].valid != b[c].valid {
				reverse = nulls == " NULLS FIRST"
			}
			if reverse {
				a, b = b, a
			}
			return compare(a[c], b[c])
		})
	}
	limit, offset := pick(g.Rand, 0, 1, 2, 3, 5, 20, math.MaxInt32), pick(g.Rand, 0, 0, 1, 3)
	sql := s.sql + " ORDER BY " + strings.Join(by, ", ")
	if limit < math.MaxInt32 {
		sql += " LIMIT " + strconv.Itoa(limit)
	}
	if offset > 0 {
		sql += " OFFSET " + strconv.Itoa(offset)
	}
	return selection{sql, s.kinds, func() []row {
		rows := s.rows()
		for _, order := range slices.Backward(orders) {
			slices.SortStableFunc(rows, order)
		}
		rows = rows[min(offset, len(rows)):]
		return rows[:min(limit, len(rows))]
	}}
}

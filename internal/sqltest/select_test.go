package sqltest

import (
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
		s := g.compound(kinds, nil)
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
		if len(outer) > 0 && !g.oneIn(5) {
			return g.plain(kinds, g.from(outer))
		}
		s := g.compound(kinds, outer)
		if len(outer) == 0 {
			s.rows = sync.OnceValue(s.rows)
		}
		return s
	})
}

// scalarSubquery returns an aggregate over a subquery.
func (g *generator) scalarSubquery(k kind, outer scope) term {
	var from source
	if len(outer) == 0 || g.oneIn(6) {
		from = sharing(g, func() source { return g.from(outer) })
	} else {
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

// narrower gives a kind that a set operation widens to each of these.
var narrower = map[kind]kind{float: decimal, decimal: integer, timestamp: date}

// compound returns a query that may have set operations and a window.
func (g *generator) compound(kinds []kind, outer scope) selection {
	s := g.block(kinds, outer)
	for g.relations > 0 && g.oneIn(3) {
		others := slices.Clone(kinds)
		for i, k := range kinds {
			if n, ok := narrower[k]; ok && g.oneIn(3) {
				others[i] = n
			}
		}
		s = g.combine(s, g.block(others, outer))
	}
	if g.oneIn(6) {
		s = g.window(s)
	}
	return s
}

func (g *generator) block(kinds []kind, outer scope) selection {
	if g.oneIn(25) {
		var terms []term
		for _, k := range kinds {
			terms = append(terms, g.column(outer, k))
		}
		return selection{"SELECT " + selectList(terms), kinds, func() []row { return []row{evalAll(terms)} }}
	}
	from := g.from(outer)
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
		switch {
		case k == boolean && g.oneIn(2):
			terms = append(terms, g.filter(from.columns))
		case g.relations > 0 && g.oneIn(12):
			terms = append(terms, g.scalarSubquery(k, pick(g.Rand, nil, from.columns)))
		default:
			terms = append(terms, g.scalar(from.columns, k, 2))
		}
	}
	return g.sometimesDistinct(3, selectList(terms)+" FROM "+from.sql, kinds, func() []row { return from.list(terms...) })
}

func (s source) list(terms ...term) (rows []row) {
	s.each(func() { rows = append(rows, evalAll(terms)) })
	return rows
}

func (g *generator) combine(left, right selection) selection {
	op := pick(g.Rand, "UNION ALL", "UNION ALL", "UNION ALL", "UNION", "INTERSECT", "EXCEPT", pick(g.Rand, "INTERSECT ALL", "EXCEPT ALL"))
	return selection{"(" + left.sql + ") " + op + " (" + right.sql + ")", left.kinds, func() []row {
		rows, others := left.rows(), right.rows()
		switch op {
		case "UNION ALL":
			return slices.Concat(rows, others)
		case "UNION":
			return distinct(slices.Concat(rows, others))
		case "INTERSECT ALL", "EXCEPT ALL":
			return slices.DeleteFunc(rows, func(r row) bool {
				i := slices.IndexFunc(others, r.equal)
				if i >= 0 {
					others = slices.Delete(others, i, i+1)
				}
				return (i >= 0) == (op == "EXCEPT ALL")
			})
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

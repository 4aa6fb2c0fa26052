package sqltest

import (
	"regexp"
	"slices"
	"strings"
)

var operators = []string{"=", "<>", "<", "<=", ">", ">="}

func holds(op string, a, b value) value {
	if !a.valid || !b.valid {
		return null
	}
	return truth(strings.Contains(op, []string{"<", "=", ">"}[compare(a, b)+1]))
}

func equals(a, b value) value { return holds("=", a, b) }

// some is OR, in three-valued logic.
func some(v row) value {
	if slices.ContainsFunc(v, value.isTrue) {
		return truth(true)
	}
	if slices.Contains(v, null) {
		return null
	}
	return truth(false)
}

// every is AND.
func every(v row) value {
	negated := make(row, len(v))
	for i := range v {
		negated[i] = not(v[i])
	}
	return not(some(negated))
}

var quantifiers = map[string]func(row) value{"ANY": some, "ALL": every}

func not(v value) value {
	if !v.valid {
		return null
	}
	return truth(!v.isTrue())
}

func comparison(op string, x, y term) term {
	return call(boolean, "(%s "+op+" %s)", func(v row) value { return holds(op, v[0], v[1]) }, x, y)
}

func conjunction(terms []term) term {
	return term{sql: sqlOf(terms, " AND "), kind: boolean, eval: func() value { return every(evalAll(terms)) }}
}

// negatable returns a condition that has a place for NOT, marked by "~not".
func (g *generator) negatable(format string, f func(row) value, args ...term) term {
	if g.oneIn(2) {
		return call(boolean, strings.Replace(format, "~not", "NOT ", 1), func(v row) value { return not(f(v)) }, args...)
	}
	return call(boolean, strings.Replace(format, "~not", "", 1), f, args...)
}

// connect returns a condition from sub, or several with AND, OR and NOT.
func (g *generator) connect(depth int, sub func() term) term {
	if depth <= 0 || !g.oneIn(3) {
		return sub()
	}
	x := g.connect(depth-1, sub)
	switch g.IntN(6) {
	case 0:
		return call(boolean, "(NOT %s)", func(v row) value { return not(v[0]) }, x)
	case 1:
		outcome := pick(g.Rand, "TRUE", "FALSE", "UNKNOWN")
		want := map[string]value{"TRUE": truth(true), "FALSE": truth(false)}[outcome]
		return g.negatable("(%s IS ~not"+outcome+")", func(v row) value { return truth(v[0] == want) }, x)
	case 2:
		return call(boolean, "(%s AND %s)", every, x, g.connect(depth-1, sub))
	default:
		return call(boolean, "(%s OR %s)", some, x, g.connect(depth-1, sub))
	}
}

// predicate returns a condition without connectives or subqueries.
func (g *generator) predicate(in scope, depth int) term {
	x := g.scalar(in, g.kindIn(in), depth)
	other := func() term {
		if g.oneIn(4) {
			return g.scalar(in, g.comparable(x.kind), depth)
		}
		return g.constant(g.comparable(x.kind))
	}
	switch n := g.IntN(12); {
	case x.kind == text && n < 7:
		return g.pattern(x)
	case x.kind == boolean && n < 7:
		return call(boolean, "%s", first, x)
	case n < 2:
		return g.negatable("(%s IS ~notNULL)", func(v row) value { return truth(!v[0].valid) }, x)
	case n < 4:
		return g.negatable("(%s ~notIN (%s, %s))", func(v row) value { return some(row{equals(v[0], v[1]), equals(v[0], v[2])}) }, x, other(), other())
	case n == 4:
		return g.between(x, other(), other())
	case n == 5:
		return g.distinctFrom(x, other())
	case n == 6:
		op, quantifier := pick(g.Rand, operators...), pick(g.Rand, "ANY", "ALL")
		return call(boolean, "(%s "+op+" "+quantifier+" (ARRAY[%s, %s]))", func(v row) value {
			return quantifiers[quantifier](row{holds(op, v[0], v[1]), holds(op, v[0], v[2])})
		}, x, g.constant(x.kind), g.constant(x.kind))
	default:
		return comparison(pick(g.Rand, operators...), x, other())
	}
}

func (g *generator) between(x, lo, hi term) term {
	return g.negatable("(%s ~notBETWEEN %s AND %s)", func(v row) value {
		return every(row{holds(">=", v[0], v[1]), holds("<=", v[0], v[2])})
	}, x, lo, hi)
}

func (g *generator) distinctFrom(x, y term) term {
	return g.negatable("(%s IS ~notDISTINCT FROM %s)", func(v row) value { return truth(compare(v[0], v[1]) != 0) }, x, y)
}

// patterns gives each test of text with a regular expression that means the same.
var patterns = []struct {
	sql string
	re  *regexp.Regexp
}{
	{"~notLIKE 'a%%'", regexp.MustCompile(`^a`)},
	{"~notLIKE '%%b%%'", regexp.MustCompile(`b`)},
	{"~notLIKE '_b'", regexp.MustCompile(`^.b$`)},
	{`~notLIKE '%%\%%'`, regexp.MustCompile(`%$`)},
	{"~notILIKE 'A%%'", regexp.MustCompile(`^[aA]`)},
	{"~ '^a|a$'", regexp.MustCompile(`^a|a$`)},
	{"~* '^AB?$'", regexp.MustCompile(`^[aA][bB]?$`)},
	{"!~ 'b'", regexp.MustCompile(`^[^b]*$`)},
}

func (g *generator) pattern(x term) term {
	p := pick(g.Rand, patterns...)
	matches := func(v row) value {
		if !v[0].valid {
			return null
		}
		return truth(p.re.MatchString(v[0].s))
	}
	if strings.HasPrefix(p.sql, "~not") {
		return g.negatable("(%s "+p.sql+")", matches, x)
	}
	return call(boolean, "(%s "+p.sql+")", matches, x)
}

// sharedKind returns a kind that both scopes have, if one is soon found.
func (g *generator) sharedKind(left, right scope) kind {
	k := g.kindIn(right)
	for range 4 {
		if !slices.ContainsFunc(left, func(c term) bool { return c.kind == k }) {
			k = g.kindIn(right)
		}
	}
	return k
}

// link returns a condition between two scopes.
func (g *generator) link(left, right scope) term {
	return g.connect(g.IntN(3)/2, func() term {
		k := g.sharedKind(left, right)
		x, y := g.scalar(left, g.comparable(k), g.IntN(2)), g.scalar(right, k, g.IntN(2))
		if g.oneIn(2) {
			x, y = y, x
		}
		switch n := g.IntN(14); {
		case n < 3:
			return comparison(pick(g.Rand, operators...), x, y)
		case n == 3:
			return g.distinctFrom(x, y)
		case n == 4 && y.kind == integer:
			return g.between(x, numeric(integer, "(%s - 1)", func(n float64) float64 { return n - 1 }, y), y)
		case n == 5:
			return g.between(x, y, g.scalar(slices.Concat(left, right), k, 1))
		case n == 6:
			return g.predicate(slices.Concat(left, right), 2)
		default:
			return comparison("=", x, y)
		}
	})
}

// filter returns a condition of a WHERE, which may have subqueries.
func (g *generator) filter(in scope) term {
	return g.connect(2, func() term {
		if g.relations > 0 && g.oneIn(2) {
			return g.subquery(in)
		}
		return g.predicate(in, 2)
	})
}

// subquery returns a condition on the rows of a subquery.
func (g *generator) subquery(in scope) term {
	x := g.scalar(in, g.kindIn(in), 1)
	var outer scope
	if g.oneIn(3) {
		outer = in
	}
	switch g.IntN(8) {
	case 0, 1, 2:
		s := g.nested([]kind{integer}, in)
		return g.negatable("(~notEXISTS (%s))", first, term{sql: s.sql, eval: func() value { return truth(len(s.rows()) > 0) }})
	case 3, 4:
		xs := []term{x}
		if g.oneIn(4) {
			xs = append(xs, g.column(in, g.kindIn(in)))
		}
		var kinds []kind
		for _, x := range xs {
			kinds = append(kinds, g.comparable(x.kind))
		}
		s := g.nested(kinds, outer)
		return g.negatable("((%s) ~notIN (%s))", func(v row) value { return v[1] },
			term{sql: sqlOf(xs, ", "), eval: x.eval}, term{sql: s.sql, eval: func() value { return some(against(xs, "=", s)) }})
	case 5:
		op, quantifier := pick(g.Rand, operators...), pick(g.Rand, "ANY", "ALL")
		s, combine := g.nested([]kind{g.comparable(x.kind)}, outer), quantifiers[quantifier]
		return term{sql: "(" + x.sql + " " + op + " " + quantifier + " (" + s.sql + "))", kind: boolean, eval: func() value {
			return combine(against([]term{x}, op, s))
		}}
	default:
		return comparison(pick(g.Rand, operators...), x, g.scalarSubquery(g.comparable(x.kind), outer))
	}
}

// against compares the terms with each row of a subquery.
func against(xs []term, op string, s selection) (outcomes row) {
	values := evalAll(xs)
	for _, r := range s.rows() {
		each := make(row, len(r))
		for i := range r {
			each[i] = holds(op, values[i], r[i])
		}
		outcomes = append(outcomes, every(each))
	}
	return outcomes
}

package sqltest

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// term is an expression: its SQL, and its value on the rows that the loops
// around it are at.
type term struct {
	sql     string
	kind    kind
	eval    func() value
	literal bool
}

// scope lists the columns that an expression may read.
type scope []term

// call returns a term whose SQL is format with the arguments' in place.
func call(k kind, format string, f func(args row) value, args ...term) term {
	var texts []any
	for _, arg := range args {
		texts = append(texts, arg.sql)
	}
	return term{sql: fmt.Sprintf(format, texts...), kind: k, eval: func() value { return f(evalAll(args)) }}
}

// strict is call for a function that is NULL if any argument is.
func strict(k kind, format string, f func(args row) value, args ...term) term {
	return call(k, format, func(args row) value {
		if slices.Contains(args, null) {
			return null
		}
		return f(args)
	}, args...)
}

func evalAll(terms []term) row {
	values := make(row, len(terms))
	for i, t := range terms {
		values[i] = t.eval()
	}
	return values
}

func sqlOf(terms []term, separator string) string {
	var texts []string
	for _, t := range terms {
		texts = append(texts, t.sql)
	}
	return strings.Join(texts, separator)
}

func numeric(k kind, format string, f func(float64) float64, x term) term {
	return strict(k, format, func(v row) value { return num(f(v[0].n)) }, x)
}

func textual(format string, f func(string) string, x term) term {
	return strict(text, format, func(v row) value { return str(f(v[0].s)) }, x)
}

func temporal(k kind, format string, f func(time.Time) time.Time, x term) term {
	return strict(k, format, func(v row) value { return instant(f(v[0].time())) }, x)
}

func first(v row) value { return v[0] }

func coalesce(v row) value {
	if v[0].valid {
		return v[0]
	}
	return v[1]
}

func (g *generator) constant(k kind) term {
	v := k.random(g.Rand)
	if g.oneIn(12) {
		v = null
	}
	return term{sql: k.literal(v), kind: k, eval: func() value { return v }, literal: true}
}

// column returns a column of the kind, or a constant if there is none.
func (g *generator) column(in scope, k kind) term {
	in = slices.DeleteFunc(slices.Clone(in), func(c term) bool { return c.kind != k })
	if len(in) == 0 {
		return g.constant(k)
	}
	return pick(g.Rand, in...)
}

// kindIn returns the kind of some column in scope.
func (g *generator) kindIn(in scope) kind { return pick(g.Rand, in...).kind }

// comparable returns k, or sometimes another kind that can be compared with it.
func (g *generator) comparable(k kind) kind {
	for _, family := range [][]kind{{integer, decimal, float}, {date, timestamp}} {
		if slices.Contains(family, k) && g.oneIn(4) {
			return pick(g.Rand, family...)
		}
	}
	return k
}

// scalar returns an expression of the kind, nested at most depth deep.
func (g *generator) scalar(in scope, k kind, depth int) term {
	if depth <= 0 || g.IntN(5) < 3 {
		return g.column(in, k)
	}
	sub := func(k kind) term {
		if g.oneIn(5) {
			return g.constant(k)
		}
		return g.scalar(in, k, depth-1)
	}
	if g.oneIn(3) {
		return g.choice(in, k, sub)
	}
	switch k {
	case text:
		return g.text(sub)
	case boolean:
		return g.predicate(in, depth-1)
	case date, timestamp:
		return g.instant(k, sub)
	default:
		return g.number(k, sub)
	}
}

// choice returns an expression that picks one of its arguments.
func (g *generator) choice(in scope, k kind, sub func(kind) term) term {
	switch g.IntN(6) {
	case 0:
		return call(k, "CASE WHEN %s THEN %s ELSE %s END", func(v row) value {
			return v[2-int(truth(v[0].isTrue()).n)]
		}, g.predicate(in, 0), sub(k), sub(k))
	case 1:
		return call(k, "CASE %s WHEN %s THEN %s END", func(v row) value {
			return row{null, v[2]}[int(truth(equals(v[0], v[1]).isTrue()).n)]
		}, sub(integer), sub(integer), sub(k))
	case 2:
		return call(k, "NULLIF(%s, %s)", func(v row) value {
			return row{v[0], null}[int(truth(equals(v[0], v[1]).isTrue()).n)]
		}, sub(k), sub(k))
	case 3:
		return call(k, "LEAST(%s, %s)", func(v row) value { return slices.MinFunc(v, compare) }, sub(k), sub(k))
	default:
		return call(k, "COALESCE(%s, %s)", coalesce, sub(k), sub(k))
	}
}

func (g *generator) number(k kind, sub func(kind) term) term {
	other := pick(g.Rand, k, integer)
	switch g.IntN(10) {
	case 0, 1:
		return strict(k, "(%s + %s)", func(v row) value { return num(v[0].n + v[1].n) }, sub(k), sub(other))
	case 2:
		return strict(k, "(%s - %s)", func(v row) value { return num(v[0].n - v[1].n) }, sub(other), sub(k))
	case 3:
		return strict(k, "(%s * %s)", func(v row) value { return num(v[0].n * v[1].n) }, sub(k), sub(integer))
	case 4:
		return numeric(k, "(- %s)", func(n float64) float64 { return -n }, sub(k))
	case 5:
		return numeric(k, "abs(%s)", math.Abs, sub(k))
	}
	if k == integer {
		return g.integer(sub)
	}
	switch g.IntN(4) {
	case 0:
		return numeric(k, "floor(%s)", math.Floor, sub(k))
	case 1:
		return numeric(k, "ceil(%s)", math.Ceil, sub(k))
	case 2:
		return numeric(k, "round(%s)", rounding[k], sub(k))
	default:
		return strict(k, "CAST(%s AS "+string(k)+")", first, sub(pick(g.Rand, integer, decimal, float)))
	}
}

var rounding = map[kind]func(float64) float64{decimal: math.Round, float: math.RoundToEven}

func (g *generator) integer(sub func(kind) term) term {
	divide := func(format string, f func(a, b int64) int64) term {
		return strict(integer, format, func(v row) value {
			if v[1].n == 0 {
				return null
			}
			return num(float64(f(int64(v[0].n), int64(v[1].n))))
		}, sub(integer), sub(integer))
	}
	switch g.IntN(6) {
	case 0:
		return divide("(%s / NULLIF(%s, 0))", func(a, b int64) int64 { return a / b })
	case 1:
		return divide("(%s %% NULLIF(%s, 0))", func(a, b int64) int64 { return a % b })
	case 2:
		return strict(integer, "length(%s)", func(v row) value { return num(float64(len(v[0].s))) }, sub(text))
	case 3:
		from := pick(g.Rand, decimal, float)
		return numeric(integer, "CAST(%s AS bigint)", rounding[from], sub(from))
	case 4:
		return strict(integer, "(%s - %s)", func(v row) value { return num((v[0].n - v[1].n) / secondsPerDay) }, sub(date), sub(date))
	default:
		field := pick(g.Rand, "year", "month", "day", "dow")
		return strict(integer, "CAST(EXTRACT("+field+" FROM %s) AS bigint)", func(v row) value {
			t := v[0].time()
			return num(float64(map[string]int{"year": t.Year(), "month": int(t.Month()), "day": t.Day(), "dow": int(t.Weekday())}[field]))
		}, sub(pick(g.Rand, date, timestamp)))
	}
}

func (g *generator) text(sub func(kind) term) term {
	switch g.IntN(7) {
	case 0:
		return strict(text, "(%s || %s)", func(v row) value { return str(v[0].s + v[1].s) }, sub(text), sub(text))
	case 1:
		return textual("lower(%s)", strings.ToLower, sub(text))
	case 2:
		return textual("upper(%s)", strings.ToUpper, sub(text))
	case 3:
		return textual("trim(%s)", strings.TrimSpace, sub(text))
	case 4:
		return textual("replace(%s, 'b', '')", func(s string) string { return strings.ReplaceAll(s, "b", "") }, sub(text))
	case 5:
		return textual("substring(%s FROM 2 FOR 1)", func(s string) string { return s[min(1, len(s)):min(2, len(s))] }, sub(text))
	default:
		return strict(text, "CAST(%s AS text)", func(v row) value { return str(strconv.Itoa(int(v[0].n))) }, sub(integer))
	}
}

func midnight(t time.Time) time.Time { return t.Truncate(24 * time.Hour) }

// nextMonth adds a month, and stops at its end if it is too short.
func nextMonth(t time.Time) time.Time {
	next := t.AddDate(0, 1, 0)
	if next.Day() != t.Day() {
		return next.AddDate(0, 0, -next.Day())
	}
	return next
}

func (g *generator) instant(k kind, sub func(kind) term) term {
	switch either, n := pick(g.Rand, date, timestamp), g.IntN(4); {
	case k == date && n < 2:
		return temporal(k, "(%s + 1)", func(t time.Time) time.Time { return t.AddDate(0, 0, 1) }, sub(date))
	case k == date:
		return temporal(k, "CAST(%s AS date)", midnight, sub(timestamp))
	case n == 0:
		return temporal(k, "(%s + INTERVAL '1 month')", nextMonth, sub(either))
	case n == 1:
		return temporal(k, "(%s - INTERVAL '1 day')", func(t time.Time) time.Time { return t.AddDate(0, 0, -1) }, sub(either))
	case n == 2:
		return temporal(k, "date_trunc('month', %s)", func(t time.Time) time.Time { return midnight(t).AddDate(0, 0, 1-t.Day()) }, sub(timestamp))
	default:
		return strict(k, "CAST(%s AS timestamp)", first, sub(date))
	}
}

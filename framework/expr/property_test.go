package expr

import (
	"math/big"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
)

// reference evaluates one row in the plainest way. It reports whether the row
// has a value.
type reference struct {
	table *column.Table
	row   int
}

func (r reference) eval(e *Expr) (column.Value, bool) {
	switch e.Op {
	case Column:
		return r.table.Column(e.Ref.Name).Value(r.row), true
	case Const:
		return e.Value, true
	case And, Or:
		return r.connective(e.Args, column.BoolValue(e.Op == Or))
	case In:
		var tests []*Expr
		for _, arg := range e.Args[1:] {
			tests = append(tests, &Expr{Op: Eq, Args: []*Expr{e.Args[0], arg}})
		}
		return r.connective(tests, column.BoolValue(true))
	}
	a, ok := r.eval(e.Args[0])
	switch {
	case !ok, e.Op == Coalesce && a.Valid:
		return a, ok
	case e.Op == Coalesce, e.Op == Case && a.Int == 1:
		return r.eval(e.Args[1])
	case e.Op == Case:
		return r.eval(e.Args[2])
	case e.Op == IsNull:
		return column.BoolValue(!a.Valid), true
	case e.Op == Not && a.Valid:
		return column.BoolValue(a.Int == 0), true
	case e.Op == Cast && a.Valid:
		return widen(a, e.Type)
	case len(e.Args) == 1:
		return a, true
	}
	b, ok := r.eval(e.Args[1])
	if !ok {
		return b, false
	}
	return applyBinary(e.Op, a, b)
}

func (r reference) connective(args []*Expr, decisive column.Value) (column.Value, bool) {
	out, allOK := column.BoolValue(decisive.Int == 0), true
	for _, arg := range args {
		v, ok := r.eval(arg)
		if ok && v == decisive {
			return v, true
		}
		if allOK = allOK && ok; !v.Valid {
			out = v
		}
	}
	return out, allOK
}

func widen(v column.Value, to column.Type) (column.Value, bool) {
	switch to.Kind {
	case float:
		return column.FloatValue(v.Number()), true
	case timestamp:
		return column.TimestampValue(v.Time()), true
	}
	x := new(big.Int).Mul(big.NewInt(v.Int), big.NewInt(pow10[to.Scale-v.Type.Scale]))
	return column.DecimalValue(x.Int64(), to.Scale), x.IsInt64()
}

var bigOperators = map[Op]func(z, x, y *big.Int) *big.Int{
	Add: (*big.Int).Add, Sub: (*big.Int).Sub, Mul: (*big.Int).Mul, Div: (*big.Int).Quo, Mod: (*big.Int).Rem,
}

func applyBinary(op Op, a, b column.Value) (column.Value, bool) {
	order, null := column.Compare(a, b), !a.Valid || !b.Valid
	switch {
	case op == Same, op == MayEq:
		return column.BoolValue(order == 0 || null && op == MayEq), true
	case op == "nullif" && order != 0:
		return a, true
	case op == "nullif", null:
		return column.Value{}, true
	case bigOperators[op] == nil:
		return column.BoolValue(strings.Contains(string(op), "<=>"[order+1:order+2])), true
	case b.Int == 0 && (op == Div || op == Mod):
		return column.Value{}, false
	}
	x := bigOperators[op](new(big.Int), big.NewInt(a.Int), big.NewInt(b.Int))
	return column.IntValue(x.Int64()), x.IsInt64()
}

func trials(n int) uint64 {
	if testing.Short() {
		n /= 10
	}
	return uint64(n)
}

func TestEvalAgreesWithRowAtATime(t *testing.T) {
	for seed := range trials(150) {
		g := newGenerator(seed, int(seed*7%140))
		for range 30 {
			e := pick(g, g.condition(3), g.scalar(g.family(), 3))
			var good []int32
			var want []column.Value
			for row := range g.table.Rows {
				if v, ok := (reference{g.table, row}).eval(e); ok {
					good, want = append(good, int32(row)), append(want, v)
				}
			}
			got, err := Eval(e, On(g.table))
			if (err != nil) != (len(good) < g.table.Rows) {
				t.Fatalf("seed %d: %s fails on %d rows, but Eval says %v", seed, e, g.table.Rows-len(good), err)
			}
			if err != nil {
				if got, err = Eval(e, On(g.table.Take(good))); err != nil {
					t.Fatalf("seed %d: %s: %v", seed, e, err)
				}
			}
			for i, v := range want {
				if column.Compare(got.Value(i), v) != 0 {
					t.Fatalf("seed %d: %s is %s in row %d, want %s", seed, e, got.Value(i), good[i], v)
				}
			}
		}
	}
}

// filter returns the rows that no conjunct rejects, and whether they all have
// values.
func (r reference) filter(conds []*Expr) (rows []int32, ok bool) {
	conds = slices.Clone(conds)
	for i := 0; i < len(conds); i++ {
		if conds[i].Op == And {
			conds = append(conds, conds[i].Args...)
		}
	}
	ok = true
	for r.row = range r.table.Rows {
		rejected, failed := false, false
		for _, cond := range conds {
			v, ok := r.eval(cond)
			rejected, failed = rejected || ok && v.Int == 0, failed || !ok
		}
		if !rejected {
			rows, ok = append(rows, int32(r.row)), ok && !failed
		}
	}
	return rows, ok
}

func TestFilterAgreesWithRowAtATime(t *testing.T) {
	for seed := range trials(100) {
		g := newGenerator(seed, int(seed*11%200))
		for range 30 {
			var conds []*Expr
			for range g.IntN(5) {
				conds = append(conds, g.condition(g.IntN(3)))
			}
			want, ok := reference{table: g.table}.filter(conds)
			if got, err := Filter(On(g.table), conds...); ok != (err == nil) || ok && !slices.Equal(got.Rows(), want) {
				t.Fatalf("seed %d: Filter(%v) = %v, %v; want %v, %v", seed, conds, got.Rows(), err, want, ok)
			}
		}
	}
}

// Constants are converted to the column's type, which is delicate at its ends.
func TestConstantsCompareAsValuesDo(t *testing.T) {
	g := newGenerator(2, 300)
	for range trials(1200) {
		f, other := pick(g, g.table.Fields...), pick(g, allTypes...)
		for !f.Type.Comparable(other) {
			other = pick(g, allTypes...)
		}
		constant := func() *Expr { return Lit(g.table.Columns[2*slices.Index(allTypes, other)+1].Value(g.IntN(300))) }
		op, args := pick(g, Eq, Ne, Lt, Le, Gt, Ge, In), []*Expr{Col(0, f), constant()}
		for op == In && len(args) < 12 {
			args = append(args, constant())
		}
		conds := []*Expr{build(op, func() []*Expr { return args })}
		if g.IntN(2) == 0 {
			conds = append(conds, build(Le, func() []*Expr { return []*Expr{args[0], constant()} }))
		}
		want, _ := reference{table: g.table}.filter(conds)
		if got, err := Filter(On(g.table), conds...); err != nil || !slices.Equal(got.Rows(), want) {
			t.Fatalf("Filter(%v) on %s = %v, %v; want %v", conds, f.Type, got.Rows(), err, want)
		}
	}
}

func TestLikeAgreesWithRegexp(t *testing.T) {
	g := newGenerator(3, 0)
	random := func(pieces ...string) (s string) {
		for range g.IntN(7) {
			s += pick(g, pieces...)
		}
		return s
	}
	toRegexp := strings.NewReplacer(`\%`, "%", "%", ".*", "_", ".")
	for range trials(3000) {
		pattern := random("a", "é", "%", "%", "_", `\%`)
		re := regexp.MustCompile("(?s)^" + toRegexp.Replace(pattern) + "$")
		match, err := compileLike(pattern, nil)
		if err != nil {
			t.Fatal(err)
		}
		for range 20 {
			if s := random("a", "a", "é", "%", "\n"); match(s) != re.MatchString(s) {
				t.Fatalf("%q LIKE %q is %v", s, pattern, match(s))
			}
		}
	}
}

func TestDifferentTreesPrintDifferently(t *testing.T) {
	g, seen := newGenerator(4, 0), map[string]*Expr{}
	for range trials(5000) {
		e := pick(g, g.condition(1), g.scalar(g.family(), 1), g.leaf(pick(g, allTypes...)))
		if other := seen[e.String()]; other != nil && !Equal(e, other) {
			t.Fatalf("%#v and %#v both print as %s", *e, *other, e)
		}
		seen[e.String()] = e
	}
}

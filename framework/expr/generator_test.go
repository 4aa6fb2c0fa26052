package expr

import (
	"cmp"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
)

var (
	numberTypes = []column.Type{integer.Type(), {Kind: decimal, Scale: 1}, {Kind: decimal, Scale: 3}, float.Type()}
	timeTypes   = []column.Type{date.Type(), timestamp.Type()}
	allTypes    = append(append([]column.Type{
		{}, text.Type(), boolean.Type(), binary.Type(), interval.Type(), {Kind: decimal, Scale: column.MaxScale},
	}, numberTypes...), timeTypes...)

	extremeInts   = []int64{math.MinInt64, math.MaxInt64, math.MaxInt64 - 1, 1 << 53, 1<<53 + 1, -1 << 53, 1 << 32, -19}
	extremeFloats = []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.Copysign(0, -1), 1 << 53, 1 << 63, -1 << 63, 1e300, 0.1}
	words         = []string{"", "a", "ab", "añb", "B", "%a_", "1", "day", "UTC", "[1]", `\`, "2024-01-01"}
)

// A generator makes random expressions over a table with two columns of each
// type. Values are few, so that they often meet, and some are extreme.
type generator struct {
	*rand.Rand
	table *column.Table
}

func pick[T any](g generator, from ...T) T { return from[g.IntN(len(from))] }

func newGenerator(seed uint64, rows int) generator {
	g := generator{rand.New(rand.NewPCG(seed, 0)), &column.Table{}}
	for i := range 2 * len(allTypes) {
		t := allTypes[i/2]
		v := newVector(t, rows)
		for row := range rows {
			put(v, row, g.value(t)) // so that a NULL row holds something
			if t.Kind == column.Null || i%2 == 0 && g.IntN(4) == 0 {
				put(v, row, column.Value{})
			}
		}
		if i%2 == 0 {
			v = v.Compact()
		}
		g.table.Add("c"+strconv.Itoa(i), v)
	}
	return g
}

func (g generator) value(t column.Type) column.Value {
	v, small, extreme := column.Value{Type: t, Valid: t.Kind != column.Null}, g.Int64N(9)-4, g.IntN(12) == 0
	switch {
	case !v.Valid:
	case t.Kind.Layout() == column.Coded:
		v.Text = pick(g, words...)
	case t.Kind == boolean:
		v.Int = small & 1
	case t.Kind == date:
		v.Int = small
	case t.Kind == timestamp:
		v.Int = small * 12 * hour
	case t.Kind == float && extreme:
		v.Float = pick(g, extremeFloats...)
	case t.Kind == float:
		v.Float = float64(small) / 2
	case extreme:
		v.Int = pick(g, extremeInts...)
	default:
		v.Int = small * max(pow10[t.Scale]/2, 1)
	}
	return v
}

func (g generator) leaf(t column.Type) *Expr {
	switch g.IntN(12) {
	case 0:
		return Lit(column.Value{Type: t})
	case 1, 2, 3, 4:
		return Lit(g.value(t))
	}
	for {
		if f := pick(g, g.table.Fields...); f.Type == t {
			return Col(0, f)
		}
	}
}

// argumentsFor returns leaves of any types or, if fitting, of the kinds that
// one of op's forms names.
func (g generator) argumentsFor(op Op, fitting bool) []*Expr {
	params := pick(g, functions[cmp.Or(aliases[op], op)]...).params
	if !fitting || params == nil {
		params = make([]column.Kind, g.IntN(4))
	}
	args := make([]*Expr, len(params))
	for i, kind := range params {
		t := pick(g, allTypes...)
		for kind != column.Null && t.Kind != kind {
			t = pick(g, allTypes...)
		}
		args[i] = g.leaf(t)
	}
	return args
}

// build calls op until its random arguments suit it.
func build(op Op, arguments func() []*Expr) *Expr {
	for {
		if e, err := Call(op, arguments()...); err == nil {
			return e
		}
	}
}

// family returns types that compare with each other.
func (g generator) family() []column.Type {
	return pick(g, numberTypes, numberTypes, numberTypes, timeTypes, []column.Type{text.Type()})
}

func (g generator) scalars(types []column.Type, depth, n int) func() []*Expr {
	return func() (args []*Expr) {
		for range n {
			args = append(args, g.scalar(types, depth))
		}
		return args
	}
}

func (g generator) scalar(types []column.Type, depth int) *Expr {
	switch choice := g.IntN(8); {
	case depth <= 0 || choice < 3:
		return g.leaf(pick(g, types...))
	case choice < 6 && types[0].Kind == integer:
		return build(pick(g, Add, Sub, Mul, Div, Mod), g.scalars(types[:1], depth-1, 2))
	case choice == 6:
		return build(Case, func() []*Expr { return append([]*Expr{g.condition(depth - 1)}, g.scalars(types, depth-1, 2)()...) })
	}
	return build(pick(g, Coalesce, "nullif"), g.scalars(types, depth-1, 2))
}

func (g generator) condition(depth int) *Expr {
	switch choice := g.IntN(12); {
	case depth > 0 && choice < 4:
		return build(pick(g, And, Or), func() []*Expr { return []*Expr{g.condition(depth - 1), g.condition(depth - 1)} })
	case depth > 0 && choice == 4:
		return build(Not, func() []*Expr { return []*Expr{g.condition(depth - 1)} })
	case choice == 5:
		return build(IsNull, g.scalars(g.family(), depth-1, 1))
	case choice == 6:
		return build(In, g.scalars(g.family(), 0, pick(g, 2, 4, 40)))
	case choice == 7:
		return g.leaf(boolean.Type())
	}
	return build(pick(g, Eq, Ne, Lt, Le, Gt, Ge, Same, MayEq), g.scalars(g.family(), depth-1, 2))
}

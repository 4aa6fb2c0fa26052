package exec_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// randomJoin is a join of small tables, with every kind of relation and of
// condition that the executor treats in its own way.
type randomJoin struct {
	*rand.Rand
	query.Query
	tables exec.Tables
}

func newRandomJoin(seed uint64) *randomJoin {
	j := &randomJoin{Rand: rand.New(rand.NewPCG(seed, 1)), tables: exec.Tables{}}
	relations := 1 + j.IntN(5)
	for rel := range relations {
		name := "t" + strconv.Itoa(rel)
		j.tables[name] = j.table([]int{0, 40, 24, 10, 6, 5}[relations])
		r := query.Relation{Table: name}
		if rel > 0 && j.IntN(2) == 0 {
			r.Join = []query.Join{query.Left, query.Left, query.Semi, query.Anti, query.Mark, query.Full}[j.IntN(6-min(rel-1, 1))]
		}
		j.From = append(j.From, r)
		for range j.IntN(3) + min(rel, j.IntN(2)) {
			if r.Join == query.Inner {
				j.Where = append(j.Where, j.cond(j.value(rel), 0))
			} else {
				j.From[rel].On = append(j.From[rel].On, j.cond(j.value(rel), 0))
			}
		}
	}
	if j.IntN(2) == 0 {
		j.Where = append(j.Where, j.cond(j.visible(), 0))
	}
	return j
}

func (j *randomJoin) table(most int) *column.Table {
	rows, t := most-j.IntN(most+1)*j.IntN(2), &column.Table{}
	for _, name := range []string{"a", "b", "c"} {
		b, nulls := column.NewBuilder(column.Int.Type(), rows), j.IntN(3)
		for range rows {
			v := column.IntValue(j.Int64N(4))
			v.Valid = j.IntN(8) >= nulls
			b.Append(v)
		}
		t.Add(name, b.Vector())
	}
	return t
}

func (j *randomJoin) value(rel int) *expr.Expr {
	c := col(rel, []string{"a", "b", "c"}[j.IntN(3)])
	if j.IntN(6) == 0 {
		return call(expr.Add, c, number(j.Int64N(3)-1))
	}
	return c
}

// visible returns a value of a relation that later conditions can read. It
// leaves out the last relation's mark, which that relation's On cannot read.
func (j *randomJoin) visible() *expr.Expr {
	switch rel := j.IntN(len(j.From)); {
	case j.From[rel].Join == query.Mark && rel < len(j.From)-1:
		return call(expr.Case, expr.Col(rel, query.MarkField), number(1), number(2))
	case j.From[rel].Join <= query.Full:
		return j.value(rel)
	default:
		return j.value(0)
	}
}

func (j *randomJoin) cond(x *expr.Expr, depth int) *expr.Expr {
	switch y, n := j.visible(), j.IntN(16); {
	case n < 2 && depth < 2:
		return call(expr.Or, j.cond(x, depth+1), j.cond(j.visible(), depth+1))
	case n == 2:
		return call(expr.And, call(expr.Ge, x, call(expr.Sub, y, number(1))), call(expr.Le, x, j.visible()))
	case n == 3:
		return call(expr.Le, call(expr.Add, x, y), j.visible())
	case n == 4:
		return call(expr.Same, call(expr.IsNull, x), expr.Lit(column.BoolValue(j.IntN(3) == 0)))
	case n < 10:
		return call([]expr.Op{expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge, expr.Same, expr.MayEq, expr.MayEq}[j.IntN(8)], x, y)
	default:
		return call(expr.Eq, x, y)
	}
}

// input returns tuples as an input of expressions. The relation within shows its
// own columns even if it is a mark.
func (j *randomJoin) input(tuples [][]int32, within int) expr.Tables {
	in := make(expr.Tables, min(within+1, len(j.From)))
	for rel := range in {
		t := j.tables[j.From[rel].Table]
		if j.From[rel].Join == query.Mark && rel != within {
			t = &column.Table{}
			t.Add(query.MarkField.Name, column.Of(query.MarkField.Type, column.BoolValue(false), column.BoolValue(true)))
		}
		rows := make([]int32, len(tuples))
		for i, tuple := range tuples {
			rows[i] = tuple[rel]
		}
		in[rel] = t.Take(rows)
	}
	return in
}

func (j *randomJoin) passing(t *testing.T, tuples [][]int32, within int, conds []*expr.Expr) (out [][]int32) {
	for i := range must(expr.Filter(j.input(tuples, within), conds...))(t).All {
		out = append(out, tuples[i])
	}
	return out
}

// nestedLoops lists the result by the definitions in package query.
func (j *randomJoin) nestedLoops(t *testing.T) [][]int32 {
	tuples := [][]int32{{}}
	for rel, r := range j.From {
		var next [][]int32
		rows := int32(j.tables[r.Table].Rows)
		for _, tuple := range tuples {
			with := func(row int32) []int32 { return append(slices.Clip(tuple), row) }
			var matches [][]int32
			for row := range rows {
				matches = append(matches, with(row))
			}
			switch matches = j.passing(t, matches, rel, r.On); {
			case r.Join == query.Mark:
				next = append(next, with(int32(min(len(matches), 1))))
			case len(matches) == 0 && r.Join != query.Inner && r.Join != query.Semi, len(matches) > 0 && r.Join == query.Semi:
				next = append(next, with(-1))
			case r.Join <= query.Full:
				next = append(next, matches...)
			}
		}
		for row := range rows {
			if r.Join == query.Full && !slices.ContainsFunc(next, func(tuple []int32) bool { return tuple[1] == row }) {
				next = append(next, []int32{-1, row})
			}
		}
		tuples = next
	}
	return j.passing(t, tuples, len(j.From), j.Where)
}

func listRows(t *testing.T, join *exec.Join) (tuples [][]int32) {
	err := join.Rows(t.Context(), func(rows [][]int32) error {
		for i := range rows[0] {
			tuple := slices.Repeat([]int32{-1}, len(rows))
			for rel := range rows {
				if rows[rel] != nil {
					tuple[rel] = rows[rel][i]
				}
			}
			tuples = append(tuples, tuple)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return tuples
}

func (j *randomJoin) checkJoin(t *testing.T, join *exec.Join, want [][]int32) {
	got := listRows(t, join)
	slices.SortFunc(got, slices.Compare)
	slices.SortFunc(want, slices.Compare)
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Fatalf("Rows gave %v, want %v", got, want)
	}
	for rel := range j.Relations(query.Inner, query.Left, query.Full, query.Mark).All {
		fanout := make([]int64, join.Relation(rel).Rows)
		for _, tuple := range want {
			if tuple[rel] >= 0 {
				fanout[tuple[rel]]++
			}
		}
		if got := must(join.Fanout(t.Context(), rel))(t); !slices.Equal(got, fanout) {
			t.Fatalf("Fanout(%d) = %v, want %v", rel, got, fanout)
		}
	}
}

// checkOutputs selects two values, and checks their groups and their first rows
// in order.
func (j *randomJoin) checkOutputs(t *testing.T, tuples [][]int32) {
	q := j.Query
	q.Select = []*expr.Expr{j.visible(), j.visible()}
	in := j.input(tuples, len(j.From))
	x, y := must(expr.Eval(q.Select[0], in))(t), must(expr.Eval(q.Select[1], in))(t)
	var rows, groups [][]column.Value
	for i := range tuples {
		rows = append(rows, []column.Value{x.Value(i), y.Value(i)})
	}
	slices.SortFunc(rows, func(a, b []column.Value) int { return slices.CompareFunc(a, b, column.Compare) })
	for i, row := range rows {
		if i == 0 || !slices.Equal(row, rows[i-1]) {
			groups = append(groups, []column.Value{row[0], row[1], column.IntValue(0)})
		}
		groups[len(groups)-1][2].Int++
	}
	check := func(want [][]column.Value) {
		if got := format(must(exec.Run(t.Context(), &q, j.tables))(t)); got != fmt.Sprint(want) {
			t.Fatalf("%s gave %s, want %v", &q, got, want)
		}
	}
	q.Window = &query.Window{OrderBy: []query.Order{{Column: 0}}, Offset: 1, Limit: 3}
	check(rows[min(1, len(rows)):min(4, len(rows))])
	q.Window.Offset, q.Window.Limit = 0, query.NoLimit
	q.Distinct, q.Aggregates = true, []query.Aggregate{{Func: query.Count}}
	check(groups)
	if got := must(exec.Count(t.Context(), &q, j.tables))(t); got.Int64() != int64(len(groups)) {
		t.Fatalf("%s has %d rows, want %d", &q, got, len(groups))
	}
}

func TestRandomJoinsAgreeWithNestedLoops(t *testing.T) {
	trials, nonEmpty := 1500, 0
	if testing.Short() {
		trials = 300
	}
	for seed := range uint64(trials) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			if seed%2 == 1 {
				exec.ShrinkBatches(t)
			}
			j := newRandomJoin(seed)
			t.Log(j.From, j.Where)
			want := j.nestedLoops(t)
			nonEmpty += min(len(want), 1)
			if got := must(exec.Count(t.Context(), &j.Query, j.tables))(t); got.Int64() != int64(len(want)) {
				t.Fatalf("Count = %d, want %d", got, len(want))
			}
			j.checkOutputs(t, want)
			join := must(exec.Prepare(t.Context(), j.From, j.Where, j.tables))(t)
			j.checkJoin(t, join, want)

			rel := j.IntN(len(j.From))
			if kind := j.From[rel].Join; kind == query.Semi || kind == query.Anti {
				return
			}
			rows := column.FullBitmap(join.Relation(rel).Rows)
			rows.And(column.Bitmap{j.Uint64()}[:len(rows)])
			want = slices.DeleteFunc(want, func(tuple []int32) bool { return tuple[rel] < 0 || !rows.Has(int(tuple[rel])) })
			j.checkJoin(t, join.Restrict(rel, rows), want)
		})
	}
	if nonEmpty < trials/3 {
		t.Errorf("only %d of %d joins had rows", nonEmpty, trials)
	}
}

package expr

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// guarded has a row that each guard must keep from failing, and a NULL row that
// holds a zero divisor. Its dictionary has an entry that no row uses.
func guarded() *column.Table {
	t := &column.Table{}
	t.Add("a", &column.Vector{Type: integer.Type(), Ints: []int64{6, 6, 6, 1, 25}})
	t.Add("b", &column.Vector{Type: integer.Type(), Ints: []int64{0, 2, 0, 2, 5}, Nulls: column.Bitmap{0b100}})
	t.Add("s", &column.Vector{Type: text.Type(), Dict: []string{"unused", "x", "7", "y"}, Codes: []uint32{1, 2, 3, 2, 2}})
	t.Add("d", &column.Vector{Type: date.Type(), Ints: make([]int64, 5)})
	return t
}

func TestOnlyReachedRowsFail(t *testing.T) {
	table := guarded()
	for source, want := range map[string]string{
		"(and (<> b 0) (> (/ a b) 1))":                 "NULL true",
		"(and (> (/ a b) 1) (<> b 0))":                 "NULL true",
		"(or (> (/ a b) 1) (= b 0))":                   "NULL true",
		"(case (= b 0) 0 (/ a b))":                     "NULL 5",
		"(coalesce a (/ a b))":                         "6 25",
		"(/ a (nullif b 0))":                           "NULL 5",
		"(case (= s '7') (integer s) 0)":               "0 7",
		"(round (/ a 10.0))":                           "1 3",
		"(/ a b)":                                      "type: division by zero",
		"(is_null (/ a b))":                            "type: division by zero",
		"(coalesce (/ a b) 0)":                         "type: division by zero",
		"(case (> (/ a b) 1) 1 0)":                     "type: division by zero",
		"(and (> a 0) (> (/ a b) 1))":                  "type: division by zero",
		"(case (<> s 'x') (integer s) 0)":              `type: "y" is not`,
		"(= a ?)":                                      "unsupported: unbound parameter",
		"(and (< a 0) (= (lower s) (lower (text ?))))": "unsupported: unbound parameter",
	} {
		var got string
		if v, err := Eval(mustRead(t, source, table), On(table)); err != nil {
			got = string(fault.CodeOf(err)) + ": " + err.Error()
		} else {
			got = v.Value(2).String() + " " + v.Value(4).String()
		}
		if !agrees(got, want) {
			t.Errorf("%s gives %s in rows 2 and 4, want %s", source, got, want)
		}
	}
}

func TestFilterGuardsInEitherOrder(t *testing.T) {
	table := guarded()
	guard, division := mustRead(t, "(<> b 0)", table), mustRead(t, "(> (/ a b) 1)", table)
	for _, conds := range [][]*Expr{{guard, division}, {division, guard}} {
		if rows, err := Filter(On(table), conds...); err != nil || !slices.Equal(rows.Rows(), []int32{1, 4}) {
			t.Errorf("Filter(%v) = %v, %v; want rows 1 and 4", conds, rows.Rows(), err)
		}
	}
	if _, err := Filter(On(table), division); fault.CodeOf(err) != fault.Type {
		t.Errorf("an unguarded division gives %v", err)
	}
}

func TestInputMustHaveTheColumns(t *testing.T) {
	for code, field := range map[fault.Code]column.Field{
		fault.UnknownColumn: {Name: "z", Type: boolean.Type()},
		fault.Type:          {Name: "a", Type: boolean.Type()},
	} {
		if _, err := Filter(Tables{guarded()}, Col(0, field)); fault.CodeOf(err) != code {
			t.Errorf("column %s gives %v, want the code %s", field.Name, err, code)
		}
	}
}

func TestTreesThatEstimatorsSee(t *testing.T) {
	for source, want := range map[string]string{
		"(< 1.5 a)":                             "t0.a > 1.5",
		"(= a (+ 1 2))":                         "t0.a = 3",
		"(>= d (timestamp '2024-01-01 12:00'))": "t0.d >= timestamp '2024-01-01 12:00:00'",
		"(in d '2024-01-01' NULL)":              "t0.d IN (date '2024-01-01', NULL::date)",
		"(= a ?)":                               "t0.a = unknown()::integer",
		"(and (and (= a b) true) (not (is_null s)))": "(t0.a = t0.b) AND (t0.s IS NOT NULL)",
		"(or (like s 'x' '!'))":                      "t0.s LIKE 'x' ESCAPE '!'",
		"(case (same a b) (neg a) 0.5)":              "CASE WHEN t0.a IS NOT DISTINCT FROM t0.b THEN CAST(-(t0.a) AS decimal(1)) ELSE 0.5 END",
		"(* (mod a 2) (char_length s))":              "(t0.a % 2) * length(t0.s)",
	} {
		if got := mustRead(t, source, guarded()).String(); got != want {
			t.Errorf("%s is %s, want %s", source, got, want)
		}
	}
}

func TestCheckRejectsMalformedTrees(t *testing.T) {
	one, word := Lit(column.IntValue(1)), Col(0, column.Field{Name: "s", Type: text.Type()})
	for name, e := range map[string]*Expr{
		"missing argument": {Op: Neg, Type: one.Type, Args: []*Expr{nil}},
		"too few":          {Op: Add, Type: one.Type, Args: []*Expr{one}},
		"wrong result":     {Op: Add, Type: text.Type(), Args: []*Expr{one, one}},
		"wrong argument":   {Op: Add, Type: one.Type, Args: []*Expr{one, word}},
		"unadapted":        {Op: Eq, Type: boolean.Type(), Args: []*Expr{one, Lit(column.TextValue("1"))}},
		"unknown function": {Op: "nothing", Type: one.Type},
		"unknown type":     {Op: Column, Type: column.Type{Kind: decimal, Scale: 99}},
		"wrong constant":   {Op: Const, Type: text.Type(), Value: one.Value},
		"impossible cast":  {Op: Cast, Type: date.Type(), Args: []*Expr{one}},
	} {
		if Check(e) == nil {
			t.Errorf("%s: Check accepts it", name)
		}
	}
}

// Every function gets arguments of every type, in any number, with extreme
// values. Whatever Call accepts must pass Check, and give its type or a fault.
func TestEveryFunctionSurvivesAnyArguments(t *testing.T) {
	g := newGenerator(1, 20)
	for _, name := range Functions() {
		accepted := 0
		for trial := range 400 {
			op, args := Op(name), g.argumentsFor(Op(name), trial%2 == 0)
			e, err := Call(op, args...)
			if err == nil {
				accepted++
				if err := Check(e); err != nil {
					t.Fatalf("Check(%s): %v", e, err)
				}
				var v *column.Vector
				if v, err = Eval(e, On(g.table)); err == nil && (v.Type != e.Type || v.Len() != g.table.Rows) {
					t.Fatalf("%s has type %s, but gives %d rows of %s", e, e.Type, v.Len(), v.Type)
				}
			}
			if err != nil && fault.CodeOf(err) == "" {
				t.Fatalf("%s%v: the error has no code: %v", op, args, err)
			}
		}
		if accepted == 0 {
			t.Errorf("%s was never evaluated", name)
		}
	}
}

func TestConcurrentEvaluation(t *testing.T) {
	table := guarded()
	e := mustRead(t, `(or (~ s '\d') (~ (text a) (|| s '*1')))`, table)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if rows, err := Filter(On(table), e); err != nil || rows.Count() != 3 {
				t.Errorf("got rows %v, %v; want 1, 3 and 4", rows.Rows(), err)
			}
		})
	}
	group.Wait()
}

func TestFunctionsRunOncePerDictionaryEntry(t *testing.T) {
	v := column.Of(text.Type(), column.TextValue("a"), column.TextValue("b")).Take(make([]int32, 1000))
	calls := 0
	textsWhere(v, func(string) bool { calls++; return true })
	mapRows(text.Type(), []operand{{Vector: v}}, v.Len(), func(a []column.Value) (column.Value, error) {
		calls++
		return a[0], nil
	})
	if calls != 4 {
		t.Errorf("a predicate and a function over 2 entries made %d calls", calls)
	}
}

func TestRangeFilterAllocatesOnlyItsResult(t *testing.T) {
	table := guarded()
	in, cond := On(table), mustRead(t, "(and (>= a 1.5) (<= a 10))", table)
	allocations := testing.AllocsPerRun(10, func() {
		if rows, err := Filter(in, cond); err != nil || rows.Count() != 3 {
			t.Fatalf("got rows %v, %v; want the first three", rows.Rows(), err)
		}
	})
	if allocations > 1 {
		t.Errorf("%v allocations, want 1", allocations)
	}
}

func TestParseInterval(t *testing.T) {
	for s, want := range map[string][2]int64{
		"1 year 2 mons":    {14, 0},
		"1.5 years":        {18, 0},
		"1.5 months":       {1, 15 * day},
		"-1-2":             {-14, 0},
		"3 04:05:06.5":     {0, 3*day + 4*hour + 5*minute + 6_500_000},
		"@ 1 day -1 h ago": {0, -23 * hour},
		"1h30m":            {0, 90 * minute},
		".5 min":           {0, 30 * second},
		"90":               {0, 90 * second},
		"P1Y2M3WT4M":       {14, 21*day + 4*minute},
	} {
		if months, micros, err := ParseInterval(s); err != nil || [2]int64{months, micros} != want {
			t.Errorf("ParseInterval(%q) = %d, %d, %v; want %v", s, months, micros, err, want)
		}
	}
	for _, s := range []string{"", "day", "P", "1 parsec", "1:61", "1 2", "-", "1 day x", strings.Repeat("9", 18) + " days", strings.Repeat("9", 30)} {
		if _, _, err := ParseInterval(s); fault.CodeOf(err) != fault.Type {
			t.Errorf("ParseInterval(%q) gives %v", s, err)
		}
	}
}

package column

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"
)

func TestBitmapIsASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := range 200 {
		a, b := NewBitmap(n), NewBitmap(n)
		for i := range n {
			[]Bitmap{a, b}[random.IntN(2)].Set(random.IntN(i + 1))
		}
		for name, op := range map[string]struct {
			apply func(Bitmap)
			holds func(inA, inB bool) bool
		}{
			"And":      {func(c Bitmap) { c.And(b) }, func(x, y bool) bool { return x && y }},
			"And(nil)": {func(c Bitmap) { c.And(nil) }, func(_, _ bool) bool { return false }},
			"AndNot":   {func(c Bitmap) { c.AndNot(b) }, func(x, y bool) bool { return x && !y }},
			"Or":       {func(c Bitmap) { c.Or(b) }, func(x, y bool) bool { return x || y }},
			"Or(full)": {func(c Bitmap) { c.Or(FullBitmap(n)) }, func(_, _ bool) bool { return true }},
			"Invert":   {func(c Bitmap) { c.Invert(n) }, func(x, _ bool) bool { return !x }},
		} {
			var want []int32
			for i := range n {
				if op.holds(a.Has(i), b.Has(i)) {
					want = append(want, int32(i))
				}
			}
			got := slices.Clone(a)
			if op.apply(got); !slices.Equal(got.Rows(), want) || got.Count() != len(want) {
				t.Fatalf("%s of %d rows = %v, want %v", name, n, got.Rows(), want)
			}
		}
	}
}

func TestTypesSurviveJSON(t *testing.T) {
	types := []Type{{}, Int.Type(), Decimal.Type(), {Decimal, MaxScale}, Interval.Type()}
	data, err := json.Marshal(types)
	if want := `["null","integer","decimal(0)","decimal(18)","interval"]`; err != nil || string(data) != want {
		t.Fatalf("got %s, %v; want %s", data, err, want)
	}
	var got []Type
	if err := json.Unmarshal(data, &got); err != nil || !slices.Equal(got, types) {
		t.Errorf("read back %v, %v", got, err)
	}
	for _, name := range []string{"", "decimal", "decimal(19)", "kind(10)"} {
		if new(Type).UnmarshalText([]byte(name)) == nil {
			t.Errorf("%q is read as a type", name)
		}
	}
}

func TestKindNumbersAreFixed(t *testing.T) {
	for number, kind := range []Kind{Null, Int, Float, Decimal, Text, Bool, Date, Timestamp, Bytes, Interval} {
		if int(kind) != number {
			t.Errorf("%s is stored as %d, but has the number %d", kind, number, kind)
		}
	}
}

func TestCompare(t *testing.T) {
	noon := time.Date(1969, 12, 31, 12, 0, 0, 0, time.UTC)
	// Each list ascends, and the values of one step are equal.
	for _, steps := range [][][]Value{
		{
			{FloatValue(math.Inf(-1))},
			{IntValue(math.MinInt64)},
			{IntValue(0), DecimalValue(0, 2), FloatValue(math.Copysign(0, -1))},
			{DecimalValue(1, 1), DecimalValue(1e17, 18), FloatValue(0.1)},
			{IntValue(1), DecimalValue(100, 2), FloatValue(1)},
			{DecimalValue(math.MaxInt64-1, 1)},
			{DecimalValue(math.MaxInt64, 1)},
			{FloatValue(math.Inf(1))},
			{FloatValue(math.NaN())},
			{{}, {Type: Int.Type()}},
		},
		{{DateValue(noon), TimestampValue(noon.Add(-12 * time.Hour))}, {TimestampValue(noon)}, {DateValue(time.Unix(0, 0).UTC())}},
		{{TextValue("")}, {TextValue("Z")}, {TextValue("a")}, {TextValue("é")}, {{}}},
		{{BoolValue(false)}, {BoolValue(true)}},
	} {
		var values []Value
		var ranks []int
		for rank, step := range steps {
			values, ranks = append(values, step...), append(ranks, slices.Repeat([]int{rank}, len(step))...)
		}
		for i, a := range values {
			for j, b := range values {
				if got, want := Compare(a, b), min(max(ranks[i]-ranks[j], -1), 1); got != want {
					t.Errorf("Compare(%s, %s) = %d, want %d", a, b, got, want)
				}
			}
		}
	}
}

func TestValuesPrintAsInPostgreSQL(t *testing.T) {
	for want, v := range map[string]Value{
		"NULL":                   {Type: Text.Type()},
		"-0.05":                  DecimalValue(-5, 2),
		"1.50":                   DecimalValue(150, 2),
		"100000000000000":        FloatValue(1e14),
		"1e+15":                  FloatValue(1e15),
		"1e-05":                  FloatValue(1e-5),
		"-Infinity":              FloatValue(math.Inf(-1)),
		"NaN":                    FloatValue(math.NaN()),
		"true":                   BoolValue(true),
		`\x00ff`:                 {Type: Bytes.Type(), Valid: true, Text: "\x00\xff"},
		"1969-12-31":             DateValue(time.Unix(-1, 0).UTC()),
		"1969-12-31 23:59:59.75": TimestampValue(time.UnixMilli(-250)),
		"-01:00:00.5":            {Type: Interval.Type(), Valid: true, Int: -3_600_500_000},
		"48:00:00":               {Type: Interval.Type(), Valid: true, Int: 2 * MicrosPerDay},
	} {
		if got := v.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// randomValues returns n values with the type of the given layout, a fifth of
// them NULL.
func randomValues(random *rand.Rand, layout Layout, n int) (Type, []Value) {
	of := func(x int) Value {
		return []Value{IntValue(int64(x)), FloatValue(float64(x) / 2), TextValue(strconv.Itoa(x))}[layout]
	}
	values := make([]Value, n)
	for i := range values {
		if values[i] = of(random.IntN(50)); random.IntN(5) == 0 {
			values[i] = Value{Type: values[i].Type}
		}
	}
	return of(0).Type, values
}

func checkVector(t *testing.T, what string, v *Vector, want []Value) {
	t.Helper()
	got := make([]Value, v.Len())
	for i := range got {
		got[i] = v.Value(i)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
	if v.Nulls != nil && len(v.Nulls) != len(NewBitmap(v.Len())) {
		t.Fatalf("%s: %d words of NULLs for %d rows", what, len(v.Nulls), v.Len())
	}
	if len(v.Codes) > 0 && int(slices.Max(v.Codes)) >= len(v.Dict) {
		t.Fatalf("%s: a code lies outside the dictionary", what)
	}
}

func TestVectorsBehaveAsSlices(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for trial := range 600 {
		typ, values := randomValues(random, Layout(trial%3), trial/3)
		v, null := Of(typ, values...), Value{Type: typ}
		checkVector(t, "Of", v, values)

		hi := random.IntN(len(values) + 1)
		lo := random.IntN(hi + 1)
		checkVector(t, "Slice", v.Slice(lo, hi), values[lo:hi])

		var rows []int32
		var taken []Value
		for range random.IntN(100) {
			row := random.IntN(len(values)+1) - 1
			rows, taken = append(rows, int32(row)), append(taken, append([]Value{null}, values...)[row+1])
		}
		checkVector(t, "Take", v.Take(rows), taken)
		checkVector(t, "Concat", Concat(typ, v.Take(rows), Repeat(Value{}, 2), v.Slice(lo, hi)),
			slices.Concat(taken, []Value{null, null}, values[lo:hi]))
	}
}

func TestCompactKeepsEachUsedEntryOnce(t *testing.T) {
	v := &Vector{Type: Text.Type(), Dict: []string{"a", "unused", "b", "a"}, Codes: []uint32{2, 1, 3, 0}, Nulls: Bitmap{0b10}}
	got := v.Compact()
	checkVector(t, "Compact", got, []Value{TextValue("b"), {Type: v.Type}, TextValue("a"), TextValue("a")})
	if !slices.Equal(got.Dict, []string{"b", "a"}) {
		t.Errorf("the dictionary is %q", got.Dict)
	}
}

func TestDerivedTablesLeaveTheirSourceAlone(t *testing.T) {
	source := &Table{Schema: Schema{Fields: make([]Field, 0, 4)}}
	source.Add("n", Of(Int.Type(), IntValue(1), IntValue(2)))
	first, second := source.Slice(0, 1), source.Take([]int32{1})
	both := ConcatTables(source.Schema, second, first)
	first.Add("x", Repeat(TextValue("x"), 1))
	second.Add("y", Repeat(TextValue("y"), 1))

	checkVector(t, "ConcatTables", both.Column("n"), []Value{IntValue(2), IntValue(1)})
	if got := slices.Concat(source.Names(), first.Names(), second.Names()); !slices.Equal(got, []string{"n", "n", "x", "n", "y"}) {
		t.Errorf("the three tables have the columns %q", got)
	}
	if both.Rows != 2 || source.Column("x") != nil {
		t.Errorf("%d rows, and column x = %v", both.Rows, source.Column("x"))
	}
}

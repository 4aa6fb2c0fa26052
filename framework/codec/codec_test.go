package codec_test

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// sequences have a known entropy, in bits a value.
var sequences = map[string]struct {
	entropy float64
	next    func(rng *rand.Rand, i int) int64
}{
	"constant":  {0, func(*rand.Rand, int) int64 { return -7 }},
	"ascending": {0, func(_ *rand.Rand, i int) int64 { return int64(5 * i) }},
	"rare flag": {0.081, func(rng *rand.Rand, _ int) int64 { return rng.Int64N(100) / 99 }},
	"geometric": {2, func(rng *rand.Rand, _ int) int64 { return int64(rng.ExpFloat64() / math.Ln2) }},
	"sawtooth":  {0.081, func(_ *rand.Rand, i int) int64 { return int64(1e6 * (i % 100 * 3)) }},
	"seconds":   {math.Log2(1e5), func(rng *rand.Rand, _ int) int64 { return 1e15 + 1e6*rng.Int64N(1e5) }},
	"few, huge": {4, func(rng *rand.Rand, _ int) int64 { return int64(rand.NewPCG(rng.Uint64N(16), 0).Uint64()) }},
	"any":       {64, func(rng *rand.Rand, _ int) int64 { return int64(rng.Uint64()) }},
	"extremes":  {1, func(rng *rand.Rand, _ int) int64 { return math.MaxInt64 + rng.Int64N(2) }},
}

func TestIntsComeBackAndCostTheirEntropy(t *testing.T) {
	for name, s := range sequences {
		for _, n := range []int{0, 1, 2, 3, 17, 300, 20_000} {
			rng := rand.New(rand.NewPCG(uint64(n), 1))
			values := make([]int64, n)
			for i := range values {
				values[i] = s.next(rng, i)
			}
			var w codec.Writer
			w.Ints(values)
			r := codec.NewReader(w.Data())
			if got := r.Ints(); r.End() != nil || !slices.Equal(got, values) {
				t.Fatalf("%s, %d values: %v", name, n, r.Err())
			}
			if bits := 8 * float64(len(w.Data())) / float64(n); n > 1000 && bits > 1.02*s.entropy+0.03 {
				t.Errorf("%s: %.3f bits a value, for an entropy of %.3f", name, bits, s.entropy)
			}
		}
	}
}

func mixedTable(rows int) *column.Table {
	rng := rand.New(rand.NewPCG(3, 4))
	odd := []float64{math.NaN(), math.Inf(-1), math.Copysign(0, -1), 1.0 / 3}
	t := &column.Table{Schema: column.Schema{Name: "t"}}
	for i, next := range []func() column.Value{
		func() column.Value { return column.DecimalValue(rng.Int64N(1000)-500, 2) },
		func() column.Value { return column.FloatValue(float64(rng.IntN(1000)) / 100) },
		func() column.Value { return column.FloatValue(odd[rng.IntN(len(odd))]) },
		func() column.Value {
			return column.TextValue(strings.Repeat("é", rng.IntN(200)) + strconv.Itoa(rng.IntN(9)))
		},
		func() column.Value { return column.Value{Type: column.Text.Type()} },
		func() column.Value { return column.Value{} },
	} {
		b := column.NewBuilder(next().Type, rows)
		for range rows {
			v := next()
			b.Append(column.Value{Type: v.Type, Valid: v.Valid && rng.IntN(5) > 0, Int: v.Int, Float: v.Float, Text: v.Text})
		}
		t.Add("c"+strconv.Itoa(i), b.Vector())
	}
	return t
}

func TestTablesComeBack(t *testing.T) {
	for _, rows := range []int{0, 1, 64, 500} {
		want := mixedTable(rows)
		var w, again codec.Writer
		w.Table(want)
		r := codec.NewReader(w.Data())
		got := r.Table()
		if r.End() != nil || !reflect.DeepEqual(got.Schema, want.Schema) || got.Rows != rows {
			t.Fatalf("%d rows: %v, %+v", rows, r.Err(), got.Schema)
		}
		for c, v := range want.Columns {
			for i := range rows {
				if a, b := got.Columns[c].Value(i).String(), v.Value(i).String(); a != b {
					t.Fatalf("column %d, row %d is %s, want %s", c, i, a, b)
				}
			}
		}
		if again.Table(got); !bytes.Equal(again.Data(), w.Data()) {
			t.Errorf("%d rows: equal values gave other bytes", rows)
		}
	}
}

func nestedQuery() *query.Query {
	x := func(rel int) *expr.Expr { return expr.Col(rel, column.Field{Name: "x", Type: column.Int.Type()}) }
	equal := func(a, b *expr.Expr) []*expr.Expr {
		return []*expr.Expr{{Op: expr.Eq, Type: column.Bool.Type(), Args: []*expr.Expr{a, b}}}
	}
	inner := &query.Query{
		From:  []query.Relation{{Alias: "a", Table: "t"}, {Alias: "b", Table: "u", Join: query.Anti, On: equal(x(0), x(1))}},
		Where: equal(x(0), expr.Lit(column.DecimalValue(15, 1))), Select: []*expr.Expr{x(0)}, Distinct: true,
		Aggregates: []query.Aggregate{{Func: query.Count}, {Func: query.Sum, Arg: x(0), Distinct: true}},
		Window:     &query.Window{OrderBy: []query.Order{{Column: 2, Descending: true}}, Offset: 1, Limit: query.NoLimit},
	}
	return &query.Query{From: []query.Relation{{Union: []*query.Query{inner, inner}}}}
}

func TestQueriesComeBack(t *testing.T) {
	var w codec.Writer
	w.Query(nestedQuery())
	r := codec.NewReader(w.Data())
	if got := r.Query(); r.End() != nil || !reflect.DeepEqual(got, nestedQuery()) {
		t.Errorf("got %+v, %v", got, r.Err())
	}
}

func document() []byte {
	var w codec.Writer
	w.Table(mixedTable(40))
	w.Query(nestedQuery())
	return w.Data()
}

func decode(data []byte) (*column.Table, error) {
	r := codec.NewReader(data)
	table, _ := r.Table(), r.Query()
	return table, r.End()
}

func TestEveryCutIsNoticed(t *testing.T) {
	data := document()
	for n := range data {
		if _, err := decode(data[:n]); !errors.Is(err, codec.ErrDamaged) {
			t.Fatalf("the first %d of %d bytes gave %v", n, len(data), err)
		}
	}
}

// Whatever the bytes, a table that is read without error is whole.
func FuzzReader(f *testing.F) {
	data := document()
	for i := 0; i < len(data); i += 7 {
		flipped := bytes.Clone(data)
		flipped[i] ^= 1 << (i % 8)
		f.Add(flipped)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		table, err := decode(data)
		if err != nil {
			return
		}
		for _, v := range table.Columns {
			if whole := column.Concat(v.Type, v); whole.Len() != table.Rows {
				t.Fatalf("a column has %d of %d rows", whole.Len(), table.Rows)
			}
		}
	})
}

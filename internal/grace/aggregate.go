package grace

import (
	"math"
	"math/big"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/exec"
)

// oneGroup emits the result for rows that all have the given key, however many.
func (r run) oneGroup(g grouping, key []*column.Vector, in input, emit sink) error {
	if g.Window != nil {
		c := &cutter{Window: *g.Window, fields: g.fields, emit: emit}
		return c.end(r.choose(c, in))
	}
	out := &column.Table{Rows: 1}
	for _, v := range key {
		out.Add(query.OutputName(len(out.Columns)), v)
	}
	for _, a := range g.Aggregates {
		t := total{Aggregate: a}
		if err := r.arguments(a, in, t.add); err != nil {
			return err
		}
		v, err := t.result()
		if err != nil {
			return err
		}
		out.Add(query.OutputName(len(out.Columns)), column.Of(a.Type(), v))
	}
	return emit(out)
}

// arguments emits the values that an aggregate takes from an input.
func (r run) arguments(a query.Aggregate, in input, emit sink) error {
	if in.fields = nil; a.Arg != nil {
		in.fields = []column.Field{{Name: a.Arg.Ref.Name, Type: a.Arg.Type}}
	}
	if !a.Distinct || a.Func == query.Min || a.Func == query.Max {
		return r.replay(in)(emit)
	}
	values, _ := newGrouping([]*expr.Expr{a.Arg}, nil)
	r.ring = exec.Existence()
	return r.group(values, in.rows(), func(emit sink) error {
		return r.replay(in)(renamed(emit, []string{query.OutputName(0)}))
	}, emit)
}

// total is an aggregate of the rows so far.
type total struct {
	query.Aggregate
	count   int64
	extreme column.Value
	float   float64
	// An exact sum is small, plus what has not fitted there.
	small int64
	large big.Int
}

func (t *total) add(rows *column.Table) error {
	for row, w := range weightsOf(rows) {
		var v column.Value
		if t.Arg != nil {
			if v = rows.Columns[0].Value(row); !v.Valid {
				continue
			}
		}
		if t.Func == query.Min || t.Func == query.Max {
			if c := column.Compare(v, t.extreme); !t.extreme.Valid || c != 0 && c > 0 == (t.Func == query.Max) {
				t.extreme = v
			}
			continue
		}
		if w >= math.MaxInt64-t.count {
			return exec.ErrOverflow
		}
		if t.count += w; t.Func != query.Count {
			t.sum(v, w)
		}
	}
	return nil
}

func (t *total) sum(v column.Value, weight int64) {
	const safe = 1 << 31 // two such factors, added to what is below safe², do not overflow
	switch {
	case v.Type.Kind == column.Float:
		t.float += float64(v.Float * float64(weight)) // the conversion forbids a fused multiply-add
	case max(v.Int, ^v.Int, weight) < safe && max(t.small, ^t.small) < safe*safe:
		t.small += v.Int * weight
	default:
		product := big.NewInt(v.Int)
		t.large.Add(&t.large, product.Add(product.Mul(product, big.NewInt(weight)), big.NewInt(t.small)))
		t.small = 0
	}
}

func (t *total) result() (column.Value, error) {
	out := column.Value{Type: t.Type(), Valid: t.count > 0, Float: t.float}
	sum := new(big.Int).Add(&t.large, big.NewInt(t.small))
	switch t.Func {
	case query.Count:
		return column.IntValue(t.count), nil
	case query.Min, query.Max:
		return t.extreme, nil
	case query.Avg:
		if t.Arg.Type.Kind != column.Float {
			out.Float, _ = sum.Float64()
		}
		out.Float /= float64(max(t.count, 1)) * math.Pow10(int(t.Arg.Type.Scale))
		return out, nil
	}
	if !sum.IsInt64() {
		return out, exec.ErrOverflow
	}
	out.Int = sum.Int64()
	return out, nil
}

package histogram_test

import (
	"testing"

	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
)

func TestCount(t *testing.T) {
	ints := func(values ...int64) *column.Vector { return &column.Vector{Type: column.Int.Type(), Ints: values} }
	// 7 NULLs; 0 to 9 twice each; 10 fifty times; 20 to 119 once each.
	var w codec.Writer
	(&histogram.Histogram{
		Nulls: 7, Distinct: 111, Low: ints(0, 10, 20), High: ints(9, 10, 119), Rows: []int64{20, 50, 100}, Values: []int64{10, 1, 100},
	}).Write(&w)
	r := codec.NewReader(w.Data())
	h := histogram.Read(r)
	if r.End() != nil || h.Distinct != 111 || h.Total() != 177 {
		t.Fatalf("read %+v, %v", h, r.Err())
	}

	x := expr.Col(0, column.Field{Name: "x", Type: column.Int.Type()})
	call := func(op expr.Op, first *expr.Expr, constants ...int64) *expr.Expr {
		args := []*expr.Expr{first}
		for _, c := range constants {
			args = append(args, expr.Lit(column.IntValue(c)))
		}
		e, err := expr.Call(op, args...)
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	for _, c := range []struct {
		cond                  *expr.Expr
		estimate, least, most float64
	}{
		{call(expr.Eq, x, 10), 50, 50, 50},
		{call(expr.Eq, x, 15), 0, 0, 0},
		{call(expr.Eq, x, 4), 2, 0, 20},
		{call(expr.In, x, 4, 10, 30, 31), 54, 50, 170},
		{call(expr.Le, x, 44), 95, 70, 170},
		{call(expr.Le, x, 9), 20, 20, 20},
		{call(expr.Not, call(expr.Lt, x, 5)), 160, 150, 170},
		{call(expr.IsNull, x), 7, 7, 7},
		{call(expr.Eq, call(expr.Mod, x, 2), 0), 110, 50, 170},
	} {
		got, err := h.Count(c.cond)
		if miss := got.Estimate - c.estimate; err != nil || miss*miss > 1e-12 || got.Least != c.least || got.Most != c.most {
			t.Errorf("%s: %+v, %v; want %v from %v to %v", c.cond, got, err, c.estimate, c.least, c.most)
		}
	}
}

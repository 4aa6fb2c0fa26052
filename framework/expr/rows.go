package expr

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/kernels"
)

// A rowFunc computes one row. It must not keep args.
type rowFunc func(args []column.Value) (column.Value, error)

// byRow makes a vectorFunc of f. A NULL argument gives NULL without a call.
func byRow(f rowFunc) vectorFunc {
	return func(e *Expr, args []operand, n int) operand { return mapRows(e.Type, args, n, strict(f)) }
}

// prepared returns a form whose argument at position i is a text, such as a
// format, that prepare turns into the function for the rows. A constant text is
// checked when it is bound, and prepared once for all rows.
func prepared(result column.Kind, i int, prepare func(string) (rowFunc, error), params ...column.Kind) form {
	varying := func(args []column.Value) (column.Value, error) {
		f, err := prepare(args[i].Text)
		if err != nil {
			return column.Value{}, err
		}
		return f(args)
	}
	apply := func(e *Expr, args []operand, n int) operand {
		if args[i].constant {
			if f, err := prepare(args[i].at(0).Text); err == nil {
				return byRow(f)(e, args, n)
			}
		}
		return byRow(varying)(e, args, n)
	}
	return def(result, apply, params...).refined(func(e *Expr) (err error) {
		if a, ok := constants(e.Args[i : i+1]); ok {
			_, err = prepare(a[0].Text)
		}
		return err
	})
}

func strict(f rowFunc) rowFunc {
	return func(args []column.Value) (column.Value, error) {
		for i := range args {
			if !args[i].Valid {
				return column.Value{}, nil
			}
		}
		return f(args)
	}
}

// mapRows calls f for each row or, where one coded vector is all that varies,
// for each entry of its dictionary.
func mapRows(t column.Type, args []operand, n int, f rowFunc) operand {
	varying, count := 0, 0
	for i, arg := range args {
		if !arg.constant {
			varying, count = i, count+1
		}
	}
	if count != 1 || args[varying].Codes == nil || len(args[varying].Dict) >= n {
		return eachRow(t, args, n, f)
	}
	entries, rows := dictionary(args[varying].Vector)
	inner := append([]operand(nil), args...)
	inner[varying] = operand{Vector: entries}
	out := eachRow(t, inner, entries.Len(), f)
	return operand{Vector: out.Take(rows), failures: out.failures.take(rows)}
}

// dictionary returns a coded vector's entries, followed by a NULL if it has
// any, and the position of each row among them.
func dictionary(v *column.Vector) (entries *column.Vector, rows []int32) {
	size := len(v.Dict)
	entries = &column.Vector{Type: v.Type, Dict: v.Dict, Codes: make([]uint32, size, size+1)}
	for i := range entries.Codes {
		entries.Codes[i] = uint32(i)
	}
	rows = make([]int32, len(v.Codes))
	for i, code := range v.Codes {
		rows[i] = int32(code)
	}
	if v.Nulls != nil {
		entries.Codes, entries.Nulls = entries.Codes[:size+1], with(nil, size, size+1)
		for i := range v.Nulls.All {
			rows[i] = int32(size)
		}
	}
	return entries, rows
}

func eachRow(t column.Type, args []operand, n int, f rowFunc) operand {
	values := make([]column.Value, len(args))
	call := func(row int) (column.Value, error) {
		for i := range args {
			values[i] = args[i].at(row)
		}
		return f(values)
	}
	out := newVector(t, n)
	var bad column.Bitmap
	for row := range n {
		x, err := call(row)
		if err != nil {
			x, bad = column.Value{}, with(bad, row, n)
		}
		put(out, row, x)
	}
	return operand{Vector: out, failures: failed(bad, func(row int) error {
		_, err := call(row)
		return err
	})}
}

// onInts makes a vectorFunc of a function of two values that are stored as
// integers. A function of one value gets it twice.
func onInts(f func(a, b int64) (int64, error)) vectorFunc {
	return func(e *Expr, args []operand, n int) operand {
		a, b, out := args[0], args[len(args)-1], newVector(e.Type, n)
		return pairwise(out, out.Ints, a, b, a.Ints, b.Ints, f)
	}
}

// onFloats is onInts for floats.
func onFloats(f func(a, b float64) (float64, error)) vectorFunc {
	return func(e *Expr, args []operand, n int) operand {
		a, b, out := args[0], args[len(args)-1], newVector(e.Type, n)
		return pairwise(out, out.Floats, a, b, a.Floats, b.Floats, f)
	}
}

// pairwise fills dst, the values of out, from xs and ys, those of a and b.
func pairwise[T, U int64 | float64](out *column.Vector, dst []U, a, b operand, xs, ys []T, f func(x, y T) (U, error)) operand {
	n, ma, mb := len(dst), a.mask(), b.mask()
	nulls := union(a.nulls(n), b.nulls(n))
	var bad column.Bitmap
	for i := range dst {
		var err error
		if dst[i], err = f(xs[i&ma], ys[i&mb]); err != nil && !nulls.Has(i) {
			bad = with(bad, i, n)
		}
	}
	out.Nulls = union(nulls, bad)
	return operand{Vector: out, failures: failed(bad, func(i int) error {
		_, err := f(xs[i&ma], ys[i&mb])
		return err
	})}
}

// rowsWhere returns those of n rows for which f holds.
func rowsWhere(n int, f func(row int) bool) column.Bitmap {
	set := column.NewBitmap(n)
	for w := range set {
		var word uint64
		for i := w * 64; i < min(n, w*64+64); i++ {
			word |= bit(f(i)) << (i & 63)
		}
		set[w] = word
	}
	return set
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// textsWhere returns the rows of a coded vector for whose text f holds, perhaps
// with NULL rows among them. It calls f for each row or for each entry,
// whichever are fewer.
func textsWhere(v *column.Vector, f func(string) bool) column.Bitmap {
	if len(v.Dict) > len(v.Codes) {
		return rowsWhere(len(v.Codes), func(i int) bool { return f(v.Dict[v.Codes[i]]) })
	}
	set := column.NewBitmap(len(v.Codes))
	kernels.MatchCodes(set, v.Codes, rowsWhere(len(v.Dict), func(code int) bool { return f(v.Dict[code]) }), nil)
	return set
}

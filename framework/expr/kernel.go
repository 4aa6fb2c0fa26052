package expr

import "github.com/cardctl/cardctl/framework/column"

// A rowFunc computes one row. It must not keep args.
type rowFunc func(args []column.Value) (column.Value, error)

// byRow makes a kernel of f. A NULL argument gives NULL without a call.
func byRow(f rowFunc) kernel {
	return func(e *Expr, args []operand, n int) operand { return mapRows(e.Type, args, n, strict(f)) }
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

// onInts makes a kernel of a function of two values that are stored as
// integers. A function of one value gets it twice.
func onInts(f func(a, b int64) (int64, error)) kernel {
	return func(e *Expr, args []operand, n int) operand {
		a, b, out := args[0], args[len(args)-1], newVector(e.Type, n)
		return pairwise(out, out.Ints, a, b, a.Ints, b.Ints, f)
	}
}

// onFloats is onInts for floats.
func onFloats(f func(a, b float64) (float64, error)) kernel {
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

// textsWhere returns the rows of a coded vector for whose text f holds, NULL
// rows among them. It calls f for each row or each entry, whichever are fewer.
func textsWhere(v *column.Vector, f func(string) bool) column.Bitmap {
	codes := v.Codes
	if len(v.Dict) > len(codes) {
		return rowsWhere(len(codes), func(i int) bool { return f(v.Dict[codes[i]]) })
	}
	holds := make([]bool, len(v.Dict))
	for code, s := range v.Dict {
		holds[code] = f(s)
	}
	return rowsWhere(len(codes), func(i int) bool { return holds[codes[i]] })
}

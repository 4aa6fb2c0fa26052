package column

// Vector is a column of values of one type, of fewer than 2³¹ rows.
//
// A NULL row holds an arbitrary value, which for a coded vector is still a
// valid code. A dictionary may have unused and repeated entries, so unequal
// codes do not imply unequal values.
type Vector struct {
	Type   Type
	Ints   []int64
	Floats []float64
	Codes  []uint32 // indexes into Dict
	Dict   []string
	Nulls  Bitmap // the rows that are NULL; may be nil if there are none
}

// Len returns the number of rows.
func (v *Vector) Len() int { return len(v.Ints) + len(v.Floats) + len(v.Codes) }

// Value returns row i. Loops over many rows should read the slices instead.
func (v *Vector) Value(i int) Value {
	out := Value{Type: v.Type, Valid: !v.Nulls.Has(i)}
	if !out.Valid {
		return out
	}
	switch v.Type.Kind.Layout() {
	case Ints:
		out.Int = v.Ints[i]
	case Floats:
		out.Float = v.Floats[i]
	case Coded:
		out.Text = v.Dict[v.Codes[i]]
	}
	return out
}

// Take returns the given rows, in that order. A negative row gives NULL, as the
// missing side of an outer join does. The result shares v's dictionary.
func (v *Vector) Take(rows []int32) *Vector {
	out := &Vector{Type: v.Type}
	var missing bool
	switch v.Type.Kind.Layout() {
	case Ints:
		out.Ints, missing = gather(v.Ints, rows)
	case Floats:
		out.Floats, missing = gather(v.Floats, rows)
	case Coded:
		out.Codes, missing = gather(v.Codes, rows)
		if out.Dict = v.Dict; len(v.Dict) == 0 {
			out.Dict = []string{""}
		}
	}
	if missing || v.Nulls != nil {
		out.Nulls = NewBitmap(len(rows))
		for i, r := range rows {
			if r < 0 || v.Nulls.Has(int(r)) {
				out.Nulls.Set(i)
			}
		}
	}
	return out
}

func gather[T int64 | float64 | uint32](src []T, rows []int32) (dst []T, missing bool) {
	dst = make([]T, len(rows))
	for i, r := range rows {
		if r >= 0 {
			dst[i] = src[r]
		} else {
			missing = true
		}
	}
	return dst, missing
}

// Slice returns rows lo to hi-1, sharing v's memory where it can.
func (v *Vector) Slice(lo, hi int) *Vector {
	out := &Vector{Type: v.Type, Dict: v.Dict}
	switch v.Type.Kind.Layout() {
	case Ints:
		out.Ints = v.Ints[lo:hi:hi]
	case Floats:
		out.Floats = v.Floats[lo:hi:hi]
	case Coded:
		out.Codes = v.Codes[lo:hi:hi]
	}
	if v.Nulls != nil {
		out.Nulls = NewBitmap(hi - lo)
		for i := lo; i < hi; i++ {
			if v.Nulls.Has(i) {
				out.Nulls.Set(i - lo)
			}
		}
	}
	return out
}

// Compact returns v with a dictionary that holds each of its values once, in
// order of first use, and nothing else. Other layouts are returned as they are.
func (v *Vector) Compact() *Vector {
	if v.Type.Kind.Layout() != Coded {
		return v
	}
	return Concat(v.Type, v)
}

// Concat returns the rows of the vectors, which must all have type t or kind
// Null, one after another. Its dictionary is compact.
func Concat(t Type, vectors ...*Vector) *Vector {
	n := 0
	for _, v := range vectors {
		n += v.Len()
	}
	b := NewBuilder(t, n)
	for _, v := range vectors {
		b.appendVector(v)
	}
	return b.Vector()
}

// Repeat returns a vector of n copies of v.
func Repeat(v Value, n int) *Vector { return Of(v.Type, v).Take(make([]int32, n)) }

// Of returns a vector of type t that holds the given values.
func Of(t Type, values ...Value) *Vector {
	b := NewBuilder(t, len(values))
	for _, v := range values {
		b.Append(v)
	}
	return b.Vector()
}

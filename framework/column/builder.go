package column

// Builder makes a [Vector] by appending.
type Builder struct {
	v     Vector
	codes map[string]uint32 // the inverse of v.Dict
}

// NewBuilder returns a builder for type t, with room for the given rows.
func NewBuilder(t Type, rows int) *Builder {
	b := &Builder{v: Vector{Type: t}}
	switch t.Kind.Layout() {
	case Ints:
		b.v.Ints = make([]int64, 0, rows)
	case Floats:
		b.v.Floats = make([]float64, 0, rows)
	case Coded:
		b.v.Codes, b.codes = make([]uint32, 0, rows), map[string]uint32{}
	}
	return b
}

// Append adds a value, which must be NULL or of the builder's type.
func (b *Builder) Append(v Value) {
	if !v.Valid {
		b.markNull(b.v.Len())
	}
	switch b.v.Type.Kind.Layout() {
	case Ints:
		b.v.Ints = append(b.v.Ints, v.Int)
	case Floats:
		b.v.Floats = append(b.v.Floats, v.Float)
	case Coded:
		var code uint32
		if v.Valid {
			code = b.code(v.Text)
		}
		b.v.Codes = append(b.v.Codes, code)
	}
}

// appendVector adds all rows of v, which must have the builder's type or kind
// Null.
func (b *Builder) appendVector(v *Vector) {
	if v.Type.Kind == Null {
		for range v.Len() {
			b.Append(Value{})
		}
		return
	}
	start := b.v.Len()
	for i := range v.Nulls.All {
		b.markNull(start + i)
	}
	b.v.Ints = append(b.v.Ints, v.Ints...)
	b.v.Floats = append(b.v.Floats, v.Floats...)
	if len(v.Dict) > 4*len(v.Codes) {
		// A few rows of a large dictionary: a table for its codes would cost more than it saves.
		b.appendCodes(v, func(code uint32) uint32 { return b.code(v.Dict[code]) })
		return
	}
	known := make([]uint32, len(v.Dict)) // 1 + our code, for each of v's
	b.appendCodes(v, func(code uint32) uint32 {
		if known[code] == 0 {
			known[code] = 1 + b.code(v.Dict[code])
		}
		return known[code] - 1
	})
}

func (b *Builder) appendCodes(v *Vector, translate func(uint32) uint32) {
	for i, code := range v.Codes {
		if v.Nulls.Has(i) {
			code = 0
		} else {
			code = translate(code)
		}
		b.v.Codes = append(b.v.Codes, code)
	}
}

func (b *Builder) code(s string) uint32 {
	code, ok := b.codes[s]
	if !ok {
		code = uint32(len(b.v.Dict))
		b.codes[s], b.v.Dict = code, append(b.v.Dict, s)
	}
	return code
}

func (b *Builder) markNull(row int) {
	b.growNulls(row + 1)
	b.v.Nulls.Set(row)
}

func (b *Builder) growNulls(rows int) {
	for len(b.v.Nulls)*64 < rows {
		b.v.Nulls = append(b.v.Nulls, 0)
	}
}

// Vector returns what was appended. The builder must not be used afterwards.
func (b *Builder) Vector() *Vector {
	if b.v.Nulls != nil {
		b.growNulls(b.v.Len())
	}
	if len(b.v.Codes) > 0 && len(b.v.Dict) == 0 {
		b.v.Dict = []string{""} // for the code that NULL rows hold
	}
	v := b.v // a copy, so that the builder's map can be freed
	return &v
}

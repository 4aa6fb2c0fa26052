package codec

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// Type writes a column type.
func (w *Writer) Type(t column.Type) {
	if w.Count(int(t.Kind)); t.Kind == column.Decimal {
		w.Count(int(t.Scale))
	}
}

// Type reads what [Writer.Type] wrote.
func (r *Reader) Type() column.Type {
	t := column.Kind(r.Count(math.MaxUint8)).Type()
	if t.Kind == column.Decimal {
		t.Scale = uint8(r.Count(column.MaxScale))
	}
	if !r.Require(t.Valid()) {
		return column.Type{}
	}
	return t
}

// Value writes one value with its type.
func (w *Writer) Value(v column.Value) {
	w.Type(v.Type)
	w.Bool(v.Valid)
	switch layout := v.Type.Kind.Layout(); {
	case !v.Valid:
	case layout == column.Ints:
		w.Int(v.Int)
	case layout == column.Floats:
		w.Float(v.Float)
	default:
		w.Text(v.Text)
	}
}

// Value reads what [Writer.Value] wrote.
func (r *Reader) Value() column.Value {
	v := column.Value{Type: r.Type(), Valid: r.Bool()}
	switch layout := v.Type.Kind.Layout(); {
	case !v.Valid:
	case layout == column.Ints:
		v.Int = r.Int()
	case layout == column.Floats:
		v.Float = r.Float()
	default:
		v.Text = r.Text()
	}
	return v
}

// Bitmap writes a set of n rows, and n.
func (w *Writer) Bitmap(b column.Bitmap, n int) {
	flags := make([]int64, n)
	for i := range b.All {
		flags[i] = 1
	}
	w.Ints(flags)
}

// Bitmap reads what [Writer.Bitmap] wrote.
func (r *Reader) Bitmap() (b column.Bitmap, n int) {
	flags := r.Ints()
	b = column.NewBitmap(len(flags))
	for i, flag := range flags {
		b[i>>6] |= uint64(flag&1) << (i & 63)
	}
	return b, len(flags)
}

// Vector writes a vector. The bytes depend on its values alone, and not on its
// dictionary or on what its NULL rows hold.
func (w *Writer) Vector(v *column.Vector) {
	w.Type(v.Type)
	hasNulls := v.Nulls.Count() > 0
	if w.Bool(hasNulls); hasNulls {
		w.Bitmap(v.Nulls, v.Len())
		present := slices.Clone(v.Nulls)
		present.Invert(v.Len())
		v = v.Take(present.Rows())
	}
	switch v.Type.Kind.Layout() {
	case column.Ints:
		w.Ints(v.Ints)
	case column.Floats:
		w.Floats(v.Floats)
	case column.Coded:
		w.coded(v)
	}
}

// Vector reads what [Writer.Vector] wrote. A dictionary comes back sorted.
func (r *Reader) Vector() *column.Vector {
	v := &column.Vector{Type: r.Type()}
	var nulls column.Bitmap
	var rows int
	if r.Bool() {
		nulls, rows = r.Bitmap()
	}
	switch v.Type.Kind.Layout() {
	case column.Ints:
		v.Ints = r.Ints()
	case column.Floats:
		v.Floats = r.Floats()
	case column.Coded:
		v.Codes, v.Dict = r.coded()
	}
	if !r.Require(nulls == nil || rows == v.Len()+nulls.Count()) {
		return &column.Vector{}
	}
	if nulls == nil {
		return v
	}
	from, next := make([]int32, rows), int32(0)
	for i := range from {
		if from[i] = -1; !nulls.Has(i) {
			from[i], next = next, next+1
		}
	}
	return v.Take(from)
}

// Table writes a table with its names.
func (w *Writer) Table(t *column.Table) {
	w.Text(t.Name)
	w.Count(t.Rows)
	WriteList(w, t.Names(), w.Text)
	for _, v := range t.Columns {
		w.Vector(v)
	}
}

// Table reads what [Writer.Table] wrote.
func (r *Reader) Table() *column.Table {
	t := &column.Table{Schema: column.Schema{Name: r.Text()}, Rows: r.Count(math.MaxInt32)}
	for _, name := range ReadList(r, r.Text) {
		v := r.Vector()
		if !r.Require(v.Len() == t.Rows) {
			return &column.Table{}
		}
		t.Add(name, v)
	}
	return t
}

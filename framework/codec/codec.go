// Package codec writes the parts of a synopsis in few bytes, since under a byte
// budget every byte saved is more rows sampled.
//
// A [Reader] must ask for the same things in the same order as the [Writer]
// gave them. Everything comes back exactly, and equal input gives equal bytes
// on every CPU. Sequences are entropy-coded, so their cost follows their skew
// and their order, not their type: sort rows by a column and it is nearly free.
// The price is that a sequence can only be decoded whole.
package codec

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrDamaged is the error of a [Reader] whose bytes no [Writer] produced.
var ErrDamaged = errors.New("the synopsis is damaged, or from another version of its estimator; build it again")

// Writer appends values to a buffer. The zero Writer is ready to use.
type Writer struct{ buf []byte }

// Data returns what has been written.
func (w *Writer) Data() []byte { return w.buf }

// Reader reads what a [Writer] wrote. After a failure it returns zero values
// and empty vectors, so a decoder needs to check only [Reader.Err] or
// [Reader.End], before it trusts what it read.
type Reader struct {
	data []byte
	err  error
}

// NewReader returns a reader of data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Err returns [ErrDamaged] if anything has failed.
func (r *Reader) Err() error { return r.err }

// End is [Reader.Err] for a decoder that should have read every byte.
func (r *Reader) End() error {
	r.Require(len(r.data) == 0)
	return r.err
}

// Require fails the reader unless ok, and reports whether it is still sound.
// Decoders use it for their own invariants.
func (r *Reader) Require(ok bool) bool {
	if !ok {
		r.data, r.err = nil, ErrDamaged
	}
	return r.err == nil
}

func (r *Reader) take(n int) []byte {
	if !r.Require(n <= len(r.data)) {
		return nil
	}
	taken := r.data[:n:n]
	r.data = r.data[n:]
	return taken
}

// Int writes a number, in fewer bytes the nearer it is to zero.
func (w *Writer) Int(n int64) { w.buf = binary.AppendVarint(w.buf, n) }

// Int reads what [Writer.Int] wrote.
func (r *Reader) Int() int64 {
	n, size := binary.Varint(r.data)
	if !r.Require(size > 0) {
		return 0
	}
	r.data = r.data[size:]
	return n
}

// Count writes a length or an index.
func (w *Writer) Count(n int) { w.buf = binary.AppendUvarint(w.buf, uint64(n)) }

// Count reads what [Writer.Count] wrote, and requires it to be at most most.
func (r *Reader) Count(most int) int {
	n, size := binary.Uvarint(r.data)
	if !r.Require(size > 0 && most >= 0 && n <= uint64(most)) {
		return 0
	}
	r.data = r.data[size:]
	return int(n)
}

// Bool writes a flag.
func (w *Writer) Bool(b bool) {
	if b {
		w.Count(1)
	} else {
		w.Count(0)
	}
}

// Bool reads what [Writer.Bool] wrote.
func (r *Reader) Bool() bool { return r.Count(1) == 1 }

// Word writes eight bytes, such as a hash.
func (w *Writer) Word(u uint64) { w.buf = binary.LittleEndian.AppendUint64(w.buf, u) }

// Word reads what [Writer.Word] wrote.
func (r *Reader) Word() uint64 {
	if b := r.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Float writes a float, bit for bit.
func (w *Writer) Float(f float64) { w.Word(math.Float64bits(f)) }

// Float reads what [Writer.Float] wrote.
func (r *Reader) Float() float64 { return math.Float64frombits(r.Word()) }

// Bytes writes a block, such as another writer's data that is to be decoded
// only when needed.
func (w *Writer) Bytes(b []byte) {
	w.Count(len(b))
	w.buf = append(w.buf, b...)
}

// Bytes reads what [Writer.Bytes] wrote, without copying it.
func (r *Reader) Bytes() []byte { return r.take(r.Count(len(r.data))) }

// Text writes a string.
func (w *Writer) Text(s string) { w.Bytes([]byte(s)) }

// Text reads what [Writer.Text] wrote.
func (r *Reader) Text() string { return string(r.Bytes()) }

// WriteList writes a short list. Each item must take at least one byte.
func WriteList[T any](w *Writer, items []T, write func(T)) {
	w.Count(len(items))
	for _, item := range items {
		write(item)
	}
}

// ReadList reads what [WriteList] wrote.
func ReadList[T any](r *Reader, read func() T) []T {
	var items []T
	for n := r.Count(len(r.data)); n > 0 && r.err == nil; n-- {
		items = append(items, read())
	}
	return items
}

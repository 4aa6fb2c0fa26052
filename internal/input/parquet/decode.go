package parquet

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"

	"github.com/cardctl/cardctl/framework/column"
)

// decode appends to out the n values of a page that has no
// dictionary, in the leaf's raw type.
func (c *chunk) decode(out *column.Vector, page pq.Page, n int) {
	switch data := page.Data(); data.Kind() {
	case encoding.Boolean:
		bits := data.Boolean()
		for i := range n {
			out.Ints = append(out.Ints, int64(bits[i>>3]>>(i&7)&1))
		}
	case encoding.Int32:
		mask := int64(-1)
		if c.unsigned {
			mask = math.MaxUint32
		}
		values := data.Int32()[:n]
		out.Ints = slices.Grow(out.Ints, n)[:len(out.Ints)+n]
		for i, added := 0, out.Ints[len(out.Ints)-n:]; i < n; i++ {
			added[i] = int64(values[i]) & mask
		}
	case encoding.Int64:
		out.Ints = append(out.Ints, data.Int64()[:n]...)
	case encoding.Int96:
		const epochDay = 2_440_588 // the Julian day of 1970-01-01
		for _, x := range data.Int96()[:n] {
			nanos := int64(x[1])<<32 | int64(x[0])
			out.Ints = append(out.Ints, (int64(int32(x[2]))-epochDay)*column.MicrosPerDay+roundNanos(nanos))
		}
	case encoding.Float:
		for _, x := range data.Float()[:n] {
			out.Floats = append(out.Floats, shortestFloat(float64(x)))
		}
	case encoding.Double:
		out.Floats = append(out.Floats, data.Double()[:n]...)
	case encoding.ByteArray:
		text, offsets := data.ByteArray()
		for i := range n {
			c.decodeBytes(out, text[offsets[i]:offsets[i+1]])
		}
	case encoding.FixedLenByteArray:
		text, size := data.FixedLenByteArray()
		for i := range n {
			c.decodeBytes(out, text[i*size:(i+1)*size])
		}
	}
}

func (c *chunk) decodeBytes(out *column.Vector, b []byte) {
	switch c.raw.Kind.Layout() {
	case column.Coded:
		out.Codes = append(out.Codes, c.text.Add(b))
	case column.Floats:
		out.Floats = append(out.Floats, halfFloat(binary.LittleEndian.Uint16(b)))
	case column.Ints:
		n, _ := bigEndian(b)
		out.Ints = append(out.Ints, n)
	}
}

// bigEndian reads a two's complement integer, and reports whether it fits.
func bigEndian[T string | []byte](b T) (n int64, fits bool) {
	if len(b) > 0 && b[0] >= 0x80 {
		n = -1
	}
	for i := range len(b) {
		if n<<8>>8 != n {
			return 0, false
		}
		n = n<<8 | int64(b[i])
	}
	return n, true
}

func roundNanos(nanos int64) int64 {
	micros, rest := nanos/1000, nanos%1000
	if rest >= 500 {
		micros++
	} else if rest < -500 {
		micros--
	}
	return micros
}

// halfFloat widens an IEEE 754 binary16.
func halfFloat(bits uint16) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	f := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		f = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		f = math.Inf(1)
	case exponent == 31:
		return math.NaN()
	}
	return math.Copysign(f, float64(int16(bits)))
}

// shortestFloat returns the float64 that prints as a float32 does, so that a
// stored 0.1 equals the 0.1 of a query or of a text file.
func shortestFloat(f float64) float64 {
	var buf [32]byte
	short, err := strconv.ParseFloat(string(strconv.AppendFloat(buf[:0], f, 'g', -1, 32)), 64)
	if err != nil {
		return f
	}
	return short
}

// lenientCodec takes no bytes to mean no bytes, which is how Spark writes a page
// of nothing but NULLs, though it is not valid Snappy.
type lenientCodec struct{ compress.Codec }

func (c lenientCodec) Decode(dst, src []byte) ([]byte, error) {
	if len(src) == 0 {
		return dst[:0], nil
	}
	return c.Codec.Decode(dst, src)
}

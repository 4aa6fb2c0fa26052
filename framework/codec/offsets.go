package codec

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"

	"github.com/klauspost/compress/fse"
)

// offsets is a plan for writing values as base + step·u.
//
// Each u becomes a one-byte symbol, which is entropy-coded, and some raw bits.
// A u below 2^exact is its own symbol; a larger one's symbol gives its top two
// bits and their place. A larger exact follows the distribution more closely,
// and needs a longer table of symbols.
type offsets struct {
	us    []uint64
	base  int64
	step  uint64 // 0 if all values are equal
	exact int
	wide  bool  // some u is too large to be its own symbol
	cost  int64 // about the bits needed, times costUnit
}

const (
	maxExact = 7   // the most that leaves room for the other symbols in a byte
	costUnit = 256 // costs are integers, so that every CPU makes the same choice
)

func planOffsets(values []int64) offsets {
	if len(values) == 0 {
		return offsets{}
	}
	o := offsets{us: make([]uint64, len(values)), base: slices.Min(values)}
	for i, v := range values {
		if o.us[i] = uint64(v - o.base); o.step != 1 {
			o.step = gcd(o.us[i], o.step)
		}
	}
	o.cost = varintCost(o.base) + varintCost(int64(o.step))
	if o.step == 0 {
		return o
	}
	var finest [256]int64
	for i := range o.us {
		if o.step > 1 {
			o.us[i] /= o.step
		}
		symbol, _ := split(o.us[i], maxExact)
		finest[symbol]++
		o.wide = o.wide || symbol >= 1<<maxExact
	}
	least := int64(-1)
	for exact := 1; exact <= maxExact; exact++ {
		if cost := symbolCost(&finest, exact); least < 0 || cost < least {
			least, o.exact = cost, exact
		}
	}
	o.cost += least
	return o
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// split returns u's symbol, and how many of its low bits follow raw.
func split(u uint64, exact int) (symbol byte, raw int) {
	if u < 1<<exact {
		return byte(u), 0
	}
	raw = bits.Len64(u) - 2
	return byte(1<<exact + 2*(raw+1-exact) + int(u>>raw&1)), raw
}

// join is the inverse of split: it returns the least u that has the symbol.
func join(symbol byte, exact int) (u uint64, raw int) {
	above := int(symbol) - 1<<exact
	if above < 0 {
		return uint64(symbol), 0
	}
	raw = above/2 + exact - 1
	return uint64(2+above&1) << raw, raw
}

// symbolCost estimates the cost of values, given the counts of their symbols at
// maxExact.
func symbolCost(finest *[256]int64, exact int) int64 {
	const tableEntry, header = 7 * costUnit, 40 * costUnit
	var counts [256]int64
	var n, cost int64
	for s, count := range finest {
		if count > 0 {
			u, _ := join(byte(s), maxExact)
			symbol, raw := split(u, exact)
			counts[symbol] += count
			n += count
			cost += count * int64(raw) * costUnit
		}
	}
	for _, count := range counts {
		if count > 0 {
			cost += count*(log2(n)-log2(count)) + tableEntry
		}
	}
	return cost + header
}

// log2 returns costUnit times the binary logarithm of n > 0, by repeated
// squaring.
func log2(n int64) int64 {
	whole := bits.Len64(uint64(n)) - 1
	log, x := int64(whole), uint64(n)<<(63-whole)>>33 // x is in [1, 2), with 30 bits after the point
	for unit := 1; unit < costUnit; unit *= 2 {
		x = x * x >> 30
		log = 2*log + int64(x>>31)
		x >>= x >> 31
	}
	return log
}

func varintCost(n int64) int64 {
	var buf [binary.MaxVarintLen64]byte
	return int64(binary.PutVarint(buf[:], n)) * 8 * costUnit
}

var scratches = sync.Pool{New: func() any { return new(fse.Scratch) }}

// withScratch lends f the tables of the entropy coder.
func withScratch(f func(*fse.Scratch)) {
	s := scratches.Get().(*fse.Scratch)
	s.Out = nil
	f(s)
	scratches.Put(s)
}

func (w *Writer) offsets(o offsets) {
	w.Int(o.base)
	if w.Int(int64(o.step)); o.step == 0 {
		return
	}
	symbols := make([]byte, len(o.us))
	var low bitWriter
	for i, u := range o.us {
		var raw int
		symbols[i], raw = split(u, o.exact)
		low.write(u, raw)
	}
	w.Count(o.exact)
	withScratch(func(s *fse.Scratch) {
		// The coder declines what it cannot shorten. A block as long as the
		// sequence is therefore the symbols themselves.
		if packed, err := fse.Compress(symbols, s); err == nil && len(packed) < len(symbols) {
			symbols = packed
		}
	})
	w.Bytes(symbols)
	w.Bytes(low.data)
}

// offsets fills values and returns them.
func (r *Reader) offsets(values []int64) []int64 {
	base, step := r.Int(), r.Int()
	if step == 0 {
		for i := range values {
			values[i] = base
		}
		return values
	}
	exact, symbols, low := r.Count(maxExact), r.Bytes(), bitReader{data: r.Bytes()}
	if r.err == nil && len(symbols) < len(values) {
		withScratch(func(s *fse.Scratch) {
			var err error
			s.DecompressLimit = len(values) + 1024
			symbols, err = fse.Decompress(symbols, s)
			r.Require(err == nil)
		})
	}
	if !r.Require(exact > 0 && len(symbols) == len(values)) {
		return values
	}
	for i, symbol := range symbols {
		u, raw := join(symbol, exact)
		if raw > 0 {
			u |= low.read(raw)
		}
		values[i] = base + step*int64(u)
	}
	r.Require((low.used+7)/8 == len(low.data))
	return values
}

type bitWriter struct {
	data []byte
	used int // bits
}

// write appends the low n bits of u.
func (b *bitWriter) write(u uint64, n int) {
	for u &= 1<<n - 1; n > 0; {
		at := b.used & 7
		if at == 0 {
			b.data = append(b.data, 0)
		}
		b.data[len(b.data)-1] |= byte(u << at)
		fit := min(n, 8-at)
		u, n, b.used = u>>fit, n-fit, b.used+fit
	}
}

type bitReader struct {
	data []byte
	used int // bits
}

// read returns the next n bits. Past the end they are zero.
func (b *bitReader) read(n int) uint64 {
	if n > 56 {
		return b.read(32) | b.read(n-32)<<32
	}
	var word [8]byte
	if at := b.used >> 3; at+8 <= len(b.data) {
		word = [8]byte(b.data[at:])
	} else if at < len(b.data) {
		copy(word[:], b.data[at:])
	}
	u := binary.LittleEndian.Uint64(word[:]) >> (b.used & 7) & (1<<n - 1)
	b.used += n
	return u
}

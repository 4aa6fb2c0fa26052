package kernels

import (
	"math"
	"math/bits"
)

// A value's word is the 64 bits that stand for it in a hash. An integer is its
// own word, and every other value takes the word of the integer that it equals,
// if there is one. The words below are part of the stored format. They are
// digits of π, chosen to lie far from the integers that real data holds.
const (
	nullWord     = 0x243f6a8885a308d3
	nanWord      = 0x13198a2e03707344
	fractionMask = 0x452821e638d01377 // keeps the bits of tiny floats from being small integers
)

func floatWord(f float64) int64 {
	// The range comes first: what a conversion gives outside it depends on the CPU.
	if f >= -1<<63 && f < 1<<63 && float64(int64(f)) == f {
		return int64(f)
	}
	if math.IsNaN(f) {
		return nanWord
	}
	return int64(math.Float64bits(f)) ^ fractionMask
}

var powersOfTen = [...]int64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
}

// decimalWord gives a whole number the word of that integer, and any other the
// word of the nearest float, which SQL takes it to equal.
func decimalWord(unscaled, unit int64) int64 {
	switch {
	case -1<<52 < unscaled && unscaled < 1<<52:
		// Both operands are exact, and no fraction is small enough to round away.
		return floatWord(float64(unscaled) / float64(unit))
	case unscaled%unit == 0:
		return unscaled / unit
	case unscaled < 0:
		return floatWord(-quotient(-uint64(unscaled), uint64(unit)))
	default:
		return floatWord(quotient(uint64(unscaled), uint64(unit)))
	}
}

// quotient returns the float nearest to a/b, for positive a and b.
func quotient(a, b uint64) float64 {
	// With both top bits set, a·2⁶²/b has 62 or 63 bits. Its lowest is far below
	// those that a float keeps, and can record that there was a remainder.
	sa, sb := bits.LeadingZeros64(a), bits.LeadingZeros64(b)
	a, b = a<<sa, b<<sb
	q, rest := bits.Div64(a>>2, a<<62, b)
	return math.Ldexp(float64(int64(q|bit(rest != 0))), sb-sa-62)
}

// entryWords returns codes and a table such that table[codes[i]] is the word of
// row i. It hashes each entry that is used once, and no other.
func entryWords(codes []uint32, dict []string) ([]uint32, []int64) {
	codes, dict = trimDict(codes, dict)
	table := make([]int64, len(dict))
	var text []byte
	for _, code := range codes {
		if table[code] == 0 {
			text = append(text[:0], dict[code]...)
			table[code] = int64(Checksum(text))
		}
	}
	return codes, table
}

// trimDict drops the unused entries of a dictionary that is so much longer than
// its column that a table by code would cost more than a map.
func trimDict(codes []uint32, dict []string) ([]uint32, []string) {
	if len(dict) <= 16*len(codes) {
		return codes, dict
	}
	var used []string
	renamed, seen := make([]uint32, len(codes)), map[uint32]uint32{}
	for i, code := range codes {
		to, ok := seen[code]
		if !ok {
			to = uint32(len(used))
			seen[code], used = to, append(used, dict[code])
		}
		renamed[i] = to
	}
	return renamed, used
}

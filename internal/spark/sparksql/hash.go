package sparksql

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Spark's own hash would be cheaper than keys.Hash, but an estimator may hash a
// key again, to rank it or to bound the count of one that a sample lacks. These
// constants are those of package kernels, which the stored format fixes.
const (
	nullWord     = 0x243f6a8885a308d3
	nanWord      = 0x13198a2e03707344
	fractionMask = 0x452821e638d01377
	gamma        = 0x9e3779b97f4a7c15
	highwayKey   = "cardctl: keys, seeds & checksums"
)

// word writes 64 bits. Shifts to the right are written as functions, since Spark's
// lexer does not know >> after the word array.
func word(n uint64) string { return Int(int64(n)) }

// Words returns the ARRAY<BIGINT> that stands for a key in a hash. The key has the
// slots of keys[number].
func Words(number string, keys [][]Slot) string {
	var arrays []string
	var floats, texts bool
	for _, key := range keys {
		parts := make([]string, len(key))
		for i, slot := range key {
			whole, float, text := null(column.Int), null(column.Float), null(column.Bytes)
			switch t, v := slot.Type, slot.Name; t.Kind {
			case column.Float:
				float, floats = v, true
			case column.Decimal:
				unit := Int(pow10(t.Scale))
				whole, float, floats = fmt.Sprintf("if(%[1]s %% %[2]s = 0, %[1]s div %[2]s, NULL)", v, unit), toFloat(v, t), true
			case column.Text, column.Bytes:
				text, texts = v, true
			case column.Date:
				whole = v + " * " + Int(column.MicrosPerDay)
			default:
				whole = v
			}
			parts[i] = fmt.Sprintf("named_struct('i', %s, 'f', %s, 'b', %s)", whole, float, text)
		}
		arrays = append(arrays, "array("+List(parts)+")")
	}
	ways := []string{"v.i"}
	if floats {
		ways = append(ways, floatWord("v.f"))
	}
	if texts {
		ways = append(ways, "if(v.b IS NULL, NULL, "+highway("v.b")+")")
	}
	return fmt.Sprintf("transform(%s, v -> coalesce(%s, %s))", Pick(number, arrays), List(ways), word(nullWord))
}

// Hash returns keys.Hash of some [Words], under salts[number].
func Hash(words, number string, salts []uint64) string {
	starts := make([]string, len(salts))
	for i, salt := range salts {
		starts[i] = word(salt + gamma)
	}
	shifted := func(x string, by int) string { return fmt.Sprintf("(%[1]s ^ shiftrightunsigned(%[1]s, %[2]d))", x, by) }
	mix := shifted("("+shifted("("+shifted("(h ^ w)", 30)+" * "+word(0xbf58476d1ce4e5b9)+")", 27)+" * "+word(0x94d049bb133111eb)+")", 31)
	return fmt.Sprintf("aggregate(concat(array(%s), %s), 0L, (h, w) -> %s)", Pick(number, starts), words, mix)
}

// floatWord gives a whole number itself, and any other its masked bits. SQL cannot
// read those, so they are computed; log2 may be off by one near a power of two.
func floatWord(f string) string {
	exponent := let("g", "floor(log2(abs(@)))", "greatest(-1022L, g + if(abs(@) >= pow(2, g + 1), 1, 0) - if(abs(@) < pow(2, g), 1, 0))")
	finite := let("e", exponent, "((e + 1022) << 52) + CAST(abs(@) / pow(2, e) * pow(2, 52) AS BIGINT)")
	return strings.ReplaceAll(fmt.Sprintf(
		"CASE WHEN @ IS NULL THEN NULL WHEN isnan(@) THEN %s WHEN @ >= -pow(2, 63) AND @ < pow(2, 63) AND @ = rint(@) THEN CAST(@ AS BIGINT) "+
			"ELSE (if(abs(@) = CAST('Infinity' AS DOUBLE), %s, %s) | if(@ < 0, %s, 0L)) ^ %s END",
		word(nanWord), word(0x7ff<<52), finite, word(1<<63), word(fractionMask)), "@", f)
}

// The state of HighwayHash is an array of four vectors, each of four lanes.
const v0, v1, mul0, mul1 = 0, 4, 8, 12

// highway returns the 64-bit HighwayHash of some BINARY: Alakuijala, Cox and
// Wassenberg, "Fast keyed hash/pseudo-random function using SIMD multiply and
// permute". It is a fold with one update for each packet of 32 bytes, the padded
// remainder among them, and four more to finish.
func highway(data string) string {
	init0 := [4]uint64{0xdbe6d5d5fe4cce2f, 0xa4093822299f31d0, 0x13198a2e03707344, 0x243f6a8885a308d3}
	init1 := [4]uint64{0x3bd39e10cb0ef593, 0xc0acf169b5f18a8c, 0xbe5466cf34e90c6c, 0x452821e638d01377}
	start := make([]string, 16)
	for i := range 4 {
		key := binary.LittleEndian.Uint64([]byte(highwayKey[8*i:]))
		start[v0+i], start[v1+i] = word(init0[i]^key), word(init1[i]^bits.RotateLeft64(key, 32))
		start[mul0+i], start[mul1+i] = word(init0[i]), word(init1[i])
	}
	// The round's state has its input as a fifth vector.
	permuted := lanes(func(i int) string {
		return fmt.Sprintf("shiftrightunsigned(s[%[1]d], 32) | (s[%[1]d] << 32)", v0+(i^2))
	})
	prepared := fmt.Sprintf("if(at < length(%[1]s), %[2]s, concat(s, array(%[3]s)))", data,
		let("p", "substr("+data+", at + 1, 32)", "concat(if(length(p) = 32, s, "+countRemainder()+"), "+packet()+")"), List(permuted))
	return fmt.Sprintf("aggregate(sequence(0, length(%s) + 127, 32), array(%s), (s, at) -> %s, s -> s[%d] + s[%d] + s[%d] + s[%d])",
		data, List(start), update(prepared), v0, v1, mul0, mul1)
}

func lanes(lane func(i int) string) []string { return []string{lane(0), lane(1), lane(2), lane(3)} }

// countRemainder mixes the length of a last, short packet p into the state s.
func countRemainder() string {
	rotate := func(half string) string {
		return fmt.Sprintf("(((%[1]s << length(p)) | shiftrightunsigned(%[1]s, 32 - length(p))) & 4294967295L)", half)
	}
	return fmt.Sprintf("concat(transform(slice(s, 1, 4), x -> x + 4294967297L * length(p)), transform(slice(s, 5, 4), x -> (%s << 32) | %s), slice(s, 9, 8))",
		rotate("shiftrightunsigned(x, 32)"), rotate("(x & 4294967295L)"))
}

// packet returns the four little-endian words of p, padded as HighwayHash does.
func packet() string {
	const whole, odd = "(length(p) & 28)", "(length(p) & 3)"
	padded := fmt.Sprintf("CASE WHEN length(p) = 32 THEN p WHEN length(p) >= 16 THEN concat(rpad(substr(p, 1, %[1]s), 28, X'00'), substr(p, -4)) "+
		"WHEN %[2]s = 0 THEN rpad(p, 32, X'00') ELSE rpad(concat(rpad(substr(p, 1, %[1]s), 16, X'00'), "+
		"substr(p, %[1]s + 1, 1), substr(p, %[1]s + shiftright(%[2]s, 1) + 1, 1), substr(p, -1)), 32, X'00') END", whole, odd)
	// Reversing the digits reverses the bytes, but also the two digits of each.
	swapped := fmt.Sprintf("(shiftrightunsigned(x, 4) & %[1]s) | ((x & %[1]s) << 4)", word(0x0f0f0f0f0f0f0f0f))
	return let("d", "reverse(hex("+padded+"))", "transform(transform(array(49, 33, 17, 1), i -> CAST(conv(substr(d, i, 16), 16, -10) AS BIGINT)), x -> "+swapped+")")
}

// update absorbs a state's input.
func update(state string) string {
	at := func(name string, vector int) []string {
		return lanes(func(i int) string { return fmt.Sprintf("%s[%d]", name, vector+i) })
	}
	array := func(vectors ...[]string) string { return "array(" + List(slices.Concat(vectors...)) + ")" }
	product := func(into, low, high []string) []string {
		return lanes(func(i int) string {
			return fmt.Sprintf("%s ^ ((%s & 4294967295L) * shiftrightunsigned(%s, 32))", into[i], low[i], high[i])
		})
	}
	sums := array(
		lanes(func(i int) string { return fmt.Sprintf("a[%d] + a[%d]", v0+i, mul1+i) }),
		lanes(func(i int) string { return fmt.Sprintf("a[%d] + a[%d] + a[%d]", v1+i, mul0+i, 16+i) }))
	last := array(at("c", v0), zipper(at("b", v1), at("c", v0)),
		product(at("a", mul0), at("b", v1), at("a", v0)), product(at("a", mul1), at("b", v0), at("b", v1)))
	return let("a", state, let("b", sums, let("c", array(zipper(at("b", v0), at("b", v1))), last)))
}

// zipper adds to each pair of lanes a shuffle of the 16 bytes of another pair.
func zipper(into, from []string) []string {
	source := [16]int{3, 12, 2, 5, 14, 1, 15, 0, 11, 4, 10, 13, 9, 6, 8, 7}
	return lanes(func(i int) string {
		sum := into[i]
		for to := range 8 {
			b := source[i%2*8+to]
			moved := from[i&2+b/8]
			if by := 8 * (to - b%8); by > 0 {
				moved = fmt.Sprintf("(%s << %d)", moved, by)
			} else if by < 0 {
				moved = fmt.Sprintf("shiftrightunsigned(%s, %d)", moved, -by)
			}
			sum += fmt.Sprintf(" + (%s & %s)", moved, word(0xff<<(8*to)))
		}
		return sum
	})
}

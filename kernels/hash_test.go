package kernels

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"
)

// known is a column beside its words, which are worked out in exact arithmetic.
type known struct {
	Column
	name string
	want []int64
}

func know[T any](name string, c Column, values []T, word func(T) int64) known {
	k := known{c, name, make([]int64, len(values))}
	for i, v := range values {
		if k.want[i] = nullWord; !has(c.nulls, i) {
			k.want[i] = word(v)
		}
	}
	return k
}

func exactFloatWord(f float64) int64 {
	if math.IsNaN(f) {
		return nanWord
	}
	if n, accuracy := big.NewFloat(f).Int(nil); n != nil && accuracy == big.Exact && n.IsInt64() {
		return n.Int64()
	}
	return int64(math.Float64bits(f)) ^ fractionMask
}

func (d draws) decimals(one func() int64) known {
	scale, values := d.IntN(19), drawRows(d, one)
	return know(fmt.Sprintf("decimal(%d)", scale), Decimal(values, uint8(scale), d.nulls()), values, func(v int64) int64 {
		r := big.NewRat(v, int64(math.Pow10(scale)))
		if r.IsInt() {
			return r.Num().Int64()
		}
		f, _ := r.Float64()
		return exactFloatWord(f)
	})
}

var dictionary = func() []string {
	dict := []string{"", "a", "a", "\x00"}
	for i := range 3000 {
		dict = append(dict, fmt.Sprint("entry ", i))
	}
	return dict
}()

// everyType returns columns of all types, with values that take every path.
func (d draws) everyType() []known {
	same := func(v int64) int64 { return v }
	entry := func(code uint32) int64 { return int64(Checksum([]byte(dictionary[code]))) }
	ints, floats := drawRows(d, d.int), drawRows(d, d.float)
	bools := drawRows(d, func() int64 { return d.Int64N(2) })
	days := drawRows(d, func() int64 { return d.Int64N(2e6) - 1e6 })
	few := drawRows(d, func() uint32 { return d.Uint32N(6) })
	many := drawRows(d, func() uint32 { return d.Uint32N(3000) >> d.IntN(12) })
	return []known{
		know("integer", Integer(ints, d.nulls()), ints, same),
		know("float", Float(floats, d.nulls()), floats, exactFloatWord),
		d.decimals(d.int),
		d.decimals(func() int64 { return d.int() >> 12 }), // none makes AVX2 decline
		d.decimals(func() int64 { return d.int() >> 11 }),
		d.decimals(func() int64 { return (d.Int64N(200) - 100) * powersOfTen[d.IntN(13)] }),
		know("text", Text(few, dictionary[:6], d.nulls()), few, entry),
		know("boolean", Boolean(bools, d.nulls()), bools, same),
		know("date", Date(days, d.nulls()), days, func(v int64) int64 { return v * 24 * 3600 * 1e6 }),
		know("timestamp", Timestamp(ints, d.nulls()), ints, same),
		know("bytes", Bytes(many, dictionary, d.nulls()), many, entry),
	}
}

func TestHashAndSelect(t *testing.T) {
	eachLength(t, func(t *testing.T, d draws) {
		all := d.everyType()
		for _, k := range all {
			checkKey(t, d, k)
		}
		d.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		checkKey(t, d, all[:2]...)
		checkKey(t, d, all[2:]...)
	})
}

func checkKey(t *testing.T, d draws, key ...known) {
	salt, name := d.Uint64(), ""
	want := slices.Repeat([]uint64{mix(salt + gamma)}, d.rows)
	var cols []Column
	for _, k := range key {
		name, cols = name+" "+k.name, append(cols, k.Column)
		for i, w := range k.want {
			want[i] = mix(want[i] ^ uint64(w))
		}
	}
	got := make([]uint64, d.rows+1)
	Hash(got, salt, cols...)
	checkEqual(t, "hash of"+name, got, append(want, 0))

	limits := []uint64{0, math.MaxUint64, d.Uint64(), d.Uint64() >> 4}
	if d.rows > 0 {
		h := want[d.IntN(d.rows)] // limits that share all or most of their top bits with a row
		limits = append(limits, h, h-1, h^1<<32, h+1<<33, h-1<<33)
	}
	for _, limit := range limits {
		checkBitmap(t, fmt.Sprintf("select %#x of%s", limit, name), d.rows,
			func(dst []uint64) { Select(dst, salt, limit, cols...) },
			func(i int) bool { return want[i] <= limit })
	}
}

// The first outputs of the splitmix64 generator from state 0.
func TestMixIsSplitmix64(t *testing.T) {
	for i, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		if got := mix(uint64(i+1) * gamma); got != want {
			t.Errorf("output %d is %#x, want %#x", i, got, want)
		}
	}
}

func TestOnlyUsedEntriesAreHashed(t *testing.T) {
	for _, codes := range [][]uint32{{7, 9, 7}, slices.Repeat([]uint32{7, 9}, 1000)} {
		_, table := entryWords(codes, dictionary)
		if len(table) > 16*len(codes) {
			t.Errorf("%d rows made a table of %d entries", len(codes), len(table))
		}
		if hashed := slices.DeleteFunc(table, func(w int64) bool { return w == 0 }); len(hashed) != 2 {
			t.Errorf("%d rows of 2 values hashed %d entries", len(codes), len(hashed))
		}
	}
}

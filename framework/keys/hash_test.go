package keys_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/stattest"
)

func hashOf(salt uint64, key ...column.Value) uint64 {
	var cols []*column.Vector
	for _, v := range key {
		cols = append(cols, column.Repeat(v, 100)) // long enough for the vector code
	}
	return keys.Hash(salt, cols...)[0]
}

var someDay = time.Date(2013, 1, 1, 0, 0, 0, 0, time.UTC)

// Stored samples depend on these values. To change one is to change keys.Family.
func TestHashIsPinned(t *testing.T) {
	one, text := column.IntValue(1), column.TextValue("N14228")
	for i, c := range []struct{ got, want uint64 }{
		{hashOf(0, one), 0x9e0160293a33aaf7},
		{hashOf(1, one), 0x5c52bd4054e958c9},
		{hashOf(1, column.IntValue(math.MinInt64)), 0x6ed7cca2c8b584c6},
		{hashOf(1, column.Value{}), 0x84caec5916a50662},
		{hashOf(1, column.FloatValue(0.1)), 0xf7e259b189c0ff8e},
		{hashOf(1, column.FloatValue(math.NaN())), 0x68118b637dcc74cd},
		{hashOf(1, column.DecimalValue(-123456789012345678, 9)), 0xe4e3e98d6b7391b7},
		{hashOf(1, column.BoolValue(false)), 0xdce423fc82c0d5b8},
		{hashOf(1, column.DateValue(someDay)), 0x8c6566302066f1bd},
		{hashOf(1, text), 0x3c9c5f3e74bf5472},
		{hashOf(1, column.TextValue("")), 0x2ff975efcf0de52f},
		{hashOf(1, one, text), 0xa83bec4d54b59c3d},
		{hashOf(1, text, one), 0x12eed6727a4275ed},
		{keys.Derive(1), 0x5d3cc9a4e9750776},
		{keys.Derive(1, "wds", "rows"), 0x933134c2b580433b},
	} {
		if c.got != c.want {
			t.Errorf("case %d: got %#016x, want %#016x", i, c.got, c.want)
		}
	}
}

func TestValuesHashAlikeOnlyIfEqual(t *testing.T) {
	integer, float, decimal := column.IntValue, column.FloatValue, column.DecimalValue
	groups := [][]column.Value{
		{integer(0), float(0), float(math.Copysign(0, -1)), decimal(0, 3)},
		{integer(1), float(1), decimal(10, 1), decimal(100, 2), decimal(1e18, 18)},
		{integer(-1), float(-1), decimal(-1e18, 18)},
		{float(0.1), decimal(1, 1), decimal(10, 2), decimal(1e17, 18)},
		{float(0.30000000000000004), decimal(30000000000000004, 17)},
		{float(5e-324)},
		{float(0.5)},
		{integer(int64(math.Float64bits(0.5)))},
		{integer(1 << 53), float(1 << 53), decimal(10<<53, 1)},
		{integer(1<<53 + 1), decimal(10<<53+10, 1)},
		{integer(math.MinInt64), float(-1 << 63)},
		{integer(math.MaxInt64)},
		{float(math.NaN()), float(math.Float64frombits(0xfff0000000000001))},
		{float(math.Inf(1))},
		{float(math.Inf(-1))},
		{column.DateValue(someDay), column.TimestampValue(someDay)},
		{column.TimestampValue(someDay.Add(time.Microsecond))},
		{column.TextValue("")},
		{column.TextValue("1")},
		{{}, {Type: column.Int.Type()}, {Type: column.Float.Type()}, {Type: column.Text.Type()}, {Type: column.Date.Type()}},
	}
	for i, group := range groups {
		for j, other := range groups {
			for _, v := range other {
				if alike := hashOf(7, group[0]) == hashOf(7, v); alike != (i == j) {
					t.Errorf("%v %v and %v %v: alike = %t", group[0].Type, group[0], v.Type, v, alike)
				}
			}
		}
	}
}

func TestDeriveSeparatesLabels(t *testing.T) {
	seeds := []uint64{keys.Derive(1), keys.Derive(2), keys.Derive(1, ""), keys.Derive(1, "ab"), keys.Derive(1, "a", "b"), keys.Derive(1, "b", "a")}
	if slices.Sort(seeds); len(slices.Compact(seeds)) != len(seeds) {
		t.Error("two lists of labels share a seed")
	}
}

func TestUnitEnds(t *testing.T) {
	if lo, hi := keys.Unit(0), keys.Unit(math.MaxUint64); lo != 0x1p-53 || hi != 1 {
		t.Errorf("Unit runs from %g to %g", lo, hi)
	}
}

// regularKeys returns distinct keys of the kinds that defeat weak hashes.
func regularKeys(n int) map[string][]*column.Vector {
	of := func(value func(i int64) column.Value) *column.Vector {
		b := column.NewBuilder(value(0).Type, n)
		for i := range int64(n) {
			b.Append(value(i))
		}
		return b.Vector()
	}
	return map[string][]*column.Vector{
		"sequential": {of(column.IntValue)},
		"strided":    {of(func(i int64) column.Value { return column.IntValue(i << 32) })},
		"cents":      {of(func(i int64) column.Value { return column.DecimalValue(i, 2) })},
		"days":       {of(func(i int64) column.Value { return column.DateValue(someDay.AddDate(0, 0, int(i))) })},
		"text":       {of(func(i int64) column.Value { return column.TextValue(fmt.Sprint("key", i)) })},
		"diagonal":   {of(column.IntValue), of(column.IntValue)},
		"grid": {
			of(func(i int64) column.Value { return column.IntValue(i / 32) }),
			of(func(i int64) column.Value { return column.IntValue(i % 32) }),
		},
	}
}

func TestSelectAgreesWithHash(t *testing.T) {
	for name, key := range regularKeys(300) {
		hashes := keys.Hash(3, key...)
		edge := keys.Unit(hashes[17])
		for _, p := range []float64{math.NaN(), -1, 0, 1e-300, 0x1p-53, 0.1, edge, math.Nextafter(edge, 0), 1, 2, math.Inf(1)} {
			var want []int32
			for i, h := range hashes {
				if keys.Unit(h) <= p {
					want = append(want, int32(i))
				}
			}
			if got := keys.Select(3, p, key...); !slices.Equal(got, want) {
				t.Errorf("%s, p = %g: got %v, want %v", name, p, got, want)
			}
		}
	}
}

// Over consecutive salts, the number of keys kept must be Binomial(n, p), and the
// number that two neighbouring salts both keep Binomial(n, p²).
func TestSelectIsBinomial(t *testing.T) {
	const n, p = 1024, 0.25
	trials := uint64(1000)
	if testing.Short() {
		trials = 200
	}
	for name, key := range regularKeys(n) {
		var kept, shared []float64
		for trial := range trials {
			rows, both := keys.Select(2*trial, p, key...), 0.0
			next := keys.Hash(2*trial+1, key...)
			for _, row := range rows {
				if keys.Unit(next[row]) <= p {
					both++
				}
			}
			kept, shared = append(kept, float64(len(rows))), append(shared, both)
		}
		checkBinomial(t, name+" kept", kept, distuv.Binomial{N: n, P: p})
		checkBinomial(t, name+" shared", shared, distuv.Binomial{N: n, P: p * p})
	}
}

func checkBinomial(t *testing.T, what string, counts []float64, law distuv.Binomial) {
	t.Helper()
	var squares []float64
	for _, c := range counts {
		squares = append(squares, (c-law.Mean())*(c-law.Mean()))
	}
	stattest.Mean(t, what+": mean", counts, law.Mean(), 4)
	stattest.Mean(t, what+": variance", squares, law.Variance(), 4)
	if worst := math.Sqrt(slices.Max(squares) / law.Variance()); worst > 6 {
		t.Errorf("%s: one count is %.1f deviations out", what, worst)
	}
}

func TestEveryByteOfTheHashIsUniform(t *testing.T) {
	const n = 1 << 14
	for name, key := range regularKeys(n) {
		hashes := keys.Hash(0, key...)
		for shift := 0; shift < 64; shift += 8 {
			var counts [256]float64
			for _, h := range hashes {
				counts[byte(h>>shift)]++
			}
			chi2, want := 0.0, float64(n/len(counts))
			for _, c := range counts {
				chi2 += (c - want) * (c - want) / want
			}
			if p := (distuv.ChiSquared{K: 255}).CDF(chi2); p < 1e-5 || p > 1-1e-5 {
				t.Errorf("%s, bits from %d: χ² = %.0f with 255 degrees of freedom", name, shift, chi2)
			}
		}
	}
}

package keys_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// families lists pools of values; pools of one family are comparable.
func families() [][][]column.Value {
	of := func(t column.Type, ints ...int64) (pool []column.Value) {
		for _, n := range ints {
			pool = append(pool, column.Value{Type: t, Valid: true, Int: n})
		}
		return pool
	}
	cents := column.Type{Kind: column.Decimal, Scale: 2}
	tenths := column.Type{Kind: column.Decimal, Scale: 1}
	var floats, texts []column.Value
	for _, f := range []float64{0, math.Copysign(0, -1), 1, 0.1, -2.5, math.NaN(), -math.NaN(), math.Inf(1)} {
		floats = append(floats, column.FloatValue(f))
	}
	for _, s := range []string{"", "a", "b", "ab"} {
		texts = append(texts, column.TextValue(s))
	}
	none := []column.Value{{}}
	const day = column.MicrosPerDay
	return [][][]column.Value{
		{of(column.Int.Type(), 0, 1, -2, math.MaxInt64, math.MinInt64), of(cents, 0, 100, 10, -250), of(tenths, 1, 10, -25, -20), none},
		{of(column.Int.Type(), 0, 1, -2), of(cents, 100, 10, -250), floats},
		{of(column.Date.Type(), 0, 1, -1), of(column.Timestamp.Type(), 0, 1, -1, day, -day, day+1)},
		{texts, none},
	}
}

func TestEncodeAgreesWithCompare(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 400 {
		sides := make([][]*column.Vector, 1+rng.IntN(3))
		for range 1 + rng.IntN(3) {
			family := families()[rng.IntN(4)]
			for s := range sides {
				pool := family[rng.IntN(len(family))]
				b := column.NewBuilder(pool[0].Type, 0)
				for range 9 * s {
					b.Append(append(pool, column.Value{})[rng.IntN(len(pool)+1)])
				}
				sides[s] = append(sides[s], b.Vector())
			}
		}
		nullIsKey := rng.IntN(2) == 0
		got := keys.Encode(nullIsKey, sides...)
		want, count := encodeByComparing(nullIsKey, sides)
		if !slices.EqualFunc(got.IDs, want, slices.Equal) || got.Keys != count {
			t.Fatalf("got %v, want %v with %d keys", got, want, count)
		}
		checkLookup(t, nullIsKey, sides[len(sides)/2], sides[len(sides)-1])
	}
}

// checkLookup wants the ids of Encode, less those that the first side lacks.
func checkLookup(t *testing.T, nullIsKey bool, known, sought []*column.Vector) {
	want, _ := encodeByComparing(nullIsKey, [][]*column.Vector{known, sought})
	_, count := encodeByComparing(nullIsKey, [][]*column.Vector{known})
	for i, id := range want[1] {
		if int(id) >= count {
			want[1][i] = -1
		}
	}
	if got := keys.Lookup(nullIsKey, known, sought); !slices.EqualFunc(got.IDs, want, slices.Equal) || got.Keys != count {
		t.Fatalf("Lookup gave %v, want %v with %d keys", got, want, count)
	}
}

func encodeByComparing(nullIsKey bool, sides [][]*column.Vector) (ids [][]int32, count int) {
	var seen [][]column.Value
	ids = make([][]int32, len(sides))
	for s, side := range sides {
		for row := range side[0].Len() {
			var key []column.Value
			for _, v := range side {
				key = append(key, v.Value(row))
			}
			id := slices.IndexFunc(seen, func(k []column.Value) bool { return slices.CompareFunc(k, key, column.Compare) == 0 })
			if id < 0 && (nullIsKey || !slices.ContainsFunc(key, func(v column.Value) bool { return !v.Valid })) {
				id, seen = len(seen), append(seen, key)
			}
			ids[s] = append(ids[s], int32(id))
		}
	}
	return ids, len(seen)
}

func TestEncodeAndGroupManySparseKeys(t *testing.T) {
	const distinct = 50_000
	v := &column.Vector{Type: column.Int.Type()}
	for i := range int64(2 * distinct) {
		v.Ints = append(v.Ints, i%distinct<<32)
	}
	enc := keys.Encode(false, []*column.Vector{v})
	index := keys.Group(enc.IDs[0], enc.Keys)
	for k := range int32(distinct) {
		if got := index.Of(k); !slices.Equal(got, []int32{k, k + distinct}) {
			t.Fatalf("key %d has rows %v", k, got)
		}
	}
}

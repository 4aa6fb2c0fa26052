package keys

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// Encoding replaces keys by small integers.
type Encoding struct {
	// IDs holds, for each side and row, the id of its key, or -1 if it has
	// none. Ids count from 0 in order of first appearance.
	IDs  [][]int32
	Keys int // the number of ids
}

// Encode gives equal keys equal ids, across all sides. Each side has the same
// number of key columns, at least one, and columns in the same position have
// comparable types. A row with a NULL has no key, unless nullIsKey.
//
// Equality is that of [column.Compare]; it never rests on a hash.
func Encode(nullIsKey bool, sides ...[]*column.Vector) Encoding {
	return encoder{nullIsKey, len(sides)}.encode(sides)
}

// Lookup is [Encode] for two sides of which only the first gets new ids: a row
// of the second has none unless the first has its key. That is all that a join
// needs, and is quicker if the first side is the smaller.
func Lookup(nullIsKey bool, known, sought []*column.Vector) Encoding {
	return encoder{nullIsKey, 1}.encode([][]*column.Vector{known, sought})
}

// Pair encodes the composite of two keys of the same rows. A row that lacks
// either has none.
func Pair(a, b Encoding) Encoding {
	out := Encoding{IDs: make([][]int32, len(a.IDs)), Keys: a.Keys}
	for s, ids := range a.IDs {
		out.IDs[s] = slices.Clone(ids)
	}
	return encoder{open: len(a.IDs)}.pair(out, b)
}

type encoder struct {
	nullIsKey bool
	open      int // how many sides, from the first, get new ids
}

func (e encoder) encode(sides [][]*column.Vector) Encoding {
	var enc Encoding
	for c := range sides[0] {
		vectors := make([]*column.Vector, len(sides))
		for s, side := range sides {
			vectors[s] = side[c]
		}
		if next := e.column(vectors); c == 0 {
			enc = next
		} else {
			enc = e.pair(enc, next)
		}
		if e.nullIsKey && len(sides) == 1 && enc.Keys == len(enc.IDs[0]) {
			break // the rows all differ already
		}
	}
	return enc
}

// pair is Pair, and overwrites a.
func (e encoder) pair(a, b Encoding) Encoding {
	rows := 0
	for _, ids := range a.IDs {
		rows += len(ids)
	}
	table := newWordTable(0, int64(a.Keys)*int64(b.Keys), rows)
	table.reserve(min(len(a.IDs[0]), 8*max(a.Keys, b.Keys)))
	var buffer [256]int64
	for s, ids := range a.IDs {
		table.closed = s >= e.open
		for lo := 0; lo < len(ids); lo += len(buffer) {
			words, second := buffer[:min(len(buffer), len(ids)-lo)], b.IDs[s][lo:]
			var missing [len(buffer) / 64]uint64
			for i, x := range ids[lo : lo+len(words)] {
				words[i] = int64(x)*int64(b.Keys) + int64(second[i])
				missing[i>>6] |= uint64(uint32(x|second[i])>>31) << (i & 63)
			}
			table.fill(ids[lo:], words, missing[:], false)
		}
	}
	return Encoding{IDs: a.IDs, Keys: int(table.next)}
}

func (e encoder) column(vectors []*column.Vector) Encoding {
	var types []column.Type
	for _, v := range vectors {
		if v.Type.Kind != column.Null && !slices.Contains(types, v.Type) {
			types = append(types, v.Type)
		}
	}
	switch {
	case len(types) > 0 && types[0].Kind.Layout() == column.Coded:
		return e.text(vectors)
	case slices.Contains(types, column.Float.Type()):
		return e.words(vectors, floatWords)
	case len(types) > 1:
		// Rescaling to one type could overflow; two words cannot.
		return e.pair(e.words(vectors, wholeWords), e.words(vectors, fractionWords))
	default:
		return e.words(vectors, func(v *column.Vector) []int64 { return v.Ints })
	}
}

// floatWords returns bits that are equal just where the numbers are.
func floatWords(v *column.Vector) []int64 {
	words := make([]int64, v.Len())
	for i := range words {
		switch f := v.Value(i).Number(); {
		case math.IsNaN(f):
			words[i] = -1
		case f != 0:
			words[i] = int64(math.Float64bits(f))
		}
	}
	return words
}

// unit returns the stored integer that stands for one, or for one day.
func unit(t column.Type) int64 {
	if t.Kind == column.Timestamp {
		return column.MicrosPerDay
	}
	return int64(math.Pow10(int(t.Scale)))
}

func wholeWords(v *column.Vector) []int64 {
	words, one := make([]int64, len(v.Ints)), unit(v.Type)
	for i, n := range v.Ints {
		words[i] = n / one
	}
	return words
}

func fractionWords(v *column.Vector) []int64 {
	words, one := make([]int64, len(v.Ints)), unit(v.Type)
	for i, n := range v.Ints {
		words[i] = n % one * (1e18 / one)
	}
	return words
}

func (e encoder) words(vectors []*column.Vector, wordsOf func(*column.Vector) []int64) Encoding {
	words := make([][]int64, len(vectors))
	least, most, rows := int64(math.MaxInt64), int64(math.MinInt64), 0
	for s, v := range vectors {
		words[s] = wordsOf(v)
		rows += len(words[s])
	}
	for _, side := range words[:e.open] {
		for _, w := range side {
			least, most = min(least, w), max(most, w)
		}
	}
	table := newWordTable(least, most, rows)
	out := Encoding{IDs: make([][]int32, len(vectors))}
	for s, v := range vectors {
		out.IDs[s], table.closed = make([]int32, len(words[s])), s >= e.open
		table.fill(out.IDs[s], words[s], v.Nulls, e.nullIsKey)
	}
	out.Keys = int(table.next)
	return out
}

func (e encoder) text(vectors []*column.Vector) Encoding {
	most := 0
	for _, v := range vectors[:e.open] {
		most += min(len(v.Dict), v.Len())
	}
	table := newTextTable(most)
	out := Encoding{IDs: make([][]int32, len(vectors))}
	for s, v := range vectors {
		table.closed = s >= e.open
		out.IDs[s] = table.ids(v, e.nullIsKey)
	}
	out.Keys = int(table.next)
	return out
}

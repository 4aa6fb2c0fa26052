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
	var enc Encoding
	for c := range sides[0] {
		vectors := make([]*column.Vector, len(sides))
		for s, side := range sides {
			vectors[s] = side[c]
		}
		if next := encodeColumn(nullIsKey, vectors); c == 0 {
			enc = next
		} else {
			enc = Pair(enc, next)
		}
	}
	return enc
}

// Pair encodes the composite of two keys of the same rows. A row that lacks
// either has none.
func Pair(a, b Encoding) Encoding {
	rows := 0
	for _, ids := range a.IDs {
		rows += len(ids)
	}
	table := newWordTable(0, int64(a.Keys)*int64(b.Keys), rows)
	out := Encoding{IDs: make([][]int32, len(a.IDs))}
	for s, first := range a.IDs {
		ids, second := make([]int32, len(first)), b.IDs[s]
		for i, x := range first {
			if y := second[i]; x|y < 0 {
				ids[i] = -1
			} else {
				ids[i] = table.id(int64(x)*int64(b.Keys) + int64(y))
			}
		}
		out.IDs[s] = ids
	}
	out.Keys = int(table.next)
	return out
}

func encodeColumn(nullIsKey bool, vectors []*column.Vector) Encoding {
	var types []column.Type
	for _, v := range vectors {
		if v.Type.Kind != column.Null && !slices.Contains(types, v.Type) {
			types = append(types, v.Type)
		}
	}
	switch {
	case len(types) > 0 && types[0].Kind.Layout() == column.Coded:
		return encodeText(nullIsKey, vectors)
	case slices.Contains(types, column.Float.Type()):
		return encodeWords(nullIsKey, vectors, floatWords)
	case len(types) > 1:
		// Rescaling to one type could overflow; two words cannot.
		return Pair(encodeWords(nullIsKey, vectors, wholeWords), encodeWords(nullIsKey, vectors, fractionWords))
	default:
		return encodeWords(nullIsKey, vectors, func(v *column.Vector) []int64 { return v.Ints })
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

func encodeWords(nullIsKey bool, vectors []*column.Vector, wordsOf func(*column.Vector) []int64) Encoding {
	words := make([][]int64, len(vectors))
	least, most, rows := int64(math.MaxInt64), int64(math.MinInt64), 0
	for s, v := range vectors {
		words[s] = wordsOf(v)
		rows += len(words[s])
		for _, w := range words[s] {
			least, most = min(least, w), max(most, w)
		}
	}
	table := newWordTable(least, most, rows)
	out := Encoding{IDs: make([][]int32, len(vectors))}
	for s, v := range vectors {
		ids := make([]int32, len(words[s]))
		for i, w := range words[s] {
			if v.Nulls.Has(i) {
				ids[i] = table.null(nullIsKey)
			} else {
				ids[i] = table.id(w)
			}
		}
		out.IDs[s] = ids
	}
	out.Keys = int(table.next)
	return out
}

func encodeText(nullIsKey bool, vectors []*column.Vector) Encoding {
	var counter idCounter
	byText := make(map[string]int32, min(len(vectors[0].Dict), vectors[0].Len()))
	lookUp := func(text string) int32 {
		id, ok := byText[text]
		if !ok {
			id = counter.fresh()
			byText[text] = id
		}
		return id
	}
	out := Encoding{IDs: make([][]int32, len(vectors))}
	for s, v := range vectors {
		ids := make([]int32, v.Len())
		var byCode []int32 // 1 + the id; not worth having for a few rows of a large dictionary
		if len(v.Dict) <= 16*len(ids) {
			byCode = make([]int32, len(v.Dict))
		}
		for i := range ids {
			switch {
			case v.Nulls.Has(i):
				ids[i] = counter.null(nullIsKey)
			case byCode == nil:
				ids[i] = lookUp(v.Dict[v.Codes[i]])
			default:
				code := v.Codes[i]
				if byCode[code] == 0 {
					byCode[code] = 1 + lookUp(v.Dict[code])
				}
				ids[i] = byCode[code] - 1
			}
		}
		out.IDs[s] = ids
	}
	out.Keys = int(counter.next)
	return out
}

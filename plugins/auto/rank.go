package auto

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// ranking numbers the distinct values of some rows from 0, in ascending order.
// NULL is a value, and comes first.
//
// Ranks are how the synopsis links rows to keys without storing a second copy of
// anything: the writer and the reader rank the same cells, and get the same
// numbers.
type ranking struct {
	of    []int32 // by row
	count int
}

// rankRows ranks the rows of one or more columns, the first most significant.
func rankRows(columns ...*column.Vector) ranking {
	r := rankWords(orderWords(columns[0]), columns[0].Nulls)
	for _, v := range columns[1:] {
		next := rankWords(orderWords(v), v.Nulls)
		words := make([]int64, len(r.of))
		for i := range words {
			words[i] = int64(r.of[i])*int64(next.count) + int64(next.of[i])
		}
		r = rankWords(words, nil)
	}
	return r
}

// orderWords returns integers in the order of v's values.
func orderWords(v *column.Vector) []int64 {
	if v.Type.Kind.Layout() == column.Ints {
		return v.Ints
	}
	words := make([]int64, v.Len())
	for i, f := range v.Floats {
		switch bits := int64(math.Float64bits(math.Abs(f))); {
		case math.IsNaN(f):
			words[i] = math.MaxInt64
		case f < 0:
			words[i] = -bits
		default:
			words[i] = bits
		}
	}
	sorted, byCode := slices.Sorted(slices.Values(v.Dict)), make([]int, len(v.Dict))
	for code, text := range v.Dict {
		if byCode[code] = code; sorted[code] != text || code > 0 && sorted[code-1] == text {
			byCode[code], _ = slices.BinarySearch(sorted, text)
		}
	}
	for i, code := range v.Codes {
		words[i] = int64(byCode[code])
	}
	return words
}

func rankWords(words []int64, nulls column.Bitmap) ranking {
	r := ranking{of: make([]int32, len(words)), count: min(1, nulls.Count())}
	present := make([]int64, 0, len(words))
	for i, w := range words {
		if !nulls.Has(i) {
			present = append(present, w)
		}
	}
	if len(present) == 0 {
		return r
	}
	var rankOf func(word int64) int32
	if least, most := slices.Min(present), slices.Max(present); uint64(most-least) < 16*uint64(len(present)) {
		table := make([]int32, most-least+1)
		for _, w := range present {
			table[w-least] = 1
		}
		for i, used := range table {
			table[i], r.count = int32(r.count), r.count+int(used)
		}
		rankOf = func(word int64) int32 { return table[word-least] }
	} else {
		slices.Sort(present)
		distinct, first := slices.Compact(present), r.count
		r.count += len(distinct)
		rankOf = func(word int64) int32 {
			at, _ := slices.BinarySearch(distinct, word)
			return int32(first + at)
		}
	}
	for i, w := range words {
		if !nulls.Has(i) {
			r.of[i] = rankOf(w)
		}
	}
	return r
}

// codes returns integers as a vector, which is NULL where nulls says.
func codes(numbers []int32, nulls column.Bitmap) *column.Vector {
	v := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, len(numbers)), Nulls: nulls}
	for i, n := range numbers {
		v.Ints[i] = int64(n)
	}
	return v
}

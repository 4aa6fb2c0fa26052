package auto

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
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
		if r.count == len(r.of) {
			break // no ties are left
		}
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
	byCode := rankTexts(v.Dict)
	for i, code := range v.Codes {
		words[i] = byCode[code]
	}
	return words
}

// rankTexts returns how many of the texts are below each. Most comparisons are
// settled by the first eight bytes, without following a pointer.
func rankTexts(texts []string) []int64 {
	type head struct {
		word uint64
		at   int
	}
	heads := make([]head, len(texts))
	for i, text := range texts {
		var first [8]byte
		copy(first[:], text)
		heads[i] = head{binary.BigEndian.Uint64(first[:]), i}
	}
	compare := func(a, b head) int {
		if a.word != b.word {
			return cmp.Compare(a.word, b.word)
		}
		return strings.Compare(texts[a.at], texts[b.at])
	}
	slices.SortFunc(heads, compare)
	ranks := make([]int64, len(texts))
	for i, h := range heads {
		if ranks[h.at] = int64(i); i > 0 && compare(heads[i-1], h) == 0 {
			ranks[h.at] = ranks[heads[i-1].at]
		}
	}
	return ranks
}

func rankWords(words []int64, nulls column.Bitmap) ranking {
	ranks, distinct := keys.Rank(words, nulls)
	if nulls.Count() == 0 {
		return ranking{ranks, len(distinct)}
	}
	for i := range ranks {
		ranks[i]++
	}
	return ranking{ranks, len(distinct) + 1}
}

// take returns the ranking of some of the rows, among themselves.
func (r ranking) take(rows []int32) ranking {
	out, renumbered := ranking{of: make([]int32, len(rows))}, make([]int32, r.count)
	for _, row := range rows {
		renumbered[r.of[row]] = 1
	}
	for rank, used := range renumbered {
		renumbered[rank], out.count = int32(out.count), out.count+int(used)
	}
	for i, row := range rows {
		out.of[i] = renumbered[r.of[row]]
	}
	return out
}

// codes returns integers as a vector, which is NULL where nulls says.
func codes(numbers []int32, nulls column.Bitmap) *column.Vector {
	v := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, len(numbers)), Nulls: nulls}
	for i, n := range numbers {
		v.Ints[i] = int64(n)
	}
	return v
}

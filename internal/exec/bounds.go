package exec

import (
	"cmp"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
)

// bound narrows each probe's candidates by inequalities. It sorts the builds of
// each key by the first. Any other that ascends in that order too, as both ends
// of a band do, is settled by binary search as well; the rest are searched by
// their envelopes and stay in the residual.
func (l *layer) bound(bounds []operands) {
	for _, b := range bounds {
		l.dropNulls(b)
	}
	index := l.locate()
	for n, b := range bounds {
		words := orderWords(b.builds, b.probes)
		if n == 0 {
			sortGroups(index, words[0])
		}
		sorted := gather(words[0], l.order)
		above := b.op == expr.Gt || b.op == expr.Ge
		if !envelop(index, sorted, above) {
			l.residual = append(l.residual, b.as(b.op))
		}
		for i, w := range words[1] {
			cut := l.lo[i] + countBelow(sorted[l.lo[i]:l.hi[i]], w, b.op == expr.Gt || b.op == expr.Le)
			if above {
				l.lo[i] = cut
			} else {
				l.hi[i] = cut
			}
		}
	}
}

// sortGroups sorts the rows of each key by their words, and ties by position.
func sortGroups(index keys.Index, words []int64) {
	type entry struct {
		word int64
		row  int32
	}
	var entries []entry
	for key := range int32(len(index.Starts) - 1) {
		rows := index.Of(key)
		entries = entries[:0]
		for _, row := range rows {
			entries = append(entries, entry{words[row], row})
		}
		slices.SortFunc(entries, func(a, b entry) int {
			if a.word != b.word {
				return cmp.Compare(a.word, b.word)
			}
			return int(a.row - b.row)
		})
		for i, e := range entries {
			rows[i] = e.row
		}
	}
}

// envelop makes each key's words ascend, by raising each to the greatest before
// it, or else lowering it to the least after it. It reports whether they
// ascended already.
func envelop(index keys.Index, words []int64, raise bool) (ascended bool) {
	ascended = true
	for key := range len(index.Starts) - 1 {
		group := words[index.Starts[key]:index.Starts[key+1]]
		if slices.IsSorted(group) {
			continue
		}
		ascended = false
		for i, j := 1, len(group)-2; j >= 0; i, j = i+1, j-1 {
			if raise {
				group[i] = max(group[i], group[i-1])
			} else {
				group[j] = min(group[j], group[j+1])
			}
		}
	}
	return ascended
}

// countBelow returns how many of the sorted words are below w, or equal to it
// if orEqual.
func countBelow(sorted []int64, w int64, orEqual bool) int32 {
	if orEqual {
		if w == math.MaxInt64 {
			return int32(len(sorted))
		}
		w++
	}
	n, _ := slices.BinarySearch(sorted, w)
	return int32(n)
}

// orderWords returns, for each row of comparable vectors, an integer that
// orders it as [column.Compare] does. The words of NULLs mean nothing, and the
// result must not be changed.
func orderWords(vectors ...*column.Vector) [][]int64 {
	isFloat := func(v *column.Vector) bool { return v.Type.Kind == column.Float }
	needsRanks := func(v *column.Vector) bool { return v.Type != vectors[0].Type || v.Type.Kind.Layout() == column.Coded }
	wordsOf := func(v *column.Vector) []int64 { return v.Ints }
	if slices.ContainsFunc(vectors, isFloat) {
		wordsOf = floatWords
	} else if slices.ContainsFunc(vectors, needsRanks) {
		return ranks(vectors)
	}
	words := make([][]int64, len(vectors))
	for i, v := range vectors {
		words[i] = wordsOf(v)
	}
	return words
}

func floatWords(v *column.Vector) []int64 {
	words := make([]int64, v.Len())
	for i := range words {
		switch f := v.Value(i).Number(); {
		case math.IsNaN(f):
			words[i] = math.MaxInt64
		case f > 0:
			words[i] = int64(math.Float64bits(f))
		case f < 0:
			words[i] = -int64(math.Float64bits(-f))
		}
	}
	return words
}

// ranks sorts the distinct values of the vectors, and returns each row's place.
func ranks(vectors []*column.Vector) [][]int64 {
	sides := make([][]*column.Vector, len(vectors))
	for s := range vectors {
		sides[s] = vectors[s : s+1]
	}
	enc := keys.Encode(true, sides...)
	values := make([]column.Value, 0, enc.Keys)
	for s, ids := range enc.IDs {
		for i, id := range ids {
			if int(id) == len(values) {
				values = append(values, vectors[s].Value(i))
			}
		}
	}
	order := sequence(len(values))
	slices.SortFunc(order, func(i, j int32) int {
		a, b := values[i], values[j]
		// Rounding keeps the order, and spares most exact comparisons of decimals.
		if a.Valid && b.Valid && a.Type != b.Type && a.Number() != b.Number() {
			return cmp.Compare(a.Number(), b.Number())
		}
		return column.Compare(a, b)
	})
	rank := make([]int64, len(values))
	for place, id := range order {
		rank[id] = int64(place)
	}
	words := make([][]int64, len(vectors))
	for s, ids := range enc.IDs {
		words[s] = gather(rank, ids)
	}
	return words
}

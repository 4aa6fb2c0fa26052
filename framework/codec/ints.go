package codec

import (
	"bytes"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// The ways to write a sequence of integers.
const (
	asOffsets = iota // from the least value, in steps of their common divisor
	asDeltas         // from the value before
	asSwings         // likewise, for values that go both up and down
	asRanks          // in the sorted list of distinct values
)

// valuesPerByte bounds how many values a byte of input can stand for, and so
// what a damaged length can make a reader allocate. The writer pads to keep it.
const valuesPerByte = 8192

// Ints writes a sequence, in whichever way makes it shortest.
func (w *Writer) Ints(values []int64) {
	w.Count(len(values))
	if len(values) == 0 {
		return
	}
	w.buf = append(w.buf, make([]byte, len(values)/valuesPerByte)...)
	way, best := asOffsets, planOffsets(values)
	parts := []offsets{best}
	cost := best.cost
	steps, stepWay, unit := differences(values), asDeltas, int64(0)
	if len(steps) > 0 && slices.Min(steps) < 0 && slices.Max(steps) > 0 {
		stepWay, unit = asSwings, 1
		if slices.Max(values)-best.base >= 0 { // otherwise the steps have wrapped around
			unit = int64(best.step)
		}
		fold(steps, unit)
	}
	if deltas := planOffsets(steps); deltas.cost+varintCost(values[0])+varintCost(unit) < cost {
		way, parts, cost = stepWay, []offsets{deltas}, deltas.cost+varintCost(values[0])+varintCost(unit)
	}
	var distinct, rankOf []int64
	if best.wide { // otherwise every value already has a symbol to itself
		distinct, rankOf = ranked(values)
	}
	if distinct != nil {
		steps, ranks := planOffsets(differences(distinct)), planOffsets(rankOf)
		if steps.cost+ranks.cost+varintCost(distinct[0]) < cost {
			way, parts = asRanks, []offsets{steps, ranks}
		}
	}
	w.Count(way)
	switch way {
	case asDeltas:
		w.Int(values[0])
	case asSwings:
		w.Int(values[0])
		w.Int(unit)
	case asRanks:
		w.Count(len(distinct) - 1)
		w.Int(distinct[0])
	}
	for _, part := range parts {
		w.offsets(part)
	}
}

// Ints reads what [Writer.Ints] wrote.
func (r *Reader) Ints() []int64 {
	n := r.Count(math.MaxInt32)
	padding := r.take(n / valuesPerByte)
	if !r.Require(bytes.Count(padding, []byte{0}) == len(padding)) || n == 0 {
		return nil
	}
	var values []int64
	switch r.Count(asRanks) {
	case asOffsets:
		values = r.offsets(make([]int64, n))
	case asDeltas:
		values = r.sums(n)
	case asSwings:
		values = r.swings(n)
	case asRanks:
		distinct := r.sums(1 + r.Count(n-1))
		values = r.offsets(make([]int64, n))
		for i, rank := range values {
			if !r.Require(uint64(rank) < uint64(len(distinct))) {
				break
			}
			values[i] = distinct[rank]
		}
	}
	if r.err != nil {
		return nil
	}
	return values
}

// Bounded reads what [Writer.Ints] wrote, and requires n values from least to
// most.
func (r *Reader) Bounded(n int, least, most int64) []int64 {
	values := r.Ints()
	if !r.Require(len(values) == n && (n == 0 || least <= slices.Min(values) && slices.Max(values) <= most)) {
		return nil
	}
	return values
}

// sums reads a first value and n-1 differences.
func (r *Reader) sums(n int) []int64 {
	values := make([]int64, n)
	values[0] = r.Int()
	r.offsets(values[1:])
	for i := 1; i < n; i++ {
		values[i] += values[i-1]
	}
	return values
}

// fold counts steps in units, and numbers them 0, -1, 1, -2 and so on. From the
// least step, a rare long way back would make every short one dear.
func fold(steps []int64, unit int64) {
	for i, step := range steps {
		if unit > 1 {
			step /= unit
		}
		steps[i] = step<<1 ^ step>>63
	}
}

// swings reads a first value, a unit and n-1 folded steps.
func (r *Reader) swings(n int) []int64 {
	values := make([]int64, n)
	values[0] = r.Int()
	unit := r.Int()
	for i, folded := range r.offsets(values[1:]) {
		values[i+1] = values[i] + unit*(int64(uint64(folded)>>1)^-(folded&1))
	}
	return values
}

// differences may wrap around; sums wraps back.
func differences(values []int64) []int64 {
	out := make([]int64, len(values)-1)
	for i := range out {
		out[i] = values[i+1] - values[i]
	}
	return out
}

// ranked returns the distinct values and each value's rank among them, or
// nothing if too few values repeat for that to pay.
func ranked(values []int64) (distinct, ranks []int64) {
	if keys.Encode(false, []*column.Vector{{Type: column.Int.Type(), Ints: values}}).Keys > len(values)-len(values)/8-1 {
		return nil, nil
	}
	of, distinct := keys.Rank(values, nil)
	ranks = make([]int64, len(of))
	for i, rank := range of {
		ranks[i] = int64(rank)
	}
	return distinct, ranks
}

// maxFloatDigits is the most decimal places that Floats looks for.
const maxFloatDigits = 9

// Floats writes a sequence, bit for bit. Floats that were once short decimals
// cost no more than those.
func (w *Writer) Floats(values []float64) {
	words := make([]int64, len(values))
	for digits := range maxFloatDigits + 1 {
		if asDecimals(words, values, math.Pow10(digits)) {
			w.Count(1 + digits)
			w.Ints(words)
			return
		}
	}
	for i, f := range values {
		words[i] = int64(math.Float64bits(f))
	}
	w.Count(0)
	w.Ints(words)
}

func asDecimals(words []int64, values []float64, scale float64) bool {
	for i, f := range values {
		scaled := math.Round(f * scale)
		if small := math.Abs(scaled) < 1<<53; !small {
			return false
		}
		if words[i] = int64(scaled); math.Float64bits(float64(words[i])/scale) != math.Float64bits(f) {
			return false
		}
	}
	return true
}

// Floats reads what [Writer.Floats] wrote.
func (r *Reader) Floats() []float64 {
	digits := r.Count(1+maxFloatDigits) - 1
	words, scale := r.Ints(), math.Pow10(digits)
	values := make([]float64, len(words))
	for i, word := range words {
		if digits < 0 {
			values[i] = math.Float64frombits(uint64(word))
		} else {
			values[i] = float64(word) / scale
		}
	}
	return values
}

// Package histogram stores a column's summary, and counts from it the rows that
// pass a filter on that column.
//
// Every count comes with bounds that are certain. A bucket of one value is
// judged exactly under any filter. A wider bucket is judged exactly unless a
// constant falls inside it, where its values are taken to be evenly spread and
// equally frequent. Under a filter that is no plain comparison, such as LIKE, a
// wide bucket is a guess from its two ends.
package histogram

import (
	"math"
	"slices"
	"sort"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// Histogram is a column's summary.
type Histogram framework.ColumnSummary

// Counts returns the histogram without its buckets. Such a histogram knows only
// Nulls and Distinct, as does a summary for which no buckets were asked.
func (h *Histogram) Counts() Histogram {
	return Histogram{Nulls: h.Nulls, Distinct: h.Distinct, Low: h.Low.Slice(0, 0), High: h.High.Slice(0, 0)}
}

// HasBuckets reports whether [Histogram.Total] and [Histogram.Count] can be used.
func (h *Histogram) HasBuckets() bool { return len(h.Rows) > 0 || h.Distinct == 0 }

// Count is a number of rows.
type Count struct {
	Estimate    float64
	Least, Most float64 // certain
}

// Total returns the rows of the table.
func (h *Histogram) Total() int64 {
	total := h.Nulls
	for _, rows := range h.Rows {
		total += rows
	}
	return total
}

// Write encodes the histogram.
func (h *Histogram) Write(w *codec.Writer) {
	// The bounds ascend, so as one sequence they cost little more than their gaps.
	bounds := column.NewBuilder(h.Low.Type, 2*len(h.Rows))
	for i, values := range h.Values {
		if bounds.Append(h.Low.Value(i)); values > 1 {
			bounds.Append(h.High.Value(i))
		}
	}
	w.Int(h.Nulls)
	w.Int(h.Distinct)
	w.Ints(h.Rows)
	w.Ints(h.Values)
	w.Vector(bounds.Vector())
}

// Read decodes what [Histogram.Write] wrote.
func Read(r *codec.Reader) *Histogram {
	h := &Histogram{Nulls: r.Int(), Distinct: r.Int(), Rows: r.Ints()}
	h.Values = r.Bounded(len(h.Rows), 1, math.MaxInt64)
	bounds := r.Vector()
	var low, high []int32
	next := int32(0)
	for i, values := range h.Values {
		low, next = append(low, next), next+int32(min(values, 2))
		high = append(high, next-1)
		r.Require(h.Rows[i] >= values)
	}
	if !r.Require(h.Nulls >= 0 && h.Distinct >= 0 && int(next) == bounds.Len() && bounds.Nulls == nil) {
		return &Histogram{Low: &column.Vector{}, High: &column.Vector{}}
	}
	h.Low, h.High = bounds.Take(low), bounds.Take(high)
	return h
}

// oneColumn gives the same vector for whatever column is read.
type oneColumn struct{ vector *column.Vector }

func (c oneColumn) Len() int                       { return c.vector.Len() }
func (c oneColumn) Column(expr.Ref) *column.Vector { return c.vector }

// Count returns the rows that pass all of the conditions, which must read no
// column but the histogram's.
func (h *Histogram) Count(conds ...*expr.Expr) (Count, error) {
	var count Count
	var passes [3]column.Bitmap
	for i, v := range []*column.Vector{h.Low, h.High, h.Low.Take(slices.Repeat([]int32{-1}, int(min(h.Nulls, 1))))} {
		var err error
		if passes[i], err = expr.Filter(oneColumn{v}, conds...); err != nil {
			return count, err
		}
	}
	lowPasses, highPasses := passes[0], passes[1]
	if passes[2].Count() > 0 {
		count.add(float64(h.Nulls), 1, true)
	}
	constants, ordered := constantsOf(conds)
	touched := h.touched(constants)
	for i, rows := range h.Rows {
		low, high := share(lowPasses.Has(i)), share(highPasses.Has(i))
		switch {
		case h.Values[i] == 1:
			count.add(float64(rows), low, true)
		case !ordered:
			count.add(float64(rows), (low+high)/2, false)
		case !touched.Has(i):
			count.add(float64(rows), low, true)
		default:
			passing, certain := h.split(i, between(constants, h.Low, h.High, i), conds)
			count.add(float64(rows), passing, certain)
		}
	}
	return count, nil
}

func share(passes bool) float64 {
	if passes {
		return 1
	}
	return 0
}

func (c *Count) add(rows, passing float64, certain bool) {
	c.Estimate += rows * passing
	if certain {
		c.Least, c.Most = c.Least+rows*passing, c.Most+rows*passing
	} else {
		c.Most += rows
	}
}

// touched returns the buckets that hold any of the constants.
func (h *Histogram) touched(constants []column.Value) column.Bitmap {
	touched := column.NewBitmap(len(h.Rows))
	for _, c := range constants {
		i := sort.Search(len(h.Rows), func(i int) bool { return column.Compare(c, h.High.Value(i)) <= 0 })
		if i < len(h.Rows) && column.Compare(c, h.Low.Value(i)) >= 0 {
			touched.Set(i)
		}
	}
	return touched
}

// between returns the sorted constants from row i of low to row i of high.
func between(constants []column.Value, low, high *column.Vector, i int) []column.Value {
	from, _ := slices.BinarySearchFunc(constants, low.Value(i), column.Compare)
	to := from
	for to < len(constants) && column.Compare(constants[to], high.Value(i)) <= 0 {
		to++
	}
	return constants[from:to]
}

// split returns the share of a bucket that passes, when constants lie inside it.
// They and its two ends are points, each with a value's share of the rows. The
// rest is spread over the gaps between the points.
func (h *Histogram) split(bucket int, inside []column.Value, conds []*expr.Expr) (passing float64, certain bool) {
	points := slices.Concat([]column.Value{h.Low.Value(bucket)}, inside, []column.Value{h.High.Value(bucket)})
	points = slices.CompactFunc(points, equal)
	var onPoints, gaps, onGaps, allGaps float64
	for i, p := range points {
		onPoints += share(allHold(conds, place{value: p}))
		if i > 0 {
			width, holds := h.width(points[i-1], p), share(allHold(conds, place{value: p, below: true}))
			gaps, onGaps, allGaps = gaps+holds, onGaps+width*holds, allGaps+width
		}
	}
	n := float64(len(points))
	if agree := onPoints+gaps == 0 || onPoints+gaps == 2*n-1; agree || allGaps == 0 {
		return onPoints / n, agree
	}
	inGaps := max(0, 1-n/float64(h.Values[bucket]))
	return (1-inGaps)*onPoints/n + inGaps*onGaps/allGaps, false
}

// width measures the room for values strictly between two.
func (h *Histogram) width(a, b column.Value) float64 {
	width := b.Number() - a.Number()
	switch kind := h.Low.Type.Kind; {
	case kind.Layout() == column.Coded || math.IsNaN(width) || math.IsInf(width, 0):
		return 1
	case kind == column.Int:
		return max(0, width-1)
	default:
		return width
	}
}

func equal(a, b column.Value) bool { return column.Compare(a, b) == 0 }

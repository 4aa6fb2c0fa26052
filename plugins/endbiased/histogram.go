package endbiased

import (
	"cmp"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// bins is the equi-depth part of an end-biased histogram (§6.1.1). Bin i covers
// the positions from edges[i] up to edges[i+1], and its rows are taken to be
// spread evenly over the values that it covers, less the frequent ones.
//
// Integers and dates are their own positions. For other keys the paper's count of
// the values in a range has no meaning. They are placed by their hashes, and a bin
// covers just the keys that occur in it.
type bins struct {
	edges []float64
	rows  []int64
	keys  []int64 // nil unless placed by hash
}

func (b bins) write(w *codec.Writer) {
	if w.Ints(b.rows); len(b.rows) > 0 {
		w.Floats(b.edges)
		w.Ints(b.keys)
	}
}

func readBins(r *codec.Reader) (b bins) {
	if b.rows = r.Ints(); len(b.rows) > 0 {
		b.edges, b.keys = r.Floats(), r.Ints()
		r.Require(len(b.edges) == len(b.rows)+1 && slices.IsSorted(b.edges) && (len(b.keys) == 0 || len(b.keys) == len(b.rows)))
	}
	return b
}

// axis returns the kind of a key that is its own position, or else Null.
func axis(key []*column.Vector) column.Kind {
	if kind := key[0].Type.Kind; len(key) == 1 && (kind == column.Int || kind == column.Date) {
		return kind
	}
	return column.Null
}

func positions(salt uint64, key []*column.Vector) []float64 {
	out := make([]float64, key[0].Len())
	if axis(key) != column.Null {
		for i, n := range key[0].Ints {
			out[i] = float64(n)
		}
		return out
	}
	for i, h := range keys.Hash(salt, key...) {
		out[i] = float64(h >> 32)
	}
	return out
}

// prepareHistogram keeps the keys that an end-biased sample of the same size is
// certain to, and spends the sample's other entries on bins.
func prepareHistogram(c *census) func(entries int) summary {
	sampleOf, at := prepareEndBiased(c), positions(c.salt, c.keys)
	order := make([]int, len(at))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(at[a], at[b]) })
	return func(entries int) summary {
		s := sampleOf(entries)
		frequent := func(i int) bool { return float64(c.counts[i]) > s.threshold }
		if s.complete() {
			return s
		}
		s.entries = c.where(frequent)
		rare := slices.DeleteFunc(slices.Clone(order), frequent)
		s.bins = cut(rare, at, c.counts, max(1, entries-len(s.counts)))
		if axis(c.keys) != column.Null {
			s.bins.keys = nil
		}
		return s
	}
}

// cut puts keys, which ascend by position, in at most n bins of about equal rows.
func cut(rare []int, at []float64, counts []int64, n int) (b bins) {
	var total, below int64
	for _, i := range rare {
		total += counts[i]
	}
	for k, i := range rare {
		if k == 0 || at[i] > at[rare[k-1]] && float64(below)*float64(n) >= float64(total)*float64(len(b.rows)) {
			b.edges, b.rows, b.keys = append(b.edges, at[i]), append(b.rows, 0), append(b.keys, 0)
		}
		b.rows[len(b.rows)-1] += counts[i]
		b.keys[len(b.keys)-1]++
		below += counts[i]
	}
	b.edges = append(b.edges, at[rare[len(rare)-1]]+1)
	return b
}

// density is a histogram that is ready to be read.
type density struct {
	bins
	values []float64 // how many each bin covers
}

func (s *summary) density() density {
	d := density{bins: s.bins}
	for i := range d.rows {
		if len(d.keys) > 0 {
			d.values = append(d.values, float64(d.keys[i]))
		} else {
			d.values = append(d.values, d.edges[i+1]-d.edges[i])
		}
	}
	for _, x := range positions(s.salt, s.keys) {
		if bin := d.find(x); bin >= 0 && len(d.keys) == 0 {
			d.values[bin]--
		}
	}
	return d
}

// find returns the bin at a position, or -1.
func (d density) find(x float64) int {
	i, onEdge := slices.BinarySearch(d.edges, x)
	if !onEdge {
		i--
	}
	if i >= len(d.rows) {
		return -1
	}
	return i
}

// at returns the rows of a value that is not frequent, and how many values there
// are to a unit of position.
func (d density) at(x float64) (rows, values float64) {
	bin := d.find(x)
	if bin < 0 {
		return 0, 0
	}
	if rows, values = float64(d.rows[bin])/max(1, d.values[bin]), 1; len(d.keys) > 0 {
		values = d.values[bin] / max(1, d.edges[bin+1]-d.edges[bin])
	}
	return rows, values
}

func joinHistograms(j *join, _ framework.Request) (framework.Result, error) {
	kind := axis(j.sides[0].keys)
	densities := make([]density, len(j.sides))
	var edges []float64
	for i, s := range j.sides {
		if axis(s.keys) != kind {
			return framework.Result{}, fault.Errorf(fault.Unsupported, "histograms of keys of different types cannot be joined; use method=end-biased")
		}
		densities[i], edges = s.density(), append(edges, s.bins.edges...)
	}
	slices.Sort(edges)
	var size float64
	for i := 1; i < len(edges); i++ {
		rows, fewest := 1.0, math.Inf(1)
		for _, d := range densities {
			each, values := d.at(edges[i-1])
			rows, fewest = rows*each, min(fewest, values)
		}
		size += rows * fewest * (edges[i] - edges[i-1])
	}
	l, err := j.lineUp(nil)
	if err != nil {
		return framework.Result{}, err
	}
	at := byKey(l, func(values []*column.Vector) []float64 { return positions(j.sides[0].salt, values) })
	for id, counts := range l.all {
		rows, asRare := 1.0, 1.0
		for i, d := range densities {
			each, _ := d.at(at[id])
			rows, asRare = rows*cmp.Or(counts[i], each), asRare*each
		}
		if size += rows; kind != column.Null {
			size -= asRare // its position has been counted with the rest of its bins
		}
	}
	return framework.Result{Rows: max(0, size)}, nil
}

package endbiased

import (
	"cmp"
	"math/bits"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// A skimmed sketch (§6.1.1) lists the most frequent keys. It adds every other
// key's count to one counter in each of several tables, with a random sign.
const (
	sketchTables   = 5
	countersPerKey = 64 // in one table, for each frequent key that must have room
)

// slot is where a key goes in one table.
type slot uint64

func (s slot) counter(width int) int { return int(s) & (width - 1) }
func (s slot) sign() int64           { return int64(s>>63)*2 - 1 }

func slots(salt uint64, table int, key []*column.Vector) []uint64 {
	return keys.Hash(keys.Derive(salt, "sketch", strconv.Itoa(table)), key...)
}

// sketchShape divides memory. A table's width is a power of two, so that a wide
// one can be folded to meet a narrow one; the frequent keys get what is left.
func sketchShape(entries int) (width, frequent int) {
	words := 2 * entries
	width = 1 << (bits.Len(uint(max(1, words*countersPerKey/(sketchTables*countersPerKey+2)))) - 1)
	return width, max(0, words-sketchTables*width) / 2
}

// prepareSketch departs from the paper's streaming sketch, which has to estimate
// the frequent keys and their counts: a build knows both.
func prepareSketch(c *census) func(entries int) summary {
	order := make([]int32, len(c.counts))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(c.counts[b], c.counts[a]) })
	return func(entries int) summary {
		if entries >= len(order) {
			return summary{totals: c.totals, entries: c.entries, threshold: 1}
		}
		width, frequent := sketchShape(entries)
		s := summary{
			totals: c.totals, entries: c.take(slices.Sorted(slices.Values(order[:frequent]))),
			threshold: float64(c.counts[order[frequent]] + 1), counters: make([]int64, sketchTables*width),
		}
		for table := range sketchTables {
			hashes := slots(c.salt, table, c.keys)
			for _, i := range order[frequent:] {
				at := slot(hashes[i])
				s.counters[table*width+at.counter(width)] += at.sign() * c.counts[i]
			}
		}
		return s
	}
}

// table returns one table of counters, folded to at most the given width.
func (s *summary) table(i, width int) []float64 {
	own := len(s.counters) / sketchTables
	folded := make([]float64, min(own, width))
	for c, n := range s.counters[i*own : (i+1)*own] {
		folded[c%width] += float64(n)
	}
	return folded
}

// lookUp estimates the counts of keys that are not among the frequent ones.
func (s *summary) lookUp(key []*column.Vector) []float64 {
	counts, width := make([]float64, key[0].Len()), len(s.counters)/sketchTables
	if width == 0 {
		return counts
	}
	votes := make([][sketchTables]float64, len(counts))
	for table := range sketchTables {
		for i, h := range slots(s.salt, table, key) {
			votes[i][table] = float64(slot(h).sign() * s.counters[table*width+slot(h).counter(width)])
		}
	}
	for i := range votes {
		counts[i] = median(votes[i])
	}
	return counts
}

func median(votes [sketchTables]float64) float64 {
	slices.Sort(votes[:])
	return votes[sketchTables/2]
}

// joinSketches adds the keys that are frequent on either side to the median of
// the tables' inner products.
func joinSketches(j *join, _ framework.Request) (framework.Result, error) {
	if len(j.sides) != 2 {
		return framework.Result{}, fault.Errorf(fault.Unsupported, "sketches can join only two tables; use method=end-biased")
	}
	a, b := j.sides[0], j.sides[1]
	l, err := j.lineUp(nil)
	if err != nil {
		return framework.Result{}, err
	}
	var products [sketchTables]float64
	width := min(len(a.counters), len(b.counters)) / sketchTables
	for table := 0; table < sketchTables && width > 0; table++ {
		other := b.table(table, width)
		for c, n := range a.table(table, width) {
			products[table] += n * other[c]
		}
	}
	size, inA, inB := median(products), byKey(l, a.lookUp), byKey(l, b.lookUp)
	for id, counts := range l.all {
		size += cmp.Or(counts[0], inA[id]) * cmp.Or(counts[1], inB[id])
	}
	return framework.Result{Rows: max(0, size)}, nil
}

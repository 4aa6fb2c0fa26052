package local

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"sync/atomic"
)

// ranked is a key or a row, with the hash that orders it.
type ranked struct {
	hash uint64
	id   uint64 // breaks ties: a row's identity, or see [tieBreaker]
	// Where it is: a key's block and its row there, or a row's piece and its unit.
	piece, unit int32
}

func (a ranked) compare(b ranked) int {
	if a.hash != b.hash {
		return cmp.Compare(a.hash, b.hash)
	}
	return cmp.Compare(a.id, b.id)
}

// descending returns a hash that puts greater positive numbers first.
func descending(f float64) uint64 { return ^math.Float64bits(f) }

// A selection finds the items of some ranks among all that it is offered, in any
// order. It keeps the first few by rank, or else, for deep ranks, takes two passes:
// one counts the items in equal ranges of hashes, and the other keeps those in the
// ranges where the ranks lie.
//
// Only admits may be called concurrently.
type selection struct {
	bar   atomic.Uint64 // a greater hash is not needed
	depth int           // how many of the first are needed
	items []ranked
	deep  *deepRanks
}

type deepRanks struct {
	shift  int
	counts []int64 // by range; in the second pass, the items in the ranges before it
	wanted []bool  // by range; nil in the first pass
}

// keepFirst makes s keep that many items.
func (s *selection) keepFirst(depth int64) {
	s.depth = int(min(depth, math.MaxInt32))
	s.bar.Store(math.MaxUint64)
}

// keepDeep prepares s to find that many ranks among that many items, whose hashes
// are uniform. The memory that it takes is about the root of their product.
func (s *selection) keepDeep(ranks int, items int64) {
	rangeBits := (bits.Len64(uint64(items)) + bits.Len(uint(ranks))) / 2
	rangeBits = max(1, min(rangeBits, bits.Len64(uint64(items))))
	s.deep = &deepRanks{shift: 64 - rangeBits, counts: make([]int64, 1<<rangeBits)}
	s.bar.Store(math.MaxUint64)
}

func (s *selection) admits(hash uint64) bool { return hash <= s.bar.Load() }

func (s *selection) offer(item ranked) {
	switch d := s.deep; {
	case d == nil:
		if s.items = append(s.items, item); len(s.items) >= 2*s.depth {
			s.sort()
			s.bar.Store(s.items[s.depth-1].hash)
		}
	case d.wanted == nil:
		d.counts[item.hash>>d.shift]++
	case d.wanted[item.hash>>d.shift]:
		s.items = append(s.items, item)
	}
}

// aim ends the first pass for deep ranks.
func (s *selection) aim(ranks []int64) {
	d, before := s.deep, int64(0)
	for i, n := range d.counts {
		d.counts[i], before = before, before+n
	}
	d.wanted = make([]bool, len(d.counts))
	for _, rank := range ranks {
		d.wanted[d.rangeOf(rank)] = true
	}
}

func (d *deepRanks) rangeOf(rank int64) int {
	next, _ := slices.BinarySearch(d.counts, rank+1)
	return next - 1
}

// sort ends the last pass.
func (s *selection) sort() {
	if slices.SortFunc(s.items, ranked.compare); s.deep == nil {
		s.items = s.items[:min(len(s.items), s.depth)]
	}
}

// at returns the item of a rank, counted from 0.
func (s *selection) at(rank int64) ranked {
	if s.deep == nil {
		return s.items[rank]
	}
	r := s.deep.rangeOf(rank)
	first, _ := slices.BinarySearchFunc(s.items, ranked{hash: uint64(r) << s.deep.shift}, ranked.compare)
	return s.items[int64(first)+rank-s.deep.counts[r]]
}

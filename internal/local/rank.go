package local

import (
	"cmp"
	"math"
	"slices"
)

// ranked is a key or a row, with the hash that orders it.
type ranked struct {
	hash  uint64
	index int32
}

func (a ranked) compare(b ranked) int {
	if a.hash != b.hash {
		return cmp.Compare(a.hash, b.hash)
	}
	return cmp.Compare(a.index, b.index)
}

// descending returns a hash that puts greater positive numbers first.
func descending(f float64) uint64 { return ^math.Float64bits(f) }

// least returns the n least items in order, reusing their memory. For items in
// random order it takes little more than one comparison each.
func least(items []ranked, n int) []ranked {
	if n == 0 {
		return nil
	}
	room := min(len(items), 2*n+16)
	best, rest := items[:room], items[room:]
	for {
		slices.SortFunc(best, ranked.compare)
		if best = best[:min(n, len(best))]; len(rest) == 0 {
			return best
		}
		for bar := best[n-1]; len(rest) > 0 && len(best) < room; rest = rest[1:] {
			if rest[0].hash <= bar.hash {
				best = append(best, rest[0])
			}
		}
	}
}

package endbiased

import (
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// census is what a summary is made from: a port's keys with their true counts.
// It has all keys, or all of a priority above its floor.
type census struct {
	totals
	entries
	hashes []uint64
	floor  float64 // the highest priority of a key that is left out, or 0
	name   string  // the port's; it seeds the draws that must differ between ports
}

// newCensus puts the keys of a draw in order.
func newCensus(t totals, name string, drawn framework.Sample) *census {
	all := entries{keys: drawn.Keys, counts: drawn.Ports[0].Degrees}
	order := make([]int32, len(all.counts))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		for _, v := range all.keys {
			if c := column.Compare(v.Value(int(a)), v.Value(int(b))); c != 0 {
				return c
			}
		}
		return 0
	})
	c := &census{totals: t, entries: all.take(order), floor: drawn.Threshold, name: name}
	c.hashes = keys.Hash(t.salt, c.keys...)
	return c
}

// priority is the highest threshold at which a key is kept.
func priority(count int64, hash uint64) float64 { return float64(count) / keys.Unit(hash) }

// prepareEndBiased gives the sample of §3.1. It depends on nothing but the keys,
// their counts and their hashes.
//
// The paper raises T until the sample fits. Here the k keys of highest priority
// are kept, and T is the next priority. That fills the sample exactly, and keeps
// estimates unbiased: given the other keys' hashes, a kept key has met a
// threshold that is fixed. With the k-th priority for T it would not.
func prepareEndBiased(c *census) func(entries int) summary {
	priorities := make([]float64, len(c.counts))
	for i, count := range c.counts {
		priorities[i] = priority(count, c.hashes[i])
	}
	ascending := slices.Sorted(slices.Values(priorities))
	return func(k int) summary {
		threshold := c.floor
		if k < len(ascending) {
			threshold = ascending[len(ascending)-1-k]
		}
		kept := c.where(func(i int) bool { return priorities[i] > threshold })
		return summary{totals: c.totals, entries: kept, threshold: max(1, threshold)}
	}
}

package discover

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
)

// glance is how many values a probe looks up before it looks up all. If half of
// a column's values are in the key, all of them miss once in 4,096 times.
const glance = 12

// probe asks what share of a sample of one key's values occurs in another key.
type probe struct {
	from, to []*field
	sample   []*column.Vector
	share    float64
}

func probeOf(from, to *field) *probe {
	return &probe{from: []*field{from}, to: []*field{to}, sample: []*column.Vector{from.values}}
}

// measure fills in the shares.
func (f *finder) measure(ctx context.Context, probes []*probe) error {
	if err := f.lookUp(ctx, probes, glance); err != nil {
		return err
	}
	promising := slices.DeleteFunc(slices.Clone(probes), func(p *probe) bool { return p.share == 0 || p.sample[0].Len() <= glance })
	return f.lookUp(ctx, promising, sketchKeys)
}

// lookUp measures shares on the first values of each sample, with one request for
// all the probes that seek values of the same types in the same key.
func (f *finder) lookUp(ctx context.Context, probes []*probe, values int) error {
	type request struct {
		table *table
		key   string
	}
	batches := groupBy(probes, func(p *probe) request {
		r := request{table: p.to[0].table}
		for i, c := range p.to {
			r.key += fmt.Sprintln(c.Name, p.sample[i].Type)
		}
		return r
	})
	size := func(p *probe) int { return min(values, p.sample[0].Len()) }
	reqs := make([]framework.Fetch, len(batches))
	for i, batch := range batches {
		reqs[i].Port = portOf(batch[0].to...)
		for c, first := range batch[0].sample {
			parts := make([]*column.Vector, len(batch))
			for j, p := range batch {
				parts[j] = p.sample[c].Slice(0, size(p))
			}
			reqs[i].Keys = append(reqs[i].Keys, column.Concat(first.Type, parts...))
		}
	}
	answers, err := f.source.Fetch(ctx, reqs...)
	if err != nil {
		return err
	}
	for i, batch := range batches {
		degrees := answers[i].Degrees
		for _, p := range batch {
			var found int64
			for _, d := range degrees[:size(p)] {
				found += min(d, 1)
			}
			p.share, degrees = float64(found)/float64(size(p)), degrees[size(p):]
		}
	}
	return nil
}

// refuted reports whether the sketches alone show that many of c's values are
// not in key. A value that hashes below the end of a sketch is in it if it is in
// the column at all.
func (c *field) refuted(key *field) bool {
	seen, missed := 0, 0
	for _, h := range c.hashes[:min(glance, len(c.hashes))] {
		i, found := slices.BinarySearch(key.hashes, h)
		if i == len(key.hashes) && int64(i) < key.distinct {
			break
		}
		if seen++; !found {
			missed++
		}
	}
	return missed > 2 && 2*missed > seen
}

// groupBy returns the items that have each key, in order of first appearance.
func groupBy[T any, K comparable](items []T, key func(T) K) [][]T {
	var groups [][]T
	position := map[K]int{}
	for _, item := range items {
		k := key(item)
		i, ok := position[k]
		if !ok {
			i, position[k], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], item)
	}
	return groups
}

// passing measures the probes, and returns those that reach a share.
func (f *finder) passing(ctx context.Context, probes []*probe, least float64) ([]*probe, error) {
	err := f.measure(ctx, probes)
	return slices.DeleteFunc(probes, func(p *probe) bool { return p.share < least }), err
}

// referAll links the columns of each probe that reaches a share. Of those from
// one column, the first wins.
func (f *finder) referAll(ctx context.Context, probes []*probe, least float64, why Evidence) error {
	passed, err := f.passing(ctx, probes, least)
	for _, p := range passed {
		f.refer(p.from[0], p.to[0], why)
	}
	return err
}

package exec

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
)

// expand lists the join of two nodes in batches, and solves the plan with each
// batch in their place.
func (s solver) expand(p plan) error {
	l, m, err := s.smallestJoin(p)
	if err == nil && m.size() > l.probe.size+l.build.size {
		p, l, m, err = s.rematch(p, l, m)
	}
	if err != nil {
		return err
	}
	if s.spend != nil && !s.spend(int64(m.size())) {
		return errTooMuchWork
	}
	// The joined node is at first only a set of relations, to ask what is
	// needed of it.
	joined := (&node{}).with(slices.Concat(l.probe.parts, l.build.parts)...)
	p = p.after(l, joined)
	demands := s.demands(p, joined)
	next := func(batch *node) error { return s.solve(p.replace(joined, batch), false) }

	// Each batch is matched against the other nodes afresh, which costs little
	// if it is larger than they are.
	most := s.memory.tuples(16*batchRows, 0)
	rows := min(batchRows, most)
	for _, n := range p.nodes {
		rows = max(rows, 2*n.size, min(8*n.size, most))
	}
	wanted := query.Reads(demands...) | s.identity
	if joined.rels()&s.identity != 0 || !s.expandsAgain(p, joined) {
		return s.stream(l, m, wanted, rows, next)
	}
	c := collector{ring: s.ring, exprs: demands, memory: s.memory, spill: next}
	if err := s.stream(l, m, wanted, rows, c.add); err != nil {
		return err
	}
	return c.flush()
}

// rematch matches the link again if its nodes can be compressed.
func (s solver) rematch(p plan, l link, m *matches) (plan, link, *matches, error) {
	p, small, err := s.compress(p, l)
	if err == nil && (small.probe != l.probe || small.build != l.build) {
		m, err = small.match(s.ctx)
	}
	return p, small, m, err
}

// expandsAgain reports whether the joined node may have to be listed with
// another, so that merging its duplicates first is worth the work.
func (s solver) expandsAgain(p plan, joined *node) bool {
	wanted := s.identity | query.Reads(s.outputs...)
	return len(p.nodes) > 2 || wanted&joined.rels() != 0 && !wanted.Within(joined.rels())
}

// smallestJoin picks, of the pairs of nodes that a condition links, the one with
// the fewest pairs of tuples. If there is none it picks the two smallest nodes.
func (s solver) smallestJoin(p plan) (best link, least *matches, err error) {
	bySize := slices.Clone(p.nodes)
	slices.SortStableFunc(bySize, func(a, b *node) int { return a.size - b.size })
	var product link
	for i, probe := range bySize {
		for j, build := range bySize {
			if !isInner(probe) || build.join != query.Left && (!isInner(build) || j >= i) {
				continue
			}
			l, ok := p.link(probe, build)
			if !ok {
				continue
			}
			if len(l.conds) == 0 {
				if product.probe == nil {
					product = l
				}
				continue
			}
			m, err := l.match(s.ctx)
			if err != nil {
				return l, nil, err
			}
			if least == nil || m.size() < least.size() {
				best, least = l, m
			}
		}
	}
	if least == nil {
		best = product
		least, err = best.match(s.ctx)
	}
	return best, least, err
}

// stream yields the link's join, with the wanted relations, in batches of about
// the given rows.
func (s solver) stream(l link, m *matches, wanted query.Set, rows int, yield func(*node) error) error {
	probe, build := l.probe.project(wanted), l.build.project(wanted)
	var probes, builds []int32
	flush := func() error {
		if len(probes) == 0 {
			return nil
		}
		batch := combine(s.ring, probe.take(probes), build.take(builds))
		probes, builds = nil, nil
		return yield(batch)
	}
	room := min(rows+pairRows, m.size())
	add := func(ps, bs []int32) error {
		if probes == nil {
			probes, builds = make([]int32, 0, room), make([]int32, 0, room)
		}
		if probes, builds = append(probes, ps...), append(builds, bs...); len(probes) < rows {
			return nil
		}
		return flush()
	}
	var err error
	if l.build.join == query.Left {
		err = leftPairs(m, int32(build.size-1), add)
	} else {
		err = m.pairs(add)
	}
	if err != nil {
		return err
	}
	return flush()
}

// leftPairs yields the matches, and then pairs the other probes with the build's
// tuple of NULLs.
func leftPairs(m *matches, nulls int32, yield func(probes, builds []int32) error) error {
	unmatched := column.NewBitmap(m.probes)
	err := m.pairs(func(probes, builds []int32) error {
		for _, i := range probes {
			unmatched.Set(int(i))
		}
		return yield(probes, builds)
	})
	if err != nil {
		return err
	}
	unmatched.Invert(m.probes)
	for probes := range slices.Chunk(unmatched.Rows(), pairRows) {
		if err := yield(probes, slices.Repeat([]int32{nulls}, len(probes))); err != nil {
			return err
		}
	}
	return nil
}

package exec

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// size returns the number of candidate pairs, which bounds the matches.
func (m *matches) size() int {
	n := 0
	for _, l := range m.layers {
		n += l.size()
	}
	return n
}

// tries returns the number of pairs on which counting the matches would have to
// evaluate a condition.
func (m *matches) tries() int {
	n := 0
	for _, l := range m.layers {
		if len(l.residual) > 0 {
			n += l.size()
		}
	}
	return n
}

func (l *layer) size() int {
	if l.candidates >= 0 {
		return l.candidates
	}
	n := 0
	if l.lo == nil {
		for _, count := range l.byProbe(sumByID(counting, l.keys.IDs[0], l.keys.Keys, nil)) {
			n += int(count)
		}
	}
	for i, lo := range l.lo {
		n += int(l.hi[i] - lo)
	}
	l.candidates = n
	return n
}

// byProbe returns what each probe's key has in a table, or 0 if it has no key.
func (l *layer) byProbe(byKey []uint64) []uint64 {
	byKey = slices.Concat([]uint64{0}, byKey) // to look up -1 without a branch
	out := make([]uint64, l.probe.size)
	for i, id := range l.keys.IDs[1] {
		out[i] = byKey[id+1]
	}
	return out
}

// equijoin returns the one layer of matches that equal keys decide alone, or nil.
func (m *matches) equijoin() *layer {
	if len(m.layers) != 1 {
		return nil
	}
	if l := m.layers[0]; l.lo == nil && len(l.residual) == 0 && l.probe.at == nil {
		return l
	}
	return nil
}

// found returns the probes that have a match.
func (m *matches) found() (column.Bitmap, error) {
	l := m.equijoin()
	if l == nil {
		sums, err := m.sums(existence, false)
		return nonzero(sums), err
	}
	built := make([]uint8, 1+l.keys.Keys) // by 1 + the id
	for _, id := range l.keys.IDs[0] {
		built[id+1] = 1
	}
	built[0] = 0
	found, ids := column.NewBitmap(m.probes), l.keys.IDs[1]
	for i := range found {
		var word uint64
		for j, id := range ids[i*64 : min(i*64+64, len(ids))] {
			word |= uint64(built[id+1]) << (j & 63)
		}
		found[i] = word
	}
	return found, nil
}

// sums returns, for each probe, the number of its matches or their weight.
func (m *matches) sums(r ring, weighted bool) ([]uint64, error) {
	if l := m.equijoin(); l != nil && weighted {
		return l.byProbe(sumByID(r, l.keys.IDs[0], l.keys.Keys, l.build.weights)), nil
	}
	sums := make([]uint64, m.probes)
	for _, l := range m.layers {
		var weights []uint64
		if weighted {
			weights = l.build.weights
		}
		switch {
		case len(l.residual) > 0:
			if err := m.sumPairs(l, r, weights, sums); err != nil {
				return nil, err
			}
		case l.lo != nil:
			l.sumSpans(r, weights, sums)
		default:
			l.sumKeys(r, weights, sums)
		}
	}
	return sums, nil
}

func (l *layer) sumKeys(r ring, weights, sums []uint64) {
	byKey := sumByID(r, l.keys.IDs[0], l.keys.Keys, weights)
	for i, id := range l.keys.IDs[1] {
		if id >= 0 {
			at := l.probe.position(i)
			sums[at] = r.add(sums[at], byKey[id])
		}
	}
}

// sumSpans takes each probe's weight from running totals, which have 128 bits so
// that their differences are exact.
func (l *layer) sumSpans(r ring, weights, sums []uint64) {
	type wide struct{ hi, lo uint64 }
	before := make([]wide, len(l.order)+1)
	for i, b := range l.order {
		lo, carry := bits.Add64(before[i].lo, weightAt(weights, int(b)), 0)
		before[i+1] = wide{before[i].hi + carry, lo}
	}
	for i := range l.lo {
		start, end := before[l.lo[i]], before[l.hi[i]]
		lo, borrow := bits.Sub64(end.lo, start.lo, 0)
		at := l.probe.position(i)
		sums[at] = r.add(sums[at], r.reduce(end.hi-start.hi-borrow, lo))
	}
}

func (m *matches) sumPairs(l *layer, r ring, weights, sums []uint64) error {
	var done func(int32) bool
	if r == existence {
		done = func(probe int32) bool { return sums[l.probe.position(int(probe))] != 0 }
	}
	return m.walk(l, done, func(probes, builds []int32) error {
		for i, probe := range probes {
			at := l.probe.position(int(probe))
			sums[at] = r.add(sums[at], weightAt(weights, int(builds[i])))
		}
		return nil
	})
}

// pairs yields the matches in batches, which are valid only during the call.
func (m *matches) pairs(yield func(probes, builds []int32) error) error {
	for _, l := range m.layers {
		err := m.walk(l, nil, func(probes, builds []int32) error {
			if l.probe.at != nil {
				probes = gather(l.probe.at, probes)
			}
			if l.build.at != nil {
				builds = gather(l.build.at, builds)
			}
			return yield(probes, builds)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// walk yields a layer's matches, as positions in its sides. If done is not nil,
// it goes in rounds of ever more candidates for each probe, and drops the probes
// that are done.
func (m *matches) walk(l *layer, done func(probe int32) bool, yield func(probes, builds []int32) error) error {
	if l.lo == nil {
		l.locate()
	}
	room := min(pairRows, l.size())
	w := walker{matches: m, layer: l, yield: yield, probes: make([]int32, 0, room), builds: make([]int32, 0, room)}
	from, to := 0, math.MaxInt32
	if done != nil {
		to = 1
	}
	for active := sequence(l.probe.size); len(active) > 0; from, to = to, 4*to {
		for _, probe := range active {
			candidates := l.order[l.lo[probe]:l.hi[probe]]
			if err := w.try(probe, candidates[from:min(to, len(candidates))]); err != nil {
				return err
			}
		}
		if err := w.flush(); err != nil {
			return err
		}
		active = slices.DeleteFunc(active, func(probe int32) bool { return int(l.hi[probe]-l.lo[probe]) <= to || done(probe) })
	}
	return nil
}

// walker gathers candidate pairs, and yields those that pass the residual.
type walker struct {
	matches        *matches
	layer          *layer
	yield          func(probes, builds []int32) error
	probes, builds []int32
}

func (w *walker) try(probe int32, builds []int32) error {
	for len(builds) > 0 {
		n := min(len(builds), pairRows-len(w.builds))
		w.builds, builds = append(w.builds, builds[:n]...), builds[n:]
		for range n {
			w.probes = append(w.probes, probe)
		}
		if len(w.builds) == pairRows {
			if err := w.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *walker) flush() error {
	probes, builds, l := w.probes, w.builds, w.layer
	w.probes, w.builds = probes[:0], builds[:0]
	if err := w.matches.ctx.Err(); err != nil || len(probes) == 0 {
		return err
	}
	if len(l.residual) == 0 {
		return w.yield(probes, builds)
	}
	pass, err := l.probe.weighted(nil).take(probes).with(l.build.weighted(nil).take(builds).parts...).passing(l.residual)
	if err != nil {
		return err
	}
	n := 0
	for i := range pass.All {
		probes[n], builds[n] = probes[i], builds[i]
		n++
	}
	return w.yield(probes[:n], builds[:n])
}

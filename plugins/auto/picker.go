package auto

import (
	"sort"

	"github.com/cardctl/cardctl/framework/keys"
)

// picker draws, for each walk, among the candidates that have the walk's key.
// Each call may leave one candidate out; -1 leaves none.
type picker struct {
	index   keys.Index
	ids     [][]int32 // the keys of the candidates, and of the walks
	masses  []float64 // by candidate
	reached []float64 // the mass of the candidates before each place in the index
}

// newPicker takes an encoding of the candidates and of the walks.
func newPicker(enc keys.Encoding, masses []float64) *picker {
	p := &picker{index: keys.Group(enc.IDs[0], enc.Keys), ids: enc.IDs, masses: masses, reached: make([]float64, 1, len(masses)+1)}
	for i, candidate := range p.index.Rows {
		p.reached = append(p.reached, p.reached[i]+masses[candidate])
	}
	return p
}

// has reports whether a candidate has the walk's key.
func (p *picker) has(walk int, candidate int32) bool {
	return candidate >= 0 && p.ids[1][walk] >= 0 && p.ids[0][candidate] == p.ids[1][walk]
}

// mass returns the total of the walk's candidates.
func (p *picker) mass(walk int, except int32) float64 {
	key := p.ids[1][walk]
	if key < 0 {
		return 0
	}
	from, to := p.index.Starts[key], p.index.Starts[key+1]
	switch total := p.reached[to] - p.reached[from]; {
	case !p.has(walk, except):
		return total
	case to-from == 1:
		return 0
	default:
		return max(0, total-p.masses[except])
	}
}

// pick returns a candidate in proportion to its mass, given a number in [0, 1).
// There must be one.
func (p *picker) pick(walk int, except int32, u float64) int32 {
	key := p.ids[1][walk]
	from, candidates := int(p.index.Starts[key]), p.index.Of(key)
	target, skips := p.reached[from]+u*p.mass(walk, except), p.has(walk, except)
	return candidates[sort.Search(len(candidates)-1, func(i int) bool {
		if skips && candidates[i] >= except {
			return p.reached[from+i+1]-p.masses[except] > target
		}
		return p.reached[from+i+1] > target
	})]
}

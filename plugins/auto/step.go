package auto

import (
	"fmt"
	"sort"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// picker draws, for each walk, among the candidates that have the walk's key.
type picker struct {
	index   keys.Index
	keyOf   []int32   // by walk
	reached []float64 // the mass of the candidates before each place in the index
}

// newPicker takes an encoding of the candidates and of the walks.
func newPicker(enc keys.Encoding, mass []float64) picker {
	p := picker{index: keys.Group(enc.IDs[0], enc.Keys), keyOf: enc.IDs[1], reached: make([]float64, 1, len(mass)+1)}
	for i, candidate := range p.index.Rows {
		p.reached = append(p.reached, p.reached[i]+mass[candidate])
	}
	return p
}

func (p picker) mass(walk int) float64 {
	key := p.keyOf[walk]
	if key < 0 {
		return 0
	}
	return p.reached[p.index.Starts[key+1]] - p.reached[p.index.Starts[key]]
}

// pick returns a candidate in proportion to its mass, given a number in [0, 1).
func (p picker) pick(walk int, u float64) int32 {
	from, to := int(p.index.Starts[p.keyOf[walk]]), int(p.index.Starts[p.keyOf[walk]+1])
	target := p.reached[from] + u*p.mass(walk)
	return p.index.Rows[from+sort.Search(to-from-1, func(i int) bool { return p.reached[from+i+1] > target })]
}

// linkKeys encodes a node's entries and the walks by the node's link. Without
// one they all have the same key.
func (w *walks) linkKeys(n *node, linked bool) keys.Encoding {
	enc := keys.Encoding{IDs: [][]int32{make([]int32, len(n.passed.entries)), make([]int32, w.Len())}, Keys: 1}
	if !linked || n.link.up == nil {
		return enc
	}
	enc.Keys = len(n.link.down.degree)
	for i, e := range n.passed.entries {
		enc.IDs[0][i] = n.link.down.ids[e.row]
	}
	for i, s := range w.steps[n.parent.rel] {
		if s.row >= 0 {
			enc.IDs[1][i] = n.link.up.ids[s.row]
		}
	}
	return enc
}

// closerKeys encodes a node's entries and the walks by equalities between them.
func (w *walks) closerKeys(n *node, equalities []*expr.Expr) (keys.Encoding, error) {
	at := make([]int32, len(n.passed.entries))
	for i, e := range n.passed.entries {
		at[i] = e.at
	}
	var own, earlier []*column.Vector
	for _, eq := range equalities {
		a, err := expr.Eval(eq.Args[0], w)
		if err != nil {
			return keys.Encoding{}, err
		}
		b, err := expr.Eval(eq.Args[1], subset{n.relation, at})
		if err != nil {
			return keys.Encoding{}, err
		}
		earlier, own = append(earlier, a), append(own, b)
	}
	return keys.Encode(false, own, earlier), nil
}

// subset is some entries of a relation.
type subset struct {
	of *relation
	at []int32
}

func (s subset) Len() int                           { return len(s.at) }
func (s subset) Column(ref expr.Ref) *column.Vector { return s.of.Column(ref).Take(s.at) }

// choose picks an entry of a node for each walk: one of the walk's key, or any
// if none of those was sampled. It picks only among those that also meet the
// equalities, and returns their share.
func (w *walks) choose(n *node, equalities []*expr.Expr) (shares []float64, err error) {
	candidates := n.passed.entries
	mass := make([]float64, len(candidates))
	for i, e := range candidates {
		mass[i] = max(1, n.weight[e.row]) * e.y
	}
	encodings := [2]keys.Encoding{w.linkKeys(n, true), w.linkKeys(n, false)}
	all := [2]picker{newPicker(encodings[0], mass), newPicker(encodings[1], mass)}
	meeting := all
	if len(equalities) > 0 {
		enc, err := w.closerKeys(n, equalities)
		if err != nil {
			return nil, err
		}
		meeting = [2]picker{newPicker(keys.Pair(encodings[0], enc), mass), newPicker(enc, mass)}
	}
	shares, w.steps[n.rel] = make([]float64, w.Len()), make([]step, w.Len())
	for i := range shares {
		from := 0
		if all[0].mass(i) == 0 {
			from = 1
		}
		p := meeting[from]
		if p.mass(i) > 0 {
			shares[i] = p.mass(i) / all[from].mass(i)
		} else if p = all[from]; p.mass(i) == 0 {
			w.steps[n.rel][i] = step{-1, -1}
			continue
		}
		e := candidates[p.pick(i, coin(n.salt+uint64(n.rel)<<32, int32(i)))]
		w.steps[n.rel][i] = step{e.at, e.row}
	}
	if n.link.up == nil && len(equalities) > 0 {
		w.discountSelf(n, meeting[1], mass, shares, all[1])
	}
	return shares, nil
}

// discountSelf corrects a self-join on a key that was not prepared. A row that
// meets itself is one pair, and stands for no others.
func (w *walks) discountSelf(n *node, meeting picker, mass, shares []float64, all picker) {
	placeOf := make([]int32, len(n.weight)) // 1 + a row's place in the index
	for place, candidate := range meeting.index.Rows {
		placeOf[n.passed.entries[candidate].row] = 1 + int32(place)
	}
	for rel, steps := range w.steps {
		if rel == n.rel || w.scope[rel].sampled != n.sampled {
			continue
		}
		for i, s := range steps {
			if key := meeting.keyOf[i]; s.row >= 0 && key >= 0 && meeting.index.Starts[key] < placeOf[s.row] && placeOf[s.row] <= meeting.index.Starts[key+1] {
				own := mass[meeting.index.Rows[placeOf[s.row]-1]]
				shares[i] = max(own/max(1, n.weight[s.row]), shares[i]*all.mass(i)-own+own/max(1, n.weight[s.row])) / all.mass(i)
			}
		}
	}
}

// advance takes the walks into a relation of the tree.
func (w *walks) advance(n *node) error {
	resolved, unresolved := w.resolveAll(n.closers)
	if len(unresolved) > 0 {
		w.flow.scale(w.matchRate(n, unresolved))
		w.flow.doubt.assume(unpreparedSlack, fmt.Sprintf("the build did not prepare the join %s, so its keys were taken to be evenly spread; %s",
			w.query.Format(" AND ", unresolved...), remedy))
	}
	if len(resolved) > 0 && n.link.up == nil && (!n.whole || !n.parent.whole) {
		w.flow.doubt.assume(2, fmt.Sprintf("the build did not prepare the join %s, so independent samples were joined; %s",
			w.query.Format(" AND ", n.closers...), remedy))
	}
	shares, err := w.choose(n, resolved)
	if err != nil {
		return err
	}
	if n.join == query.Left {
		for i, key := range w.linkKeys(n, true).IDs[1] {
			if s := n.edge.slots[key]; w.steps[n.parent.rel][i].row < 0 || coin(n.salt+3, int32(i))*s.factor < float64(s.missing) {
				w.steps[n.rel][i] = step{-1, -1}
			}
		}
	} else if len(resolved) > 0 {
		w.keep(shares, w.matchRate(n, n.closers)/w.matchRate(n, unresolved))
		w.flow.doubt.guessed += 0.25 // the samples of a cycle's relations are not independent
	}
	return nil
}

// unpreparedSlack is the factor by which an estimate from the counts of distinct
// values alone may be off.
const unpreparedSlack = 30

// matchRate returns the share of pairs that meet equalities, if each side's
// values are equally frequent and those of one side all occur in the other.
func (w *walks) matchRate(n *node, equalities []*expr.Expr) float64 {
	own, earlier, rows := 1.0, 1.0, 1.0
	for _, eq := range equalities {
		other := w.scope[query.Reads(eq.Args[0]).First()]
		own, earlier, rows = own*n.distinct(eq.Args[1]), earlier*other.distinct(eq.Args[0]), max(rows, other.total)
	}
	if own == 0 || earlier == 0 {
		return 1e-300 // a column without values joins nothing
	}
	return 1 / max(1, min(own, n.total), min(earlier, rows))
}

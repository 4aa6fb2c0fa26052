package auto

import (
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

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

// choices are the candidates of a step: those of each walk's own key, and all,
// for a key none of whose rows was sampled.
type choices struct{ own, every *picker }

// choose picks an entry of a node for each walk. It picks only among those that
// also meet the equalities, and returns their share.
//
// In a self-join a row meets itself. That pair is always in the sample, and
// stands for no other, so it is weighed apart.
func (w *walks) choose(n *node, equalities []*expr.Expr) (shares []float64, err error) {
	all, meeting, err := w.choices(n, equalities)
	if err != nil {
		return nil, err
	}
	selves := w.selves(n, all.own)
	shares, steps := make([]float64, w.Len()), make([]step, w.Len())
	assumed := make([]float64, w.Len()) // the rows that each step stands for
	for i, self := range selves {
		var itself float64 // the share of the walk's partners that is its own row
		if self >= 0 {
			y := n.passed.entries[self].y
			itself = y / max(y, n.partners(all.own.ids[1][i], y+all.own.mass(i, self)))
		}
		from, narrowed := all.own, meeting.own
		if from.mass(i, self) == 0 {
			from, narrowed = all.every, meeting.every
		}
		others := (1 - itself) * narrowed.mass(i, self) / max(from.mass(i, self), 1e-300)
		shares[i] = others + itself*boolShare(meeting.own.has(i, self))
		if others == 0 {
			narrowed = from // such a walk is dropped, unless all are
		}
		picked, u := self, coin(n.salt+uint64(n.rel)<<32, int32(i))
		if narrowed.mass(i, self) > 0 && (shares[i] == 0 || coin(n.salt+7, int32(i))*shares[i] < others) {
			picked = narrowed.pick(i, self, u)
			if y := n.passed.entries[picked].y; from == all.own {
				assumed[i] = (1 - itself) * n.partners(all.own.ids[1][i], y) * from.masses[picked] / from.mass(i, self) / y
			}
		}
		if steps[i] = (step{-1, -1}); picked >= 0 {
			steps[i] = step{n.passed.entries[picked].at, n.passed.entries[picked].row}
		}
	}
	w.steps[n.rel] = steps
	if factors := w.discountKin(n, assumed); len(equalities) == 0 {
		w.reweigh(factors)
	} else {
		for i, f := range factors {
			shares[i] *= f
		}
	}
	return shares, nil
}

func (w *walks) choices(n *node, equalities []*expr.Expr) (all, meeting choices, err error) {
	own, every := w.linkKeys(n, true), w.linkKeys(n, false)
	inKey, inAll := make([]float64, len(n.passed.entries)), make([]float64, len(n.passed.entries))
	for i, e := range n.passed.entries {
		inAll[i] = max(1, n.weight[e.row]) * e.y
		if inKey[i] = inAll[i]; n.link.down != nil {
			if c := n.link.down.census().class(own.IDs[0][i]); c.seen == c.degree {
				inKey[i] = e.y
			}
		}
	}
	all = choices{newPicker(own, inKey), newPicker(every, inAll)}
	if len(equalities) == 0 {
		return all, all, nil
	}
	enc, err := w.closerKeys(n, equalities)
	if err != nil {
		return all, all, err
	}
	return all, choices{newPicker(keys.Pair(own, enc), inKey), newPicker(enc, inAll)}, nil
}

// selves returns, for each walk, the candidate of its key that is a row which
// the walk has already passed through, or -1.
func (w *walks) selves(n *node, own *picker) []int32 {
	selves := slices.Repeat([]int32{-1}, w.Len())
	var candidateOf []int32 // by row: 1 + the candidate
	for rel, steps := range w.steps {
		if steps == nil || w.scope[rel].sampled != n.sampled {
			continue
		}
		if candidateOf == nil {
			candidateOf = make([]int32, len(n.weight))
			for i, e := range n.passed.entries {
				candidateOf[e.row] = 1 + int32(i)
			}
		}
		for i, s := range steps {
			if s.row >= 0 && own.has(i, candidateOf[s.row]-1) {
				selves[i] = candidateOf[s.row] - 1
			}
		}
	}
	return selves
}

// partners returns the rows that a node gives a key, or else those that its
// sampled rows stand for.
func (n *node) partners(key int32, sampled float64) float64 {
	switch e := n.edge; {
	case e != nil && e.slots != nil:
		return e.slots[key].factor
	case e != nil && e.message.uniform:
		return float64(e.message.port.degree[key])
	default:
		return sampled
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
	w.crossed = w.crossed || n.link.up == nil && !n.whole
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
		w.flow.doubt.guessed += cycleDoubt
	}
	return nil
}

// cycleDoubt is the share of a cycle's estimate that counts as guessed. Rows that
// close a cycle share keys, and so tend to be sampled together.
const cycleDoubt = 0.6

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

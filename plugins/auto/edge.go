package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// edge joins a flow to a message on a prepared key.
type edge struct {
	own     *port // of the flow
	message *message
	join    query.Join
	equal   expr.Op // Eq, Same or MayEq: what NULL matches
	// toss makes the chances of a Semi or Anti join into outcomes. A flow that
	// will be asked whether any of a key's rows passes needs them so.
	toss    bool
	nullRow float64 // what the NULL-extended row of a Left join gives

	slots   []slot  // by key
	touched []int32 // the keys that the flow has; they ascend, so that memory is read in order
}

// slot is what an edge does to the rows of one key.
type slot struct {
	mass    float64 // what they stand for so far
	factor  float64
	sure    float64
	missing float32 // the part of a Left join's factor that is NULL-extended
	certain bool
}

// apply multiplies each entry by its key's factor.
func (b *block) apply(f *draft, e *edge) {
	settled := e.isSettled()
	if !settled || e.multiplies() && !e.message.uniform {
		b.tally(e.message)
	}
	peak := e.peak()
	f.narrowed = f.narrowed || !f.whole && e.narrows()
	if !settled || !b.lookUp(f, e) {
		b.tally(e.message)
		b.model(b.list(f), e, peak)
	}
	f.peak, f.limit, f.least = f.peak*peak, f.limit*peak, 0
}

// narrows reports whether only sampled rows of the flow can pass. So it is when a
// whole table has looked them all up.
func (e *edge) narrows() bool {
	m := e.message
	return m.complete && e.equal == expr.Eq && (e.join == query.Inner || e.join == query.Semi) &&
		e.own.totals != nil && m.port.totals != nil && m.port.findsAllIn(e.own)
}

// peak bounds the edge's factors.
func (e *edge) peak() float64 {
	m := e.message
	switch partners := min(m.port.peak*m.peak, m.most); {
	case e.join == query.Inner && e.equal == expr.Eq:
		return partners
	case e.join == query.Inner:
		return m.most
	case e.join == query.Left:
		return max(1, partners)
	case e.join == query.Semi:
		return min(1, m.most)
	case e.equal == expr.MayEq:
		// A NULL that may equal everything leaves NOT IN with no row.
		if chance, certain := m.some(noKey, nil); certain {
			return 1 - chance
		}
	}
	return 1
}

// model applies an edge whose factors may have to be estimated.
func (b *block) model(f *flow, e *edge, peak float64) {
	b.touch(f, e)
	var d doubt
	if e.join == query.Inner || e.join == query.Left {
		d = e.count()
	}
	if e.join != query.Inner {
		d.add(e.test())
	}
	d.inexact = !e.settle()

	kept, n, ruledOut := b.entries.take(len(f.entries)), 0, 0
	for i := range f.entries {
		en := &f.entries[i]
		s := &e.slots[e.own.ids[en.row]]
		kept[n] = entry{at: en.at, row: en.row, y: en.y * s.factor, sure: en.sure * s.sure}
		passes := oneIf(s.factor > 0)
		n, ruledOut = n+passes, ruledOut+oneIf(s.certain)&^passes
	}
	if kept = b.entries.keep(kept, n); !f.doubt.inexact { // no row has several entries
		f.rows -= float64(ruledOut)
	}
	f.doubt.add(d)
	if len(kept) == 0 && f.most()*peak > 0 && (f.doubt.inexact || !f.complete()) && !f.dangling.mayPass() {
		f.soften(e.independent())
	} else {
		f.entries = kept
	}
}

// touch finds the keys that a flow has, and what their rows stand for.
func (b *block) touch(f *flow, e *edge) {
	slots, has := b.slots.zeroed(len(e.own.degree)), b.bitmap(len(e.own.degree))
	ids, weight := e.own.ids, f.weight
	for i := range f.entries {
		en := &f.entries[i]
		has.Set(int(ids[en.row]))
		slots[ids[en.row]].mass += (1+positive(weight[en.row]-1))*en.y + 1e-300
	}
	touched := b.keys.take(has.Count())[:0]
	for key := range has.All {
		touched = append(touched, int32(key))
	}
	e.slots, e.touched = slots, touched
}

// positive is max(x, 0) for a finite x, and quicker.
func positive(x float64) float64 { return (x + math.Abs(x)) / 2 }

// settle tosses the coins, and reports whether every factor is certain.
func (e *edge) settle() (certain bool) {
	certain = true
	for _, key := range e.touched {
		s := &e.slots[key]
		if certain = certain && s.certain; !certain && !e.toss {
			break
		}
		if e.toss && s.factor > 0 && s.factor < 1 && !e.message.doubt.vacant {
			s.factor = boolShare(coin(e.message.port.of.salt+2, key) < s.factor)
		}
	}
	return certain
}

// independent returns the mean factor if the two sides' filters were independent.
func (e *edge) independent() float64 {
	if e.join != query.Inner || e.message.uniform {
		return 1
	}
	var mass, partners float64
	for _, key := range e.touched {
		mass += e.slots[key].mass
		partners += e.slots[key].mass * float64(e.message.port.degree[key])
	}
	return max(partners/max(mass, 1e-300), 1/max(1, e.own.of.total)) * e.message.countPrior().overall
}

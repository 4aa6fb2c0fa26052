package auto

import (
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
	touched []int32 // the keys that the flow has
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
func (b *block) apply(f *flow, e *edge) {
	peak := e.peak()
	f.narrowed = f.narrowed || !f.whole && e.narrows()
	if !e.isSettled() || !b.lookUp(f, e) {
		b.model(f, e, peak)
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
		if chance, certain := m.some(noKey, 1); certain {
			return 1 - chance
		}
	}
	return 1
}

// isSettled reports whether the message has all rows of every key that the flow
// can have, as that of a lookup or of a whole table does.
func (e *edge) isSettled() bool {
	m := e.message
	return e.equal == expr.Eq && (e.join == query.Inner || e.join != query.Left && !m.doubt.inexact) &&
		(m.uniform || m.complete || e.own.findsAllIn(m.port))
}

// lookUp applies a settled edge. It changes nothing, and reports false, if no
// entry would be left.
func (b *block) lookUp(f *flow, e *edge) bool {
	m, kept := e.message, f.entries
	if !e.changesNothing() {
		kept = b.entries.take(len(f.entries))
		kept = b.entries.keep(kept, e.lookUp(kept, f.entries))
	}
	if len(kept) == 0 {
		return false
	}
	if !f.doubt.inexact && !m.doubt.inexact {
		f.rows -= float64(len(f.entries) - len(kept))
	}
	f.entries = kept
	f.doubt.add(m.doubt)
	return true
}

// changesNothing reports whether every row has exactly one partner, which passes.
func (e *edge) changesNothing() bool {
	m := e.message
	return m.uniform && len(m.excluded) == 0 && e.own.totals != nil && m.port.totals != nil && e.own.totals.dangling[m.port.index] == 0 &&
		(e.join == query.Semi || e.join == query.Inner && m.port.peak == 1)
}

// lookUp writes the entries that pass a settled edge, and returns their number.
// Whether one passes is hard to predict, so the loops do not branch on it.
func (e *edge) lookUp(kept, entries []entry) (n int) {
	m, ids := e.message, e.own.ids
	if tallies := m.tallies; !m.uniform && e.join == query.Inner {
		for i := range entries {
			en := &entries[i]
			key := ids[en.row]
			t := &tallies[key]
			kept[n] = entry{at: en.at, row: en.row, y: en.y * t.sum, sure: en.sure * t.sure}
			n += oneIf(t.sum > 0) & oneIf(key != noKey)
		}
		return n
	}
	for i := range entries {
		en := &entries[i]
		key := ids[en.row]
		partners := m.tallies[key].sum
		if m.uniform {
			partners = float64(m.port.degree[key] * int64(oneIf(!m.tallies[key].excluded)))
		}
		passes := oneIf(partners > 0) & oneIf(key != noKey)
		if e.join != query.Inner {
			passes, partners = passes^oneIf(e.join != query.Semi), 1
		}
		kept[n] = entry{at: en.at, row: en.row, y: en.y * partners, sure: en.sure * partners}
		n += passes
	}
	return n
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// model applies an edge whose factors may have to be estimated.
func (b *block) model(f *flow, e *edge, peak float64) {
	e.slots, e.touched = b.slots.zeroed(len(e.own.degree)), b.keys.take(min(len(f.entries), len(e.own.degree)))[:0]
	for _, en := range f.entries {
		key := e.own.ids[en.row]
		if e.slots[key].mass == 0 {
			e.touched = append(e.touched, key)
		}
		e.slots[key].mass += max(1, f.weight[en.row])*en.y + 1e-300
	}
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

// settle tosses the coins, and reports whether every factor is certain.
func (e *edge) settle() (certain bool) {
	certain = true
	for _, key := range e.touched {
		s := &e.slots[key]
		certain = certain && s.certain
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

// count sets each key's factor to the rows that its partners give: those that
// were sampled, and for the others a mean between theirs and the prior.
func (e *edge) count() (d doubt) {
	m := e.message
	var p *prior
	var witnesses []witnesses
	var tilt, mass, rows, noise, guessed float64
	for _, key := range e.touched {
		s, c, t := &e.slots[key], m.census.class(key), &m.tallies[key]
		mass += s.mass
		if key == noKey && e.equal == expr.Eq {
			s.certain = true
			continue
		}
		var known bool
		if s.factor, known = m.known(key, c); known {
			if s.certain, s.sure = m.uniform || c.degree == 0 || !m.doubt.inexact, t.sure; s.certain {
				s.sure = s.factor
			}
		} else {
			if p == nil {
				p, witnesses = m.countPrior(), m.port.witnesses()
				tilt = e.tilt(p, m.typical, func(key int32) (value, rows float64) {
					return float64(m.tallies[key].unseen * witnesses[key].scale), float64(witnesses[key].count)
				})
			}
			expected := min(m.largest, tilt*p.byBucket[c.bucket])
			seen := float64(witnesses[key].count)
			mean := (float64(t.unseen*witnesses[key].scale) + keyShrinkage*expected) / (seen + keyShrinkage)
			s.factor, s.sure = t.sum+(c.degree-c.seen)*mean, t.sure
			noise += s.mass * s.mass * c.degree * (c.degree - c.seen) * mean * max(0, m.typical-mean) / (seen + 1)
			if t.sum == 0 {
				guessed += s.mass * s.factor
			}
		}
		rows += s.mass * s.factor
	}
	if e.join == query.Inner {
		d = m.doubt
	} else {
		rows = max(rows, mass)
	}
	if rows > 0 {
		d.noise, d.guessed = d.noise+noise/(rows*rows), d.guessed+guessed/rows
	}
	return d
}

// tilt returns the factor that moves a prior toward the keys that matter to this
// flow. Its ε is the noise of the comparison, so that a few keys tilt little.
func (e *edge) tilt(p *prior, typical float64, sampled func(key int32) (value, rows float64)) float64 {
	m := e.message
	var total, observed, expected, noise float64
	for _, key := range e.touched {
		c, t := m.census.class(key), &m.tallies[key]
		if c.seen == 0 || key == noKey || t.excluded {
			continue
		}
		value, rows := sampled(key)
		o := e.slots[key].mass / (rows + 1) // the key's weight, over its sampled rows
		if e.join == query.Inner || e.join == query.Left {
			o *= c.degree
		}
		total += o * rows
		observed += o * value
		expected += o * rows * p.byBucket[c.bucket]
		noise += o * o * rows
	}
	if expected == 0 {
		return 1
	}
	epsilon := typical * noise / total
	return (observed + epsilon) / (expected + epsilon)
}

// matched returns the chance that a row with that key has a match.
func (e *edge) matched(key int32, tilt float64) (chance float64, certain bool) {
	m := e.message
	switch {
	case key == noKey && e.equal == expr.Eq:
		return 0, true
	case e.equal != expr.MayEq:
		return m.some(key, tilt)
	case key == noKey: // it may equal any row
		return min(1, m.most), m.most == 0 || m.uniform || m.anySure()
	}
	same, sameCertain := m.some(key, tilt)
	null, nullCertain := m.some(noKey, 1)
	return 1 - (1-same)*(1-null), sameCertain && (nullCertain || same == 1) || nullCertain && null == 1
}

func (m *message) anySure() bool {
	for i := range m.tallies {
		if m.tallies[i].sure > 0 {
			return true
		}
	}
	return false
}

// test sets each key's factor from the chance that it has a match. For a Left
// join it adds to what count has set.
func (e *edge) test() doubt {
	m, tilt := e.message, 1.0
	if !m.uniform && !m.complete && e.equal != expr.Same { // a port's own groups have nothing to tilt toward
		tilt = e.tilt(m.passPrior(), 1, func(key int32) (value, rows float64) {
			return float64(m.tallies[key].hits), m.census.class(key).seen
		})
	}
	var kept, matching, noise, guessed float64
	for _, key := range e.touched {
		s := &e.slots[key]
		chance, certain := e.matched(key, tilt)
		sure := boolShare(certain)
		switch e.join {
		case query.Semi:
			s.factor, s.sure, s.certain = chance, chance*sure, certain
		case query.Anti:
			s.factor, s.sure, s.certain = 1-chance, (1-chance)*sure, certain
		default:
			missing := (1 - chance) * e.nullRow
			s.factor, s.sure, s.certain = max(s.factor, chance)+missing, s.sure+missing*sure, s.certain && certain
			s.missing = float32(missing)
		}
		kept, matching = kept+s.mass*s.factor, matching+s.mass*chance
		if noise += s.mass * s.mass * chance * (1 - chance); chance < 1 && !certain {
			if e.join == query.Semi {
				guessed += s.mass * chance
			} else {
				guessed += s.mass * chance * (1 - chance)
			}
		}
	}
	d := m.doubt
	if e.join != query.Semi {
		// An error in the matches matters as much as the matches do.
		share := min(1, matching/max(kept, 1e-300))
		d.noise, d.guessed, d.vacant = d.noise*share*share, (d.guessed+boolShare(d.vacant))*share, false
	}
	if kept > 0 {
		d.noise, d.guessed = d.noise+noise/(kept*kept), d.guessed+guessed/kept
	}
	return d
}

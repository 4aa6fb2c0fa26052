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
	missing float64 // the part of a Left join's factor that is NULL-extended
	certain bool
}

// apply multiplies each entry by its key's factor.
func (b *block) apply(f *flow, e *edge) {
	e.slots, e.touched = b.slots.zeroed(len(e.own.degree)), b.keys.take(min(len(f.entries), len(e.own.degree)))[:0]
	for _, en := range f.entries {
		key := e.own.ids[en.row]
		if e.slots[key].mass == 0 {
			e.touched = append(e.touched, key)
		}
		e.slots[key].mass += max(1, f.weight[en.row])*en.y + 1e-300
	}
	var d doubt
	peak, chance := 1.0, 1.0
	if e.join == query.Inner || e.join == query.Left {
		d, chance = e.count()
		peak = min(e.message.port.peak*e.message.peak, e.message.most)
	}
	if e.join != query.Inner {
		d.add(e.test())
	}
	if e.join == query.Left {
		peak = max(1, peak)
	}
	if e.message.most == 0 && (e.join == query.Inner || e.join == query.Semi) || e.join == query.Anti && e.matchesAll() {
		peak = 0
	}
	f.multiply(e, d, peak, chance)
}

func (f *flow) multiply(e *edge, d doubt, peak, chance float64) {
	passes, certain := false, true
	for _, key := range e.touched {
		s := &e.slots[key]
		certain = certain && s.certain
		if e.toss && s.factor > 0 && s.factor < 1 && !d.vacant && !e.message.doubt.vacant {
			s.factor = min(1, float64(int(s.factor+coin(e.message.port.of.salt+2, key))))
		}
		passes = passes || s.factor > 0
	}
	single := !f.doubt.inexact // so no row has several entries
	d.inexact = !certain
	f.doubt.add(d)
	f.peak, f.limit, f.least = f.peak*peak, f.limit*peak, 0
	if !passes && f.most() > 0 && (f.doubt.inexact || !f.whole) && !f.expectsDangling() {
		f.soften(chance)
		return
	}
	kept := f.entries[:0]
	for _, en := range f.entries {
		if s := &e.slots[e.own.ids[en.row]]; s.factor > 0 {
			kept = append(kept, entry{at: en.at, row: en.row, y: en.y * s.factor, sure: en.sure * s.sure})
		} else if s.certain && single {
			f.rows--
		}
	}
	f.entries = kept
}

// expectsDangling reports whether rows that none sampled stands for are known to pass.
func (f *flow) expectsDangling() bool {
	if f.dangling == nil || f.dangling.unseen == 0 {
		return false
	}
	s := f.dangling.own.danglingRows(f.dangling.partner)
	return s.weight == 0 && s.total > 0
}

// count sets each key's factor to the rows that its partners give: those that
// were sampled, and for the others a mean between theirs and the prior. It also
// returns the mean factor under independence.
func (e *edge) count() (d doubt, independent float64) {
	m := e.message
	tilt := e.tilt()
	var mass, rows, partners, noise, guessed float64
	for _, key := range e.touched {
		s, c, t := &e.slots[key], &m.census.classes[m.census.classOf[key]], &m.tallies[key]
		mass += s.mass
		if key == noKey && e.equal == expr.Eq {
			s.certain = true
			continue
		}
		var known bool
		if s.factor, known = m.known(key, c); known {
			if s.certain = m.uniform || c.degree == 0 || !m.doubt.inexact; s.certain {
				s.sure = s.factor
			} else {
				s.sure = t.sure
			}
		} else {
			mean := (t.sum + keyShrinkage*min(m.largest, tilt*m.rows.byBucket[c.bucket])) / (c.seen + keyShrinkage)
			s.factor, s.sure = t.sum+(c.degree-c.seen)*mean, t.sure
			noise += s.mass * s.mass * c.degree * (c.degree - c.seen) * mean * max(0, m.typical-mean) / (c.seen + 1)
			if t.sum == 0 {
				guessed += s.mass * s.factor
			}
		}
		rows, partners = rows+s.mass*s.factor, partners+s.mass*c.degree
	}
	if e.join == query.Inner {
		d = m.doubt
	}
	if e.join == query.Left {
		rows = max(rows, mass)
	}
	if rows > 0 {
		d.noise, d.guessed = d.noise+noise/(rows*rows), d.guessed+guessed/rows
	}
	if m.uniform {
		return d, 1
	}
	return d, max(partners/max(mass, 1e-300), 1/max(1, e.own.of.total)) * m.rows.overall
}

// tilt returns the factor that moves the prior toward the keys that matter to
// this flow. Its ε is the noise of the comparison, so that a few keys tilt little.
func (e *edge) tilt() float64 {
	m := e.message
	if m.uniform {
		return 1
	}
	var total, observed, expected, noise float64
	for _, key := range e.touched {
		c := &m.census.classes[m.census.classOf[key]]
		if c.seen == 0 || key == noKey || m.tallies[key].excluded {
			continue
		}
		o := e.slots[key].mass * c.degree / (c.seen + 1) // the key's weight, over its sampled rows
		total += o * c.seen
		observed += o * m.tallies[key].sum
		expected += o * c.seen * m.rows.byBucket[c.bucket]
		noise += o * o * c.seen
	}
	if expected == 0 {
		return 1
	}
	epsilon := m.typical * noise / total
	return (observed + epsilon) / (expected + epsilon)
}

// matched returns the chance that a row with that key has a match.
func (e *edge) matched(key int32) (chance float64, certain bool) {
	m := e.message
	switch {
	case key == noKey && e.equal == expr.Eq:
		return 0, true
	case e.equal != expr.MayEq:
		return m.some(key)
	case key == noKey: // it may equal any row
		return min(1, m.most), m.most == 0 || m.uniform || m.anySure()
	}
	same, sameCertain := m.some(key)
	null, nullCertain := m.some(noKey)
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

// matchesAll reports whether the message certainly has a NULL that may equal
// everything, which leaves NOT IN with no row.
func (e *edge) matchesAll() bool {
	if e.equal != expr.MayEq {
		return false
	}
	chance, certain := e.message.some(noKey)
	return certain && chance == 1
}

// test sets each key's factor from the chance that it has a match. For a Left
// join it adds to what count has set.
func (e *edge) test() doubt {
	var kept, matching, noise, guessed float64
	for _, key := range e.touched {
		s := &e.slots[key]
		chance, certain := e.matched(key)
		sure := 0.0
		if certain {
			sure = 1
		}
		switch e.join {
		case query.Semi:
			s.factor, s.sure, s.certain = chance, chance*sure, certain
		case query.Anti:
			s.factor, s.sure, s.certain = 1-chance, (1-chance)*sure, certain
		default:
			s.missing = (1 - chance) * e.nullRow
			s.factor, s.sure, s.certain = max(s.factor, chance)+s.missing, s.sure+s.missing*sure, s.certain && certain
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
	d := e.message.doubt
	if e.join != query.Semi && kept > 0 {
		// An error in the matches matters as much as the matches do.
		share := min(1, matching/kept)
		if d.vacant {
			d.guessed++
		}
		d.noise, d.guessed, d.vacant = d.noise*share*share, d.guessed*share, false
	}
	if kept > 0 {
		d.noise, d.guessed = d.noise+noise/(kept*kept), d.guessed+guessed/kept
	}
	return d
}

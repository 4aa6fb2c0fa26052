package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// The factor that an edge gives each key, where it has to be estimated.

// count sets each key's factor to the rows that its partners give: those that
// were sampled, and for the others a mean between theirs and the prior.
func (e *edge) count() (d doubt) {
	m := e.message
	var mass, rows, noise, guessed float64
	if m.uniform || m.complete || m.most == 0 {
		for _, key := range e.touched {
			s, c := &e.slots[key], m.census.class(key)
			if s.certain = true; key != noKey || e.equal != expr.Eq {
				s.factor, _ = m.known(key, c)
				if s.certain, s.sure = m.uniform || c.degree == 0 || !m.doubt.inexact, m.tallies[key].sure; s.certain {
					s.sure = s.factor
				}
			}
			mass, rows = mass+s.mass, rows+s.mass*s.factor
		}
	} else {
		mass, rows, noise, guessed = e.countUnseen()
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

// countUnseen is count for a message whose keys may be only partly sampled. It returns
// the rows before and after, the variance of those, and how many of them are guessed.
func (e *edge) countUnseen() (mass, rows, noise, guessed float64) {
	m := e.message
	p, witnesses, exact := m.countPrior(), m.port.witnesses(), oneIf(!m.doubt.inexact)
	tilt := e.tilt(p, m.typical, true)
	var expected [buckets]float64
	for b := range expected {
		expected[b] = keyShrinkage * min(m.largest, tilt*p.byBucket[b])
	}
	for _, key := range e.touched {
		s, t, w := &e.slots[key], &m.tallies[key], &witnesses[key]
		mass += s.mass
		if key == noKey && e.equal == expr.Eq {
			s.certain = true
			continue
		}
		unseen := w.unseen * float64(oneIf(!t.excluded))
		mean := (float64(t.unseen*w.scale) + expected[w.bucket]) / (float64(w.count) + keyShrinkage)
		s.factor, s.sure = t.sum+unseen*mean, t.sure
		s.certain = oneIf(w.degree == 0)|oneIf(unseen == 0)&exact != 0
		rows += s.mass * s.factor
		noise += s.mass * s.mass * w.degree * unseen * mean * positive(m.typical-mean) / (float64(w.count) + 1)
		guessed += s.mass * s.factor * float64(oneIf(t.sum == 0))
	}
	return mass, rows, noise, guessed
}

// tilt returns the factor that moves a prior toward the keys that matter to this
// flow: the prior of what rows give, or else of whether they give anything. Its ε is
// the noise of the comparison, so that a few keys tilt little.
func (e *edge) tilt(p *prior, typical float64, counts bool) float64 {
	m, witnesses := e.message, e.message.port.witnesses()
	byDegree := e.join == query.Inner || e.join == query.Left
	var total, observed, expected, noise float64
	for _, key := range e.touched {
		t, w := &m.tallies[key], &witnesses[key]
		if key == noKey || t.excluded {
			continue
		}
		value, rows := float64(t.hits), w.degree-w.unseen
		if counts {
			value, rows = float64(t.unseen*w.scale), float64(w.count)
		}
		o := e.slots[key].mass / (rows + 1) // the key's weight, over its sampled rows
		if byDegree {
			o *= w.degree
		}
		total += o * rows
		observed += o * value
		expected += o * rows * p.byBucket[w.bucket]
		noise += o * o * rows
	}
	if expected == 0 {
		return 1
	}
	epsilon := typical * noise / total
	return (observed + epsilon) / (expected + epsilon)
}

// matched returns the chance that a row with that key has a match.
func (e *edge) matched(key int32, model *presence) (chance float64, certain bool) {
	m := e.message
	switch {
	case key == noKey && e.equal == expr.Eq:
		return 0, true
	case e.equal != expr.MayEq:
		return m.some(key, model)
	case key == noKey: // it may equal any row
		return min(1, m.most), m.most == 0 || m.uniform || m.anySure()
	}
	same, sameCertain := m.some(key, model)
	null, nullCertain := m.some(noKey, nil)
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
	m := e.message
	var model *presence
	if !m.uniform && !m.complete && e.equal != expr.Same && m.passPrior().overall > 0 { // a port's own groups have nothing to tilt toward
		model = m.presenceOfAll().refit(e.tilt(m.passPrior(), 1, false), m.outcomesOf(e.touched))
	}
	var kept, matching, noise, guessed float64
	for _, key := range e.touched {
		s := &e.slots[key]
		chance, certain := e.matched(key, model)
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
			} else { // the error is in the exponent of the chance that there is none
				guessed -= s.mass * (1 - chance) * math.Log1p(-chance)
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

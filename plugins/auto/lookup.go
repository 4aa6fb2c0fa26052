package auto

import (
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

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

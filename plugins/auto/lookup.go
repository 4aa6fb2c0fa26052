package auto

import (
	"math/bits"
	"slices"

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
// Whether one passes is hard to predict, and a place to write to that depends on it
// stalls the loads that follow. So 64 entries are tested before any is written.
func (e *edge) lookUp(kept, entries []entry) (n int) {
	m, ids := e.message, e.own.ids
	tallies, degree := m.tallies, m.port.degree
	for chunk := range slices.Chunk(entries, 64) {
		word := m.matches(chunk, ids)
		if e.join != query.Inner && e.join != query.Semi {
			word ^= 1<<len(chunk) - 1
		}
		for ; word != 0; word &= word - 1 {
			en := &chunk[bits.TrailingZeros64(word)]
			rows, sure := 1.0, 1.0
			if key := ids[en.row]; e.join == query.Inner && m.uniform {
				rows, sure = float64(degree[key]), float64(degree[key])
			} else if e.join == query.Inner {
				rows, sure = tallies[key].sum, tallies[key].sure
			}
			kept[n] = entry{at: en.at, row: en.row, y: en.y * rows, sure: en.sure * sure}
			n++
		}
	}
	return n
}

// matches returns a bit for each of up to 64 entries, which says that its key has a
// partner that passes.
func (m *message) matches(entries []entry, ids []int32) (word uint64) {
	giving := m.giving
	for i := len(entries) - 1; i >= 0; i-- {
		word = word<<1 | uint64(giving[ids[entries[i].row]])
	}
	return word
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

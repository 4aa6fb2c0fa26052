package auto

import (
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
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

// multiplies reports whether a row that passes a settled edge may give other than one row.
func (e *edge) multiplies() bool { return e.join == query.Inner && !e.message.single }

// lookUp applies a settled edge. It changes nothing, and reports false, if no
// entry would be left.
func (b *block) lookUp(f *draft, e *edge) bool {
	m, kept := e.message, *f
	if f.marked != nil {
		kept.marked = b.siftRows(f, e)
	} else {
		kept.entries = b.siftEntries(f.entries, e)
	}
	left := kept.len()
	if left == 0 {
		return false
	}
	if !f.doubt.inexact && !m.doubt.inexact {
		kept.rows -= float64(f.len() - left)
	}
	if e.multiplies() && f.marked != nil {
		kept.owed = append(slices.Clip(f.owed), e)
	} else if e.multiplies() {
		e.multiply(kept.entries)
	}
	*f = kept
	f.doubt.add(m.doubt)
	return true
}

// dropsMatches reports whether the rows that pass are those without a partner.
func (e *edge) dropsMatches() bool { return e.join != query.Inner && e.join != query.Semi }

// siftRows returns the marked rows that pass a settled edge.
func (b *block) siftRows(f *draft, e *edge) column.Bitmap {
	matched := b.bitmap(len(f.entries))
	if m := e.message; m.uniform && m.port.totals != nil {
		copy(matched, e.own.partnership(m.port).matched)
	} else {
		giving, ids := b.giving(m), e.own.ids
		for at, word := range f.marked {
			var found uint64
			for ; word != 0; word &= word - 1 {
				bit := bits.TrailingZeros64(word)
				key := uint32(ids[at<<6+bit])
				found |= giving[key>>6] >> (key & 63) & 1 << (bit & 63)
			}
			matched[at] = found
		}
	}
	if e.dropsMatches() {
		matched.Invert(len(f.entries))
	}
	matched.And(f.marked)
	return matched
}

// changesNothing reports whether every row has a partner that passes, and gives one row.
func (e *edge) changesNothing() bool {
	m := e.message
	return m.uniform && !e.dropsMatches() && !e.multiplies() && e.own.totals != nil && m.port.totals != nil && e.own.totals.dangling[m.port.index] == 0
}

// siftEntries returns the entries that pass a settled edge, as a copy if it multiplies.
// Whether one does is hard to predict, and a place to write to that depends on it stalls the
// loads that follow. So 64 entries are tested before any is written.
func (b *block) siftEntries(entries []entry, e *edge) []entry {
	if e.changesNothing() {
		return entries
	}
	kept, n, giving, ids := b.entries.take(len(entries)), 0, b.giving(e.message), e.own.ids
	for chunk := range slices.Chunk(entries, 64) {
		var word uint64
		for i := len(chunk) - 1; i >= 0; i-- {
			key := uint32(ids[chunk[i].row])
			word = word<<1 | giving[key>>6]>>(key&63)&1
		}
		if e.dropsMatches() {
			word ^= 1<<len(chunk) - 1
		}
		for ; word != 0; word &= word - 1 {
			kept[n] = chunk[bits.TrailingZeros64(word)]
			n++
		}
	}
	return b.entries.keep(kept, n)
}

// multiply scales each entry by what its key's rows give in a settled edge.
func (e *edge) multiply(entries []entry) {
	ids, degree, tallies := e.own.ids, e.message.port.degree, e.message.tallies
	if e.message.uniform {
		for i := range entries {
			en := &entries[i]
			rows := float64(degree[ids[en.row]])
			en.y, en.sure = en.y*rows, en.sure*rows
		}
		return
	}
	for i := range entries {
		en := &entries[i]
		t := &tallies[ids[en.row]]
		en.y, en.sure = en.y*t.sum, en.sure*t.sure
	}
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

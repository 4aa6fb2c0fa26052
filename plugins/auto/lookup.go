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
	if e.multiplies() {
		kept.owed = append(slices.Clip(f.owed), e)
	}
	if kept.marked == nil {
		b.list(&kept)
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

// siftEntries returns the entries that pass a settled edge. Whether one does is hard to
// predict, and a place to write to that depends on it stalls the loads that follow. So 64
// entries are tested before any is written.
func (b *block) siftEntries(entries []entry, e *edge) []entry {
	if m := e.message; m.uniform && !e.dropsMatches() && e.own.totals != nil && m.port.totals != nil && e.own.totals.dangling[m.port.index] == 0 {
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

// multiply returns the entries, each times what its key's rows give in a settled edge.
func (s *scratch) multiply(entries []entry, e *edge) []entry {
	m, ids, product := e.message, e.own.ids, s.entries.take(len(entries))
	for i := range entries {
		en := &entries[i]
		var rows, sure float64
		if key := ids[en.row]; m.uniform {
			rows, sure = float64(m.port.degree[key]), float64(m.port.degree[key])
		} else {
			rows, sure = m.tallies[key].sum, m.tallies[key].sure
		}
		product[i] = entry{at: en.at, row: en.row, y: en.y * rows, sure: en.sure * sure}
	}
	return product
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

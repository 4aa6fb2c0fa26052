package auto

import (
	"math/bits"

	"github.com/cardctl/cardctl/framework/column"
)

// draft is a flow whose entries may be yet to list. Filters and lookups need only a
// bit for each of a stored table's rows, and drop most of them.
type draft struct {
	flow
	marked column.Bitmap // if not nil, the flow has only these of its entries
	owed   []*edge       // settled edges by which those are yet to be multiplied
}

func (d *draft) len() int {
	if d.marked == nil {
		return len(d.entries)
	}
	return d.marked.Count()
}

// list returns a draft's flow, with its entries.
func (s *scratch) list(d *draft) *flow { return d.listIn(&s.entries) }

func (d *draft) listIn(memory *arena[entry]) *flow {
	if d.marked != nil && (len(d.owed) > 0 || d.len() < len(d.entries)) {
		entries, i := memory.take(d.len()), 0
		for at, word := range d.marked {
			for ; word != 0; word &= word - 1 {
				row := int32(at<<6 + bits.TrailingZeros64(word))
				entries[i] = entry{at: row, row: row, y: 1, sure: 1}
				i++
			}
		}
		for _, e := range d.owed {
			e.multiply(entries)
		}
		d.entries = entries
	}
	d.marked, d.owed = nil, nil
	return &d.flow
}

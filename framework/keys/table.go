package keys

import "math/bits"

// idCounter hands out dense ids, one of which may stand for NULL.
type idCounter struct {
	next   int32
	nullID int32 // 1 + the id, or 0 until a NULL is seen
}

func (c *idCounter) fresh() int32 {
	c.next++
	return c.next - 1
}

func (c *idCounter) null(isKey bool) int32 {
	if isKey && c.nullID == 0 {
		c.nullID = 1 + c.fresh()
	}
	return c.nullID - 1
}

// wordTable gives each distinct int64 an id. Words from a narrow range index
// an array; others go through open addressing.
type wordTable struct {
	idCounter
	least  int64
	direct []int32 // 1 + the id of word least+i
	slots  []wordSlot
	shift  uint8 // 64 - log2(len(slots))
}

type wordSlot struct {
	word int64
	id   int32 // 1 + the id; 0 marks a free slot
}

// newWordTable returns a table for that many rows of words from least to most.
func newWordTable(least, most int64, rows int) *wordTable {
	t := &wordTable{least: least}
	if span := uint64(most - least); least <= most && span <= 8*uint64(rows)+64 {
		t.direct = make([]int32, span+1)
	} else {
		t.resize(min(bits.Len(uint(rows))+1, 12))
	}
	return t
}

func (t *wordTable) id(word int64) int32 {
	if t.direct == nil {
		return t.hashedID(word)
	}
	slot := &t.direct[word-t.least]
	if *slot == 0 {
		*slot = 1 + t.fresh()
	}
	return *slot - 1
}

func (t *wordTable) hashedID(word int64) int32 {
	slot := t.find(word)
	if slot.id != 0 {
		return slot.id - 1
	}
	id := t.fresh()
	*slot = wordSlot{word: word, id: 1 + id}
	if 2*int(t.next) >= len(t.slots) {
		t.resize(64 - int(t.shift) + 2)
	}
	return id
}

func (t *wordTable) find(word int64) *wordSlot {
	const golden = 0x9e3779b97f4a7c15
	h := uint64(word) * golden
	for i := (h ^ h>>32) * golden >> t.shift; ; i = (i + 1) & uint64(len(t.slots)-1) {
		if slot := &t.slots[i]; slot.id == 0 || slot.word == word {
			return slot
		}
	}
}

func (t *wordTable) resize(logSlots int) {
	old := t.slots
	t.slots, t.shift = make([]wordSlot, 1<<logSlots), uint8(64-logSlots)
	for _, slot := range old {
		if slot.id != 0 {
			*t.find(slot.word) = slot
		}
	}
}

package keys

import (
	"hash/maphash"
	"math/bits"

	"github.com/cardctl/cardctl/framework/column"
)

// idCounter hands out dense ids, one of which may stand for NULL.
type idCounter struct {
	next   int32
	nullID int32 // 1 + the id, or 0 until a NULL is seen
	closed bool  // a key that is new gets -1
}

func (c *idCounter) fresh() int32 {
	if c.closed {
		return -1
	}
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
	// taken has eight bits for each slot, of which each word sets one. It is
	// small enough to stay in the cache, and answers most searches that miss.
	taken []uint8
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

// reserve makes room for that many words, or for a start on very many.
func (t *wordTable) reserve(words int) {
	if logSlots := min(bits.Len(uint(words))+1, 20); t.direct == nil && 1<<logSlots > len(t.slots) {
		t.resize(logSlots)
	}
}

// fill sets the id of each word. If the table is closed, the words may lie
// outside its range.
func (t *wordTable) fill(ids []int32, words []int64, nulls column.Bitmap, nullIsKey bool) {
	direct, least, closed := t.direct, t.least, t.closed
	for i, word := range words {
		switch at := uint64(word - least); {
		case nulls.Has(i):
			ids[i] = t.null(nullIsKey)
		case at < uint64(len(direct)):
			if !closed && direct[at] == 0 {
				direct[at] = 1 + t.fresh()
			}
			ids[i] = direct[at] - 1
		case direct == nil:
			ids[i] = t.hashedID(word)
		default:
			ids[i] = -1
		}
	}
}

func (t *wordTable) hashedID(word int64) int32 {
	home, bit := t.place(word)
	if t.closed && t.taken[home]&bit == 0 {
		return -1
	}
	slot := t.find(word, home)
	if slot.id != 0 || t.closed {
		return slot.id - 1
	}
	id := t.fresh()
	*slot = wordSlot{word: word, id: 1 + id}
	t.taken[home] |= bit
	if 2*int(t.next) >= len(t.slots) {
		t.resize(64 - int(t.shift) + 2)
	}
	return id
}

// place returns the slot at which the search for a word starts, and its bit there.
func (t *wordTable) place(word int64) (home uint64, bit uint8) {
	const golden = 0x9e3779b97f4a7c15
	h := uint64(word) * golden
	h = (h ^ h>>32) * golden >> (t.shift - 3)
	return h >> 3, 1 << (h & 7)
}

func (t *wordTable) find(word int64, home uint64) *wordSlot {
	for i := home; ; i = (i + 1) & uint64(len(t.slots)-1) {
		if slot := &t.slots[i]; slot.id == 0 || slot.word == word {
			return slot
		}
	}
}

func (t *wordTable) resize(logSlots int) {
	old := t.slots
	t.slots, t.taken, t.shift = make([]wordSlot, 1<<logSlots), make([]uint8, 1<<logSlots), uint8(64-logSlots)
	for _, slot := range old {
		if slot.id != 0 {
			home, bit := t.place(slot.word)
			*t.find(slot.word, home) = slot
			t.taken[home] |= bit
		}
	}
}

// textTable gives each distinct string an id, by open addressing.
type textTable struct {
	idCounter
	slots []textSlot
	texts []string // by id
}

type textSlot struct {
	tag uint32 // the high half of the hash
	id  int32  // 1 + the id; 0 marks a free slot
}

// textSeed decides only where a string is kept, never its id.
var textSeed = maphash.MakeSeed()

// newTextTable returns a table for at most that many strings.
func newTextTable(most int) *textTable {
	return &textTable{slots: make([]textSlot, 1<<bits.Len(uint(most+most/2))), texts: make([]string, most+1)}
}

func (t *textTable) id(text string) int32 {
	h, mask := maphash.String(textSeed, text), uint64(len(t.slots)-1)
	for i := h & mask; ; i = (i + 1) & mask {
		slot := &t.slots[i]
		if slot.id == 0 && !t.closed {
			*slot = textSlot{tag: uint32(h >> 32), id: 1 + t.fresh()}
			t.texts[slot.id-1] = text
			return slot.id - 1
		}
		if slot.id == 0 || slot.tag == uint32(h>>32) && t.texts[slot.id-1] == text {
			return slot.id - 1
		}
	}
}

// ids returns the id of each row, and looks up each dictionary entry once.
func (t *textTable) ids(v *column.Vector, nullIsKey bool) []int32 {
	ids, nulls := make([]int32, v.Len()), v.Nulls
	if v.Type.Kind == column.Null {
		for i := range ids {
			ids[i] = t.null(nullIsKey)
		}
	}
	var byCode []int32 // 2 + the id; not worth having for a few rows of a large dictionary
	if len(v.Dict) <= 16*len(ids) {
		byCode = make([]int32, len(v.Dict))
	}
	for i, code := range v.Codes {
		switch {
		case nulls.Has(i):
			ids[i] = t.null(nullIsKey)
		case byCode == nil:
			ids[i] = t.id(v.Dict[code])
		default:
			if byCode[code] == 0 {
				byCode[code] = 2 + t.id(v.Dict[code])
			}
			ids[i] = byCode[code] - 2
		}
	}
	return ids
}

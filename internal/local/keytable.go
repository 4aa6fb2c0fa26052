package local

import "math/bits"

// keyTable numbers keys, which are given in their [form], in order of first use.
// It holds no pointers for the collector to follow, and serves many times.
type keyTable struct {
	textual bool
	slots   []keySlot // open addressing, at most half full
	words   []int64   // by id
	ends    []int     // of each text, by id
	text    []byte
}

type keySlot struct {
	word int64
	id   int32 // 1 + the id; 0 marks a free slot
}

// spread hashes a word. Partitions use its top bits, and tables the lowest.
func spread(word int64) uint64 {
	const golden = 0x9e3779b97f4a7c15
	h := uint64(word) * golden
	h = (h ^ h>>32) * golden
	return h ^ h>>32
}

func (t *keyTable) len() int { return len(t.words) }

// bytes returns the most memory that the keys need, as their slices double.
func (t *keyTable) bytes() int { return (4*16+2*8)*len(t.words) + 2*(8*len(t.ends)+len(t.text)) }

func (t *keyTable) textOf(id int32) []byte {
	if id == 0 {
		return t.text[:t.ends[0]]
	}
	return t.text[t.ends[id-1]:t.ends[id]]
}

// reset empties the table, and makes room for about that many keys.
func (t *keyTable) reset(keys int) {
	clear(resize(&t.slots, 2<<bits.Len(uint(max(keys, 8)))))
	t.words, t.ends, t.text = t.words[:0], t.ends[:0], t.text[:0]
}

// slotOf returns the slot that holds a key, or the free one that should.
func slotOf[T string | []byte](t *keyTable, word int64, text T) *keySlot {
	mask := uint64(len(t.slots) - 1)
	for i := spread(word); ; i++ {
		slot := &t.slots[i&mask]
		if slot.id == 0 || slot.word == word && (!t.textual || string(t.textOf(slot.id-1)) == string(text)) {
			return slot
		}
	}
}

// idOf returns a key's id, and adds the key if it is new.
func idOf[T string | []byte](t *keyTable, word int64, text T) int32 {
	slot := slotOf(t, word, text)
	if slot.id != 0 {
		return slot.id - 1
	}
	if t.words = append(t.words, word); t.textual {
		t.text = append(t.text, text...)
		t.ends = append(t.ends, len(t.text))
	}
	if *slot = (keySlot{word: word, id: int32(len(t.words))}); 2*len(t.words) > len(t.slots) {
		t.grow()
	}
	return int32(len(t.words) - 1)
}

func (t *keyTable) grow() {
	clear(resize(&t.slots, 2*len(t.slots)))
	mask := uint64(len(t.slots) - 1)
	for id, word := range t.words {
		i := spread(word)
		for t.slots[i&mask].id != 0 {
			i++
		}
		t.slots[i&mask] = keySlot{word: word, id: int32(id + 1)}
	}
}

// keys copies out the keys with ids from lo to hi-1: their texts if they have any,
// and otherwise their words.
func (t *keyTable) keys(lo, hi int) (words []int64, texts []string) {
	if !t.textual {
		return append(words, t.words[lo:hi]...), nil
	}
	start := t.ends[lo] - len(t.textOf(int32(lo)))
	all, texts := string(t.text[start:t.ends[hi-1]]), make([]string, hi-lo)
	for i, end := range t.ends[lo:hi] {
		texts[i], all, start = all[:end-start], all[end-start:], end
	}
	return nil, texts
}

package local

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// finder finds the rows that have one of a few keys. It is safe for concurrent use.
type finder struct {
	form  form
	table keyTable
	null  int32 // the id of a single column's NULL, or -1
	// filter has a bit set for each key, and turns most other rows away.
	filter column.Bitmap
	shift  int
	// direct takes the filter's place for numbers from a narrow range. It has 1 + the
	// id of each word from the least on, and a last 0 for those outside.
	direct []int32
	least  int64
}

// newFinder numbers keys of the form's types. One that no row can have gets -1.
func newFinder(f form, key []*column.Vector, impossible column.Bitmap) (_ *finder, ids []int32) {
	find := &finder{form: f, table: keyTable{textual: f.textual()}, null: -1}
	ids = make([]int32, key[0].Len())
	find.table.reset(0)
	e := f.entries(key, new([]int64))
	for row := range ids {
		if ids[row] = -1; !impossible.Has(row) && !e.nulls.Has(row) {
			word, text := e.at(row, f)
			ids[row] = idOf(&find.table, word, text)
		}
	}
	if f.nullIsKey {
		for row := range e.nulls.All {
			if !impossible.Has(row) {
				find.null, ids[row] = int32(find.table.len()), int32(find.table.len())
			}
		}
	}
	find.prepare()
	return find, ids
}

func (f *finder) prepare() {
	const placesPerKey = 64
	words := f.table.words
	if len(words) > 0 && !f.table.textual {
		f.least = slices.Min(words)
		if span := uint64(slices.Max(words) - f.least); span < min(placesPerKey*uint64(len(words)), cachedBytes/4) {
			f.direct = make([]int32, span+2)
			for id, word := range words {
				f.direct[word-f.least] = 1 + int32(id)
			}
			return
		}
	}
	filterBits := min(bits.Len(uint(len(words)))+6, 27)
	f.filter, f.shift = column.NewBitmap(1<<filterBits), 64-filterBits
	for _, word := range words {
		f.filter.Set(int(f.bit(word)))
	}
}

func (e entries) at(row int, f form) (word int64, text string) {
	if e.codes != nil {
		row = int(e.codes[row])
	}
	if f.textual() {
		text = e.texts[row]
	}
	return e.words[row], text
}

// keys returns a number that all ids are below.
func (f *finder) keys() int { return f.table.len() + 1 }

func (f *finder) bit(word int64) uint64 { return uint64(word) * 0x9e3779b97f4a7c15 >> (f.shift & 63) }

// hits is rows with their keys' ids. Its memory serves piece after piece.
type hits struct {
	rows, ids []int32
	words     []int64
	byEntry   []int32
}

// find replaces the hits by those among the rows of a key.
func (f *finder) find(h *hits, key []*column.Vector) {
	e := f.form.entries(key, &h.words)
	if f.direct != nil {
		f.findDirect(h, e.words)
	} else {
		f.findEntries(h, e)
	}
	if e.codes != nil && len(h.rows) > 0 {
		h.entriesToRows(e)
	}
	if e.nulls == nil {
		return
	}
	n := 0
	for i, row := range h.rows {
		if !e.nulls.Has(int(row)) {
			h.rows[n], h.ids[n], n = row, h.ids[i], n+1
		}
	}
	if h.rows, h.ids = h.rows[:n], h.ids[:n]; f.null >= 0 {
		for row := range e.nulls.All {
			h.rows, h.ids = append(h.rows, int32(row)), append(h.ids, f.null)
		}
	}
}

func (f *finder) findDirect(h *hits, words []int64) {
	rows, ids, n := resize(&h.rows, len(words)), resize(&h.ids, len(words)), 0
	direct, least := f.direct, f.least
	for row, word := range words {
		id := direct[min(uint64(word-least), uint64(len(direct)-1))]
		rows[n], ids[n] = int32(row), id-1
		n += int(uint32(-id) >> 31)
	}
	h.rows, h.ids = rows[:n], ids[:n]
}

func (f *finder) findEntries(h *hits, e entries) {
	passed, filter, n := resize(&h.rows, len(e.words)), f.filter, 0
	for i, word := range e.words {
		bit := f.bit(word)
		passed[n] = int32(i)
		n += int(filter[bit>>6] >> (bit & 63) & 1)
	}
	h.rows, h.ids = passed[:0], h.ids[:0]
	for _, i := range passed[:n] {
		var text string
		if f.table.textual {
			text = e.texts[i]
		}
		if id := slotOf(&f.table, e.words[i], text).id; id != 0 {
			h.rows, h.ids = append(h.rows, i), append(h.ids, id-1)
		}
	}
}

func (h *hits) entriesToRows(e entries) {
	byEntry := resize(&h.byEntry, len(e.words)) // 1 + the id
	clear(byEntry)
	for i, entry := range h.rows {
		byEntry[entry] = 1 + h.ids[i]
	}
	rows, ids, n := resize(&h.rows, len(e.codes)), resize(&h.ids, len(e.codes)), 0
	for row, code := range e.codes {
		id := byEntry[code]
		rows[n], ids[n] = int32(row), id-1
		n += int(uint32(-id) >> 31)
	}
	h.rows, h.ids = rows[:n], ids[:n]
}

// conform converts keys to the given types, with which theirs are comparable. It
// also returns the rows that equal no value of those types.
func conform(key []*column.Vector, types []column.Type) (_ []*column.Vector, impossible column.Bitmap) {
	out := make([]*column.Vector, len(key))
	impossible = column.NewBitmap(key[0].Len())
	for c, v := range key {
		if out[c] = v; v.Type == types[c] {
			continue
		}
		b := column.NewBuilder(types[c], v.Len())
		for row := range v.Len() {
			given := v.Value(row)
			nearest := nearestValue(given, types[c])
			if b.Append(nearest); given.Valid != nearest.Valid || column.Compare(given, nearest) != 0 {
				impossible.Set(row)
			}
		}
		out[c] = b.Vector()
	}
	return out, impossible
}

// nearestValue returns the value of type t that equals v, if there is one.
func nearestValue(v column.Value, t column.Type) column.Value {
	unit := func(t column.Type) int64 {
		if t.Kind == column.Timestamp {
			return column.MicrosPerDay
		}
		return int64(math.Pow10(int(t.Scale)))
	}
	out := column.Value{Type: t, Valid: v.Valid && t.Kind != column.Null}
	switch from, to := unit(v.Type), unit(t); {
	case !out.Valid:
	case t.Kind == column.Float:
		out.Float = v.Number()
	case v.Type.Kind == column.Float:
		out.Int = int64(math.Round(v.Float * float64(to)))
	case from < to:
		out.Int = v.Int * (to / from)
	default:
		out.Int = v.Int / (from / to)
	}
	return out
}

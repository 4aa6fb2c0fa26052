package infer

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// Dictionary numbers strings in order of first use.
//
// It is an open-addressed table over one buffer, because a Go map allocates
// for each new key and gives the collector a pointer to follow.
type Dictionary struct {
	slots []slot
	count uint32
	added int    // the calls of Add
	text  []byte // for each string its length, in four bytes, and itself
	touch byte   // keeps the loads in translate alive
}

type slot struct {
	tag, code uint32 // the top half of the hash, and the string's number
	at        int    // where the string starts in text; 0 if the slot is free
}

var hashSeed = maphash.MakeSeed()

// Add returns a code for b. While the strings repeat, equal ones get one code. If
// the first few hardly do, looking for them is not worth its time, and from then on
// each gets a new code.
func (d *Dictionary) Add(b []byte) uint32 {
	const trial = 2048
	if d.added == trial && d.count > trial-trial/32 {
		d.text, d.count = append(binary.LittleEndian.AppendUint32(d.text, uint32(len(b))), b...), d.count+1
		return d.count - 1
	}
	d.added++
	d.reserve(1)
	s, found := find(d, uint32(maphash.Bytes(hashSeed, b)>>32), b)
	if !found {
		add(d, s, b)
	}
	return s.code
}

var dictionaries = sync.Pool{New: func() any { return new(Dictionary) }}

// NewDictionary returns an empty dictionary, which [Dictionary.Finish] takes back.
func NewDictionary() *Dictionary { return dictionaries.Get().(*Dictionary) }

// Finish lists the strings by code, and ends the use of d. The list has at least
// one, for the code that NULL rows hold.
func (d *Dictionary) Finish() []string {
	var text strings.Builder
	text.Grow(len(d.text) - 4*int(d.count))
	out, at := make([]string, max(1, d.count)), 0
	for i := range d.count {
		start, b := text.Len(), d.bytesAt(at+4)
		text.Write(b)
		out[i], at = text.String()[start:], at+4+len(b)
	}
	if len(d.slots) <= 1<<16 && cap(d.text) <= 4<<20 {
		clear(d.slots)
		*d = Dictionary{slots: d.slots, text: d.text[:0]}
		dictionaries.Put(d)
	}
	return out
}

// find returns the slot that holds key, or the free one that should.
func find[T string | []byte](d *Dictionary, tag uint32, key T) (s *slot, found bool) {
	for i := d.home(tag); ; i = (i + 1) & (len(d.slots) - 1) {
		if s = &d.slots[i]; s.at == 0 {
			s.tag = tag
			return s, false
		}
		if s.tag == tag && string(d.bytesAt(s.at)) == string(key) {
			return s, true
		}
	}
}

func (d *Dictionary) bytesAt(at int) []byte {
	return d.text[at : at+int(binary.LittleEndian.Uint32(d.text[at-4:]))]
}

// add fills a free slot.
func add[T string | []byte](d *Dictionary, s *slot, key T) {
	if need := 4 + len(key); cap(d.text)-len(d.text) < need {
		d.text = slices.Grow(d.text, len(d.text)+need) // doubles, where append would grow by a quarter
	}
	d.text = binary.LittleEndian.AppendUint32(d.text, uint32(len(key)))
	s.code, s.at = d.count, len(d.text)
	d.text, d.count = append(d.text, key...), d.count+1
}

// home takes a slot from the top bits of a tag, so that growing the table
// writes it in order.
func (d *Dictionary) home(tag uint32) int {
	return int(tag >> (32 - bits.TrailingZeros(uint(len(d.slots)))))
}

func (d *Dictionary) reserve(more int) {
	if need := int(d.count) + more; need+need/2 >= len(d.slots) {
		d.grow(need)
	}
}

func (d *Dictionary) grow(need int) {
	old, size := d.slots, 1<<bits.Len(uint(need+need/2))
	if size < 1<<14 {
		size *= 4
	}
	d.slots = make([]slot, size)
	for _, s := range old {
		if s.at == 0 {
			continue
		}
		i := d.home(s.tag)
		for d.slots[i].at != 0 {
			i = (i + 1) & (size - 1)
		}
		d.slots[i] = s
	}
}

// translate appends the code of each key to codes. It first touches the memory
// that a batch of keys will need, so that their cache misses overlap.
func (d *Dictionary) translate(codes []uint32, keys []string) []uint32 {
	var tags [64]uint32
	var places [len(tags)]int
	for len(keys) > 0 {
		batch := keys[:min(len(keys), len(tags))]
		d.reserve(len(batch))
		for i, key := range batch {
			tags[i] = uint32(maphash.String(hashSeed, key) >> 32)
		}
		for i := range batch {
			places[i] = d.slots[d.home(tags[i])].at
		}
		text, touch := d.text, d.touch
		for _, at := range places[:len(batch)] {
			if at > 0 {
				touch += text[at-1]
			}
		}
		for i, key := range batch {
			s, found := find(d, tags[i], key)
			if !found {
				add(d, s, key)
			}
			codes = append(codes, s.code)
		}
		keys, d.touch = keys[len(batch):], touch
	}
	return codes
}

// Concat is [column.Concat] for the chunks of a whole table, whose dictionaries
// may hold millions of strings, all of them in use.
func Concat(t column.Type, chunks []*column.Vector) *column.Vector {
	if t.Kind.Layout() != column.Coded {
		return column.Concat(t, chunks...)
	}
	rows := 0
	for _, v := range chunks {
		rows += v.Len()
	}
	out := &column.Vector{Type: t, Codes: make([]uint32, rows)}
	var (
		dict  = NewDictionary()
		codes []uint32
		start int
	)
	for _, v := range chunks {
		if v.Nulls.Count() < v.Len() {
			codes = dict.translate(codes[:0], v.Dict)
			for row, code := range v.Codes {
				out.Codes[start+row] = codes[code]
			}
		}
		for row := range v.Nulls.All {
			out.Codes[start+row] = 0
			setNull(out, start+row, rows)
		}
		start += v.Len()
	}
	out.Dict = dict.Finish()
	return out
}

package infer

import (
	"hash/maphash"
	"math/bits"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// Dictionary numbers strings in order of first use. The zero value is empty.
//
// It is an open-addressed table over one buffer, because a Go map allocates
// for each new key and gives the collector a pointer to follow.
type Dictionary struct {
	slots []uint64 // the top half of a hash, and below it 1 + a code; 0 if free
	ends  []int    // ends[code+1] is where that string ends in text
	text  strings.Builder
}

var hashSeed = maphash.MakeSeed()

// Code returns the number of b, and adds b if it is new.
func (d *Dictionary) Code(b []byte) uint32 {
	if 2*len(d.ends) >= len(d.slots) {
		d.grow()
	}
	tag, mask := maphash.Bytes(hashSeed, b)>>32, uint64(len(d.slots)-1)
	for i := d.home(tag); ; i = (i + 1) & mask {
		slot := d.slots[i]
		if slot == 0 {
			d.slots[i] = tag<<32 | uint64(len(d.ends))
			d.text.Grow(len(b)) // doubles, where Write alone would grow by a quarter
			d.text.Write(b)
			d.ends = append(d.ends, d.text.Len())
			return uint32(len(d.ends) - 2)
		}
		if next := uint32(slot); slot>>32 == tag && d.text.String()[d.ends[next-1]:d.ends[next]] == string(b) {
			return next - 1
		}
	}
}

// home takes a slot from the top bits of a tag, so that growing the table
// writes it in order.
func (d *Dictionary) home(tag uint64) uint64 {
	return tag >> (32 - bits.TrailingZeros(uint(len(d.slots))))
}

func (d *Dictionary) grow() {
	old := d.slots
	if d.slots = make([]uint64, max(64, 2*len(old))); old == nil {
		d.ends = []int{0}
	}
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		i := d.home(slot >> 32)
		for d.slots[i] != 0 {
			i = (i + 1) & uint64(len(d.slots)-1)
		}
		d.slots[i] = slot
	}
}

// Strings lists the strings by code. It has at least one, for the code that
// NULL rows hold.
func (d *Dictionary) Strings() []string {
	out, text := make([]string, max(1, len(d.ends)-1)), d.text.String()
	for i := 1; i < len(d.ends); i++ {
		out[i-1] = text[d.ends[i-1]:d.ends[i]]
	}
	return out
}

// Concat is [column.Concat] for the chunks of a whole table, whose dictionaries
// may hold millions of strings.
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
		dict  Dictionary
		known []uint32 // 1 + the new code, for each of a chunk's
		key   []byte
		start int
	)
	for _, v := range chunks {
		known = append(known[:0], make([]uint32, len(v.Dict))...)
		for row, code := range v.Codes {
			if v.Nulls.Has(row) {
				setNull(out, start+row, rows)
				continue
			}
			if known[code] == 0 {
				key = append(key[:0], v.Dict[code]...)
				known[code] = 1 + dict.Code(key)
			}
			out.Codes[start+row] = known[code] - 1
		}
		start += v.Len()
	}
	out.Dict = dict.Strings()
	return out
}

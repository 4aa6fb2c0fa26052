package local

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
)

// ruler finds where values lie among some marks. It compares words that order as
// the values do. A text's word is its first eight bytes after the prefix that all
// marks share, and only texts with equal words are compared whole.
type ruler struct {
	textual   bool
	ascending bool    // the values of a vector are
	marks     []value // ascending
	below     []int32 // what to answer for a value just below each mark, and above the last

	prefix string
	words  []uint64 // of the marks, padded to a power of two with the greatest word
	runEnd []int32  // for each mark, the next one with a greater word
}

func (r *ruler) prepare() {
	n := len(r.marks)
	if r.textual && n > 0 {
		r.prefix = r.marks[0].text
		for !strings.HasPrefix(r.marks[n-1].text, r.prefix) {
			r.prefix = r.prefix[:len(r.prefix)-1]
		}
	}
	r.words, r.runEnd = slices.Repeat([]uint64{math.MaxUint64}, 1<<bits.Len(uint(n))), make([]int32, n)
	for i := n - 1; i >= 0; i-- {
		if r.words[i] = unsigned(r.marks[i].word); r.textual {
			r.words[i] = leadingBytes(r.marks[i].text[len(r.prefix):])
		}
		if r.runEnd[i] = int32(i + 1); i+1 < n && r.words[i] == r.words[i+1] {
			r.runEnd[i] = r.runEnd[i+1]
		}
	}
}

func unsigned(word int64) uint64 { return uint64(word) ^ 1<<63 }

func leadingBytes(text string) (word uint64) {
	if len(text) >= 8 {
		return binary.BigEndian.Uint64([]byte(text[:8]))
	}
	for i := range len(text) {
		word |= uint64(text[i]) << (56 - 8*i)
	}
	return word
}

// place sets the answer for each value of v, or -1 if it is a mark.
func (r *ruler) place(answers []int32, v *column.Vector, scratch *[]uint64) {
	if len(r.marks) == 0 {
		for i := range answers {
			answers[i] = r.below[0]
		}
		return
	}
	words := resize(scratch, len(answers))
	if r.fill(words, v); r.ascending {
		r.walk(answers, words)
	} else {
		r.search(answers, words)
	}
	for i, at := range answers {
		switch {
		case r.words[at] != words[i] || int(at) == len(r.marks):
			answers[i] = r.below[at]
		case r.textual:
			answers[i] = r.placeText(at, v.Dict[v.Codes[i]])
		default:
			answers[i] = -1
		}
	}
}

func (r *ruler) fill(words []uint64, v *column.Vector) {
	for i, n := range v.Ints {
		words[i] = unsigned(n)
	}
	for i, f := range v.Floats {
		words[i] = unsigned(floatWord(f))
	}
	for i, code := range v.Codes {
		switch rest, within := strings.CutPrefix(v.Dict[code], r.prefix); {
		case within:
			words[i] = leadingBytes(rest)
		case rest < r.prefix:
			words[i] = 0
		default:
			words[i] = math.MaxUint64
		}
	}
}

// search counts the marks whose words are below each word. It takes a step for
// many words at a time, with no branch, so that their loads overlap.
func (r *ruler) search(counts []int32, words []uint64) {
	const batch = 256
	clear(counts)
	for lo := 0; lo < len(words); lo += batch {
		words := words[lo:min(lo+batch, len(words))]
		counts := counts[lo:][:len(words)]
		for half := int32(len(r.words) / 2); half > 0; half /= 2 {
			marks := r.words[half-1:]
			for i, word := range words {
				_, less := bits.Sub64(marks[counts[i]], word, 0)
				counts[i] += half & -int32(less)
			}
		}
	}
}

// walk is search for words that ascend.
func (r *ruler) walk(counts []int32, words []uint64) {
	at, _ := slices.BinarySearch(r.words, words[0])
	for i, word := range words {
		for r.words[at] < word {
			at++
		}
		counts[i] = int32(at)
	}
}

func (r *ruler) placeText(first int32, text string) int32 {
	at, isMark := slices.BinarySearchFunc(r.marks[first:r.runEnd[first]], text, func(m value, text string) int { return strings.Compare(m.text, text) })
	if isMark {
		return -1
	}
	return r.below[int(first)+at]
}

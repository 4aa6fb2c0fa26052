package local

import (
	"encoding/binary"
	"hash/maphash"
	"math"

	"github.com/cardctl/cardctl/framework/column"
)

// form is the types of a key's columns. It turns keys into a shape that is quick to
// count. A key of one number becomes a word that orders as the numbers do. Any
// other becomes a text, with a hash of it as its word.
type form struct {
	types     []column.Type
	nullIsKey bool
}

func (f form) composite() bool { return len(f.types) > 1 }
func (f form) textual() bool   { return f.composite() || f.types[0].Kind.Layout() == column.Coded }

// entries is the keys of some rows, in their form.
type entries struct {
	words []int64
	texts []string // nil unless the form is textual
	codes []uint32 // each row's entry; nil if each has its own
	// nulls has the rows whose entries mean nothing: those with no key, and those
	// of a single column that are NULL.
	nulls column.Bitmap
}

// entrySeed decides where a text is counted, which no answer shows.
var entrySeed = maphash.MakeSeed()

// entries returns the keys of rows. The result may use the memory of scratch.
func (f form) entries(key []*column.Vector, scratch *[]int64) entries {
	v := key[0]
	switch {
	case f.composite():
		return f.joined(key).hashed(scratch)
	case v.Type.Kind == column.Null:
		return entries{words: make([]int64, v.Len()), texts: make([]string, v.Len()), nulls: column.FullBitmap(v.Len())}
	case v.Type.Kind.Layout() == column.Ints:
		return entries{words: v.Ints, nulls: v.Nulls}
	case v.Type.Kind.Layout() == column.Floats:
		words := resize(scratch, v.Len())
		for i, x := range v.Floats {
			words[i] = floatWord(x)
		}
		return entries{words: words, nulls: v.Nulls}
	case len(v.Dict) <= len(v.Codes):
		return entries{texts: v.Dict, codes: v.Codes, nulls: v.Nulls}.hashed(scratch)
	}
	texts := make([]string, len(v.Codes))
	for i, code := range v.Codes {
		texts[i] = v.Dict[code]
	}
	return entries{texts: texts, nulls: v.Nulls}.hashed(scratch)
}

func (e entries) hashed(scratch *[]int64) entries {
	e.words = resize(scratch, len(e.texts))
	for i, text := range e.texts {
		e.words[i] = int64(maphash.String(entrySeed, text))
	}
	return e
}

// resize gives a buffer the length n, and whatever content.
func resize[T any](buffer *[]T, n int) []T {
	if cap(*buffer) < n {
		*buffer = make([]T, n, n+n/8)
	}
	*buffer = (*buffer)[:n]
	return *buffer
}

// floatWord orders as [column.Compare] does: -0 is 0, and all NaNs are one, the last.
func floatWord(f float64) int64 {
	switch word := int64(math.Float64bits(f)); {
	case math.IsNaN(f):
		return int64(math.Float64bits(math.NaN()))
	case word < 0:
		return math.MinInt64 - word
	default:
		return word
	}
}

func wordFloat(word int64) float64 {
	if word < 0 {
		word = math.MinInt64 - word
	}
	return math.Float64frombits(uint64(word))
}

// joined writes each row of a composite key as one text. A value is a byte that
// is 0 for NULL, and otherwise a word, or a length in a word and that much text.
func (f form) joined(key []*column.Vector) entries {
	rows := key[0].Len()
	e := entries{texts: make([]string, rows)}
	for _, v := range key {
		if v.Nulls != nil && !f.nullIsKey {
			if e.nulls == nil {
				e.nulls = column.NewBitmap(rows)
			}
			e.nulls.Or(v.Nulls)
		}
	}
	data, ends := make([]byte, 0, 9*len(key)*rows), make([]int, rows)
	for row := range rows {
		for _, v := range key {
			switch {
			case v.Nulls.Has(row):
				data = append(data, 0)
			case len(v.Ints) > 0:
				data = le.AppendUint64(append(data, 1), uint64(v.Ints[row]))
			case len(v.Floats) > 0:
				data = le.AppendUint64(append(data, 1), uint64(floatWord(v.Floats[row])))
			default:
				text := v.Dict[v.Codes[row]]
				data = append(le.AppendUint64(append(data, 1), uint64(len(text))), text...)
			}
		}
		ends[row] = len(data)
	}
	all, start := string(data), 0
	for row, end := range ends {
		e.texts[row], start = all[start:end], end
	}
	return e
}

var le = binary.LittleEndian

// vectors turns keys back into columns. It keeps words or texts, whichever the
// form uses.
func (f form) vectors(words []int64, texts []string) []*column.Vector {
	if !f.composite() {
		return []*column.Vector{vectorOf(f.types[0], words, texts)}
	}
	vectors := make([]*column.Vector, len(f.types))
	for c, t := range f.types {
		var nulls column.Bitmap
		var parts []string
		if words = make([]int64, len(texts)); t.Kind.Layout() == column.Coded {
			parts = make([]string, len(texts))
		}
		for row, text := range texts {
			if text[0] == 0 {
				if texts[row] = text[1:]; nulls == nil {
					nulls = column.NewBitmap(len(texts))
				}
				nulls.Set(row)
				continue
			}
			if words[row], text = int64(le.Uint64([]byte(text[1:9]))), text[9:]; parts != nil {
				parts[row], text = text[:words[row]], text[words[row]:]
			}
			texts[row] = text
		}
		vectors[c] = vectorOf(t, words, parts)
		vectors[c].Nulls = nulls
	}
	return vectors
}

func vectorOf(t column.Type, words []int64, texts []string) *column.Vector {
	v := &column.Vector{Type: t}
	switch t.Kind.Layout() {
	case column.Ints:
		v.Ints = words
	case column.Floats:
		v.Floats = make([]float64, len(words))
		for i, word := range words {
			v.Floats[i] = wordFloat(word)
		}
	case column.Coded:
		v.Dict, v.Codes = texts, make([]uint32, len(texts))
		for i := range v.Codes {
			v.Codes[i] = uint32(i)
		}
	}
	return v
}

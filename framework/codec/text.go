package codec

import (
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/cardctl/cardctl/framework/column"
)

// maxShared bounds the prefix that an entry of a dictionary takes from the one
// before, so that decoding cannot multiply its input without limit.
const maxShared = 255

// The options are constants that the library accepts, so neither call fails.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(1),
			zstd.WithAllLitEntropyCompression(true), zstd.WithWindowSize(1<<20))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxWindow(1<<20))
		return d
	})
)

// coded writes a vector without NULLs: its dictionary, sorted and
// front-coded, and then each row's rank in it.
func (w *Writer) coded(v *column.Vector) {
	sorted, rankOf := sortDictionary(v)
	shared, lengths := make([]int64, len(sorted)), make([]int64, len(sorted))
	var suffixes []byte
	previous := ""
	for i, text := range sorted {
		n := 0
		for n < min(len(previous), len(text), maxShared) && previous[n] == text[n] {
			n++
		}
		shared[i], lengths[i], suffixes, previous = int64(n), int64(len(text)), append(suffixes, text[n:]...), text
	}
	w.Ints(shared)
	w.Ints(lengths)
	// A block as long as the suffixes is the suffixes themselves.
	if len(suffixes) > 32 {
		if packed := compressor().EncodeAll(suffixes, nil); len(packed) < len(suffixes) {
			suffixes = packed
		}
	}
	w.Bytes(suffixes)

	ranks := make([]int64, len(v.Codes))
	for i, code := range v.Codes {
		ranks[i] = int64(rankOf[code])
	}
	w.Ints(ranks)
}

// sortDictionary returns the distinct texts that v uses, in order, and the place
// of each used code among them.
func sortDictionary(v *column.Vector) (sorted []string, rankOf []int32) {
	used := column.NewBitmap(len(v.Dict))
	for _, code := range v.Codes {
		used.Set(int(code))
	}
	codes := used.Rows()
	slices.SortFunc(codes, func(a, b int32) int { return strings.Compare(v.Dict[a], v.Dict[b]) })
	rankOf = make([]int32, len(v.Dict))
	for i, code := range codes {
		if i == 0 || v.Dict[code] != sorted[len(sorted)-1] {
			sorted = append(sorted, v.Dict[code])
		}
		rankOf[code] = int32(len(sorted) - 1)
	}
	return sorted, rankOf
}

func (r *Reader) coded() (codes []uint32, dict []string) {
	dict = r.dictionary()
	ranks := r.Ints()
	codes = make([]uint32, len(ranks))
	for i, rank := range ranks {
		if !r.Require(uint64(rank) < uint64(len(dict))) {
			return nil, nil
		}
		codes[i] = uint32(rank)
	}
	return codes, dict
}

func (r *Reader) dictionary() []string {
	shared := r.Ints()
	lengths := r.Bounded(len(shared), 0, math.MaxInt32)
	var size, previous int64
	for i, n := range lengths {
		r.Require(0 <= shared[i] && shared[i] <= min(n, previous, maxShared))
		size, previous = size+n-shared[i], n
	}
	suffixes := r.Bytes()
	const bestRatio = 1 << 15 // Zstandard spends four bytes or more on a block of 128 KiB
	if r.Require(size <= bestRatio*int64(len(suffixes))) && int64(len(suffixes)) < size {
		var err error
		suffixes, err = decompressor().DecodeAll(suffixes, make([]byte, 0, size))
		r.Require(err == nil)
	}
	if !r.Require(int64(len(suffixes)) == size) {
		return nil
	}
	dict, last := make([]string, len(lengths)), ""
	for i, n := range lengths {
		own := n - shared[i]
		last, suffixes = last[:shared[i]]+string(suffixes[:own]), suffixes[own:]
		dict[i] = last
	}
	return dict
}

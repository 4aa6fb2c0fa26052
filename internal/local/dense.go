package local

import (
	"context"
	"errors"
	"iter"
	"math"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// Integers from a narrow range, as most ids and dates are, are counted in an
// array, which is several times as fast as hashing them.

var (
	errSparse  = errors.New("the range is too wide for an array")
	errOutside = errors.New("a key is outside the range")
)

// countNarrow counts the keys if they are integers from a narrow range, and
// otherwise returns errSparse. It guesses the range from a few pieces, and looks at
// all only if a key lies outside.
func (c *counting) countNarrow(ctx context.Context) error {
	const few = 4
	for _, pieces := range []int{few, math.MaxInt} {
		least, width, err := c.denseRange(ctx, pieces)
		if err == nil {
			err = c.countDense(ctx, least, width)
		}
		if !errors.Is(err, errOutside) {
			return err
		}
		clear(c.census.nulls)
	}
	return errSparse
}

// denseRange returns a range that holds the keys of that many pieces of each port,
// with a margin.
func (c *counting) denseRange(ctx context.Context, pieces int) (least int64, width int, err error) {
	var rows int64
	for _, p := range c.ports {
		rows += min(p.most(), math.MaxUint32)
	}
	if f := c.census.form; f.composite() || f.types[0].Kind.Layout() != column.Ints || rows >= math.MaxUint32 {
		return 0, 0, errSparse
	}
	widest := uint64(min(4*rows, int64(c.share/4/len(c.ports))))
	var mu sync.Mutex
	least, most := int64(math.MaxInt64), int64(math.MinInt64)
	err = c.inputs(ctx, pieces, func(inputs iter.Seq[input]) error {
		for in := range inputs {
			low, high := bounds(in.key[0])
			mu.Lock()
			least, most = min(least, low), max(most, high)
			sparse := least <= most && uint64(most-least) >= widest
			if mu.Unlock(); sparse {
				return errSparse
			}
		}
		return nil
	})
	if least > most {
		least, most = 0, 0
	}
	margin := min((most-least)/16+16, int64(widest)/16)
	if least-margin < least && most+margin > most {
		least, most = least-margin, most+margin
	}
	return least, int(most-least) + 1, err
}

func bounds(v *column.Vector) (least, most int64) {
	least, most = math.MaxInt64, math.MinInt64
	for row, n := range v.Ints {
		if (n < least || n > most) && !v.Nulls.Has(row) {
			least, most = min(least, n), max(most, n)
		}
	}
	return least, most
}

func (c *counting) countDense(ctx context.Context, least int64, width int) error {
	var mu sync.Mutex
	var arrays [][]uint32 // a worker's each, by port and key
	err := c.inputs(ctx, math.MaxInt, func(inputs iter.Seq[input]) error {
		var own []uint32
		for in := range inputs {
			if own == nil {
				own = make([]uint32, width*len(c.ports))
				mu.Lock()
				arrays = append(arrays, own)
				mu.Unlock()
			}
			c.countNulls(in, in.key[0].Nulls)
			if !countInto(own[in.port*width:][:width], least, in.key[0]) {
				return errOutside
			}
		}
		return nil
	})
	if err != nil || len(arrays) == 0 {
		return err
	}
	c.census.ascending = true
	return c.crew.run(ctx, (width+blockKeys-1)/blockKeys, func(blocks iter.Seq[int]) error {
		var scratch []int64
		for block := range blocks {
			words, degrees := c.occupied(arrays, width, block*blockKeys, min((block+1)*blockKeys, width), &scratch)
			for i := range words {
				words[i] += least
			}
			if err := c.census.add(c.census.form.vectors(words, nil), degrees); err != nil {
				return err
			}
		}
		return nil
	})
}

// countInto reports whether all values had a place.
func countInto(counts []uint32, least int64, v *column.Vector) bool {
	nulls := v.Nulls
	for row, n := range v.Ints {
		if nulls.Has(row) {
			continue
		}
		at := uint64(n - least)
		if at >= uint64(len(counts)) {
			return false
		}
		counts[at]++
	}
	return true
}

// occupied returns the places from lo to hi-1 that have rows, with their degrees
// in the memory of scratch.
func (c *counting) occupied(arrays [][]uint32, width, lo, hi int, scratch *[]int64) (places, degrees []int64) {
	ports, sums := len(c.ports), arrays[0]
	for port := range ports {
		for _, array := range arrays[1:] {
			for at := port*width + lo; at < port*width+hi; at++ {
				sums[at] += array[at]
			}
		}
	}
	// Every place is written, and only those with rows are stepped past: a branch
	// would be mispredicted.
	found := resize(scratch, (hi-lo)*(ports+1))
	degrees, places = found[:(hi-lo)*ports], found[(hi-lo)*ports:]
	n := 0
	for at := lo; at < hi; at++ {
		var rows uint32
		for port := range ports {
			degree := sums[port*width+at]
			degrees[n*ports+port], rows = int64(degree), rows|degree
		}
		places[n] = int64(at)
		n += int((uint64(rows) + math.MaxUint32) >> 32)
	}
	return append([]int64(nil), places[:n]...), degrees[:n*ports]
}

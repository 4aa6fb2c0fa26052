package local

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// A column of integers that only rise, as a table's own id usually does, needs no
// counting: it is its own census, and shares its memory with it.

var errRepeats = errors.New("a key may occur twice")

// countAscending makes the census if the keys of the only port rise within each
// piece, and no two pieces overlap. Otherwise it returns errRepeats.
func (c *counting) countAscending(ctx context.Context) error {
	if f := c.census.form; len(c.ports) > 1 || f.composite() || f.types[0].Kind.Layout() != column.Ints {
		return errRepeats
	}
	type extent struct{ first, last int64 }
	var mu sync.Mutex
	var extents []extent
	err := c.inputs(ctx, math.MaxInt, func(inputs iter.Seq[input]) error {
		for in := range inputs {
			words := in.key[0].Ints
			if in.weights != nil || in.key[0].Nulls.Count() > 0 || !rises(words) {
				return errRepeats
			}
			if len(words) > 0 {
				mu.Lock()
				extents = append(extents, extent{words[0], words[len(words)-1]})
				mu.Unlock()
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	slices.SortFunc(extents, func(a, b extent) int { return cmp.Compare(a.first, b.first) })
	for i := 1; i < len(extents); i++ {
		if extents[i].first <= extents[i-1].last {
			return errRepeats
		}
	}
	c.census.ascending = true
	return c.inputs(ctx, math.MaxInt, func(inputs iter.Seq[input]) error {
		for in := range inputs {
			for words := range slices.Chunk(in.key[0].Ints, blockKeys) {
				b := block{key: c.census.form.vectors(words, nil), class: c.census.classifyAlike([]int64{1}, len(words))}
				if err := writeBlock(c.census.keys, b); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func rises(words []int64) bool {
	for i := 1; i < len(words); i++ {
		if words[i] <= words[i-1] {
			return false
		}
	}
	return true
}

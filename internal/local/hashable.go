package local

import (
	"context"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/kernels"
)

// hashable is a copy of a census in which integers stand for the texts that hash
// like them. The first draw makes it, so that the others neither read nor hash text.
type hashable struct {
	making  sync.Mutex
	blocks  *spill.Table
	origins []int // for each of blocks, the census's
}

// eachHashable calls work for each block of a census, with keys that hash as the
// real ones do.
func (e *Engine) eachHashable(ctx context.Context, c *census, work func(i int, b block) error) error {
	blocks, origin := c.keys, func(i int) int { return i }
	if slices.ContainsFunc(c.form.types, func(t column.Type) bool { return t.Kind.Layout() == column.Coded }) {
		if err := e.makeHashable(ctx, c); err != nil {
			return err
		}
		blocks, origin = c.hashable.blocks, func(i int) int { return c.hashable.origins[i] }
	}
	return e.crew.each(ctx, blocks.Chunks(), func(i int) error {
		b, err := readBlock(ctx, blocks, i)
		if err != nil {
			return err
		}
		return work(origin(i), b)
	})
}

func (e *Engine) makeHashable(ctx context.Context, c *census) error {
	h := &c.hashable
	e.crew.lock(&h.making)
	defer h.making.Unlock()
	if h.blocks != nil {
		return nil
	}
	var mu sync.Mutex
	blocks, origins := e.space.NewTable(column.Schema{}), []int(nil)
	err := e.crew.each(ctx, c.keys.Chunks(), func(i int) error {
		b, err := readBlock(ctx, c.keys, i)
		if err != nil {
			return err
		}
		for at, v := range b.key {
			if len(v.Codes) > 0 {
				b.key[at] = checksums(v)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		origins = append(origins, i)
		return writeBlock(blocks, b)
	})
	if err != nil {
		_ = blocks.Reset() // err says more
		return err
	}
	h.blocks, h.origins = blocks, origins
	return nil
}

func checksums(v *column.Vector) *column.Vector {
	sums := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, v.Len()), Nulls: v.Nulls}
	var text []byte
	for row, code := range v.Codes {
		text = append(text[:0], v.Dict[code]...)
		sums.Ints[row] = int64(kernels.Checksum(text))
	}
	return sums
}

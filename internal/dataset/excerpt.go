package dataset

import (
	"cmp"
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/spill"
)

// Excerpts returns the tables in memory, in the order of [Set.Names], and the rows
// that they have in all. If they do not fit within the limit, the largest are
// thinned at random.
func (s *Set) Excerpts(ctx context.Context) (excerpts []*column.Table, rows int64, err error) {
	// Whoever holds the excerpts will also join them, which takes this for each row.
	const rowBytes, leastRoom = 64, 16 << 20
	tables, err := inParallel(ctx, s, s.names, s.stored)
	if err != nil {
		return nil, 0, err
	}
	sizes, order := make([]int64, len(tables)), make([]int, len(tables))
	for i, t := range tables {
		sizes[i], order[i], rows = t.Data.Bytes(t.Schema.Names())+rowBytes*t.Data.Rows(), i, rows+t.Data.Rows()
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[a], sizes[b]) })
	excerpts, room := make([]*column.Table, len(tables)), max(leastRoom, s.space.Limit()/4)
	for done, i := range order {
		share := min(sizes[i], room/int64(len(order)-done))
		if room -= share; share == sizes[i] {
			excerpts[i], err = s.Whole(ctx, s.names[i])
		} else {
			excerpts[i], err = thin(ctx, tables[i], float64(share)/float64(sizes[i]))
		}
		if err != nil {
			return nil, 0, err
		}
	}
	return excerpts, rows, nil
}

// thin returns about a share of a table's rows, chosen by their positions.
func thin(ctx context.Context, t local.Table, share float64) (*column.Table, error) {
	var parts []*column.Table
	var next int64
	for chunk, err := range t.Data.Blocks(ctx, t.Schema.Names(), 0) {
		if err != nil {
			return nil, err
		}
		positions := &column.Vector{Type: column.Int.Type(), Ints: make([]int64, chunk.Rows)}
		for i := range positions.Ints {
			positions.Ints[i], next = next, next+1
		}
		parts = append(parts, spill.Detach(chunk.Take(keys.Select(0, share, positions))))
	}
	return column.ConcatTables(t.Schema, parts...), nil
}

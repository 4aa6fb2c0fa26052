package local

import (
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// Fetch implements [framework.Source].
func (e *Engine) Fetch(ctx context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	return answerAll(ctx, reqs, e.fetch)
}

func (e *Engine) fetch(ctx context.Context, req framework.Fetch) (framework.Rows, error) {
	if err := checkFetch(req); err != nil {
		return framework.Rows{}, err
	}
	g, err := e.group(ctx, framework.Domain{Ports: []framework.Port{req.Port}, NullIsKey: req.NullIsKey})
	if err != nil {
		return framework.Rows{}, err
	}
	enc := keys.Lookup(req.NullIsKey, req.Keys, g.values)
	ours := slices.Repeat([]int32{-1}, len(enc.IDs[0]))
	for key, id := range enc.IDs[1] {
		if id >= 0 && int(id) < len(ours) {
			ours[id] = int32(key)
		}
	}
	wants := make([]want, len(enc.IDs[0]))
	for i, id := range enc.IDs[0] {
		if wants[i] = (want{key: -1, rows: req.Rows}); id >= 0 {
			wants[i].key = ours[id]
		}
		if req.Ranks != nil {
			wants[i].rows, wants[i].ranks = 0, req.Ranks[i]
		}
	}
	return g.ports[0].collect(ctx, wants, req.RowSalt, req.Port.Columns)
}

func checkFetch(req framework.Fetch) error {
	if len(req.Keys) == 0 || len(req.Keys) != len(req.Port.Key) || req.Rows < 0 {
		return fault.Errorf(fault.Plugin, "a fetch needs a vector for each column of its port's key, and Rows of 0 or more")
	}
	n := req.Keys[0].Len()
	for i, v := range req.Keys {
		if v.Len() != n || req.Ranks != nil && len(req.Ranks) != n {
			return fault.Errorf(fault.Plugin, "the keys and ranks of a fetch differ in length")
		}
		if want := req.Port.Key[i].Type; !v.Type.Comparable(want) {
			return fault.Errorf(fault.Type, "cannot look up %s in a key of type %s", v.Type, want)
		}
	}
	return nil
}

// want asks for rows of a key: the first few by rank, or those of given ranks.
type want struct {
	key   int32 // -1 if the domain does not have it
	rows  int64
	ranks []int64
}

// collect returns the wanted rows of a port.
func (p groupedPort) collect(ctx context.Context, wants []want, salt uint64, columns []expr.Ref) (framework.Rows, error) {
	out := framework.Rows{Degrees: make([]int64, len(wants)), Starts: make([]int32, 1, len(wants)+1)}
	depths := map[int32]int{} // for each key, how many of its rows must be put in order
	var wanted []int32        // the same keys, in order
	var total int64
	for i, w := range wants {
		if w.key >= 0 {
			out.Degrees[i] = p.degrees[w.key]
		}
		depth := min(w.rows, out.Degrees[i])
		if total += depth + int64(len(w.ranks)); total > math.MaxInt32 || total < 0 {
			return out, fault.Errorf(fault.Limit, "a sample cannot have more than %d rows", math.MaxInt32)
		}
		for _, rank := range w.ranks {
			if rank < 0 || rank >= out.Degrees[i] {
				return out, fault.Errorf(fault.Plugin, "a fetch asks for rank %d of a key with %d rows", rank, out.Degrees[i])
			}
			depth = max(depth, rank+1)
		}
		if known := depths[w.key]; depth > int64(known) {
			if depths[w.key] = int(depth); known == 0 {
				wanted = append(wanted, w.key)
			}
		}
	}
	rows, byRank, err := p.rank(ctx, wanted, depths, salt)
	if err != nil {
		return out, err
	}
	picked := make([]int32, 0, total)
	for i, w := range wants {
		for _, r := range byRank[w.key][:min(w.rows, out.Degrees[i])] {
			picked = append(picked, r.index)
		}
		for _, rank := range w.ranks {
			picked = append(picked, byRank[w.key][rank].index)
		}
		out.Starts = append(out.Starts, int32(len(picked)))
	}
	rows = rows.take(picked)
	out.IDs = words(rows.identities(p.from))
	out.Data, err = rows.gather(p.from, columns)
	return out, err
}

// rank lists the rows of the wanted keys, and returns for each key as many of
// them as its depth, in order of the hashes of their identities.
func (p groupedPort) rank(ctx context.Context, wanted []int32, depths map[int32]int, salt uint64) (listing, map[int32][]ranked, error) {
	units := make([][]int32, len(wanted))
	for i, key := range wanted {
		units[i] = p.index().Of(key)
	}
	rows, groupOf, err := p.expand(ctx, units)
	if err != nil {
		return rows, nil, err
	}
	hashes, index := keys.Hash(salt, rows.identities(p.from)), keys.Group(groupOf, len(wanted))
	all := make([]ranked, len(index.Rows))
	for i, row := range index.Rows {
		all[i] = ranked{hash: hashes[row], index: row}
	}
	byRank := make(map[int32][]ranked, len(wanted))
	for i, key := range wanted {
		byRank[key] = least(all[index.Starts[i]:index.Starts[i+1]], depths[key])
	}
	return rows, byRank, nil
}

func words(v *column.Vector) []uint64 {
	out := make([]uint64, len(v.Ints))
	for i, n := range v.Ints {
		out[i] = uint64(n)
	}
	return out
}

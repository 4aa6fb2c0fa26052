package local

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/request"
)

// Fetch implements [framework.Source].
func (e *Engine) Fetch(ctx context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	return answerAll(ctx, e, reqs, e.fetch)
}

func (e *Engine) fetch(ctx context.Context, req framework.Fetch) (framework.Rows, error) {
	if err := request.CheckFetch(req); err != nil {
		return framework.Rows{}, err
	}
	f := form{types: keyTypes(req.Port), nullIsKey: req.NullIsKey}
	key, impossible := conform(req.Keys, f.types)
	find, ids := newFinder(f, key, impossible)
	wants := make([]want, len(ids))
	for i, id := range ids {
		if wants[i] = (want{key: id, rows: req.Rows}); req.Ranks != nil {
			wants[i].rows, wants[i].ranks = 0, req.Ranks[i]
		}
	}
	return (&lookup{Engine: e, spec: req.Port, finder: find, salt: req.RowSalt}).answer(ctx, wants)
}

// want asks for rows of a key: the first few by rank, or those of given ranks.
type want struct {
	key   int32 // its id in the finder, or -1
	rows  int64
	ranks []int64
}

func (w want) needsRows() bool { return w.key >= 0 && (w.rows > 0 || len(w.ranks) > 0) }

// lookup finds the degrees and the rows of some keys in a port.
type lookup struct {
	*Engine
	spec    framework.Port
	port    port
	finder  *finder
	salt    uint64
	degrees []int64 // by id; nil until they are known
}

func (l *lookup) answer(ctx context.Context, wants []want) (out framework.Rows, err error) {
	var release func()
	if l.port, release, err = l.Engine.port(ctx, l.spec); err != nil {
		return out, err
	}
	defer release()
	if _, err := typesOf(l.port, l.spec.Columns); err != nil {
		return out, err
	}
	// One pass can both count and rank, unless the degrees decide what is kept.
	const few = 64
	spilled, _ := l.port.(*spilledPort)
	unlisted := spilled != nil && spilled.weighs
	if l.degrees == nil && (unlisted || slices.ContainsFunc(wants, func(w want) bool { return w.rows > few || len(w.ranks) > 0 })) {
		if err := l.pass(ctx, nil); err != nil {
			return out, err
		}
	}
	if l.degrees != nil {
		if _, err := l.shape(wants); err != nil {
			return out, err
		}
	}
	if unlisted && slices.ContainsFunc(wants, want.needsRows) {
		if spilled, err = spilled.narrow(ctx, l.finder, wants); err != nil {
			return out, err
		}
		defer spilled.free()
		l.port = spilled
	}
	selections, err := l.rank(ctx, wants)
	if err != nil {
		return out, err
	}
	if out, err = l.shape(wants); err != nil {
		return out, err
	}
	picked := make([]ranked, 0, out.Starts[len(wants)])
	for i, w := range wants {
		if n := min(w.rows, out.Degrees[i]); n > 0 {
			picked = append(picked, selections[w.key].items[:n]...)
		}
		for _, rank := range w.ranks {
			picked = append(picked, selections[w.key].at(rank))
		}
	}
	out.IDs, out.Data, err = l.gatherRows(ctx, l.spec, l.port, picked)
	return out, err
}

var errHugeSample = fault.Errorf(fault.Limit, "a sample cannot have more than %d rows", math.MaxInt32)

// shape returns the answer without its rows.
func (l *lookup) shape(wants []want) (framework.Rows, error) {
	out := framework.Rows{Degrees: make([]int64, len(wants)), Starts: make([]int32, len(wants)+1)}
	var total int64
	for i, w := range wants {
		if w.key >= 0 {
			out.Degrees[i] = l.degrees[w.key]
		}
		if total += min(w.rows, out.Degrees[i]) + int64(len(w.ranks)); total > math.MaxInt32 || total < 0 {
			return out, errHugeSample
		}
		for _, rank := range w.ranks {
			if err := request.CheckRank(rank, out.Degrees[i]); err != nil {
				return out, err
			}
		}
		out.Starts[i+1] = int32(total)
	}
	return out, nil
}

// rank returns a selection for each id, with the rows that are wanted of it.
func (l *lookup) rank(ctx context.Context, wants []want) ([]selection, error) {
	depths, ranks, total := make([]int64, l.finder.keys()), map[int32][]int64{}, int64(0)
	for _, w := range wants {
		if w.key < 0 {
			continue
		}
		depth := w.rows
		if l.degrees != nil {
			depth = min(depth, l.degrees[w.key])
		}
		if len(w.ranks) > 0 {
			depth, ranks[w.key] = slices.Max(w.ranks)+1, append(ranks[w.key], w.ranks...)
		}
		depths[w.key], total = max(depths[w.key], depth), total+min(depth, math.MaxInt32)
	}
	if total == 0 && l.degrees != nil {
		return nil, nil
	} else if total == 0 {
		return nil, l.pass(ctx, nil)
	}
	// Deep ranks cost a pass more, which pays unless the rows above them are few.
	manyAbove := total > min(int64(l.crew.share()/64), l.port.most()/64)
	selections, deep := make([]selection, len(depths)), false
	for id, depth := range depths {
		if n := len(ranks[int32(id)]); manyAbove && n > 0 && depth > 16*int64(n) {
			selections[id].keepDeep(n, l.degrees[id])
			deep = true
		}
	}
	if deep {
		if err := l.pass(ctx, selections); err != nil {
			return nil, err
		}
	}
	for id, depth := range depths {
		if s := &selections[id]; s.deep != nil {
			s.aim(ranks[int32(id)])
		} else {
			s.keepFirst(depth)
		}
	}
	err := l.pass(ctx, selections)
	for id := range selections {
		selections[id].sort()
	}
	return selections, err
}

// pass offers the rows of each key to its selection, if there are selections. It
// also finds the degrees, if they are not known.
func (l *lookup) pass(ctx context.Context, selections []selection) error {
	counts := l.degrees == nil
	if counts {
		l.degrees = make([]int64, l.finder.keys())
	}
	if selections == nil {
		if c, port, release := l.counted(l.spec, l.finder.form.nullIsKey); release != nil {
			defer release()
			return l.readDegrees(ctx, c, port)
		}
	}
	var mu sync.Mutex
	return l.crew.run(ctx, l.port.pieces(), func(pieces iter.Seq[int]) error {
		var h hits
		for piece := range pieces {
			v, key, err := openKey(ctx, l.port, piece, l.spec.Key)
			if err != nil {
				return err
			}
			if l.finder.find(&h, key); counts {
				mu.Lock()
				for i, unit := range h.rows {
					l.degrees[h.ids[i]] += v.weight(unit)
				}
				mu.Unlock()
			}
			if selections != nil {
				if err := l.offer(ctx, v, int32(piece), &h, selections, &mu); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// readDegrees takes the degrees from a census, which is shorter than its port.
func (l *lookup) readDegrees(ctx context.Context, c *census, port int) error {
	return l.crew.run(ctx, c.keys.Chunks(), func(blocks iter.Seq[int]) error {
		var h hits
		for i := range blocks {
			b, err := readBlock(ctx, c.keys, i)
			if err != nil {
				return err
			}
			l.finder.find(&h, b.key)
			for i, row := range h.rows {
				l.degrees[h.ids[i]] = c.classes[b.class[row]].Degrees[port]
			}
		}
		return nil
	})
}

// offer ranks the hits of a piece by the hashes of their identities.
func (l *lookup) offer(ctx context.Context, v *view, piece int32, h *hits, selections []selection, mu *sync.Mutex) error {
	units, ids := h.rows[:0], h.ids[:0]
	for i, id := range h.ids {
		if s := &selections[id]; s.depth > 0 || s.deep != nil {
			units, ids = append(units, h.rows[i]), append(ids, id)
		}
	}
	if len(units) == 0 {
		return nil
	}
	rows, unitOf, err := v.expand(ctx, units)
	if err != nil {
		return err
	}
	identities := rows.identitiesIn(&h.words, v.from)
	hashes := keys.Hash(l.salt, identities)
	hitOf := func(row int) int {
		if unitOf == nil {
			return row
		}
		return int(unitOf[row])
	}
	admitted := column.NewBitmap(len(hashes))
	for row, hash := range hashes {
		if selections[ids[hitOf(row)]].admits(hash) {
			admitted.Set(row)
		}
	}
	mu.Lock()
	defer mu.Unlock()
	for row := range admitted.All {
		if hit := hitOf(row); selections[ids[hit]].admits(hashes[row]) {
			selections[ids[hit]].offer(ranked{hash: hashes[row], id: uint64(identities.Ints[row]), piece: piece, unit: units[hit]})
		}
	}
	return nil
}

package local

import (
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/internal/request"
)

// Draw implements [framework.Source].
func (e *Engine) Draw(ctx context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	return answerAll(ctx, e, reqs, e.draw)
}

// drawing is the answering of one draw.
type drawing struct {
	*Engine
	req    framework.Draw
	census *census
	rows   port // nil unless its rows are their own keys; its pieces are then the blocks
	rules  []classRule
}

type classRule struct {
	framework.Rule
	skip    int64
	skipped ranked // the last key that is left out, by the hash for skipping
}

func (e *Engine) draw(ctx context.Context, req framework.Draw) (sample framework.Sample, err error) {
	if req.Ports, err = request.Unify(req.Ports); err != nil {
		return sample, err
	}
	if err := request.CheckDraw(req); err != nil {
		return sample, err
	}
	c, release, err := e.census(ctx, req.Domain)
	if err != nil {
		return sample, err
	}
	defer release()
	d := &drawing{Engine: e, req: req, census: c}
	if c.keys == nil {
		if d.rows, release, err = e.port(ctx, req.Ports[0]); err != nil {
			return sample, err
		}
		defer release()
	}
	d.setRules()
	if err := d.findSkipped(ctx); err != nil {
		return sample, err
	}
	kept, threshold, err := d.choose(ctx)
	if err != nil {
		return sample, err
	}
	if d.rows != nil {
		sample, err = d.sampleRows(ctx, kept)
	} else {
		sample, err = d.sampleKeys(ctx, kept)
	}
	sample.Threshold = threshold
	return sample, err
}

// eachBlock calls work for every block, whose memory it may use again afterwards.
func (d *drawing) eachBlock(ctx context.Context, work func(i int, b block) error) error {
	if d.rows == nil {
		return d.eachHashable(ctx, d.census, work)
	}
	return d.crew.run(ctx, d.rows.pieces(), func(pieces iter.Seq[int]) error {
		var scratch []int64
		for i := range pieces {
			v, err := d.rows.open(ctx, i, nil)
			if err == nil {
				err = work(i, block{key: []*column.Vector{v.units.identitiesIn(&scratch, v.from)}})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (d *drawing) setRules() {
	ruleOf := request.Rules(d.req)
	d.rules = make([]classRule, len(d.census.classes))
	for class, c := range d.census.classes {
		if rule := ruleOf(c.Degrees); rule.Skip < c.Keys && rule.P > 0 {
			d.rules[class] = classRule{Rule: rule.Rule, skip: rule.Skip}
		}
	}
}

// tieBreaker orders keys of equal hash. Those are long decimals that round to one
// float, or else as rare as any collision of 64 bits.
func tieBreaker(key []*column.Vector, row int32) (id uint64) {
	for _, v := range key {
		if v.Type.Kind == column.Decimal && !v.Nulls.Has(int(row)) {
			id = id*0x9e3779b97f4a7c15 + uint64(v.Ints[row])
		}
	}
	return id
}

// forSkipping returns those of some keys whose classes skip any, in their order
// for that.
func (d *drawing) forSkipping(b block, rows []int32) []ranked {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row int32) bool { return d.rules[b.classOf(row)].skip == 0 })
	if len(rows) == 0 {
		return nil
	}
	items := make([]ranked, len(rows))
	for i, hash := range keys.Hash(keys.Derive(d.req.KeySalt, "skip"), takeAll(b.key, rows)...) {
		items[i] = ranked{hash: hash, id: tieBreaker(b.key, rows[i]), unit: rows[i]}
	}
	return items
}

func (d *drawing) skips() bool {
	return slices.ContainsFunc(d.rules, func(r classRule) bool { return r.skip > 0 })
}

// findSkipped finds, in each class, the last of the Skip keys of least hash.
func (d *drawing) findSkipped(ctx context.Context) error {
	if !d.skips() {
		return nil
	}
	selections := make([]selection, len(d.rules))
	var mu sync.Mutex
	pass := func(prepare func(s *selection, class int)) error {
		for class, r := range d.rules {
			if r.skip > 0 {
				prepare(&selections[class], class)
			}
		}
		return d.eachBlock(ctx, func(_ int, b block) error {
			items := d.forSkipping(b, column.FullBitmap(b.key[0].Len()).Rows())
			mu.Lock()
			defer mu.Unlock()
			for _, item := range items {
				selections[b.classOf(item.unit)].offer(item)
			}
			return nil
		})
	}
	if err := pass(func(s *selection, class int) { s.keepDeep(1, d.census.classes[class].Keys) }); err != nil {
		return err
	}
	if err := pass(func(s *selection, class int) { s.aim([]int64{d.rules[class].skip - 1}) }); err != nil {
		return err
	}
	for class := range d.rules {
		if r := &d.rules[class]; r.skip > 0 {
			selections[class].sort()
			r.skipped = selections[class].at(r.skip - 1)
		}
	}
	return nil
}

// choose returns the keys that the draw keeps, in any order. Under Top their
// hashes stand for their priorities.
func (d *drawing) choose(ctx context.Context) (kept []ranked, threshold float64, err error) {
	var best selection
	best.keepFirst(math.MaxInt64)
	if d.req.Top > 0 {
		best.keepFirst(int64(min(d.req.Top, math.MaxInt32)) + 1)
	}
	var mu sync.Mutex
	err = d.eachBlock(ctx, func(i int, b block) error {
		rows := d.passing(b, math.Float64frombits(^best.bar.Load()))
		if d.skips() {
			skipped := column.NewBitmap(b.key[0].Len())
			for _, item := range d.forSkipping(b, rows) {
				if item.compare(d.rules[b.classOf(item.unit)].skipped) <= 0 {
					skipped.Set(int(item.unit))
				}
			}
			rows = slices.DeleteFunc(rows, func(row int32) bool { return skipped.Has(int(row)) })
		}
		hashes := keys.Hash(d.req.KeySalt, takeAll(b.key, rows)...)
		mu.Lock()
		defer mu.Unlock()
		for j, row := range rows {
			item := ranked{hash: hashes[j], id: tieBreaker(b.key, row), piece: int32(i), unit: row}
			if d.req.Top > 0 {
				item.hash, item.id = descending(d.rules[b.classOf(row)].P/keys.Unit(item.hash)), item.id+item.hash
			}
			if d.rows != nil {
				item.id = uint64(b.key[0].Ints[row])
			}
			if best.admits(item.hash) {
				best.offer(item)
			}
		}
		if len(best.items) >= math.MaxInt32 {
			return errHugeSample
		}
		return nil
	})
	if best.sort(); d.req.Top > 0 && len(best.items) > d.req.Top {
		return best.items[:d.req.Top], math.Float64frombits(^best.items[d.req.Top].hash), err
	}
	return best.items, 0, err
}

// passing returns the keys of a block whose hashes are within their rules or,
// under Top, those that may reach the given priority.
func (d *drawing) passing(b block, priority float64) []int32 {
	bound := func(p float64) float64 {
		if d.req.Top <= 0 || p == 0 {
			return p
		}
		if math.IsInf(p, 1) {
			return 1
		}
		return p / priority * (1 + 1e-9) // a margin for rounding
	}
	if len(d.rules) == 0 {
		return nil
	}
	if b.class == nil || len(d.req.Classes) == 0 {
		return keys.Select(d.req.KeySalt, bound(d.rules[0].P), b.key...)
	}
	bounds := make([]float64, len(d.rules))
	for class, r := range d.rules {
		bounds[class] = bound(r.P)
	}
	var rows []int32
	for row, hash := range keys.Hash(d.req.KeySalt, b.key...) {
		if keys.Unit(hash) <= bounds[b.class[row]] {
			rows = append(rows, int32(row))
		}
	}
	return rows
}

// gatherKeys returns the kept keys in ascending order of hash, as a block, with the
// hashes.
func (d *drawing) gatherKeys(ctx context.Context, kept []ranked) (block, []uint64, error) {
	types := append(slices.Clone(d.census.form.types), column.Int.Type())
	vectors, err := d.gather(ctx, kept, d.census.keys.Chunks(), types, func(i int, items []ranked) ([]*column.Vector, error) {
		return takeStored(d.census.keys, i, d.census.keys.Schema().Names(), items)
	})
	if err != nil {
		return block{}, nil, err
	}
	last := len(vectors) - 1
	hashes := keys.Hash(d.req.KeySalt, vectors[:last]...)
	if d.req.Top > 0 {
		order := make([]ranked, len(kept))
		for i, hash := range hashes {
			order[i] = ranked{hash: hash, id: tieBreaker(vectors[:last], int32(i)), unit: int32(i)}
		}
		slices.SortFunc(order, ranked.compare)
		slices.Sort(hashes)
		for c, v := range takeAll(vectors, unitsOf(order)) {
			vectors[c] = v.Compact()
		}
	}
	return block{key: vectors[:last], class: vectors[last].Ints}, hashes, nil
}

func (d *drawing) sampleKeys(ctx context.Context, kept []ranked) (framework.Sample, error) {
	b, hashes, err := d.gatherKeys(ctx, kept)
	if err != nil {
		return framework.Sample{}, err
	}
	find, ids := newFinder(d.census.form, b.key, nil)
	wants := make([]want, len(ids))
	for i, id := range ids {
		wants[i] = want{key: id, rows: d.rules[b.class[i]].Rows}
	}
	sample := framework.Sample{Keys: b.key, Hashes: hashes, Ports: make([]framework.Rows, len(d.req.Ports))}
	return sample, d.crew.each(ctx, len(d.req.Ports), func(port int) (err error) {
		l := &lookup{Engine: d.Engine, spec: d.req.Ports[port], finder: find, salt: d.req.RowSalt + uint64(port), degrees: make([]int64, find.keys())}
		for i, id := range ids {
			l.degrees[id] = d.census.classes[b.class[i]].Degrees[port]
		}
		sample.Ports[port], err = l.answer(ctx, wants)
		return err
	})
}

// sampleRows is sampleKeys for rows that are their own keys.
func (d *drawing) sampleRows(ctx context.Context, kept []ranked) (_ framework.Sample, err error) {
	hashes := keys.Hash(d.req.KeySalt, identitiesOf(kept))
	for i, hash := range hashes {
		kept[i].hash = hash
	}
	if d.req.Top > 0 {
		slices.SortFunc(kept, ranked.compare)
		slices.Sort(hashes)
	}
	rows := framework.Rows{Degrees: slices.Repeat([]int64{1}, len(kept)), Starts: make([]int32, len(kept)+1)}
	if len(kept) > 0 && d.rules[0].Rows == 0 {
		kept = nil
	}
	for i := range kept {
		rows.Starts[i+1] = int32(i + 1)
	}
	rows.IDs, rows.Data, err = d.gatherRows(ctx, d.req.Ports[0], d.rows, kept)
	return framework.Sample{Hashes: hashes, Ports: []framework.Rows{rows}}, err
}

package local

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// Draw implements [framework.Source].
func (e *Engine) Draw(ctx context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	return answerAll(ctx, reqs, e.draw)
}

func (e *Engine) draw(ctx context.Context, req framework.Draw) (sample framework.Sample, err error) {
	g, err := e.group(ctx, req.Domain)
	if err != nil {
		return sample, err
	}
	rules, err := newRuleBook(g, req)
	if err != nil {
		return sample, err
	}
	kept, threshold := choose(g, req, rules)
	slices.SortFunc(kept, ranked.compare)

	sample = framework.Sample{Hashes: make([]uint64, len(kept)), Threshold: threshold}
	ids, wants := make([]int32, len(kept)), make([]want, len(kept))
	for i, k := range kept {
		ids[i], sample.Hashes[i] = k.index, k.hash
		wants[i] = want{key: k.index, rows: rules.of(k.index).Rows}
	}
	if len(req.Ports[0].Key) > 0 {
		for _, v := range g.take(ids) {
			sample.Keys = append(sample.Keys, v.Compact())
		}
	}
	for i, port := range g.ports {
		rows, err := port.collect(ctx, wants, req.RowSalt+uint64(i), req.Ports[i].Columns)
		if err != nil {
			return sample, err
		}
		sample.Ports = append(sample.Ports, rows)
	}
	return sample, nil
}

// take returns the values of the given keys.
func (g *grouping) take(ids []int32) []*column.Vector {
	values := make([]*column.Vector, len(g.values))
	for c, v := range g.values {
		values[c] = v.Take(ids)
	}
	return values
}

// choose returns the keys that a draw keeps, in any order.
func choose(g *grouping, req framework.Draw, rules ruleBook) (kept []ranked, threshold float64) {
	if len(req.Classes) == 0 && req.Top <= 0 {
		ids := keys.Select(req.KeySalt, req.Rule.P, g.values...)
		for i, h := range keys.Hash(req.KeySalt, g.take(ids)...) {
			kept = append(kept, ranked{hash: h, index: ids[i]})
		}
		return kept, 0
	}
	hashes := keys.Hash(req.KeySalt, g.values...)
	for id, h := range hashes {
		if p := rules.of(int32(id)).P; keys.Unit(h) <= p || req.Top > 0 && p > 0 {
			kept = append(kept, ranked{hash: h, index: int32(id)})
		}
	}
	if req.Top <= 0 || len(kept) <= req.Top {
		return kept, 0
	}
	priority := func(id int32) float64 { return rules.of(id).P / keys.Unit(hashes[id]) }
	for i, k := range kept {
		kept[i].hash = descending(priority(k.index))
	}
	kept = least(kept, req.Top+1)
	for i, k := range kept {
		kept[i].hash = hashes[k.index]
	}
	return kept[:req.Top], priority(kept[req.Top].index)
}

// ruleBook finds each key's rule.
type ruleBook struct {
	fallback framework.Rule
	classOf  []int32 // nil if no class has a rule of its own
	byClass  []framework.ClassRule
	skipped  column.Bitmap
}

func (b ruleBook) of(key int32) framework.Rule {
	switch {
	case b.classOf == nil:
		return b.fallback
	case b.skipped.Has(int(key)):
		return framework.Rule{}
	default:
		return b.byClass[b.classOf[key]].Rule
	}
}

func newRuleBook(g *grouping, req framework.Draw) (ruleBook, error) {
	book := ruleBook{fallback: req.Rule}
	invalid := func(r framework.Rule) bool { return !(r.P >= 0 && r.Rows >= 0) }
	if invalid(req.Rule) || slices.ContainsFunc(req.Classes, func(c framework.ClassRule) bool {
		return invalid(c.Rule) || c.Skip < 0 || len(c.Degrees) != len(g.ports)
	}) {
		return book, fault.Errorf(fault.Plugin, "a rule of a draw is negative or NaN, or does not have a degree for each port")
	}
	if len(req.Classes) == 0 {
		return book, nil
	}
	byDegrees := func(a, b framework.ClassRule) int { return slices.Compare(a.Degrees, b.Degrees) }
	listed := slices.SortedStableFunc(slices.Values(req.Classes), byDegrees)
	classes := g.classes()
	for _, c := range classes.all {
		rule := framework.ClassRule{Degrees: c.Degrees, Rule: req.Rule}
		if i, ok := slices.BinarySearchFunc(listed, rule, byDegrees); ok {
			rule = listed[i]
		}
		book.byClass = append(book.byClass, rule)
	}
	book.classOf = classes.of
	book.skip(g, keys.Derive(req.KeySalt, "skip"))
	return book, nil
}

// skip marks, in each class, the Skip keys of least hash.
func (b *ruleBook) skip(g *grouping, salt uint64) {
	var ids []int32
	for id, class := range b.classOf {
		if b.byClass[class].Skip > 0 {
			ids = append(ids, int32(id))
		}
	}
	members := map[int32][]ranked{}
	for i, h := range keys.Hash(salt, g.take(ids)...) {
		class := b.classOf[ids[i]]
		members[class] = append(members[class], ranked{hash: h, index: ids[i]})
	}
	b.skipped = column.NewBitmap(len(b.classOf))
	for class, candidates := range members {
		for _, k := range least(candidates, int(min(b.byClass[class].Skip, int64(len(candidates))))) {
			b.skipped.Set(int(k.index))
		}
	}
}

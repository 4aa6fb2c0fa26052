package discover

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
)

// The shares of a column's values that must be in a key, by what else is known.
const (
	namedShare   = 0.4 // extracts of real data have many dangling references
	unnamedShare = 0.9
)

// maxTargets bounds the keys that are tried for one name.
const maxTargets = 8

// byName links columns to the ids of the tables that they are named after.
func (f *finder) byName(ctx context.Context) error {
	ids := f.ids()
	byEntity := map[string][]*field{}
	for _, id := range ids {
		entity := strings.Join(id.table.entity, "")
		if byEntity[entity] = append(byEntity[entity], id); id.keyed && id.stem != "" && id.stem != entity {
			byEntity[id.stem] = append(byEntity[id.stem], id)
		}
	}
	var sure, likely []*probe
	for _, c := range f.fields {
		if c.parent != nil || c.stem == "" || c.isID() && c.namesOwnTable() {
			continue
		}
		var named []*field
		for _, ending := range c.endings() {
			// Without a key word, an ending says little: max_users counts users.
			if c.keyed || ending == c.stem || c.class != integers {
				named = append(named, byEntity[ending]...)
			}
		}
		sure, likely = append(sure, c.probes(named)...), append(likely, c.probes(c.hinted(ids))...)
	}
	if err := f.referAll(ctx, sure, namedShare, Name); err != nil {
		return err
	}
	return f.referAll(ctx, likely, unnamedShare, Name)
}

func (f *finder) ids() []*field {
	return slices.DeleteFunc(slices.Clone(f.fields), func(c *field) bool { return !c.isID() })
}

func (c *field) probes(keys []*field) []*probe {
	var probes []*probe
	for _, key := range keys {
		if key != c && key.class == c.class && len(probes) < maxTargets {
			probes = append(probes, probeOf(c, key))
		}
	}
	return probes
}

// hinted returns the ids that a name points to in part, smallest first: kind_id
// to kind_type, cust_id to customers, and parent_id to its own table. A column
// must use a fair part of such an id, since any large one contains it.
func (c *field) hinted(ids []*field) []*field {
	var hinted []*field
	last := c.words[len(c.words)-1]
	for _, id := range ids {
		entity := id.table.entity
		switch {
		case id.table == c.table:
			if slices.Contains(selfWords, c.stem) {
				return []*field{id}
			}
		case !c.keyed || len(entity) == 0 || c.class == integers && c.high-id.low < (id.high-id.low)/4:
		case slices.ContainsFunc(id.table.fields, func(d *field) bool { return d != id && d.keyed && d.stem == last }):
			// movie_keyword has a movie_id, so its rows are not movies.
		case abbreviates(last, entity[0]) || last == entity[len(entity)-1]:
			hinted = append(hinted, id)
		}
	}
	slices.SortStableFunc(hinted, func(a, b *field) int { return cmp.Compare(a.distinct, b.distinct) })
	return hinted
}

// byValues links columns to keys that hold their values, where that cannot be
// chance. A key with the column's own name goes first, and needs a lower share.
func (f *finder) byValues(ctx context.Context) error {
	if err := f.referAll(ctx, f.toHubs(func(c, hub *field) bool {
		return hub.unique() && (c.stem != "" || c.class != integers || hub.sparse()) && (c.keyed || c.identifies(hub))
	}), namedShare, Name); err != nil {
		return err
	}
	keys := slices.DeleteFunc(slices.Clone(f.fields), func(c *field) bool { return !c.unique() || c.class == times })
	var probes []*probe
	for _, c := range f.fields {
		if c.parent != nil || c.distinct < 2 || mostly(c.distinct, c.filled) && (!c.keyed || c.isID()) {
			continue
		}
		for _, key := range keys {
			if c.couldBeIn(key) {
				probes = append(probes, probeOf(c, key))
			}
		}
	}
	if err := f.measure(ctx, probes); err != nil {
		return err
	}
	slices.SortStableFunc(probes, func(a, b *probe) int {
		return cmp.Or(cmp.Compare(b.share, a.share), cmp.Compare(a.to[0].distinct, b.to[0].distinct))
	})
	for _, p := range probes {
		if p.share >= unnamedShare {
			f.refer(p.from[0], p.to[0], Values)
		}
	}
	return nil
}

// identifies reports whether a unique column with c's name and no key word is
// likely to be what c refers to. Instants and the labels of two tables' own rows
// are unique and alike without being keys.
func (c *field) identifies(hub *field) bool {
	leads := func(c *field) bool { return c.table.Fields[0].Name == c.Name }
	hasID := slices.ContainsFunc(hub.table.fields, (*field).isID)
	return hub.isID() || leads(hub) || c.class == texts && !c.unique() || !hasID && c.class != integers
}

// couldBeIn reports whether c's values may be in key, and would mean something there.
func (c *field) couldBeIn(key *field) bool {
	if c == key || c.class != key.class || c.distinct > key.distinct+key.distinct/8 || c.middle < key.low || c.middle > key.high {
		return false
	}
	if c.table == key.table && mostly(c.distinct, c.filled) { // another spelling of the key
		return false
	}
	if c.class == integers {
		return key.keyed && key.sparse() && c.sparse() && c.distinct >= 8 && c.high >= key.middle && !c.refuted(key)
	}
	// A few short flags, such as Y and N, are in any list of codes.
	return c.middle >= 2 && c.middle*float64(c.distinct) >= 8 && !c.refuted(key)
}

// byRange links the columns that are named like references, but after no table,
// to the one id that ends where they do. So movie_id finds the table "title".
func (f *finder) byRange(ctx context.Context) error {
	const fewest = 50 // values; the ends of shorter ranges meet by chance
	var loose, ids []*field
	for _, c := range f.fields {
		switch {
		case c.class != integers || c.distinct < fewest:
		case c.isID():
			ids = append(ids, c)
		case c.parent == nil && (c.keyed || c.referred) && !c.unique():
			loose = append(loose, c)
		}
	}
	if len(loose) == 0 || len(ids) == 0 {
		return nil
	}
	ends, err := f.greatest(ctx, slices.Concat(loose, ids))
	if err != nil {
		return err
	}
	var probes []*probe
	for _, c := range loose {
		fitting := slices.DeleteFunc(slices.Clone(ids), func(id *field) bool {
			// The largest of n values that are spread over a range falls short of its
			// end by more than 5/n of it once in 150 times.
			gap := (ends[id] - ends[c]) / (ends[id] - id.low)
			return gap < 0 || gap > max(0.01, 5/float64(c.distinct)) || id.table == c.table
		})
		if len(fitting) == 1 {
			probes = append(probes, probeOf(c, fitting[0]))
		}
	}
	return f.referAll(ctx, probes, nearlyAll, Range)
}

// greatest returns the greatest value of each column.
func (f *finder) greatest(ctx context.Context, fields []*field) (map[*field]float64, error) {
	groups := groupBy(fields, func(c *field) *table { return c.table })
	reqs := make([]framework.Summarize, len(groups))
	for i, group := range groups {
		reqs[i] = framework.Summarize{Table: group[0].table.Name, Columns: columnsOf(group...).Names, Buckets: 8}
	}
	summaries, err := f.source.Summarize(ctx, reqs...)
	ends := map[*field]float64{}
	for i, summary := range summaries {
		for j, s := range summary.Columns {
			ends[groups[i][j]] = s.High.Value(s.High.Len() - 1).Number()
		}
	}
	return ends, err
}

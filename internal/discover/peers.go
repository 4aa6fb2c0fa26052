package discover

import (
	"cmp"
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
)

// peerShare is the share of values that two columns must have in common when
// neither is a key.
const peerShare = 0.1

// namesakes groups the columns that have the same name and class.
func (f *finder) namesakes() [][]*field {
	type key struct {
		plain string
		class class
	}
	return groupBy(f.fields, func(c *field) key { return key{c.plain, c.class} })
}

// toHubs returns probes from the columns that have no link to the hub of their
// name: the one that is most like a key. One hub keeps the probes linear in the
// number of columns.
func (f *finder) toHubs(want func(c, hub *field) bool) []*probe {
	rank := func(c *field) int {
		switch {
		case c.isID():
			return 2
		case c.unique():
			return 1
		}
		return 0
	}
	var probes []*probe
	for _, group := range f.namesakes() {
		hub := slices.MaxFunc(group, func(a, b *field) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a.distinct, b.distinct)) })
		for _, c := range group {
			if c.table != hub.table && c.parent == nil && hub.root() != c && want(c, hub) {
				probes = append(probes, probeOf(c, hub))
			}
		}
	}
	return probes
}

// bySameName links references to a table that is not there. It passes over those
// with a handful of values, and the coarse parts of composite keys, since nobody
// joins on them alone.
func (f *finder) bySameName(ctx context.Context) error {
	return f.referAll(ctx, f.toHubs(func(c, hub *field) bool {
		coarse := !hub.selective() && (hub.composite || c.composite || hub.distinct < 16)
		own := c.isID() && c.namesOwnTable() || slices.Contains(selfWords, c.stem)
		return c.keyed && c.stem != "" && !coarse && !own && !c.isEnd()
	}), peerShare, Name)
}

// byEdge links the two ends of an edge list.
func (f *finder) byEdge(ctx context.Context) error {
	var probes []*probe
	for _, c := range f.fields {
		if other := c.opposite(); other != nil {
			if c.parent != nil || other.parent == nil && c.distinct > other.distinct {
				c, other = other, c
			}
			probes = append(probes, probeOf(c, other))
		}
	}
	return f.referAll(ctx, probes, peerShare, Edge)
}

// opposite returns the column where the edges that start in c end, or nil. In a
// wide table it takes a key word, or address1 and address2 would be an edge.
func (c *field) opposite() *field {
	const narrow = 5 // columns
	if c.class == times || !c.keyed && len(c.words) > 1 && len(c.table.Fields) > narrow {
		return nil
	}
	for _, other := range c.table.fields {
		if other.class == c.class && c.opposes(other.name) && !c.isID() {
			return other
		}
	}
	return nil
}

func (c *field) isEnd() bool {
	return c.opposite() != nil || slices.ContainsFunc(c.table.fields, func(start *field) bool { return start.opposite() == c })
}

// byOverlap is the last resort for tables that nothing else connects: columns
// with one name and many values, of which they share any at all. So few may be
// shared that a sample misses them, and they are counted exactly.
func (f *finder) byOverlap(ctx context.Context) error {
	const perTable = 4 // candidates
	parts := components{}
	for _, j := range f.joins {
		parts.connect(j.From.Table, j.To.Table)
	}
	tried := map[*table]int{}
	probes := f.toHubs(func(c, hub *field) bool {
		apart := parts.find(c.table.Name) != parts.find(hub.table.Name)
		if !apart || c.class == times || c.isID() && c.namesOwnTable() || !c.selective() || !hub.selective() || c.isEnd() {
			return false
		}
		// Where both tables have ids, a reference would have been named like one.
		if !c.keyed && slices.ContainsFunc(c.table.fields, (*field).isID) && len(f.tables) > 2 {
			return false
		}
		tried[c.table]++
		return tried[c.table] <= perTable
	})
	domains := make([]framework.Domain, len(probes))
	for i, p := range probes {
		domains[i].Ports = []framework.Port{portOf(p.from...), portOf(p.to...)}
	}
	profiles, err := f.source.Profile(ctx, domains...)
	for i, profile := range profiles {
		from, to := probes[i].from[0], probes[i].to[0]
		shared := slices.ContainsFunc(profile.Classes, func(c framework.Class) bool { return slices.Min(c.Degrees) > 0 })
		if shared && parts.connect(from.table.Name, to.table.Name) {
			f.refer(from, to, Overlap)
		}
	}
	return err
}

// components is a union-find over names.
type components map[string]string

func (c components) find(name string) string {
	for c[name] != "" {
		name = c[name]
	}
	return name
}

// connect reports whether the two were apart.
func (c components) connect(a, b string) bool {
	if a, b = c.find(a), c.find(b); a != b {
		c[a] = b
	}
	return a != b
}

package discover

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// Bounds on the search for one table's composite key.
const (
	maxParts       = 9    // the columns that are combined
	maxWidth       = 5    // the columns of a key
	triesPerWidth  = 4    // the combinations that are checked on the full data
	sampledRows    = 1024 // for ruling combinations out
	compositeShare = 0.7  // of the rows that refer to a key, how many must find it
)

// search is the state of the search for composite keys.
type search struct {
	*finder
	namesakes map[*field][]*field       // itself among them
	sample    map[*field]*column.Vector // of the same rows, for all fields of a table
	done      map[*table]bool
	keysOf    map[*table][]*table // the tables whose keys each one refers to
}

// byComposite finds, for each table, the fewest columns that are unique in it and
// that another table has too, by name and by value.
func (f *finder) byComposite(ctx context.Context) error {
	s := search{
		finder: f, namesakes: map[*field][]*field{}, sample: map[*field]*column.Vector{},
		done: map[*table]bool{}, keysOf: map[*table][]*table{},
	}
	for _, group := range f.namesakes() {
		for _, c := range group {
			if len(group) > 1 && c.stem != "" {
				s.namesakes[c] = group
			}
		}
	}
	if err := s.drawRows(ctx); err != nil {
		return err
	}
	for width := 2; width <= maxWidth; width++ {
		if err := s.try(ctx, width); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) drawRows(ctx context.Context) error {
	var draws []framework.Draw
	var drawn [][]*field
	for _, t := range s.tables {
		if shared := slices.DeleteFunc(slices.Clone(t.fields), func(c *field) bool { return s.namesakes[c] == nil }); len(shared) > 1 {
			port := framework.TablePort(t.Schema, nil, columnsOf(shared...).Names)
			drawn, draws = append(drawn, shared), append(draws, framework.Draw{
				Domain: framework.Domain{Ports: []framework.Port{port}},
				Rule:   framework.Rule{P: 1, Rows: 1}, Top: sampledRows, KeySalt: salt,
			})
		}
	}
	samples, err := s.source.Draw(ctx, draws...)
	for i, sample := range samples {
		for _, c := range drawn[i] {
			s.sample[c] = sample.Ports[0].Data[0].Column(c.Name)
		}
	}
	return err
}

// try looks for keys of one width, in all tables that have none yet.
func (s *search) try(ctx context.Context, width int) error {
	var probes []*probe
	for _, t := range s.tables {
		if !s.done[t] {
			probes = append(probes, s.candidates(t, width)...)
		}
	}
	passed, err := s.passing(ctx, probes, compositeShare)
	if err != nil {
		return err
	}
	byKey := groupBy(passed, func(p *probe) string { return portName(p.to) })
	domains := make([]framework.Domain, len(byKey))
	for i, group := range byKey {
		domains[i] = domainOf(group[0].to...)
	}
	profiles, err := s.source.Profile(ctx, domains...)
	for i, profile := range profiles {
		if t := byKey[i][0].to[0].table; !s.done[t] && mostly(profile.Keys(0), t.rows) {
			s.done[t] = true
			for _, p := range byKey[i] {
				s.link(p)
			}
		}
	}
	return err
}

func portName(key []*field) string {
	return fmt.Sprintf("%q %q", key[0].table.Name, slices.Sorted(slices.Values(columnsOf(key...).Names)))
}

func (s *search) link(p *probe) {
	from, to := p.from[0].table, p.to[0].table
	sharing := slices.ContainsFunc(s.keysOf[from], func(t *table) bool { return slices.Contains(s.keysOf[to], t) })
	// Tables that share a key agree in their measures too, which makes no second key.
	measured := slices.ContainsFunc(p.to, func(c *field) bool { return !c.keyed && c.parent == nil && !c.composite })
	if !slices.Contains(s.keysOf[to], from) && (!sharing || !measured) {
		s.keysOf[from] = append(s.keysOf[from], to)
		s.add(framework.Link{From: columnsOf(p.from...), To: columnsOf(p.to...)}, Composite)
	}
	for _, c := range slices.Concat(p.from, p.to) {
		c.composite = true
	}
}

// candidates returns probes into the likeliest keys of one width.
func (s *search) candidates(t *table, width int) []*probe {
	parts := s.parts(t)
	if len(parts) < width {
		return nil
	}
	var probes []*probe
	tries := 0
	for all := combin.NewCombinationGenerator(len(parts), width); tries < triesPerWidth && all.Next(); {
		var key []*field
		for _, i := range all.Combination(nil) {
			key = append(key, parts[i])
		}
		if found := s.referrers(key); len(found) > 0 {
			probes, tries = append(probes, found...), tries+1
		}
	}
	return probes
}

// parts lists the columns that may be part of a key, the likeliest first.
func (s *search) parts(t *table) []*field {
	parts := t.fields
	if len(t.primary) > 1 {
		parts = t.primary
	}
	parts = slices.DeleteFunc(slices.Clone(parts), func(c *field) bool {
		return s.sample[c] == nil || c.distinct < 2 || c.unique() || !mostly(c.filled, t.rows)
	})
	var likely, others []*field
	for _, c := range parts {
		if c.keyed || c.parent != nil {
			likely = append(likely, c)
		} else {
			others = append(others, c)
		}
	}
	return append(likely, others...)[:min(len(parts), maxParts)]
}

// referrers returns a probe from each table that has all of a key's columns, if
// the key may be unique.
func (s *search) referrers(key []*field) []*probe {
	combinations := 1.0
	for _, c := range key {
		combinations *= float64(c.distinct)
	}
	if combinations < nearlyAll*float64(key[0].table.rows) {
		return nil
	}
	own := s.rowsOf(key)
	if !mostly(int64(keys.Encode(false, own).Keys), int64(own[0].Len())) {
		return nil
	}
	var probes []*probe
	for _, first := range s.namesakes[key[0]] {
		if from := s.counterpart(key, first.table); from != nil && first.table != key[0].table {
			probes = append(probes, &probe{from: from, to: key, sample: s.rowsOf(from)})
		}
	}
	return probes
}

// counterpart returns the columns of t that have the names of a key's, and may
// have its values, or nil.
func (s *search) counterpart(key []*field, t *table) []*field {
	var same []*field
	for _, c := range key {
		i := slices.IndexFunc(t.fields, func(d *field) bool { return d.plain == c.plain && d.class == c.class })
		if i < 0 || s.sample[t.fields[i]] == nil || slices.Contains(same, t.fields[i]) || t.fields[i].refuted(c) {
			return nil
		}
		same = append(same, t.fields[i])
	}
	return same
}

func (s *search) rowsOf(key []*field) []*column.Vector {
	vectors := make([]*column.Vector, len(key))
	for i, c := range key {
		vectors[i] = s.sample[c]
	}
	return vectors
}

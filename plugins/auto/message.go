package auto

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// keyShrinkage is how many rows the prior counts for, beside a key's sampled rows.
const keyShrinkage = 2

// message summarises a flow by the keys of a port, for the relation that joins it.
type message struct {
	port       *port
	census     *census
	from       draft
	relation   *relation
	keyFilters []*expr.Expr
	tallies    []tally       // by key; nil until they are needed
	giving     column.Bitmap // likewise
	// single says that no key gives more or less than one row, if it gives any.
	single bool
	// uniform says that every row gives exactly one, unless its key is excluded.
	uniform bool
	// complete says that the rows which were not sampled give nothing.
	complete bool
	doubt    doubt
	peak     float64 // a bound on what one row gives
	most     float64 // and on what all do

	// What follows serves the keys that were only partly sampled.
	entries  []entry
	excluded []int32 // the rows of excluded keys
	counts   *prior  // of y
	largest  float64 // the greatest y seen
	typical  float64 // Σy²/Σy
	passes   *prior  // of whether a row gives anything
	presence *presence
}

// tally adds up a key's sampled rows.
type tally struct {
	sum, sure float64
	unseen    float32 // the sum, with each row weighted by the others that it stands for
	hits      int32   // the rows that give anything
	excluded  bool    // the key itself fails a filter
}

// summarize makes the message of a node's flow.
func (b *block) summarize(n *node, f *flow, p *port) *message {
	m := b.outline(n, draft{flow: *f}, p)
	b.tally(m)
	return m
}

// outline is summarize without the tallies, which most lookups do not need.
func (b *block) outline(n *node, d draft, p *port) *message {
	m := &message{
		port: p, census: p.census(), from: d, relation: n.relation,
		doubt: d.doubt, peak: d.peak, most: d.most(), complete: d.complete(),
	}
	var onlyNulls bool
	m.keyFilters, onlyNulls = b.keyFilters(n, p)
	m.uniform = onlyNulls && n.stored && n.plain
	m.single = p.peak == 1 && (m.uniform || d.marked != nil && len(d.owed) == 0)
	return m
}

// tally adds up a message's rows by key, unless that has been done.
func (b *block) tally(m *message) {
	if m.tallies != nil {
		return
	}
	f, p := b.list(&m.from), m.port
	if m.entries = f.byRow(); m.uniform && len(m.keyFilters) == 0 {
		m.tallies = p.noTallies()
		return
	}
	m.tallies = b.tallies.zeroed(len(p.degree))
	if m.exclude(m.relation, m.keyFilters); m.uniform {
		return
	}
	for i := range m.entries {
		e := &m.entries[i]
		if t := &m.tallies[p.ids[e.row]]; !t.excluded { // a softened flow may have such a row
			t.sum, t.sure, t.unseen = t.sum+e.y, t.sure+e.sure, t.unseen+float32(e.y*f.unseen(e.row))
			if e.y >= 1 || coin(f.salt, e.row) < e.y {
				t.hits++
			}
		}
	}
}

// giving returns the keys, other than NULL, that are known to give something.
func (b *block) giving(m *message) column.Bitmap {
	if m.uniform {
		return m.port.present()
	}
	if m.giving != nil {
		return m.giving
	}
	giving, ids := b.bitmap(len(m.port.degree)), m.port.ids
	if m.from.marked != nil {
		for row := range m.from.marked.All {
			giving.Set(int(ids[row]))
		}
	} else {
		b.tally(m)
		for i := range m.entries {
			key := ids[m.entries[i].row]
			giving[key>>6] |= uint64(oneIf(m.tallies[key].sum > 0)) << (key & 63)
		}
	}
	giving[0] &^= 1 << noKey
	m.giving = giving
	return giving
}

// byRow returns the entries, with those of each row added up.
func (f *flow) byRow() []entry {
	if !f.repeats {
		return f.entries
	}
	var rows []entry
	for _, e := range f.entries {
		if last := len(rows) - 1; last >= 0 && rows[last].row == e.row {
			rows[last].y, rows[last].sure = rows[last].y+e.y, rows[last].sure+e.sure
		} else {
			rows = append(rows, e)
		}
	}
	return rows
}

// exclude marks the keys that fail the filters on the key itself.
func (m *message) exclude(r *relation, conds []*expr.Expr) {
	if len(conds) == 0 {
		return
	}
	failing, err := expr.Filter(r, conds...)
	if err != nil {
		return // another filter guards these; they then count as filters on rows
	}
	single := len(m.port.terms) == 1 // the rows without a composite key may differ in the rest of it
	failing.Invert(r.Len())
	for i := range failing.All {
		row := r.entries[i].row
		if key := m.port.ids[row]; key != noKey || single {
			m.tallies[key].excluded, m.excluded = true, append(m.excluded, row)
		}
	}
	if passing, err := expr.Filter(nullRow{r}, conds...); single && err == nil && passing.Count() == 0 {
		m.tallies[noKey].excluded = true
	}
}

// nullRow is one row of a relation in which every column is NULL.
type nullRow struct{ of *relation }

func (nullRow) Len() int { return 1 }

func (n nullRow) Column(ref expr.Ref) *column.Vector { return n.of.Column(ref).Take([]int32{-1}) }

// fit returns the prior of y, with no row counting for more than most.
func (m *message) fit(most float64) (p prior, largest, typical float64) {
	var values exposure
	var sum, squares float64
	for i := range m.entries {
		row, y := m.entries[i].row, m.entries[i].y
		if len(m.excluded) > 0 && m.tallies[m.port.ids[row]].excluded {
			continue
		}
		if y > most {
			y = most
		}
		if y > largest {
			largest = y
		}
		values.add(m.port, row, y)
		sum, squares = sum+y, squares+y*y
	}
	rows := m.port.exposure()
	if len(m.excluded) > 0 {
		rows = new(*rows)
		for _, row := range m.excluded {
			rows.add(m.port, row, -1)
		}
	}
	typical = max(1, squares/max(sum, 1e-300))
	return newPrior(&values, rows), largest, typical
}

// countPrior returns the prior of what a row gives.
func (m *message) countPrior() *prior {
	if m.counts == nil {
		m.counts = new(prior)
		*m.counts, m.largest, m.typical = m.fit(m.peak + 1)
	}
	return m.counts
}

// passPrior returns the prior of whether a row gives anything.
func (m *message) passPrior() *prior {
	if m.passes == nil {
		m.passes = new(prior)
		*m.passes, _, _ = m.fit(1)
	}
	return m.passes
}

// known returns what a key's rows add up to, if that needs no model.
func (m *message) known(key int32, c *class) (rows float64, ok bool) {
	switch t := &m.tallies[key]; {
	case c.degree == 0 || t.excluded || m.most == 0:
		return 0, true
	case m.uniform:
		return c.degree, true
	default:
		return t.sum, c.seen == c.degree || m.complete
	}
}

// some returns the chance that any row of a key gives something, and whether
// that is certain. The rows that were not sampled follow the model, or if it is nil that of all keys.
func (m *message) some(key int32, model *presence) (chance float64, certain bool) {
	t := &m.tallies[key]
	if t.sure > 0 {
		return 1, true
	}
	c := m.census.class(key)
	switch rows, ok := m.known(key, c); {
	case ok && (m.uniform || c.degree == 0 || t.excluded || m.most == 0):
		return min(1, rows), true
	case ok && c.degree == 1:
		return min(1, rows), !m.doubt.inexact
	case ok || t.hits > 0:
		return float64(min(1, t.hits)), !m.doubt.inexact
	case m.passPrior().overall == 0:
		return 0, false
	}
	if model == nil {
		model = m.presenceOfAll()
	}
	return model.of(key), false
}

func (m *message) presenceOfAll() *presence {
	if m.presence == nil {
		m.presence = fitPresence(m.census, m.passPrior().byBucket, m.outcomes(), mostLogK)
	}
	return m.presence
}

// outcomesOf is outcomes with all other keys left out.
func (m *message) outcomesOf(keys []int32) []outcomes {
	byCell := make([]outcomes, len(m.census.cells))
	for i, c := range m.census.cells {
		byCell[i].excluded = c.keys
	}
	for _, key := range keys {
		if t := &m.tallies[key]; key != noKey && !t.excluded {
			o := &byCell[m.census.class(key).cell]
			if o.excluded--; t.hits > 0 {
				o.add(int64(t.hits))
			}
		}
	}
	return byCell
}

func (m *message) outcomes() []outcomes {
	byCell := make([]outcomes, len(m.census.cells))
	for key := range m.tallies {
		if t := &m.tallies[key]; t.hits > 0 || t.excluded {
			byCell[m.census.class(int32(key)).cell].add(int64(t.hits))
		}
	}
	return byCell
}

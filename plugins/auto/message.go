package auto

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

const (
	// keyShrinkage is how many rows the prior counts for, beside a key's sampled rows.
	keyShrinkage = 2
	// bucketShrinkage is the same for the mean of all rows, beside a bucket's.
	bucketShrinkage = 5
)

// message summarises a flow by the keys of a port, for the relation that joins it.
type message struct {
	port    *port
	census  *census
	tallies []tally // by key
	// uniform says that every row gives exactly one, unless its key is excluded.
	uniform bool
	doubt   doubt
	peak    float64 // a bound on what one row gives
	most    float64 // and on what all do

	rows, passes prior   // of y, and of whether a row gives anything
	largest      float64 // the greatest y seen
	typical      float64 // Σy²/Σy
	byCell       []outcomes
	presence     *presence
}

// tally adds up a key's sampled rows.
type tally struct {
	sum, sure float64
	hits      int32 // the rows that give anything
	excluded  bool  // the key itself fails a filter
}

// prior is the mean of some value over the rows that were not sampled.
type prior struct {
	overall  float64
	byBucket [buckets]float64
}

// summarize makes the message of a node's flow.
func (b *block) summarize(n *node, f *flow, p *port) *message {
	m := &message{port: p, census: p.census(), doubt: f.doubt, peak: f.peak, most: f.most(), tallies: b.tallies.zeroed(len(p.degree))}
	m.byCell = make([]outcomes, len(m.census.cells))
	sums := *p.priors()
	conds, onlyNulls := b.keyFilters(n, p)
	m.uniform = onlyNulls && n.stored && n.plain
	if m.exclude(n.relation, conds, &sums); m.uniform {
		return m
	}
	var rows, passes [buckets]float64
	var sum, squares float64
	for i := 0; i < len(f.entries); {
		row, y, sure := f.entries[i].row, 0.0, 0.0
		for ; i < len(f.entries) && f.entries[i].row == row; i++ {
			y, sure = y+f.entries[i].y, sure+f.entries[i].sure
		}
		key := p.ids[row]
		t := &m.tallies[key]
		if t.excluded {
			continue // only a softened flow has such an entry
		}
		t.sum, t.sure = t.sum+y, t.sure+sure
		if y >= 1 || coin(f.salt, row) < y {
			m.hit(key)
		}
		unseen := f.unseen(row)
		rows[p.bucket[key]] += unseen * y
		passes[p.bucket[key]] += unseen * min(1, y)
		sum, squares, m.largest = sum+y, squares+y*y, max(m.largest, y)
	}
	if sum > 0 {
		m.typical = max(1, squares/sum)
	}
	m.rows, m.passes = newPrior(&rows, &sums), newPrior(&passes, &sums)
	return m
}

func (m *message) hit(key int32) {
	t := &m.tallies[key]
	if t.hits++; t.hits <= 2 {
		cell := &m.byCell[m.census.classes[m.census.classOf[key]].cell]
		if t.hits == 1 {
			cell.one++
		} else {
			cell.one, cell.more = cell.one-1, cell.more+1
		}
	}
}

// exclude marks the keys that fail the filters on the key itself, and takes
// their rows out of the priors' sums.
func (m *message) exclude(r *relation, conds []*expr.Expr, sums *[buckets]priorSums) {
	if len(conds) == 0 {
		return
	}
	exclude := func(key int32) {
		if t := &m.tallies[key]; !t.excluded {
			t.excluded = true
			m.byCell[m.census.classes[m.census.classOf[key]].cell].excluded++
		}
	}
	failing, err := expr.Filter(r, conds...)
	if err != nil {
		return // another filter guards these; they then count as filters on rows
	}
	failing.Invert(r.Len())
	for i := range failing.All {
		row := int32(i)
		if !r.stored {
			row = r.entries[i].row
		}
		// The rows without a key may differ in the rest of a composite one.
		if key := m.port.ids[row]; key != noKey || len(m.port.terms) == 1 {
			exclude(key)
			sums[m.port.bucket[key]].rows--
			sums[m.port.bucket[key]].unseen -= r.unseen(row)
		}
	}
	if len(m.port.terms) == 1 {
		passing, err := expr.Filter(nullRow{r}, conds...)
		if err == nil && passing.Count() == 0 {
			exclude(noKey)
		}
	}
}

// nullRow is one row of a relation in which every column is NULL.
type nullRow struct{ of *relation }

func (nullRow) Len() int { return 1 }

func (n nullRow) Column(ref expr.Ref) *column.Vector { return n.of.Column(ref).Take([]int32{-1}) }

// newPrior shrinks each bucket's mean toward that of all rows.
func newPrior(values *[buckets]float64, sums *[buckets]priorSums) prior {
	var p prior
	var unseen float64
	for b, s := range sums {
		p.overall, unseen = p.overall+values[b], unseen+max(0, s.unseen)
	}
	if p.overall == 0 {
		return p
	}
	p.overall /= unseen
	for b, s := range sums {
		p.byBucket[b] = p.overall
		if s.rows > 0 && s.unseen > 1e-7 {
			p.byBucket[b] = (s.rows*values[b]/s.unseen + bucketShrinkage*p.overall) / (s.rows + bucketShrinkage)
		}
	}
	return p
}

// known returns what a key's rows add up to, if that needs no model.
func (m *message) known(key int32, c *class) (rows float64, ok bool) {
	switch t := &m.tallies[key]; {
	case c.degree == 0 || t.excluded || m.most == 0:
		return 0, true
	case m.uniform:
		return c.degree, true
	default:
		return t.sum, c.seen == c.degree
	}
}

// some returns the chance that any row of a key gives something, and whether
// that is certain.
func (m *message) some(key int32) (chance float64, certain bool) {
	c, t := &m.census.classes[m.census.classOf[key]], &m.tallies[key]
	rows, ok := m.known(key, c)
	switch {
	case t.sure > 0:
		return 1, true
	case ok && (m.uniform || c.degree == 0 || t.excluded || m.most == 0):
		return min(1, rows), true
	case ok && c.degree == 1:
		return min(1, rows), !m.doubt.inexact
	case ok || t.hits > 0:
		return float64(min(1, t.hits)), !m.doubt.inexact
	case m.passes.overall == 0:
		return 0, false
	}
	if m.presence == nil {
		m.presence = fitPresence(m.census, m.passes.byBucket, m.byCell, mostLogK)
	}
	return m.presence.of(key), false
}

package auto

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/histogram"
)

// entry is a sampled row that is still in the running.
type entry struct {
	at   int32   // its place in its relation's fields
	row  int32   // in the sample; a derived relation may have several entries for one
	y    float64 // how many rows of the result it is expected to give
	sure float64 // how many it certainly gives
}

// flow is a sample on its way through a query. The result has about
// Σ weight·y rows.
type flow struct {
	*sampled
	entries []entry // ascending by row; flows share them, so they are replaced and never changed
	doubt   doubt
	repeats bool // a row may have several entries
	// narrowed says that a join has ruled out every row that was not sampled.
	narrowed bool
	// At most rows rows of the sampled table give any result, and each at most peak.
	rows, peak float64
	limit      float64 // if not 0, another bound on the result
	least      float64 // a bound from below, besides the entries' own
	// Two kinds of exact totals to scale by; either may be nil.
	anchor   *anchor
	dangling *danglingRows
}

// anchor is a set of rows that holds every entry, and whose size is known: those
// that pass the filters on one column, or those that join a whole table.
type anchor struct {
	stratum
	count histogram.Count
}

// danglingRows splits a sample by whether a row has a partner in another port.
type danglingRows struct {
	own, partner *port
	unseen       float64 // the y of a dangling row, should no sampled one pass
}

// doubt is what may be wrong with the values y, apart from the choice of rows.
type doubt struct {
	inexact bool
	noise   float64 // the relative variance that sampled partners add
	guessed float64 // the share of the answer that rests on a model, not on passing rows
	slack   float64 // the log of the factor by which assumptions may be off; may be +Inf
	vacant  bool    // at some step nothing passed, so the answer may well be 0
	// toHit is then the factor from the estimate to what one passing row would have given.
	toHit float64
	blind bool // some table has no sampled row at all
	notes []note
}

// note is a warning, or with a name a line of the explanation.
type note struct{ name, text string }

func (d *doubt) add(other doubt) {
	d.inexact, d.vacant = d.inexact || other.inexact, d.vacant || other.vacant
	d.toHit, d.blind = max(d.toHit, other.toHit), d.blind || other.blind
	d.noise += other.noise
	d.guessed += other.guessed
	d.slack = math.Hypot(d.slack, other.slack)
	d.notes = append(slices.Clip(d.notes), other.notes...)
}

// assume records a guess that may be off by a factor.
func (d *doubt) assume(factor float64, warning string) {
	d.add(doubt{inexact: true, slack: math.Log(factor), notes: []note{{text: warning}}})
}

// complete reports whether every row that gives any result is in the sample.
func (f *flow) complete() bool { return f.whole || f.narrowed }

// most returns a bound on the rows of the result.
func (f *flow) most() float64 {
	if f.rows <= 0 || f.peak == 0 {
		return 0
	}
	most := min(f.rows*f.peak, math.MaxFloat64/4)
	if f.limit > 0 {
		return min(most, f.limit)
	}
	return most
}

// scale multiplies every entry by a factor that is only estimated.
func (f *flow) scale(factor float64) {
	f.multiply(factor, 0)
	f.least, f.doubt.inexact = 0, true
}

// multiply applies a factor to every entry, and another to what it certainly gives.
func (f *flow) multiply(factor, sure float64) {
	entries := make([]entry, len(f.entries))
	for i, e := range f.entries {
		entries[i] = entry{at: e.at, row: e.row, y: e.y * factor, sure: e.sure * sure}
	}
	f.entries = entries
}

// soften stands in for a step that no entry passed, though rows that were not
// sampled may. Every entry then passes with the chance that independence
// suggests, but at most with one that makes half a hit, or the sample would
// have shown it.
func (f *flow) soften(chance float64) {
	var mass, squares float64
	for _, e := range f.entries {
		m := max(1, f.weight[e.row]) * e.y
		mass, squares = mass+m, squares+m*m
	}
	hit := max(1, f.hit())
	if mass > f.total { // the entries stand for rows of a join that is larger than the table
		hit = max(hit, squares/mass)
	}
	hit /= max(1, mass)
	chance = max(min(chance, hit/2), 1e-300)
	f.scale(chance)
	f.doubt.toHit = max(f.doubt.toHit, hit/chance)
	f.doubt.vacant, f.anchor, f.dangling = true, nil, nil
}

// sum is an estimate of a flow's rows.
type sum struct {
	rows, variance float64
	hit            float64 // what one more passing row would add
	sure           float64
}

// ratio adds up the entries of a stratum.
type ratio struct{ weighted, linear, squared float64 }

func (r ratio) with(weight, variance, y float64) ratio {
	return ratio{r.weighted + weight*y, r.linear + variance*y, r.squared + variance*y*y}
}

// estimate scales the stratum's mean by its known total.
func (r ratio) estimate(s stratum) (rows, variance float64) {
	if s.weight == 0 {
		return 0, 0
	}
	mean, scale := r.weighted/s.weight, s.total/s.weight
	return mean * s.total, scale * scale * max(0, r.squared-2*mean*r.linear+mean*mean*s.variance)
}

func (f *flow) sum() sum {
	var total sum
	var all ratio
	var ys, squares float64
	entries, weight, variance := f.byRow(), f.weight, f.variance
	for i := range entries {
		e := &entries[i]
		all = all.with(weight[e.row], variance[e.row], e.y)
		total.sure, ys, squares = total.sure+e.sure, ys+e.y, squares+e.y*e.y
	}
	if f.narrowed {
		return sum{rows: ys, hit: min(1, squares/max(1e-300, ys)), sure: total.sure}
	}
	total.rows, total.variance = all.estimate(f.all)
	total.hit = f.hit() * min(1, squares/max(1e-300, ys))
	if all.weighted > 0 {
		total.hit = max(total.hit, all.squared/all.weighted)
	}
	if f.dangling != nil {
		total.rows, total.variance = f.dangling.estimate(f.sampled, entries)
	}
	if a := f.anchor; a != nil && all.weighted > 0 {
		rows, variance := all.estimate(a.stratum)
		unsure := (a.count.Most - a.count.Least) / 6 * rows / max(1, a.count.Estimate)
		if variance += unsure * unsure; rows > 0 && variance*total.rows*total.rows <= total.variance*rows*rows {
			total.rows, total.variance = rows, variance
		}
	}
	return total
}

func (d *danglingRows) estimate(s *sampled, entries []entry) (rows, variance float64) {
	var strata [2]ratio // the rows with a partner, and those without
	for _, e := range entries {
		key := d.own.ids[e.row]
		i := oneIf(key == noKey || d.partner.degree[key] == 0)
		strata[i] = strata[i].with(s.weight[e.row], s.variance[e.row], e.y)
	}
	all, without := s.all, d.own.partnership(d.partner).dangling
	with := stratum{total: all.total - without.total, weight: all.weight - without.weight, variance: all.variance - without.variance}
	if with.weight < 0.5 {
		with.weight = 0 // what is left is rounding
	}
	rows, variance = strata[0].estimate(with)
	more, moreVariance := strata[1].estimate(without)
	if more == 0 && d.mayPass() {
		hit := without.total
		if without.weight > 0 {
			hit = max(1, without.variance/without.weight)
		}
		more = min(without.total*d.unseen, hit*(1-min(1, without.weight)/2))
		moreVariance = more * hit * max(0, 1-d.unseen)
	}
	return rows + more, variance + moreVariance
}

// mayPass reports whether dangling rows that were not sampled may be in the result.
func (d *danglingRows) mayPass() bool {
	if d == nil || d.unseen == 0 {
		return false
	}
	s := d.own.partnership(d.partner).dangling
	return s.total > 0 && (s.weight == 0 || s.variance > 0)
}

package auto

import (
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework/column"
)

// sampled is a weighted sample of the rows of a table, stored or derived.
type sampled struct {
	name     string
	total    float64   // the rows that it stands for
	whole    bool      // whether it has them all
	weight   []float64 // by row
	variance []float64 // by row: what a value of 1 adds to the variance of a sum
	all      stratum
	ports    []*port
	salt     uint64
}

// stratum is a set of rows whose number is known.
type stratum struct {
	total            float64
	weight, variance float64 // the sums over its sampled rows
}

func (s *stratum) add(from *sampled, row int32) {
	s.weight += from.weight[row]
	s.variance += from.variance[row]
}

// setWeights completes a sample. With no variances, its rows are taken to have
// been drawn independently.
func (s *sampled) setWeights(weights, variances []float64) {
	if variances == nil {
		variances = make([]float64, len(weights))
		for row, w := range weights {
			variances[row] = w * max(0, w-1)
		}
	}
	s.weight, s.variance, s.all = weights, variances, stratum{total: s.total}
	for row := range weights {
		s.all.add(s, int32(row))
	}
}

// hit returns how many rows one more passing row would typically stand for.
func (s *sampled) hit() float64 {
	if s.all.weight == 0 {
		return s.total
	}
	return s.all.variance / s.all.weight
}

// unseen returns the weight of a row in a guess about rows that were not sampled.
func (s *sampled) unseen(row int32) float64 { return positive(s.weight[row]-1) + 1e-6 }

// noKey is the key of the rows with a NULL in theirs.
const noKey = 0

// port is a key of a sample, with each key's exact number of rows.
type port struct {
	of       *sampled
	terms    []string
	domain   *domain
	ids      []int32   // by row: its key
	degree   []int64   // by key
	bucket   []uint8   // by key: keys in one bucket are expected to be alike
	peak     float64   // at least any degree, sampled or not
	byBucket []float64 // all keys, sampled or not; nil if unknown
	lookup   bool
	index    int     // in the domain, for a stored table's port
	totals   *totals // nil for other ports

	census    func() *census
	exposure  func() *exposure
	groups    func() *groups
	strata    func() []stratum     // by key
	witnesses func() []witnesses   // by key
	noTallies func() []tally       // by key: all zero
	present   func() column.Bitmap // the keys other than NULL that have rows
	partners  sync.Map             // *port to partnership
}

func newPort(of *sampled, terms []string, d *domain, ids []int32, degree []int64) *port {
	p := &port{of: of, terms: terms, domain: d, ids: ids, degree: degree, bucket: make([]uint8, len(degree))}
	for key, n := range degree {
		p.bucket[key] = bucketOf(n)
	}
	p.census = sync.OnceValue(func() *census {
		seen := make([]int64, len(degree))
		for _, key := range ids {
			seen[key]++
		}
		return newCensus(seen, degree, p.bucket)
	})
	p.exposure = sync.OnceValue(func() *exposure {
		x := new(exposure)
		for row := range ids {
			x.add(p, int32(row), 1)
		}
		return x
	})
	p.noTallies = sync.OnceValue(func() []tally { return make([]tally, len(degree)) })
	p.present = sync.OnceValue(func() column.Bitmap {
		present := column.NewBitmap(len(degree))
		for key := noKey + 1; key < len(degree); key++ {
			if degree[key] > 0 {
				present.Set(key)
			}
		}
		return present
	})
	p.groups, p.witnesses = sync.OnceValue(p.group), sync.OnceValue(p.witness)
	p.strata = sync.OnceValue(func() []stratum {
		strata := make([]stratum, len(degree))
		for key, n := range degree {
			strata[key].total = float64(n)
		}
		for row, key := range ids {
			strata[key].add(of, int32(row))
		}
		return strata
	})
	return p
}

// witnesses says how far a key's sampled rows speak for its others. A row that
// was certain to be sampled speaks for none.
type witnesses struct {
	count float32 // their effective number
	scale float32 // from a sum weighted by sampled.unseen to one over that number of rows

	// The key's class, repeated here because the loops over keys wait for memory.
	degree, unseen float64
	bucket         uint8
}

func (p *port) witness() []witnesses {
	sums, squares := make([]float64, len(p.degree)), make([]float64, len(p.degree))
	for row, key := range p.ids {
		u := p.of.unseen(int32(row))
		sums[key], squares[key] = sums[key]+u, squares[key]+u*u
	}
	all := make([]witnesses, len(sums))
	for key, sum := range sums {
		c := p.census().class(int32(key))
		if all[key] = (witnesses{degree: c.degree, unseen: c.degree - c.seen, bucket: c.bucket}); sum > 0 {
			all[key].count, all[key].scale = float32(sum*sum/squares[key]), float32(sum/squares[key])
		}
	}
	return all
}

// partnership is how a port's sampled rows relate to another port of its domain.
type partnership struct {
	dangling stratum       // the rows that have no partner there; its total is set only between stored tables
	matched  column.Bitmap // the other rows
	complete bool          // all of their partners were sampled
}

func (p *port) partnership(partner *port) partnership {
	if known, ok := p.partners.Load(partner); ok {
		return known.(partnership)
	}
	s, c := partnership{complete: true, matched: column.NewBitmap(len(p.ids))}, partner.census()
	for row, key := range p.ids {
		if class := c.class(key); key == noKey || class.degree == 0 {
			s.dangling.add(p.of, int32(row))
		} else {
			s.matched.Set(row)
			s.complete = s.complete && class.seen >= class.degree
		}
	}
	if partner.totals != nil { // any other port lives for one query
		if p.totals != nil {
			s.dangling.total = p.totals.dangling[partner.index]
		}
		p.partners.Store(partner, s)
	}
	return s
}

func (p *port) findsAllIn(partner *port) bool {
	return partner.of.whole || p.partnership(partner).complete
}

// groups is a port's keys as a sample of their own: the port, made DISTINCT.
type groups struct {
	*sampled
	port *port // its ids say which key each row is
}

// group weighs each sampled key by the share of its rows that its sampled rows
// stand for, and then makes the weights in each bucket add up to its keys.
func (p *port) group() *groups {
	share, variance := make([]float64, len(p.degree)), make([]float64, len(p.degree))
	for row, key := range p.ids {
		d := float64(max(1, p.degree[key]))
		share[key] += p.of.weight[row] / d
		variance[key] += p.of.variance[row] / (d * d)
	}
	var ids []int32
	var found, weight [buckets]float64
	present := make([]int64, len(p.degree))
	for key, d := range p.degree {
		if present[key] = min(1, d); key == noKey && d > 0 {
			ids = append(ids, noKey)
		} else if p.census().class(int32(key)).seen > 0 {
			ids = append(ids, int32(key))
			found[p.bucket[key]]++
			weight[p.bucket[key]] += share[key]
		}
	}
	s := &sampled{name: p.of.name, salt: p.of.salt + 1, total: float64(present[noKey])}
	for b := range buckets {
		if p.byBucket == nil {
			s.total += max(found[b], weight[b])
		} else if b < len(p.byBucket) {
			s.total += p.byBucket[b]
		}
	}
	s.whole = p.of.whole || p.byBucket != nil && s.total == float64(len(ids))
	weights, variances := make([]float64, len(ids)), make([]float64, len(ids))
	for i, key := range ids {
		switch b := int(p.bucket[key]); {
		case key == noKey || s.whole || b < len(p.byBucket) && found[b] >= p.byBucket[b]:
			weights[i] = 1
		case b < len(p.byBucket) && weight[b] > 0:
			// Nearly all of a bucket in hand needs little weighting.
			seen := found[b] / p.byBucket[b]
			even := seen * seen * seen * seen
			weights[i] = even + share[key]*(p.byBucket[b]-even*found[b])/weight[b]
			variances[i] = variance[key] * (1 - seen*seen)
		default:
			weights[i], variances[i] = share[key], variance[key]
		}
	}
	s.setWeights(weights, variances)
	g := &groups{sampled: s, port: newPort(s, p.terms, p.domain, ids, present)}
	g.port.peak, g.port.lookup = 1, true
	copy(g.port.bucket, p.bucket)
	g.port.byBucket, s.ports = slices.Clone(p.byBucket), []*port{g.port}
	return g
}

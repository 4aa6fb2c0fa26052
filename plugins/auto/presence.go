package auto

import (
	"cmp"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// census sorts keys by how many of their rows were sampled, so that a model is
// fitted and evaluated once for each class and not for each key.
type census struct {
	classOf []int32 // by key
	classes []class
	cells   []cell // ascending
}

type class struct {
	seen, degree float64
	bucket       uint8
	cell         int32
}

// cell is the keys of one bucket that have equally many sampled rows.
type cell struct {
	bucket     uint8
	seen, keys float64
}

func (c *census) class(key int32) *class { return &c.classes[c.classOf[key]] }

func newCensus(seen, degree []int64, bucket []uint8) *census {
	ints := func(values []int64) *column.Vector { return &column.Vector{Type: column.Int.Type(), Ints: values} }
	buckets := make([]int64, len(bucket))
	for key, b := range bucket {
		buckets[key] = int64(b)
	}
	c := &census{classOf: keys.Encode(false, []*column.Vector{ints(seen), ints(degree), ints(buckets)}).IDs[0]}
	for key, id := range c.classOf {
		if int(id) == len(c.classes) {
			c.classes = append(c.classes, class{seen: float64(seen[key]), degree: float64(max(seen[key], degree[key])), bucket: bucket[key]})
			c.cells = append(c.cells, cell{bucket: bucket[key], seen: float64(seen[key])})
		}
	}
	order := func(a, b cell) int { return cmp.Or(cmp.Compare(a.bucket, b.bucket), cmp.Compare(a.seen, b.seen)) }
	slices.SortFunc(c.cells, order)
	c.cells = slices.Compact(c.cells)
	for i, class := range c.classes {
		at, _ := slices.BinarySearchFunc(c.cells, cell{bucket: class.bucket, seen: class.seen}, order)
		c.classes[i].cell = int32(at)
	}
	for _, id := range c.classOf {
		c.cells[c.classes[id].cell].keys++
	}
	return c
}

// presence gives the chance that some row of a key passes, when none of its
// sampled rows did.
//
// Rows of one key tend to pass or fail together, so each key has its own pass
// rate, drawn from a beta distribution with mean μ and concentration k. No row
// of n then passes with probability
//
//	P₀(n) = Γ(b+n) Γ(k) / (Γ(b) Γ(k+n)),  b = (1-μ)k,
//
// and the chance sought is 1 - P₀(degree)/P₀(seen).
type presence struct {
	census *census
	mean   [buckets]float64
	k      float64
	known  []float64 // by class: the chance, or 0 until it is asked for
}

// outcomes counts a cell's keys that are ruled out or left out, that have one passing
// sampled row, and that have more.
type outcomes struct{ excluded, one, more float64 }

// add counts a key with that many passing rows; with none it is excluded.
func (o *outcomes) add(hits int64) {
	switch hits {
	case 0:
		o.excluded++
	case 1:
		o.one++
	default:
		o.more++
	}
}

// The concentrations that are tried, as powers of two.
const leastLogK, mostLogK = -6, 8

// fitPresence fits k. It uses only whether a key had 0, 1 or more passing rows,
// since it is the zeros that it must predict, and the full likelihood would be
// ruled by the keys with many. It takes the likelihood-weighted mean of log k,
// up to the given top.
func fitPresence(c *census, mean [buckets]float64, byCell []outcomes, topLogK int) *presence {
	p := newPresence(c, mean, 1)
	p.fit(byCell, topLogK, func(float64) float64 { return 0 })
	return p
}

// refitSpread is how far log₂ k of some keys is expected to be from that of all.
const refitSpread = 2

// refit returns the model of some of the keys, whose rows pass tilt times as often as
// others. What chose them may also have made them more alike.
func (p *presence) refit(tilt float64, byCell []outcomes) *presence {
	some := newPresence(p.census, p.mean, tilt)
	some.fit(byCell, mostLogK, func(logK float64) float64 {
		apart := (logK - math.Log2(p.k)) / refitSpread
		return -apart * apart / 2
	})
	return some
}

func newPresence(c *census, mean [buckets]float64, tilt float64) *presence {
	p := &presence{census: c, known: make([]float64, len(c.classes))}
	for b, mu := range mean {
		p.mean[b] = min(max(1-math.Pow(1-min(1, mu), tilt), 1e-12), 1-1e-6)
	}
	return p
}

func (p *presence) fit(byCell []outcomes, topLogK int, logPrior func(logK float64) float64) {
	likelihoods := make([]float64, topLogK-leastLogK+1)
	for i := range likelihoods {
		likelihoods[i] = p.logLikelihood(math.Ldexp(1, leastLogK+i), byCell) + logPrior(float64(leastLogK+i))
	}
	best := slices.Max(likelihoods)
	var weights, logK float64
	for i, l := range likelihoods {
		w := math.Exp(l - best)
		weights, logK = weights+w, logK+w*float64(leastLogK+i)
	}
	p.k = math.Exp2(logK / weights)
}

func (p *presence) logLikelihood(k float64, byCell []outcomes) float64 {
	const floor = 1e-12
	var sum, none, seen float64
	for i, c := range p.census.cells {
		mu := p.mean[c.bucket]
		if i == 0 || c.bucket != p.census.cells[i-1].bucket {
			none, seen = 1, 0
		}
		got := byCell[i]
		zeros := c.keys - got.excluded - got.one - got.more
		if c.seen < 2 || zeros+got.one+got.more == 0 {
			continue // a single row says nothing about k
		}
		none, seen = none*nonePass(mu, k, seen, c.seen), c.seen
		one := none * seen * mu * k / ((1-mu)*k + seen - 1)
		if zeros > 0 {
			sum += zeros * math.Log(max(none, floor))
		}
		if got.one > 0 {
			sum += got.one * math.Log(max(one, floor))
		}
		if got.more > 0 {
			sum += got.more * math.Log(max(1-none-one, floor))
		}
	}
	return sum
}

// nonePass returns P₀(to)/P₀(from).
func nonePass(mu, k, from, to float64) float64 {
	const stepped = 8 // from here on, Stirling's series is good to five digits
	b, ratio := (1-mu)*k, 1.0
	for ; from < to && (b+from < stepped || to-from <= stepped); from++ {
		ratio *= (b + from) / (k + from)
	}
	if from >= to {
		return ratio
	}
	// lnΓ(x+a) - lnΓ(x), without the cancellation of computing each.
	rise := func(x, a float64) float64 { return (x-0.5)*math.Log1p(a/x) + a*math.Log(x+a) - a - a/(12*x*(x+a)) }
	return ratio * math.Exp(rise(b+from, mu*k)-rise(b+to, mu*k))
}

// of returns the chance for a key with no passing sampled row.
func (p *presence) of(key int32) float64 {
	id := p.census.classOf[key]
	if c := &p.census.classes[id]; p.known[id] == 0 {
		p.known[id] = 1 - min(1, nonePass(p.mean[c.bucket], p.k, c.seen, c.degree))
	}
	return p.known[id]
}

// coin returns a number in [0, 1) that is fixed by its arguments. It turns a
// probability into an outcome, the same one every time.
func coin(salt uint64, id int32) float64 {
	h := salt + uint64(id)*0x9e3779b97f4a7c15
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return float64(h>>11) / (1 << 53)
}

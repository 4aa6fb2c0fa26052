package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework"
)

const (
	// rowsPerKey is how many rows a sampled key keeps in each port, unless it is
	// so important that it is certain to be sampled. A few rows of many keys beat
	// all rows of few.
	rowsPerKey = 3
	// lookedUpRows is the most rows that a lookup keeps of a key which is only nearly unique.
	lookedUpRows = 8
	// maxTriplePorts bounds the ports whose three-way joins are weighed.
	maxTriplePorts = 10
	// levelsPerOctave is the precision with which an importance is stored.
	levelsPerOctave = 2
	// mostLevel is above any level that a build gives.
	mostLevel = 1000
)

// keyRule returns the probability that a key of that importance is sampled at
// that size, and how many of its rows are then kept.
func keyRule(size, importance float64) (p, rows float64) {
	s := size * importance
	return min(1, s), math.Ceil(rowsPerKey * max(1, s))
}

// entrySize inverts keyRule. It returns the least size at which a key with that
// hash keeps its row of that rank.
func entrySize(hash, importance float64, rank int) float64 {
	if rank >= rowsPerKey {
		hash = math.Nextafter(float64(rank)/rowsPerKey, math.Inf(1))
	}
	return hash / importance
}

// importanceAt returns the importance that a stored level stands for. Level 0
// is none, and higher levels are less important.
func importanceAt(level int64) float64 {
	if level == 0 {
		return 0
	}
	return math.Ldexp([levelsPerOctave]float64{1, math.Sqrt2 / 2}[level%levelsPerOctave], 8-int(level/levelsPerOctave))
}

// levelOf rounds an importance to a level, by exact operations alone.
func levelOf(importance float64) int64 {
	if importance == 0 {
		return 0
	}
	fraction, octave := math.Frexp(importance * math.Sqrt(math.Sqrt2/2))
	level := levelsPerOctave * int64(8-octave)
	if fraction < math.Sqrt2/2 {
		level++
	}
	return max(1, level)
}

// isLookup reports whether a port's key is unique, or nearly so.
func isLookup(rows, keys float64) bool { return rows <= 1.01*keys }

// weigher rates the keys of a domain.
//
// The answers that a domain serves are sums over its keys, such as Σ a·b for a
// join of two ports. Sampling key v with probability proportional to
//
//	sqrt( Σ over sums (v's share of the sum)² / rows that v would cost )
//
// minimises the total of their squared relative errors, for the rows spent.
type weigher struct {
	plan   *domainPlan
	many   []int     // the ports whose keys repeat
	totals []float64 // of each sum, in the order of shares
	rows   []float64 // of each port
}

func newWeigher(plan *domainPlan, profile framework.Profile) *weigher {
	w := &weigher{plan: plan}
	for i := range plan.ports {
		rows := float64(profile.Rows(i))
		if w.rows = append(w.rows, rows); plan.joined && !isLookup(rows, float64(profile.Keys(i))) {
			w.many = append(w.many, i)
		}
	}
	for _, class := range profile.Classes {
		i := 0
		w.shares(class.Degrees, func(share, total float64) {
			if i == len(w.totals) {
				w.totals = append(w.totals, total)
			}
			if total == 0 {
				w.totals[i] += float64(share * float64(class.Keys))
			}
			i++
		})
	}
	return w
}

// shares yields what a key adds to each sum. With it comes the number that the
// sum's error is measured against, or 0 if that is the sum itself.
func (w *weigher) shares(degrees []int64, yield func(share, total float64)) {
	present := func(port int) float64 { return float64(min(1, degrees[port])) }
	many := w.many
	if len(degrees) == 1 && len(many) == 1 {
		many = []int{0, 0} // a lone port that is joined is joined to itself
	}
	for i, a := range many {
		for j, b := range many[:i] {
			pair := float64(degrees[a]) * float64(degrees[b])
			yield(pair, 0)
			for _, c := range many[:j] {
				if len(many) <= maxTriplePorts {
					yield(pair*float64(degrees[c]), 0)
				}
			}
		}
	}
	for a, port := range w.plan.ports {
		for _, b := range w.many {
			if b != a {
				yield(float64(degrees[a])*present(b), 0) // a semijoin
			}
		}
		for b := range degrees {
			if b != a && w.plan.joined {
				yield(float64(degrees[a])*(1-present(b)), w.rows[a]) // an antijoin
			}
		}
		if port.counted {
			yield(present(a), 0)
		}
	}
}

// level rates a key.
func (w *weigher) level(degrees []int64) int64 {
	var squares, cost float64
	i := 0
	w.shares(degrees, func(share, _ float64) {
		if share > 0 {
			share /= w.totals[i]
			squares += float64(share * share) // the conversion keeps any CPU from fusing
		}
		i++
	})
	for _, d := range degrees {
		cost += float64(min(d, rowsPerKey))
	}
	return levelOf(w.plan.effort * math.Sqrt(squares/max(cost, 1)))
}

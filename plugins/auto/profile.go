package auto

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
)

// buckets is the number of classes of degrees: 0, 1, 2 to 3, 4 to 7, and so on.
const buckets = 40

func bucketOf(degree int64) uint8 { return uint8(min(bits.Len64(uint64(degree)), buckets-1)) }

// totals is what is known exactly of a whole port, sampled or not.
type totals struct {
	keyless  float64
	rows     float64   // that have a key
	peak     float64   // the greatest degree
	byBucket []float64 // keys
	joined   []float64 // by port of the domain: the rows of the join with it
	dangling []float64 // by port of the domain: the rows, keyless ones too, with no partner in it
}

func (t *totals) keys() float64 {
	var keys float64
	for _, n := range t.byBucket {
		keys += n
	}
	return keys
}

func (t *totals) write(w *codec.Writer) {
	w.Count(len(t.byBucket))
	w.Floats(slices.Concat([]float64{t.keyless, t.rows, t.peak}, t.byBucket, t.joined, t.dangling))
}

func readTotals(r *codec.Reader, ports int) totals {
	n, all := r.Count(buckets), r.Floats()
	if !r.Require(len(all) == 3+n+2*ports && slices.Min(all) >= 0 && slices.Max(all) < math.MaxFloat32) {
		return totals{}
	}
	return totals{
		keyless: all[0], rows: all[1], peak: all[2],
		byBucket: all[3 : 3+n], joined: all[3+n : 3+n+ports], dangling: all[3+n+ports:],
	}
}

// ratedProfile is a domain's profile with what a build derives from it.
type ratedProfile struct {
	framework.Profile
	levels []int64  // by class
	totals []totals // by port
}

func rate(d *domainPlan, profile framework.Profile) *ratedProfile {
	p := &ratedProfile{Profile: profile}
	w := newWeigher(d, profile)
	for _, class := range profile.Classes {
		p.levels = append(p.levels, w.level(class.Degrees))
	}
	for a, keyless := range profile.Keyless {
		t := totals{keyless: float64(keyless), joined: make([]float64, len(d.ports))}
		t.dangling = slices.Repeat([]float64{t.keyless}, len(d.ports))
		for _, class := range profile.Classes {
			t.add(class, a)
		}
		p.totals = append(p.totals, t)
	}
	return p
}

func (t *totals) add(class framework.Class, port int) {
	degree := class.Degrees[port]
	if degree == 0 {
		return
	}
	for len(t.byBucket) <= int(bucketOf(degree)) {
		t.byBucket = append(t.byBucket, 0)
	}
	rows := float64(class.Keys * degree)
	t.byBucket[bucketOf(degree)] += float64(class.Keys)
	t.rows, t.peak = t.rows+rows, max(t.peak, float64(degree))
	for other, partners := range class.Degrees {
		if t.joined[other] += float64(rows * float64(partners)); partners == 0 {
			t.dangling[other] += rows
		}
	}
}

// lookups lists the ports whose rows are kept for every key that a row of
// another port has.
func (p *ratedProfile) lookups(d *domainPlan) []int {
	var ports []int
	for i, t := range p.totals {
		if d.joined && len(d.ports) > 1 && isLookup(t.rows, t.keys()) {
			ports = append(ports, i)
		}
	}
	return ports
}

// levelsOf returns the level of each key, given what every port has for it.
func (p *ratedProfile) levelsOf(ports []framework.Rows) []int64 {
	levels, degrees := make([]int64, len(ports[0].Degrees)), make([]int64, len(ports))
	for key := range levels {
		for i, rows := range ports {
			degrees[i] = rows.Degrees[key]
		}
		at, found := slices.BinarySearchFunc(p.Classes, degrees, func(c framework.Class, d []int64) int { return slices.Compare(c.Degrees, d) })
		if found {
			levels[key] = p.levels[at]
		}
	}
	return levels
}

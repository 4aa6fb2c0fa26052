package distinct

import (
	"cmp"
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// maxUnderWay bounds the results of one step, each of which takes about 100 bytes.
const maxUnderWay = 1 << 25

// walk extends a sample of one table to a sample of a join, a relation at a
// time: the two-phase random walk of §6.1. It asks for degrees first and then
// for the rows at chosen ranks, so it never holds more of a key than its room.
type walk struct {
	*job
	random *rand.Rand
	quota  []int64 // for each key, τ: the results that it may keep
	room   []int64 // for each key, τ′: the results that it may have under way

	// The results under way, which are the rows of the sample's last level.
	starts []int32     // key i has results starts[i] to starts[i+1]-1
	data   expr.Tables // their columns, for each relation so far
	weight []float64   // 1/p_t of Equation 11, before any is left out for the quota
	// priority says which results are kept. A lone child inherits it, so that
	// the levels tend to keep the same paths and share their rows.
	priority []uint64
	roaming  column.Bitmap // the keys that are in phase two
}

// newWalk starts from a job's drawn sample. Each key may keep stretch results
// for each of its rows, and have c times as many under way.
func newWalk(j *job, stretch, c float64, seed uint64) *walk {
	first := j.keySample.levels[0]
	starts := first.starts(len(j.keySample.p))
	w := &walk{
		job: j, random: rand.New(rand.NewPCG(keys.Derive(seed, "distinct", "walk"), 0)),
		starts: starts, data: first.data, weight: first.weight, roaming: column.NewBitmap(len(j.keySample.p)),
	}
	for key := range j.keySample.p {
		quota := min(math.Floor(stretch*float64(starts[key+1]-starts[key])), math.MaxInt32)
		w.quota, w.room = append(w.quota, int64(quota)), append(w.room, int64(c*quota))
	}
	for range first.parent {
		w.priority = append(w.priority, w.random.Uint64())
	}
	return w
}

// runWalks takes the walks to their ends in step, so that a scan serves them all.
func runWalks(ctx context.Context, source framework.Source, walks []*walk, seed uint64) error {
	for rel := 1; len(walks) > 0; rel++ {
		fetches := make([]framework.Fetch, len(walks))
		for i, w := range walks {
			var err error
			if fetches[i], err = w.probe(rel); err != nil {
				return err
			}
			fetches[i].RowSalt = keys.Derive(seed, "distinct", "step", strconv.Itoa(rel))
		}
		counted, err := source.Fetch(ctx, fetches...)
		if err != nil {
			return err
		}
		for i, w := range walks {
			if n := w.nextSize(counted[i].Degrees); n > maxUnderWay {
				return fault.Errorf(fault.Limit, "sampling %s takes %d walks at once, and the most is %d; lower the budget or the option c", w, n, maxUnderWay)
			}
			w.step(&fetches[i], counted[i].Degrees)
		}
		found, err := source.Fetch(ctx, fetches...)
		if err != nil {
			return err
		}
		for i, w := range walks {
			w.arrive(rel, found[i])
		}
		walks = slices.DeleteFunc(walks, func(w *walk) bool { return rel == len(w.from)-1 })
	}
	return nil
}

// probe asks how many rows of relation rel join each result under way.
func (w *walk) probe(rel int) (framework.Fetch, error) {
	earlier, own := w.links(rel)
	if len(own) == 0 { // a cross product is a join on a constant
		own = []*expr.Expr{expr.Lit(column.IntValue(0))}
		earlier = own
	}
	fetch := framework.Fetch{Port: w.port(rel, rel+1, own, w.carried())}
	for _, e := range earlier {
		v, err := expr.Eval(e, w.data)
		if err != nil {
			return fetch, err
		}
		fetch.Keys = append(fetch.Keys, v)
	}
	return fetch, nil
}

// carried lists the columns that a walk needs on its way.
func (j *job) carried() []expr.Ref {
	if j.drawn == len(j.from) {
		return j.columns
	}
	all := job{columns: j.columns}
	for _, class := range j.classes {
		all.keep(expr.Refs(class[0]))
	}
	return all.columns
}

// nextSize returns the most results that the next step can leave under way.
func (w *walk) nextSize(degrees []int64) int64 {
	var n int64
	for key, room := range w.room {
		n += min(room, sum(degrees[w.starts[key]:w.starts[key+1]]))
	}
	return n
}

func sum(values []int64) int64 {
	var total int64
	for _, v := range values {
		total += v
	}
	return total
}

// step chooses the next results, adds their level to the sample, and turns the
// probe into the request for their rows.
func (w *walk) step(fetch *framework.Fetch, degrees []int64) {
	next := &level{open: column.NewBitmap(len(w.quota))}
	starts := []int32{0}
	var weight []float64
	var priority []uint64
	var extended []int32
	fetch.Ranks = [][]int64{}
	for key := range w.quota {
		lo, hi := w.starts[key], w.starts[key+1]
		ranks, factors := w.choose(key, degrees[lo:hi])
		for i, chosen := range ranks {
			parent := lo + int32(i)
			if len(chosen) > 0 {
				extended, fetch.Ranks = append(extended, parent), append(fetch.Ranks, chosen)
			}
			for range chosen {
				next.parent, weight = append(next.parent, parent), append(weight, w.weight[parent]*factors[i])
				if priority = append(priority, w.priority[parent]); len(chosen) > 1 {
					priority[len(priority)-1] = w.random.Uint64()
				}
			}
		}
		from := starts[key]
		next.weight = append(next.weight, thin(weight[from:], priority[from:], w.quota[key])...)
		if w.roaming.Has(key) || w.keySample.levels[0].open.Has(key) || int64(len(weight[from:])) > w.quota[key] {
			next.open.Set(key)
		}
		starts = append(starts, int32(len(weight)))
	}
	for i, v := range fetch.Keys {
		fetch.Keys[i] = v.Take(extended)
	}
	w.starts, w.weight, w.priority = starts, weight, priority
	w.keySample.levels = append(w.keySample.levels, next)
}

// choose returns, for each of a key's results, the ranks of the rows that
// extend it, and by how much that multiplies its weight.
func (w *walk) choose(key int, degrees []int64) (ranks [][]int64, factors []float64) {
	ranks, factors = make([][]int64, len(degrees)), make([]float64, len(degrees))
	if w.roaming.Has(key) { // phase two: one row each
		for i, degree := range degrees {
			if degree > 0 {
				ranks[i], factors[i] = []int64{w.random.Int64N(degree)}, float64(degree)
			}
		}
		return ranks, factors
	}
	// Phase one: a uniform sample of all extensions, as a reservoir would hold.
	total := sum(degrees)
	if total > w.room[key] {
		w.roaming.Set(key)
	}
	picks := pick(w.random, total, min(total, w.room[key]))
	factor := max(1, float64(total)/float64(w.room[key]))
	var base int64
	for i, degree := range degrees {
		n, _ := slices.BinarySearch(picks, base+degree)
		ranks[i], factors[i], picks = picks[:n], factor, picks[n:]
		for r := range ranks[i] {
			ranks[i][r] -= base
		}
		base += degree
	}
	return ranks, factors
}

// pick returns k of the numbers below n, in ascending order, by Floyd's
// algorithm, whose cost does not depend on n.
func pick(random *rand.Rand, n, k int64) []int64 {
	if k == n {
		all := make([]int64, n)
		for i := range all {
			all[i] = int64(i)
		}
		return all
	}
	picked := make(map[int64]bool, k)
	for top := n - k; top < n; top++ {
		x := random.Int64N(top + 1)
		if picked[x] {
			x = top
		}
		picked[x] = true
	}
	return slices.Sorted(maps.Keys(picked))
}

// thin keeps the quota of a key's results, and returns the weights of all, with
// 0 for those left out. Equation 11 omits this last factor of p_t, without
// which Σ 1/p_t falls short of the key's results.
func thin(weight []float64, priority []uint64, quota int64) []float64 {
	if int64(len(weight)) <= quota {
		return weight
	}
	order := count(len(weight))
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(priority[a], priority[b]), int(a-b)) })
	out := make([]float64, len(weight))
	for _, i := range order[:quota] {
		out[i] = weight[i] * float64(len(weight)) / float64(quota)
	}
	return out
}

// arrive completes the level that step added.
func (w *walk) arrive(rel int, rows framework.Rows) {
	next := w.keySample.levels[rel]
	next.data = w.unbind(rel, rel+1, w.carried(), rows)
	w.data = append(w.data.Take(next.parent), next.data...)
}

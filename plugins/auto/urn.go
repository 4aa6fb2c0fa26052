package auto

import (
	"maps"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
)

// urn fills in a group's MIN, MAX and COUNT(DISTINCT), for which its sampled rows give
// only a bound.
//
// It is Pólya's urn. After n rows of a group, the next is a fresh draw from all sampled
// values with chance α/(α+n), and otherwise tells nothing new. Two rows of a group then
// have the correlation 1/(1+α), from which α is fitted.
type urn struct {
	values  *column.Vector
	groupOf []int32
	runs    [][]int32 // the rows of each value, ascending; NULL has none
	nulls   []int32
	sampled []float64 // each group's rows here
	rows    []float64 // and in all
	salt    uint64
}

// newUrn takes the rows of groups of which the given shares were sampled.
func newUrn(v *column.Vector, groupOf []int32, shares []float64, salt uint64) *urn {
	u := &urn{values: v, groupOf: groupOf, sampled: make([]float64, len(shares)), rows: make([]float64, len(shares)), salt: salt}
	var order []int32
	for i, g := range groupOf {
		if g < 0 {
			continue
		}
		if u.sampled[g]++; v.Nulls.Has(i) {
			u.nulls = append(u.nulls, int32(i))
		} else {
			order = append(order, int32(i))
		}
	}
	for g, share := range shares {
		u.rows[g] = max(1, u.sampled[g]) / share
	}
	compare := func(a, b int32) int { return column.Compare(v.Value(int(a)), v.Value(int(b))) }
	slices.SortStableFunc(order, compare)
	for start, end := 0, 1; start < len(order); end++ {
		if end == len(order) || compare(order[start], order[end]) != 0 {
			u.runs, start = append(u.runs, order[start:end]), end
		}
	}
	return u
}

// fresh returns how many fresh draws the rest of a group is expected to hold.
func (u *urn) fresh(g int, correlation float64) float64 {
	const apart = 1e-9
	correlation = min(max(correlation, apart), 1-apart)
	alpha, n := 1/correlation-1, max(1, u.sampled[g])
	return n - u.sampled[g] + alpha*math.Log1p(max(0, u.rows[g]-n)/(alpha+n-0.5))
}

// extremes returns a likely greatest or least value of each group.
func (u *urn) extremes(greatest bool) *column.Vector {
	runs := slices.Clone(u.runs)
	if !greatest {
		slices.Reverse(runs)
	}
	var order []int32
	ranks := &column.Vector{Type: column.Float.Type(), Floats: make([]float64, len(u.groupOf))}
	best := slices.Repeat([]int{-1}, len(u.rows))
	for _, run := range slices.Insert(runs, 0, u.nulls) {
		for i, row := range run {
			ranks.Floats[row], best[u.groupOf[row]] = float64(len(order))+float64(len(run))/2, len(order)+i
		}
		order = append(order, run...)
	}
	model := fitValues(ranks, u.groupOf, len(u.rows))
	rows := slices.Repeat([]int32{-1}, len(u.rows))
	for g, at := range best {
		if model != nil {
			// The greatest of k uniform draws is one draw to the power 1/k.
			if k := u.fresh(g, model.between/(model.between+model.within)); k > 0 {
				at = max(at, int(math.Pow(coin(u.salt+5, int32(g)), 1/k)*float64(len(order)-1)+0.5))
			}
		}
		if at >= 0 {
			rows[g] = order[at]
		}
	}
	return u.values.Take(rows)
}

// distinct returns a likely number of values for each group.
func (u *urn) distinct() []float64 {
	all, classes := float64(len(u.nulls)), map[int]float64{}
	held := make([][]int, len(u.rows)) // how often each of a group's values was sampled anywhere
	var pairs, ties, allTies float64
	last, repeats := make([]int, len(u.rows)), make([]float64, len(u.rows))
	for r, run := range u.runs {
		all, allTies = all+float64(len(run)), allTies+float64(len(run))*float64(len(run)-1)
		classes[len(run)]++
		for _, row := range run {
			g := u.groupOf[row]
			if last[g] != r+1 {
				last[g], repeats[g], held[g] = r+1, 0, append(held[g], len(run))
			}
			ties, repeats[g] = ties+2*repeats[g], repeats[g]+1
		}
	}
	for _, n := range u.sampled {
		pairs += n * (n - 1)
	}
	chance := allTies / max(1, all*(all-1))
	correlation := (ties/max(1, pairs) - chance) / max(1-chance, 1e-9)

	counts, sizes := make([]float64, len(u.rows)), slices.Sorted(maps.Keys(classes))
	for g := range counts {
		k := u.fresh(g, correlation)
		drawn := func(size int) float64 { return 1 - math.Pow(1-float64(size)/all, k) }
		more := 0.0
		for _, size := range sizes {
			if size == 1 { // it stands for the values that were not sampled, which are always new (Good and Turing)
				more += classes[size] * k / all
			} else {
				more += classes[size] * drawn(size)
			}
		}
		for _, size := range held[g] {
			if size > 1 {
				more -= drawn(size)
			}
		}
		counts[g] = float64(len(held[g])) + math.Floor(max(0, more)+coin(u.salt+6, int32(g)))
	}
	return counts
}

package endbiased

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
)

// bounds limits the variance of the estimate of a join of two tables, whatever
// their data (§4). The join has size rows, and the thresholds are ta and tb.
type bounds struct{ size, ta, tb float64 }

// bySize is Lemma 2, which knows nothing more.
func (v bounds) bySize() float64 { return (max(v.ta, v.tb) - 1) * v.size * v.size }

// byLargest is Lemma 3, for tables whose keys have at most ma and mb rows.
func (v bounds) byLargest(ma, mb float64) float64 { return max((v.ta-1)*mb, (v.tb-1)*ma) * v.size }

// ifAllRare is Corollary 3.1, for keys that are all below the thresholds.
func (v bounds) ifAllRare() float64 { return (v.ta - 1) * (v.tb - 1) * v.size }

// byFrequent is Appendix C. It knows the counts a and b of the keys that are
// frequent in one table only; those frequent in both must not be part of size.
//
// If key i joins zᵢ rows, the variance is ifAllRare + Σ zᵢ(αᵢ-zᵢ). The worst zᵢ
// are αᵢ/2 - d where that is positive, with the least d ≥ 0 at which they sum to
// no more than size. Figure 7 finds the same once its lines 5, 11, 12 and 15 are
// corrected.
func (v bounds) byFrequent(a, b []float64) float64 {
	rare := (v.ta - 1) * (v.tb - 1)
	var halves []float64
	for _, f := range a {
		halves = append(halves, (v.tb*f-rare)/2)
	}
	for _, f := range b {
		halves = append(halves, (v.ta*f-rare)/2)
	}
	slices.Sort(halves)
	slices.Reverse(halves)
	var sum, d float64
	for i, half := range halves {
		sum += half
		d = max(d, (sum-v.size)/float64(i+1))
	}
	variance := v.ifAllRare()
	for _, half := range halves {
		z := max(0, half-d)
		variance += z * (2*half - z)
	}
	return variance
}

// explainBounds gives the bounds for a join of the given size.
func (j *join) explainBounds(l *lineup, size float64) []framework.Detail {
	if len(j.sides) != 2 {
		return nil
	}
	a, b := j.sides[0], j.sides[1]
	v := bounds{size: size, ta: a.threshold, tb: b.threshold}
	show := func(name string, variance float64) framework.Detail {
		return detail("variance bound, "+name, "%.6g (a standard error of %.3g%%)", variance, 100*math.Sqrt(variance)/max(1, size))
	}
	details := []framework.Detail{show("Lemma 2", v.bySize()), show("Lemma 3", v.byLargest(float64(a.largest), float64(b.largest)))}
	if float64(a.largest) <= v.ta-1 && float64(b.largest) <= v.tb-1 {
		details = append(details, show("Corollary 3.1", v.ifAllRare()))
	}
	var onlyA, onlyB []float64
	for _, counts := range l.all {
		switch inA, inB := counts[0] >= v.ta, counts[1] >= v.tb; {
		case inA && inB:
			v.size = max(0, v.size-counts[0]*counts[1])
		case inA:
			onlyA = append(onlyA, counts[0])
		case inB:
			onlyB = append(onlyB, counts[1])
		}
	}
	return append(details, show("Appendix C", v.byFrequent(onlyA, onlyB)))
}

package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework/column"
)

// valueModel says how a column's values vary within groups and between them. It
// fills in the rows of a group that were not sampled.
//
// Scaling up a group's few sampled rows gives its sum without bias, but the sums then
// vary far more than the true ones, and too many pass a high threshold. A draw from
// this model varies as the truth does. It is the one-way model of random effects,
// fitted by analysis of variance.
type valueModel struct {
	groups          []valueGroup
	values          []float64
	mean, low, high float64
	within, between float64 // variances
	deviation       float64 // of all values
}

type valueGroup struct {
	sampled int     // rows, with the NULLs
	n, sum  float64 // of the others
}

// The least degrees of freedom, on either level, on which the model is fitted; and the
// most values that are drawn for one group.
const leastFreedom, mostDraws = 20, 16

// fitValues returns nil if there is too little to go by.
func fitValues(v *column.Vector, groupOf []int32, groups int) *valueModel {
	m := &valueModel{groups: make([]valueGroup, groups), low: math.Inf(1), high: math.Inf(-1)}
	for i, g := range groupOf {
		if g < 0 {
			continue
		}
		if m.groups[g].sampled++; !v.Nulls.Has(i) {
			x := v.Value(i).Number()
			m.groups[g].n++
			m.groups[g].sum += x
			m.values, m.mean, m.low, m.high = append(m.values, x), m.mean+x, min(m.low, x), max(m.high, x)
		}
	}
	n := float64(len(m.values))
	m.mean /= max(1, n)
	var total, among, filled, squaredSizes float64
	for _, x := range m.values {
		total += (x - m.mean) * (x - m.mean)
	}
	for _, g := range m.groups {
		if g.n > 0 {
			d := g.sum/g.n - m.mean
			among, filled, squaredSizes = among+g.n*d*d, filled+1, squaredSizes+g.n*g.n
		}
	}
	if filled-1 < leastFreedom || n-filled < leastFreedom || !(total > 0) || math.IsInf(total, 0) {
		return nil
	}
	m.within, m.deviation = max(0, total-among)/(n-filled), math.Sqrt(total/n)
	m.between = max(0, (among-(filled-1)*m.within)/(n-squaredSizes/n))
	return m
}

// drawSum returns a likely sum of group g, which has that many values, given the
// unbiased estimate.
func (m *valueModel) drawSum(g int, estimate, count float64, salt uint64) float64 {
	seen := m.groups[g]
	unseen := count - seen.n
	if unseen <= 0 {
		return estimate
	}
	mean, trust := m.mean, 0.0
	if seen.n > 0 {
		trust = m.between / max(m.between+m.within/seen.n, 1e-300)
		mean += trust * (estimate/count - mean)
	}
	// The noise is made of sampled values, and so is skewed as they are.
	draws, noise := int(min(math.Ceil(unseen), mostDraws)), 0.0
	for i := range draws {
		noise += m.values[int(coin(salt+8+uint64(i), int32(g))*float64(len(m.values)-1)+0.5)] - m.mean
	}
	variance := unseen*m.within + unseen*unseen*m.between*(1-trust)
	rest := unseen*mean + noise*math.Sqrt(variance/float64(draws))/m.deviation
	return seen.sum + min(max(rest, unseen*m.low), unseen*m.high)
}

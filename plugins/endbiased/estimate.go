package endbiased

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/keys"
)

// term returns the product of a key's counts, on the sides that have it, and the
// probability that all of those keep it. One hash decides for every side, so that
// is the least of their probabilities, and not the product.
//
// With every side, rows/p is what the key adds to the estimate: each of the four
// cases of Equation 1 (§3.2) comes to this.
func (j *join) term(counts []float64) (rows, p float64) {
	rows, p = 1, 1
	for i, count := range counts {
		if count > 0 {
			rows, p = rows*count, min(p, count/j.sides[i].threshold)
		}
	}
	return rows, p
}

// hits sums over the keys that every side has sampled. It also estimates how
// many keys join.
func (j *join) hits(l *lineup) (rows, joining interval.Sum) {
	for _, counts := range l.all {
		if !slices.Contains(counts, 0) {
			y, p := j.term(counts)
			rows.Add(y, p)
			joining.Add(1, p)
		}
	}
	return rows, joining
}

func joinEndBiased(j *join, req framework.Request) (framework.Result, error) {
	named := j.named()
	l, err := j.lineUp(named)
	if err != nil {
		return framework.Result{}, err
	}
	sum, joining := j.hits(l)
	if j.complete() {
		return framework.Certain(min(sum.Estimate, math.MaxFloat64), ""), nil
	}
	missed := j.misses(l, sum, joining, req.Confidence)
	most := j.most()
	if named != nil || slices.ContainsFunc(j.sides, (*summary).complete) {
		most = min(most, sum.Seen+missed.most) // no key that joins is unknown
	}
	result := framework.Result{Rows: sum.Estimate, Interval: &framework.Interval{High: most}}
	if wide := missed.widen(sum, req.Confidence); wide.Low <= wide.High { // neither is NaN, from a product that overflows
		result.Interval = wide
	}
	if named != nil {
		result.Interval.High = most // the keys were chosen, so the others say nothing of them
	}
	result.Clamp(min(sum.Seen, most), most)
	if req.Explain {
		result.Details = append([]framework.Detail{
			detail("keys in every sample", "%d, which join %.0f rows", sum.Hits, sum.Seen),
			detail("unbiased estimate", "%.10g", sum.Estimate),
			detail("variance, from the samples", "%.10g", sum.Variance),
			detail("frequent keys that a sample lacks", "%d, expected to join %.6g rows", missed.keys, missed.mean),
			detail("most rows possible", "%.6g", most),
		}, j.explainBounds(l, result.Rows)...)
	}
	return result, nil
}

// tail describes the keys of a side that are below its threshold.
type tail struct{ mean, square float64 } // of their counts

func (s *summary) tail() tail {
	var keys, rows, squares float64
	for _, count := range s.counts {
		if f := float64(count); f < s.threshold {
			keys, rows, squares = keys+1/f, rows+1, squares+f // each stands for T/f keys
		}
	}
	if keys == 0 {
		mean := max(1, float64(s.rows)/float64(max(1, s.distinct)))
		return tail{mean, mean * mean}
	}
	return tail{rows / keys, squares / keys}
}

// misses describes the keys that some samples have and others lack.
type misses struct {
	most float64 // the most rows that they can all join
	step float64 // the largest hit that the sample's own variance stands for
	// The rest is about those whose hit would have been larger than that.
	keys           int
	mean, variance float64 // of the rows that they join
}

// misses judges what the estimate may have left out.
//
// The variance from the samples knows only of hits. On peaked data most of the
// true variance comes from a few keys that are frequent on one side and, if they
// join, rare on another (§4.1), and in most samples none of them is a hit. The
// bounds of §4 give each such key the count that is worst for the estimate, and an
// interval from them is many times wider than the errors. Here it gets the count
// of one of the other side's rare keys, or none, as often as keys fail to join.
//
// A side that lacks a key has fewer than hash·T rows of it. That is certain.
func (j *join) misses(l *lineup, sum, joining interval.Sum, confidence float64) misses {
	hashes := byKey(l, func(values []*column.Vector) []uint64 { return keys.Hash(j.sides[0].salt, values...) })
	tails, rarest := make([]tail, len(j.sides)), 1.0
	for i, s := range j.sides {
		tails[i] = s.tail()
		rarest = max(rarest, s.threshold/tails[i].mean)
	}
	joins := joining.Interval(confidence, interval.Spread(1, 1/rarest)).High
	sizes := j.passingKeys(l)

	var m misses
	large := math.Sqrt(sum.Variance)
	for id, counts := range l.all {
		if !slices.Contains(counts, 0) {
			continue
		}
		known, p := j.term(counts)
		most, mean, square, rate, chance := known, known, known*known, p, 0.0
		for i, s := range j.sides {
			if counts[i] > 0 {
				chance = max(chance, min(1, joins/sizes[i]))
				continue
			}
			limit := s.mostIfAbsent(hashes[id])
			typical := min(limit, tails[i].mean)
			most, mean, square = most*limit, mean*typical, square*min(limit*typical, tails[i].square)
			rate = min(rate, typical/s.threshold)
		}
		if !(most > 0) {
			continue
		}
		m.most += most
		if step := interval.Spread(mean, rate); step > large {
			m.keys, m.mean, m.variance = m.keys+1, m.mean+chance*mean/p, m.variance+chance*square/p
		} else {
			m.step = max(m.step, step)
		}
	}
	m.step = max(m.step, j.lightStep(tails))
	return m
}

// mostIfAbsent returns the most rows of a key that the sample does not have.
func (s *summary) mostIfAbsent(hash uint64) float64 {
	if s.complete() {
		return 0
	}
	// The key whose priority is T has exactly hash·T rows, but for rounding.
	return min(float64(s.largest), math.Floor(keys.Unit(hash)*s.threshold*(1+1e-12)))
}

// lightStep returns the spread of a hit on a key that is rare on every side.
func (j *join) lightStep(tails []tail) float64 {
	counts := make([]float64, len(tails))
	for i, t := range tails {
		counts[i] = t.mean
	}
	return interval.Spread(j.term(counts))
}

// passingKeys estimates how many of each side's keys pass the filters.
func (j *join) passingKeys(l *lineup) []float64 {
	sizes := make([]float64, len(j.sides))
	for _, counts := range l.all {
		for i, count := range counts {
			if count > 0 {
				sizes[i] += max(1, j.sides[i].threshold/count)
			}
		}
	}
	return sizes
}

// widen returns the interval of a sum, with room above for the large misses.
func (m misses) widen(sum interval.Sum, confidence float64) *framework.Interval {
	wide := sum.Interval(confidence, m.step)
	sum.Estimate, sum.Variance = sum.Estimate+m.mean, sum.Variance+m.variance
	wide.High = max(wide.High, sum.Interval(confidence, m.step).High)
	return wide
}

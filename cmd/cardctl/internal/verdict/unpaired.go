package verdict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// JudgeUnpaired is [Judge] for arms that were given different queries at random,
// under one seed each. A failure is charged by the worst q-error of any query.
func JudgeUnpaired(pairs []Pair) []Verdict { return judge(pairs, Pair.unpairedTest) }

// unpairedTest tests a difference of two means, which has a term for each arm's
// queries: the problem that Banerjee's interval was made for.
//
// Errors are skewed, so a small arm that has met none of the rare large ones has
// both a low mean and a low variance, and would be called better too often. An
// arm's variance is therefore taken to be at least that of both arms pooled.
func (p Pair) unpairedTest() test {
	worst := slices.Max(slices.Concat(p.Baseline[0], p.Arm[0], []float64{leastFailure / failureFactor}))
	var t test
	var logs [2][]float64
	var pooled, freedom float64
	for side, qErrors := range [][]float64{p.Baseline[0], p.Arm[0]} {
		for _, q := range qErrors {
			logs[side] = append(logs[side], loss(q, worst))
		}
		t.terms[side] = termOf(logs[side])
		pooled += t.terms[side].variance * float64(len(qErrors)) * t.terms[side].freedom
		freedom += t.terms[side].freedom
	}
	if t.differing = min(len(logs[0]), len(logs[1])); t.differing == 0 {
		return t
	}
	for side := range logs {
		t.terms[side].variance = max(t.terms[side].variance, pooled/freedom/float64(len(logs[side])))
	}
	if t.mean = stat.Mean(logs[1], nil) - stat.Mean(logs[0], nil); math.Abs(t.mean) < tie {
		t.mean = 0
	}
	return t
}

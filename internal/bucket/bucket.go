// Package bucket decides where a histogram's buckets start, for every engine.
//
// A bucket starts at each step of a scale that stretches both tails, and around
// each value that is as frequent as a bucket. An engine need not list all values:
// it may merge neighbours that no such boundary can part.
package bucket

import "math"

// Run is one distinct value, or several in a row that lie on the same step for each
// of [Steps], and of which none is [Frequent].
type Run struct {
	Rows, Values int64
	First        int64 // the rows of its least value
}

// Steps lists the numbers of steps that [Cut] tries. Frequent values add buckets of
// their own, so the scale may have to shrink, but at most to a third.
func Steps(most int) []int {
	all := []int{most}
	for steps := most; 3*steps > most; all = append(all, steps) {
		steps -= 1 + steps/16
	}
	return all
}

// Frequent returns the fewest rows with which a value may get a bucket to itself.
func Frequent(rows int64, most int) int64 { return (rows + int64(most) - 1) / int64(most) }

// Cut splits n runs, in ascending order, into at most that many buckets. It returns
// the first run of each. Columns with no more values than that need a run for each.
func Cut(n int, run func(i int) Run, most int) (starts []int) {
	var rows, values int64
	for i := range n {
		r := run(i)
		rows, values = rows+r.Rows, values+r.Values
	}
	if values <= int64(most) {
		for i := range n {
			starts = append(starts, i)
		}
		return starts
	}
	for _, steps := range Steps(most) {
		if starts = cutAt(n, run, rows, steps); len(starts) <= most {
			break
		}
	}
	return starts
}

func cutAt(n int, run func(i int) Run, rows int64, steps int) (starts []int) {
	var below int64
	lastStep, lastAlone := 0, false
	for i := range n {
		r := run(i)
		step, alone := Place(below, r.First, rows, steps)
		if i == 0 || step != lastStep || alone || lastAlone {
			starts = append(starts, i)
		}
		below, lastStep, lastAlone = below+r.Rows, step, alone
	}
	return starts
}

// Place returns the step of a value with so many rows below it and of its own, and
// whether it gets a bucket to itself.
func Place(below, own, rows int64, steps int) (step int, alone bool) {
	return int(scale(float64(2*below+own)/float64(2*rows)) * float64(steps)), own*int64(steps) >= rows
}

// scale maps the share of the rows that lie below the middle of a value to [0, 1).
// Package spark has the same formula in SQL.
func scale(q float64) float64 {
	if q > 0.5 {
		return 1 - math.Sqrt((1-q)/2)
	}
	return math.Sqrt(q / 2)
}

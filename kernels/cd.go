package kernels

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Class is a part of an outer table whose rows have equally many matches in an
// inner table.
type Class struct {
	Share float64 // of the outer rows; shares are scaled to sum to 1
	// Matches may be the mean of a wide bin. The rows of a fractional class have
	// the whole numbers on either side, in the proportion that keeps the mean.
	Matches float64
}

// Antijoin is a pair of tables to simulate: R, S, and their samples R′ and S′.
type Antijoin struct {
	Classes     []Class // the match-frequency pattern of R, in any order
	Outer       int64   // |R|
	OuterSample int64   // |R′|
	Inner       int64   // |S|
	InnerSample int64   // |S′|
	Bins        int     // the length of h′, at least 2
}

// Trial is the outcome of one simulation.
type Trial struct {
	// Histogram is h′: element j counts the rows of R′ with j matches in S′, and
	// the last those with that many or more.
	Histogram []float64
	// SampleUnmatched counts the rows of R′ with no match in all of S.
	SampleUnmatched float64
	// Unmatched counts those and the other rows of R with no match in S: it is
	// the true size of this trial's antijoin.
	Unmatched float64
}

// maxRows keeps every count exact in a float64, and the ratios of hypergeometric
// probabilities within its range.
const maxRows = 1 << 48

// SampleCD runs class-dependent sampling, Algorithms 3 and 4 of "Workload-Driven
// Antijoin Cardinality Estimation", in lanes. Trial t depends only on a, the
// seed and t, whatever the CPU.
//
// Each trial draws the classes of R′. From the most matches down, it then draws
// how many of a row's matches are in S′, and takes the class's matches out of S
// and S′. That assumes that no two rows of R′ share a match. If the pattern gives
// R′ more matches than S has rows they must, and nothing is taken out; a trial
// that exhausts S by chance goes on with all of it.
func SampleCD(a Antijoin, seed uint64, trials int) ([]Trial, error) {
	if err := a.check(trials); err != nil {
		return nil, fmt.Errorf("cannot simulate the antijoin: %w", err)
	}
	s := newSimulation(a, seed, trials)
	s.run(wholeClasses(a.Classes, float64(a.Inner)))
	return s.results(trials), nil
}

func (a Antijoin) check(trials int) error {
	total := 0.0
	for _, c := range a.Classes {
		if !(c.Share >= 0 && c.Matches >= 0) {
			return fmt.Errorf("a class has share %g and %g matches; neither may be negative", c.Share, c.Matches)
		}
		total += c.Share
	}
	switch {
	case total == 0 || math.IsInf(total, 1):
		return errors.New("the classes' shares need a positive, finite sum")
	case a.OuterSample < 0 || a.OuterSample > a.Outer || a.InnerSample < 0 || a.InnerSample > a.Inner:
		return fmt.Errorf("samples of %d and %d rows do not fit tables of %d and %d", a.OuterSample, a.InnerSample, a.Outer, a.Inner)
	case max(a.Outer, a.Inner) > maxRows:
		return fmt.Errorf("tables may have at most %d rows", int64(maxRows))
	case a.Bins < 2 || trials < 0:
		return fmt.Errorf("%d bins and %d trials; it takes at least 2 and 0", a.Bins, trials)
	}
	return nil
}

// wholeClasses returns classes with distinct whole numbers of matches, of at
// most limit, in ascending order. The first is class 0.
func wholeClasses(classes []Class, limit float64) []Class {
	var split []Class
	for _, c := range classes {
		whole, fraction := math.Modf(min(c.Matches, limit))
		upper := float64(c.Share * fraction)
		split = append(split, Class{c.Share - upper, whole}, Class{upper, whole + 1})
	}
	slices.SortStableFunc(split, func(a, b Class) int { return cmp.Compare(a.Matches, b.Matches) })
	merged := []Class{{}}
	for _, c := range split {
		if last := &merged[len(merged)-1]; c.Matches == last.Matches {
			last.Share += c.Share
		} else if c.Share > 0 {
			merged = append(merged, c)
		}
	}
	return merged
}

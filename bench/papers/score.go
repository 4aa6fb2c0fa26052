package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// score is one arm's answers to one query, over the runs.
type score struct {
	estimates, truths []float64
	refused           int
}

func (s *score) add(estimate, truth float64) {
	s.estimates, s.truths = append(s.estimates, estimate), append(s.truths, truth)
}

// measure judges one answer.
type measure func(estimate, truth float64) float64

func estimateOf(estimate, _ float64) float64   { return estimate }
func truthOf(_, truth float64) float64         { return truth }
func miss(estimate, truth float64) float64     { return estimate - truth }
func ratio(estimate, truth float64) float64    { return estimate / truth }
func relative(estimate, truth float64) float64 { return math.Abs(estimate-truth) / truth }

// ratioError is Equation 3 of the survey. It is infinite for an estimate of 0.
func ratioError(estimate, truth float64) float64 {
	if estimate == truth {
		return 1
	}
	return max(estimate/truth, truth/estimate)
}

func (s score) by(m measure) series {
	values := make(series, len(s.estimates))
	for i := range values {
		values[i] = m(s.estimates[i], s.truths[i])
	}
	return values
}

// series is a measure's values. Its summaries are NaN if it is empty.
type series []float64

// figure is a summary with its standard error, which is 0 if none is known.
type figure struct{ value, se float64 }

func (s series) mean() figure {
	if len(s) < 2 {
		return figure{value: stat.Mean(s, nil)}
	}
	mean, sd := stat.MeanStdDev(s, nil)
	return figure{mean, stat.StdErr(sd, float64(len(s)))}
}

// rms is the root of the mean square. Its standard error is by the delta method.
func (s series) rms() figure {
	squares := make(series, len(s))
	for i, x := range s {
		squares[i] = x * x
	}
	square := squares.mean()
	if square.value == 0 {
		return figure{}
	}
	root := math.Sqrt(square.value)
	return figure{root, square.se / (2 * root)}
}

// quantile is always one of the values, so an infinite one does not spread.
func (s series) quantile(p float64) figure {
	if len(s) == 0 {
		return figure{value: math.NaN()}
	}
	return figure{value: stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(s)), nil)}
}

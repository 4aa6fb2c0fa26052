// Package sample holds what most sampling estimators need: a search for the
// largest sample that fits a byte budget, plain row samples, and parts that are
// decoded on first use.
package sample

import (
	"errors"
	"fmt"

	"github.com/cardctl/cardctl/framework"
)

// Fit searches for the largest size from 0 to most whose parts take no more
// than the given bytes, and returns those parts. Size is whatever one number
// governs the build; bytes should grow with it, roughly and not strictly. The
// search starts at guess, and stops within 1% of the budget, usually after four
// to six builds.
//
// The size thus depends a little on the sample drawn. That biases an estimate
// by about one sampled unit.
func Fit(bytes, guess, most int64, build func(size int64) ([]framework.Part, error)) ([]framework.Part, error) {
	var least int64
	parts, fits, err := Search(bytes, guess, most, func(size int64) ([]framework.Part, int64, error) {
		parts, err := build(size)
		least = framework.Size(parts...)
		return parts, least, err
	})
	if err == nil && !fits {
		err = fmt.Errorf("%w: the least that can be stored takes %d bytes, not %d; raise --budget", ErrTooSmall, least, bytes)
	}
	return parts, err
}

// ErrTooSmall is wrapped by the error of a [Fit] in which not even size 0 fits.
var ErrTooSmall = errors.New("the budget is too small")

// Search is [Fit] for any product with any cost. It reports whether one was
// within the limit.
func Search[T any](limit, guess, most int64, build func(size int64) (product T, cost int64, err error)) (best T, ok bool, err error) {
	const patience = 12 // builds, after which any size that fits will do
	fits, overruns := probe{size: -1}, probe{size: -1}
	size := max(0, min(guess, most))
	for builds := 1; ; builds++ {
		product, cost, err := build(size)
		switch {
		case err != nil || cost > limit && size == 0:
			return best, false, err
		case cost <= limit:
			best, fits = product, probe{size, cost}
		default:
			overruns = probe{size, cost}
		}
		full := fits.size >= 0 && fits.cost >= limit-limit/100
		bracketed := fits.size >= 0 && overruns.size >= 0
		// A full budget is no reason to stop if everything may yet fit.
		if fits.size == most || full && 2*fits.size <= most ||
			bracketed && (full || builds >= patience || overruns.size-fits.size <= 1+fits.size/200) {
			return best, true, nil
		}
		size = nextSize(fits, overruns, limit-limit/200, most, builds)
	}
}

// probe is a build that was tried. Its size is -1 if there is none yet.
type probe struct{ size, cost int64 }

// nextSize picks a size between the probes that should have the target cost.
func nextSize(fits, overruns probe, target, most int64, builds int) int64 {
	scale := func(n, by, over int64) int64 { return int64(min(float64(n)*float64(by)/float64(max(over, 1)), 1<<62)) }
	switch {
	case overruns.size < 0:
		// Overshoot, by more each time, to get a probe on the other side.
		far := scale(scale(fits.size+1, target, fits.cost), 8+int64(builds*builds), 8)
		return min(most, max(fits.size+1, min(far, scale(fits.size+1, 16, 1))))
	case fits.size < 0:
		return min(overruns.size-1, scale(scale(overruns.size, target, overruns.cost), 8, 8+int64(builds*builds)))
	}
	gap := overruns.size - fits.size
	step := scale(gap, target-fits.cost, overruns.cost-fits.cost)
	return fits.size + max(1, gap/16, min(step, gap-1-gap/16))
}

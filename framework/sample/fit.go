// Package sample holds what most sampling estimators need: a search for the
// largest sample that fits a byte budget, plain row samples, and parts that are
// decoded on first use.
package sample

import (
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
	const patience = 12 // builds, after which any size that fits will do
	var best []framework.Part
	fits, overruns := probe{size: -1}, probe{size: -1}
	size := max(0, min(guess, most))
	for builds := 1; ; builds++ {
		parts, err := build(size)
		if err != nil {
			return nil, err
		}
		switch got := (probe{size: size, bytes: framework.Size(parts...)}); {
		case got.bytes <= bytes:
			best, fits = parts, got
		case size == 0:
			return nil, fmt.Errorf("a budget of %d bytes is too small: the least that can be stored takes %d; raise --budget", bytes, got.bytes)
		default:
			overruns = got
		}
		if fits.size >= 0 {
			full := fits.bytes >= bytes-bytes/100 && 2*fits.size <= most // near the top, see if everything fits
			narrow := overruns.size >= 0 && (overruns.size-fits.size <= 1+fits.size/200 || builds >= patience || fits.bytes >= bytes-bytes/100)
			if fits.size == most || full || narrow {
				return best, nil
			}
		}
		size = nextSize(fits, overruns, bytes-bytes/200, most, builds)
	}
}

// probe is a build that was tried. Its size is -1 if there is none yet.
type probe struct{ size, bytes int64 }

// nextSize picks a size between the probes that should take the target bytes.
func nextSize(fits, overruns probe, target, most int64, builds int) int64 {
	scale := func(n, by, over int64) int64 { return int64(min(float64(n)*float64(by)/float64(max(over, 1)), 1<<62)) }
	switch {
	case overruns.size < 0:
		// Overshoot, by more each time, to get a probe on the other side.
		far := scale(scale(fits.size+1, target, fits.bytes), 8+int64(builds*builds), 8)
		return min(most, max(fits.size+1, min(far, scale(fits.size+1, 16, 1))))
	case fits.size < 0:
		return min(overruns.size-1, scale(scale(overruns.size, target, overruns.bytes), 8, 8+int64(builds*builds)))
	}
	gap := overruns.size - fits.size
	step := scale(gap, target-fits.bytes, overruns.bytes-fits.bytes)
	return fits.size + max(1, gap/16, min(step, gap-1-gap/16))
}

package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"
)

// job is work to be timed.
type job func() error

// times is what each run of a side's jobs took, in seconds.
type times []float64

// race runs each side's jobs in a row, and the sides in turn, so that a change
// in the machine's speed meets all of them.
func race(rounds int, sides ...[]job) ([]times, error) {
	all := make([]times, len(sides))
	for range rounds {
		for i, jobs := range sides {
			for _, run := range jobs {
				start := time.Now()
				if err := run(); err != nil {
					return nil, err
				}
				all[i] = append(all[i], time.Since(start).Seconds())
			}
		}
	}
	return all, nil
}

// raceWarm is race after a round that does not count.
func raceWarm(rounds int, sides ...[]job) ([]times, error) {
	if _, err := race(1, sides...); err != nil {
		return nil, err
	}
	return race(rounds, sides...)
}

func (t times) mean() float64   { return stat.Mean(t, nil) }
func (t times) median() float64 { return t.quantile(0.5) }

func (t times) quantile(p float64) float64 {
	return stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(t)), nil)
}

// row sets some work beside its peer.
type row struct {
	work, peer   string
	ours, theirs float64 // seconds
	target       float64 // the most that ours may be, as a multiple of theirs; 0 for no target
}

// compared prints a section's rows as a table.
func compared(rows func(*rig) ([]row, error)) func(*rig) (string, error) {
	return func(r *rig) (string, error) {
		all, err := rows(r)
		var b strings.Builder
		b.WriteString("| Work | Time | Peer | Its time | Ratio | Target |\n|---|--:|---|--:|--:|---|\n")
		for _, row := range all {
			var verdict string
			if row.ours <= row.target*row.theirs {
				verdict = fmt.Sprintf("%.2g, met", row.target)
			} else if row.target > 0 {
				verdict = fmt.Sprintf("%.2g, **missed**", row.target)
			}
			fmt.Fprintf(&b, "| %s | %s | %s | %s | %.2f | %s |\n",
				row.work, duration(row.ours), row.peer, duration(row.theirs), row.ours/row.theirs, verdict)
		}
		return b.String(), err
	}
}

func duration(seconds float64) string {
	if seconds < 0.9995 {
		return fmt.Sprintf("%.3g ms", 1000*seconds)
	}
	return fmt.Sprintf("%.3g s", seconds)
}

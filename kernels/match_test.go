package kernels

import (
	"slices"
	"testing"
)

func TestCountMatches(t *testing.T) {
	eachLength(t, func(t *testing.T, d draws) {
		outer := d.everyType()
		inner := draws{d.Rand, d.IntN(40), min(d.nullRate, 0.5)}.everyType()
		for i := range outer {
			checkMatches(t, outer[i:i+1], inner[i:i+1])
		}
		checkMatches(t, outer[:1], inner[1:2])  // integer and float
		checkMatches(t, outer[6:8], inner[6:8]) // text and boolean
	})
}

func checkMatches(t *testing.T, outer, inner []known) {
	want := make([]int32, outer[0].rows)
	for i := range want {
		for j := range inner[0].rows {
			match := true
			for c, a := range outer {
				match = match && !has(a.nulls, i) && !has(inner[c].nulls, j) && a.want[i] == inner[c].want[j]
			}
			want[i] += int32(bit(match))
		}
	}
	var left, right []Column
	for c := range outer {
		left, right = append(left, outer[c].Column), append(right, inner[c].Column)
	}
	got := slices.Repeat([]int32{99}, len(want))
	CountMatches(got, left, right)
	checkEqual(t, "matches of "+outer[0].name, got, want)
}

// All hashes share one bucket, so most spill. Hash 0 is what a free slot holds.
func TestCounterSpills(t *testing.T) {
	eachVariant(t, func(t *testing.T) {
		const n = 32
		for distinct := range n {
			for zeroAt := range slots + 2 {
				c := counter{table: make([]bucket, 1), spill: map[uint64]int32{}}
				hashes, got, want := make([]uint64, n), make([]int32, n), make([]int32, n)
				for i := range hashes {
					hashes[i] = uint64(i - zeroAt)
				}
				for round := range distinct {
					c.add(hashes[:round+1])
					for i := range round + 1 {
						want[i]++
					}
				}
				c.probe(got, hashes)
				checkEqual(t, "counts", got, want)
			}
		}
	})
}

package bucket

import (
	"slices"
	"testing"
)

func cut(most int, runs ...Run) []int {
	return Cut(len(runs), func(i int) Run { return runs[i] }, most)
}

func TestCut(t *testing.T) {
	rare, frequent := Run{Rows: 1, Values: 1, First: 1}, Run{Rows: 90, Values: 1, First: 90}
	if got := cut(3, rare, rare, frequent); !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("as many values as buckets: %v", got)
	}
	// The tails are 5% each, and the first of four steps ends at 12.5%.
	tail := slices.Repeat([]Run{rare}, 5)
	if got := cut(4, slices.Concat(tail, []Run{frequent}, tail)...); !slices.Equal(got, []int{0, 5, 6}) {
		t.Errorf("a frequent value between two tails: %v", got)
	}
}

func TestCutKeepsToTheMost(t *testing.T) {
	for most := 1; most < 100; most++ {
		for heavy := 1; heavy <= most; heavy++ {
			runs := slices.Repeat([]Run{{Rows: 1, Values: 1, First: 1}, {Rows: 999, Values: 1, First: 999}, {Rows: 1, Values: 1, First: 1}}, heavy)
			if got := len(cut(most, runs...)); got > most {
				t.Fatalf("%d frequent values give %d buckets, and the most is %d", heavy, got, most)
			}
		}
	}
}

package joinorder

import (
	"math"
	"testing"

	"github.com/cardctl/cardctl/framework/query"
)

const a, b, c, d query.Set = 1, 2, 4, 8

func TestRatio(t *testing.T) {
	// The chain a-b-c-d. The best order is bushy, (ab)(cd), and costs 10+20+70 = 100.
	// The worst is ((bc)d)a, and costs 1000+930+70 = 2000.
	sets := []query.Set{a, b, c, d, a | b, b | c, c | d, a | b | c, b | c | d, a | b | c | d}
	truth := []float64{5, 5, 5, 5, 10, 1000, 20, 420, 930, 70}
	refused := math.NaN()
	space := New(sets, truth)
	for name, c := range map[string]struct {
		estimates []float64
		want      float64
	}{
		"the truth":                {truth, 1},
		"wrong, in the same order": {[]float64{1, 1, 1, 1, 1, 9, 2, 8, 8, 1e300}, 1},
		"((ab)c)d":                 {[]float64{5, 5, 5, 5, 10, 1000, 20, 1, 930, 70}, (10 + 420 + 70) / 100.0},
		"((bc)a)d":                 {[]float64{5, 5, 5, 5, 10, 1, 20, 1, 930, 70}, (1000 + 420 + 70) / 100.0},
		"a refusal that matters":   {[]float64{5, 5, 5, 5, 10, refused, 20, 420, 930, 70}, 20},
		"refusals that do not":     {[]float64{refused, 5, 5, 5, 10, 1000, 20, 420, 930, refused}, 1},
	} {
		if got := space.Ratio(c.estimates); math.Abs(got-c.want) > 1e-12 {
			t.Errorf("%s: got %g, want %g", name, got, c.want)
		}
	}
}

func TestNothingToChoose(t *testing.T) {
	for name, sets := range map[string][]query.Set{
		"two tables":      {a, b, a | b},
		"a cross product": {a, b, c, d, a | b, b | c, a | b | c},
		"a forced order":  {a, b, c, a | b, a | b | c},
	} {
		if New(sets, make([]float64, len(sets))) != nil {
			t.Errorf("%s has orders to choose from", name)
		}
	}
}

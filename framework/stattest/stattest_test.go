package stattest

import (
	"math"
	"testing"
)

// spy notes a failure instead of reporting it.
type spy struct {
	testing.TB
	failed bool
}

func (s *spy) Errorf(string, ...any) { s.failed = true }

func TestAssertionsFailBeyondTheirTolerance(t *testing.T) {
	observed := []float64{1, 3} // mean 2, standard error 1
	for name, c := range map[string]struct {
		check func(testing.TB)
		fails bool
	}{
		"mean inside":  {func(t testing.TB) { Mean(t, "", observed, 5.9, 4) }, false},
		"mean outside": {func(t testing.TB) { Mean(t, "", observed, 6.1, 4) }, true},
		"NaN":          {func(t testing.TB) { Mean(t, "", []float64{math.NaN(), 1}, 1, 4) }, true},
		"rate inside":  {func(t testing.TB) { Rate(t, "", 69, 100, 0.5, 4) }, false},
		"rate above":   {func(t testing.TB) { Rate(t, "", 71, 100, 0.5, 4) }, true},
		"no trials":    {func(t testing.TB) { Rate(t, "", 0, 0, 0.5, 4) }, true},
		"above floor":  {func(t testing.TB) { RateAtLeast(t, "", 100, 100, 0.5, 4) }, false},
		"below floor":  {func(t testing.TB) { RateAtLeast(t, "", 29, 100, 0.5, 4) }, true},
		"near":         {func(t testing.TB) { Near(t, "", 1.05, 1, 0.1) }, false},
		"far":          {func(t testing.TB) { Near(t, "", 1.2, 1, 0.1) }, true},
		"NaN is far":   {func(t testing.TB) { Near(t, "", math.NaN(), 1, 0.1) }, true},
	} {
		s := &spy{TB: t}
		if c.check(s); s.failed != c.fails {
			t.Errorf("%s: failed = %v", name, s.failed)
		}
	}
}

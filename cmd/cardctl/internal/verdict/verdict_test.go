package verdict

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
)

const (
	trials = 200
	z      = 3
)

// world makes the errors of an estimator whose queries differ in hardness, and
// whose samples push all estimates the same way by some luck.
type world struct {
	*rand.Rand
	hardness []float64
	luck     float64
}

func newWorld(trial int, luck float64) world {
	w := world{Rand: rand.New(rand.NewPCG(uint64(trial), 1)), luck: luck}
	for range 100 {
		w.hardness = append(w.hardness, 0.3*math.Exp(0.7*w.NormFloat64()))
	}
	return w
}

func (w world) errors(seeds int, noise float64) Errors {
	e := make(Errors, seeds)
	for seed := range e {
		shared := w.luck * w.NormFloat64()
		for _, h := range w.hardness {
			e[seed] = append(e[seed], math.Exp(math.Abs(noise*h*(shared+w.NormFloat64()))))
		}
	}
	return e
}

func claims(pairs ...Pair) bool {
	return slices.ContainsFunc(Judge(pairs), func(v Verdict) bool { return v.Word != NoDifference })
}

func TestEqualArmsRarelyDiffer(t *testing.T) {
	for _, c := range []struct {
		seeds, arms int
		luck        float64
	}{{1, 1, 0}, {2, 1, 0}, {2, 1, 1}, {3, 1, 3}, {5, 1, 1}, {10, 1, 3}, {1, 5, 0}, {5, 5, 3}} {
		quiet := 0
		for trial := range trials {
			w := newWorld(trial, c.luck)
			baseline := w.errors(c.seeds, 1)
			var pairs []Pair
			for range c.arms {
				pairs = append(pairs, Pair{baseline, w.errors(c.seeds, 1)})
			}
			if !claims(pairs...) {
				quiet++
			}
		}
		t.Logf("%+v: %d of %d claim a difference", c, trials-quiet, trials)
		stattest.RateAtLeast(t, fmt.Sprintf("no difference with %+v", c), quiet, trials, 1-Alpha, z)
	}
}

// The trials above would expose a test that took each answer for independent.
func TestIgnoringSeedsClaimsTooMuch(t *testing.T) {
	wrong := 0
	for trial := range trials {
		w := newWorld(trial, 1)
		if claims(Pair{Errors{slices.Concat(w.errors(5, 1)...)}, Errors{slices.Concat(w.errors(5, 1)...)}}) {
			wrong++
		}
	}
	t.Logf("%d of %d claim a difference", wrong, trials)
	stattest.RateAtLeast(t, "false claims", wrong, trials, 0.4, z)
}

func TestPower(t *testing.T) {
	for _, c := range []struct{ baselineSeeds, seeds int }{{5, 5}, {1, 5}, {1, 1}} {
		found := 0
		for trial := range trials {
			w := newWorld(trial, 0.3)
			if Judge([]Pair{{w.errors(c.baselineSeeds, 1), w.errors(c.seeds, 0.5)}})[0].Word == Better {
				found++
			}
		}
		t.Logf("%+v: %d of %d find an arm with half the log error", c, found, trials)
		stattest.RateAtLeast(t, fmt.Sprintf("power with %+v", c), found, trials, 0.9, z)
	}
}

// ramp returns n q-errors whose logarithms are first, first+0.1 and so on.
func ramp(n int, first float64) Errors {
	row := make([]float64, n)
	for i := range row {
		row[i] = math.Exp(first + 0.1*float64(i))
	}
	return Errors{row}
}

func flat(n int, q float64) Errors { return Errors{slices.Repeat([]float64{q}, n)} }

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-5*math.Abs(b) }

// With one seed the test is Student's paired t. The differences 0.1 to 0.8 have the
// mean 0.45 and the standard error √0.0075, and t(7) at 0.975 is 2.364624.
func TestOneSeedIsPairedT(t *testing.T) {
	v, margin := Judge([]Pair{{flat(8, 1), ramp(8, 0.1)}})[0], 2.364624*math.Sqrt(0.0075)
	if v.Word != Worse || !near(v.Effect, math.Exp(0.45)) || !near(v.Low, math.Exp(0.45-margin)) || !near(v.High, math.Exp(0.45+margin)) {
		t.Errorf("got %+v", v)
	}
}

func TestHolm(t *testing.T) {
	// Equal differences on n queries have p = 2^(1-n): here 1/32, 1/128 and 1/16.
	pair := func(n int) Pair { return Pair{flat(n, 2), flat(n, 1)} }
	got := Judge([]Pair{pair(6), pair(8), pair(5)})
	for i, want := range []Verdict{{Word: NoDifference, P: 2.0 / 32}, {Word: Better, P: 3.0 / 128}, {Word: NoDifference, P: 1.0 / 16}} {
		if got[i].Word != want.Word || !near(got[i].P, want.P) {
			t.Errorf("pair %d: got %+v, want %+v", i, got[i], want)
		}
	}
	if !claims(pair(6)) {
		t.Error("p = 1/32 is a difference, if it stands alone")
	}
}

func TestIntervalAgreesWithWord(t *testing.T) {
	for trial := range trials / 4 {
		w := newWorld(trial, 0.3)
		baseline := w.errors(5, 1)
		for _, v := range Judge([]Pair{{baseline, w.errors(5, 0.75)}, {baseline, w.errors(5, 1.3)}, {baseline, w.errors(5, 0.8)}}) {
			if (v.High < 1) != (v.Word == Better) || (v.Low > 1) != (v.Word == Worse) {
				t.Fatalf("trial %d: %+v", trial, v)
			}
		}
	}
}

func TestFailuresAndTies(t *testing.T) {
	for name, c := range map[string]struct {
		pair   Pair
		word   Word
		effect float64
	}{
		"refusing loses to a good answer": {Pair{flat(10, 1), flat(10, Failed)}, Worse, 1000},
		"and to a wild one":               {Pair{flat(10, 1e9), flat(10, Failed)}, Worse, 10},
		"answering wins":                  {Pair{flat(10, Failed), flat(10, 5)}, Better, 0.005},
		"both refuse":                     {Pair{flat(10, Failed), flat(10, Failed)}, NoDifference, 1},
		"rounding":                        {Pair{flat(10, 2), flat(10, 2+1e-12)}, NoDifference, 1},
		"one query":                       {Pair{flat(1, 1), flat(1, 50)}, NoDifference, 50},
	} {
		if v := Judge([]Pair{c.pair})[0]; v.Word != c.word || !near(v.Effect, c.effect) {
			t.Errorf("%s: got %+v", name, v)
		}
	}
}

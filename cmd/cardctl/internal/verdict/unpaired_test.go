package verdict

import (
	"math"
	"math/rand/v2"
	"testing"
)

// skewed returns q-errors whose logarithms have a long tail, and the given mean.
func skewed(random *rand.Rand, n int, mean float64) Errors {
	qErrors := make([]float64, n)
	for i := range qErrors {
		x := random.ExpFloat64()
		qErrors[i] = math.Exp(mean * x * x / 2)
	}
	return Errors{qErrors}
}

func TestUnpairedArmsKeepTheErrorRate(t *testing.T) {
	const trials, z = 600, 3
	random := rand.New(rand.NewPCG(5, 6))
	for _, sizes := range [][2]int{{15, 15}, {180, 20}, {20, 180}, {300, 300}} {
		claimed := 0
		for range trials {
			if JudgeUnpaired([]Pair{{Baseline: skewed(random, sizes[0], 0.5), Arm: skewed(random, sizes[1], 0.5)}})[0].Word != NoDifference {
				claimed++
			}
		}
		if most := trials*Alpha + z*math.Sqrt(trials*Alpha*(1-Alpha)); float64(claimed) > most {
			t.Errorf("%v queries: %d of %d equal arms were told apart", sizes, claimed, trials)
		}
	}
}

func TestUnpairedVerdicts(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	good, bad := skewed(random, 900, 0.2), skewed(random, 300, 1)
	for name, c := range map[string]struct {
		baseline, arm Errors
		want          Word
	}{
		"worse":     {good, bad, Worse},
		"better":    {bad, good, Better},
		"refusals":  {bad, Errors{make([]float64, 20)}, Worse},
		"too few":   {good, Errors{{1e6, 1e6}}, NoDifference},
		"empty arm": {good, Errors{nil}, NoDifference},
	} {
		if v := JudgeUnpaired([]Pair{{Baseline: c.baseline, Arm: c.arm}})[0]; v.Word != c.want || math.IsNaN(v.Effect+v.P+v.Low+v.High) {
			t.Errorf("%s: got %+v", name, v)
		}
	}
}

package auto

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/stattest"
)

func TestNonePassIsTheBetaBinomial(t *testing.T) {
	logGamma := func(x float64) float64 { l, _ := math.Lgamma(x); return l }
	for _, mu := range []float64{1e-6, 0.01, 0.5, 0.99} {
		for _, k := range []float64{1.0 / 64, 2, 256} {
			for _, n := range [][2]float64{{0, 0}, {0, 1}, {1, 7}, {4, 30}, {40, 1e5}} {
				logNone := func(n float64) float64 { return logGamma((1-mu)*k+n) - logGamma(k+n) }
				if got, want := nonePass(mu, k, n[0], n[1]), math.Exp(logNone(n[1])-logNone(n[0])); math.Abs(got-want) > 1e-4*want+1e-300 {
					t.Errorf("μ=%v, k=%v, from %v to %v rows: %v, want %v", mu, k, n[0], n[1], got, want)
				}
			}
		}
	}
}

// Keys have 40 rows, of which 4 are seen, and pass at rates drawn by a Pólya urn.
func TestPresencePredictsTheKeysThatWereMissed(t *testing.T) {
	const keys, seen, degree, mu = 4000, 4, 40, 0.1
	for _, k := range []float64{0.25, 4, 64} {
		var misses []float64
		for seed := range uint64(20) {
			rng := rand.New(rand.NewPCG(seed, 1))
			c := newCensus(slices.Repeat([]int64{seen}, keys), slices.Repeat([]int64{degree}, keys), make([]uint8, keys))
			byCell := make([]outcomes, 1)
			var silent, hidden float64
			for range keys {
				var early, all int64
				for row := range degree {
					if rng.Float64()*(k+float64(row)) < mu*k+float64(all) {
						all++
					}
					if row < seen {
						early = all
					}
				}
				if early > 0 {
					byCell[0].add(early)
				} else {
					silent, hidden = silent+1, hidden+float64(min(1, all))
				}
			}
			misses = append(misses, fitPresence(c, [buckets]float64{mu}, byCell, mostLogK).of(0)-hidden/silent)
		}
		stattest.Mean(t, "the share of silent keys with a passing row", misses, 0, 4)
	}
}

// With Poisson counts of mean 1/2, a sample ten times as large sees a share
// 1 - e⁻⁵ of the groups. Fisher's log series, at γ = 1/2, gains 2·f₁·ln(1 + t/2).
func TestUnseenSpecies(t *testing.T) {
	const groups = 1e6
	none := math.Exp(-0.5)
	for _, c := range []struct{ seen, once, twice, want float64 }{
		{groups * (1 - none), groups * none / 2, groups * none / 8, groups * (none - math.Exp(-5))},
		{groups * math.Ln2, groups / 2, groups / 8, groups * math.Log(5.5)},
		{10, 0, 4, 0},
	} {
		if got := unseenSpecies(c.seen, c.once, c.twice, 9); math.Abs(got-c.want) > 1e-3*c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestLevelsRoundImportances(t *testing.T) {
	for importance := 1e-12; importance < 100; importance *= 1.07 {
		if ratio := importanceAt(levelOf(importance)) / importance; math.Abs(math.Log2(ratio)) > 0.25+1e-9 {
			t.Fatalf("%v is stored as %v times itself", importance, ratio)
		}
	}
}

func TestEntrySizeInvertsKeyRule(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		hash, importance, rank, size := rng.Float64(), rng.Float64()/100, rng.IntN(12), 400*rng.Float64()
		p, rows := keyRule(size, importance)
		if kept := hash <= p && float64(rank) < rows; kept != (entrySize(hash, importance, rank) <= size) {
			t.Fatalf("hash %v, importance %v, rank %d, size %v: kept is %v", hash, importance, rank, size, kept)
		}
	}
}

func TestRanksFollowValues(t *testing.T) {
	floats := column.Of(column.Float.Type(), column.FloatValue(math.NaN()), column.FloatValue(-1e300), column.Value{},
		column.FloatValue(0), column.FloatValue(math.Copysign(0, -1)))
	texts := &column.Vector{Type: column.Text.Type(), Dict: []string{"b", "a", "b"}, Codes: []uint32{2, 1, 0, 0, 1}}
	for _, c := range []struct {
		got  ranking
		want []int32
	}{
		{rankRows(floats), []int32{3, 1, 0, 2, 2}},
		{rankRows(texts), []int32{1, 0, 1, 1, 0}},
		{rankRows(texts, floats), []int32{4, 0, 2, 3, 1}},
	} {
		if !slices.Equal(c.got.of, c.want) || c.got.count != int(slices.Max(c.want))+1 {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

package kernels

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// use makes v the active variant until the test ends.
func use(tb testing.TB, v *variant) {
	before := active
	active = v
	tb.Cleanup(func() { active = before })
}

func eachVariant(t *testing.T, test func(t *testing.T)) {
	for _, v := range runnable() {
		t.Run(v.name, func(t *testing.T) {
			use(t, v)
			test(t)
		})
	}
}

// eachLength runs a test in every variant, at every tail length, around the ends
// of blocks, and without, with some and with only NULLs.
func eachLength(t *testing.T, test func(t *testing.T, d draws)) {
	lengths := []int{blockRows - 1, blockRows, blockRows + 1, 2*blockRows + 77}
	for n := range 131 {
		lengths = append(lengths, n)
	}
	eachVariant(t, func(t *testing.T) {
		for _, n := range lengths {
			nullRates := []float64{0, 0.2, 1}
			if testing.Short() {
				nullRates = nullRates[n%2:][:1]
			}
			for _, nullRate := range nullRates {
				if test(t, draws{rand.New(rand.NewPCG(1, uint64(n))), n, nullRate}); t.Failed() {
					t.Fatalf("failed with %d rows and a NULL rate of %g", n, nullRate)
				}
			}
		}
	})
}

// draws makes random columns of one length.
type draws struct {
	*rand.Rand
	rows     int
	nullRate float64
}

func drawRows[T any](d draws, one func() T) []T {
	// The slice starts off the alignment of its allocation.
	values := make([]T, d.rows+1)[1:]
	for i := range values {
		values[i] = one()
	}
	return values
}

func (d draws) nulls() []uint64 {
	if d.nullRate == 0 {
		return nil
	}
	return bitmapOf(d.rows, func(int) bool { return d.Float64() < d.nullRate })
}

var (
	edgeInts = []int64{
		math.MinInt64, math.MinInt64 + 1, math.MaxInt64, math.MaxInt64 - 1, 1e18, 1 << 32, -1 << 31,
		1<<51 - 1, 1 << 51, -1 << 51, -1<<51 - 1, 1<<52 - 1, 1 << 52, 1<<53 + 1, -1<<53 - 1,
	}
	edgeFloats = []float64{
		0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), math.NaN(), math.Float64frombits(0xfff0000000000123),
		math.MaxFloat64, 5e-324, 0.1, -0.5, 1<<52 - 0.5, 1 << 52, 1 << 53, 1<<63 - 1024, 1 << 63, -1 << 63, -1<<63 - 2048, 1 << 64,
	}
)

func (d draws) int() int64 {
	switch d.IntN(3) {
	case 0:
		return edgeInts[d.IntN(len(edgeInts))]
	case 1:
		return d.Int64N(7) - 3
	default:
		return int64(d.Uint64()) >> d.IntN(64)
	}
}

func (d draws) float() float64 {
	switch d.IntN(4) {
	case 0:
		return edgeFloats[d.IntN(len(edgeFloats))]
	case 1:
		return math.Float64frombits(d.Uint64())
	default:
		return float64(d.int()) / float64(1+d.IntN(2))
	}
}

func bitmapOf(rows int, has func(row int) bool) []uint64 {
	set := make([]uint64, (rows+63)/64)
	for i := range rows {
		if has(i) {
			set[i/64] |= 1 << (i % 64)
		}
	}
	return set
}

func has(set []uint64, i int) bool { return i/64 < len(set) && set[i/64]>>(i%64)&1 == 1 }

// checkBitmap gives a kernel a dirty bitmap with a spare word, which it must
// leave alone.
func checkBitmap(t *testing.T, what string, rows int, kernel func(dst []uint64), want func(row int) bool) {
	t.Helper()
	const dirt = 0xa5a5a5a5a5a5a5a5
	expected := append(bitmapOf(rows, want), dirt)
	got := make([]uint64, len(expected))
	for i := range got {
		got[i] = dirt
	}
	kernel(got)
	checkEqual(t, what, got, expected)
}

func checkEqual[T comparable](t *testing.T, what string, got, want []T) {
	t.Helper()
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("%s: element %d is %#v, want %#v", what, i, got[i], want[i])
			return
		}
	}
}

func TestChoose(t *testing.T) {
	fast := &variant{name: "fast"}
	for name, want := range map[string]*variant{"": fast, "fast": fast, "portable": &portable} {
		if got, err := choose(name, []*variant{fast, &portable}); got != want || err != nil {
			t.Errorf("choose(%q) = %s, %v; want %s", name, got.name, err, want.name)
		}
	}
	got, err := choose("portble", []*variant{fast, &portable})
	if got != &portable || err == nil || !strings.Contains(err.Error(), `"portble"`) || !strings.Contains(err.Error(), "fast or portable") {
		t.Errorf("an unknown name gave %s, %v", got.name, err)
	}
}

func TestShortSlicesPanic(t *testing.T) {
	long, short := make([]int64, 256), make([]int64, 128)
	eachVariant(t, func(t *testing.T) {
		for name, call := range map[string]func(){
			"hashes":  func() { Hash(make([]uint64, 128), 0, Integer(long, nil)) },
			"key":     func() { Hash(make([]uint64, 256), 0, Integer(long, nil), Integer(short, nil)) },
			"select":  func() { Select(make([]uint64, 2), 0, 0, Integer(long, nil)) },
			"range":   func() { RangeInts(make([]uint64, 2), long, 0, 1, nil) },
			"compare": func() { CompareInts(make([]uint64, 4), Eq, long, short, nil, nil) },
		} {
			t.Run(name, func(t *testing.T) {
				defer func() {
					if recover() == nil {
						t.Error("no panic")
					}
				}()
				call()
			})
		}
	})
}

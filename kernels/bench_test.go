package kernels

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// benchRows makes columns of 128 kB, which stay in the second-level cache.
const benchRows = 1 << 14

// contest is one job, done by a kernel and by its peers.
type contest struct {
	units  int // rows or trials in one call
	kernel func()
	peers  map[string]peer // other scalar ways to do the job
	copy   func()          // a memory copy of its input
}

type peer struct {
	units int
	call  func()
}

// run reports each entrant's time for a unit, and how many times faster the
// fastest variant is than each peer and than the best scalar entrant.
// Entrants take turns and each counts with its best time, so that a busy machine
// does not bend the ratios.
func (c contest) run(b *testing.B) {
	use(b, active)
	best := map[string]float64{}
	measure := func(name string, units int, f func()) {
		f() // to fill the caches
		start := time.Now()
		f()
		took := float64(time.Since(start)) / float64(units)
		if old, ok := best[name]; !ok || took < old {
			best[name] = took
		}
	}
	for b.Loop() {
		for _, active = range runnable() {
			measure(active.name, c.units, c.kernel)
		}
		for name, p := range c.peers {
			measure(name, p.units, p.call)
		}
		if c.copy != nil {
			measure("copy", c.units, c.copy)
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, took := range best {
		b.ReportMetric(took, "ns-"+name)
	}
	fastest, scalar := best[runnable()[0].name], best[portable.name]
	for name := range c.peers {
		scalar = min(scalar, best[name])
		b.ReportMetric(best[name]/fastest, "x-"+name)
	}
	b.ReportMetric(scalar/fastest, "x-best-scalar")
}

func copier[T any](columns ...[]T) func() {
	dst := make([]T, len(columns[0]))
	return func() {
		for _, c := range columns {
			copy(dst, c)
		}
	}
}

type benchData struct {
	draws
	ints, ints2     []int64
	floats, floats2 []float64
	codes           []uint32
	hashes, bitmap  []uint64
}

// aligned returns a column that starts its allocation, as real ones do.
func aligned[T any](d draws, one func() T) []T { return slices.Clone(drawRows(d, one)) }

func newBenchData() benchData {
	d := draws{rand.New(rand.NewPCG(1, 1)), benchRows, 0.05}
	number := func() int64 { return d.Int64N(1e6) }
	price := func() float64 { return float64(number()) / 4 }
	return benchData{
		d, aligned(d, number), aligned(d, number), aligned(d, price), aligned(d, price),
		aligned(d, func() uint32 { return d.Uint32N(200) }), make([]uint64, benchRows), make([]uint64, benchRows/64),
	}
}

// The peers are kept out of line, as a kernel is.

//go:noinline
func hashLoop(dst []uint64, values []int64, key uint64) {
	dst = dst[:len(values)]
	for i, v := range values {
		dst[i] = mix(key ^ uint64(v))
	}
}

//go:noinline
func selectLoop(dst []uint64, values []int64, key, limit uint64) {
	clear(dst)
	for i, v := range values {
		if mix(key^uint64(v)) <= limit {
			dst[i>>6] |= 1 << (i & 63)
		}
	}
}

//go:noinline
func rangeLoop(dst []uint64, values []int64, lo, hi int64) {
	clear(dst)
	for i, v := range values {
		if uint64(v-lo) <= uint64(hi-lo) {
			dst[i>>6] |= 1 << (i & 63)
		}
	}
}

func BenchmarkHash(b *testing.B) {
	d := newBenchData()
	nulls := d.nulls()
	hash := func(cols ...Column) func() { return func() { Hash(d.hashes, 1, cols...) } }
	loop := map[string]peer{"loop": {benchRows, func() { hashLoop(d.hashes, d.ints, 1) }}}
	b.Run("integer", contest{benchRows, hash(Integer(d.ints, nil)), loop, copier(d.ints)}.run)
	b.Run("nulls", contest{benchRows, hash(Integer(d.ints, nulls)), nil, copier(d.ints)}.run)
	b.Run("float", contest{benchRows, hash(Float(d.floats, nil)), nil, copier(d.floats)}.run)
	b.Run("decimal", contest{benchRows, hash(Decimal(d.ints, 2, nil)), nil, copier(d.ints)}.run)
	b.Run("date", contest{benchRows, hash(Date(d.ints, nil)), nil, copier(d.ints)}.run)
	b.Run("text", contest{benchRows, func() { Hash(d.hashes, 1, Text(d.codes, dictionary, nil)) }, nil, copier(d.codes)}.run)
	b.Run("pair", contest{benchRows, hash(Integer(d.ints, nil), Integer(d.ints2, nil)), nil, copier(d.ints, d.ints2)}.run)
}

// At a rate of 1% the loop's branch is nearly always predicted, which is its
// best case.
func BenchmarkSelect(b *testing.B) {
	const limit = math.MaxUint64 / 100
	d := newBenchData()
	keep := func(cols ...Column) func() { return func() { Select(d.bitmap, 1, limit, cols...) } }
	loop := map[string]peer{"loop": {benchRows, func() { selectLoop(d.bitmap, d.ints, 1, limit) }}}
	b.Run("integer", contest{benchRows, keep(Integer(d.ints, nil)), loop, copier(d.ints)}.run)
	b.Run("pair", contest{benchRows, keep(Integer(d.ints, nil), Integer(d.ints2, nil)), nil, copier(d.ints, d.ints2)}.run)
}

func BenchmarkCompare(b *testing.B) {
	d := newBenchData()
	loop := map[string]peer{"loop": {benchRows, func() { rangeLoop(d.bitmap, d.ints, 0, 1e4) }}}
	b.Run("range-ints", contest{benchRows, func() { RangeInts(d.bitmap, d.ints, 0, 1e4, nil) }, loop, copier(d.ints)}.run)
	b.Run("range-floats", contest{benchRows, func() { RangeFloats(d.bitmap, d.floats, 0, 1e4, nil) }, nil, copier(d.floats)}.run)
	b.Run("less-ints", contest{benchRows, func() { CompareInts(d.bitmap, Lt, d.ints, d.ints2, nil, nil) }, nil, copier(d.ints, d.ints2)}.run)
	b.Run("less-floats", contest{benchRows, func() { CompareFloats(d.bitmap, Lt, d.floats, d.floats2, nil, nil) }, nil, copier(d.floats, d.floats2)}.run)
	for _, entries := range []int{200, 10_000} {
		match := bitmapOf(entries, func(int) bool { return d.IntN(2) == 0 })
		codes := aligned(d.draws, func() uint32 { return d.Uint32N(uint32(entries)) })
		b.Run(fmt.Sprint("codes-", entries), contest{benchRows, func() { MatchCodes(d.bitmap, codes, match, nil) }, nil, copier(codes)}.run)
	}
}

// Both samples have the same size, and some 60% of the outer rows match. Calls
// take turns on several pairs of samples, so that no branch is learnt by heart.
func BenchmarkCountMatches(b *testing.B) {
	for _, n := range []int{100, 10_000, 100_000} {
		d := draws{rand.New(rand.NewPCG(1, 1)), 200_000, 0}
		keys := aligned(d, func() int64 { return d.Int64N(int64(n)) })
		pairs, turn := slices.Collect(slices.Chunk(keys, 2*n)), 0
		next := func() (outer, inner []int64) {
			turn++
			pair := pairs[turn%len(pairs)]
			return pair[:n], pair[n:]
		}
		dst := make([]int32, n)
		kernel := func() {
			outer, inner := next()
			CountMatches(dst, []Column{Integer(outer, nil)}, []Column{Integer(inner, nil)})
		}
		withMap := func() {
			outer, inner := next()
			counts := make(map[int64]int32, n)
			for _, v := range inner {
				counts[v]++
			}
			for i, v := range outer {
				dst[i] = counts[v]
			}
		}
		b.Run(fmt.Sprint(n), contest{2 * n, kernel, map[string]peer{"map": {2 * n, withMap}}, copier(pairs[0])}.run)
	}
}

// Samples of 1% from a million rows and their matches, in a Zipf pattern. Every
// call has a new seed, so that no branch is learnt by heart.
func BenchmarkSampleCD(b *testing.B) {
	const trials = 100
	for _, bins := range []int{10, 100} {
		a := Antijoin{Outer: 1e6, OuterSample: 1e4, Bins: bins}
		harmonic := 0.0
		for i := range bins {
			harmonic += 1 / float64(i+1)
		}
		for i := range bins {
			c := Class{1 / float64(i+1) / harmonic, float64(i)}
			a.Classes, a.Inner = append(a.Classes, c), a.Inner+int64(1e6*c.Share*c.Matches)
		}
		a.InnerSample = a.Inner / 100
		r := rand.New(rand.NewPCG(1, 1))
		gonum := peer{1, func() { algorithm3(a, r) }} // one trial, to keep its turn as short as the others'
		kernel := func() { simulate(b, a, r.Uint64(), trials) }
		b.Run(fmt.Sprint(bins, "-bins"), contest{trials, kernel, map[string]peer{"gonum": gonum}, nil}.run)
	}
}

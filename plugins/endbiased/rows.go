package endbiased

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// rowSampler is one of the rivals that toss a coin for each row (§5.2). Their
// memory is counted in words, two to an entry (§6.1.1).
type rowSampler int

const (
	randomRows   rowSampler = iota // a word for each sampled row
	conciseRows                    // a word for a key sampled once, and two for any other
	countingRows                   // two words for a key, which counts all its rows from the first one sampled
)

func (r rowSampler) method(title string) method {
	return method{title: title, prepare: r.prepare, join: r.join, streams: true, filters: true}
}

// tosses yields, for each of a key's rows, a number that is compared with the
// sampling rate. Unlike the keys' hashes, they are independent between ports.
func tosses(salt, hash uint64, rows int64) iter.Seq2[int64, float64] {
	return func(yield func(int64, float64) bool) {
		var random rand.PCG
		random.Seed(hash, salt)
		for row := range rows {
			if !yield(row, keys.Unit(random.Uint64())) {
				return
			}
		}
	}
}

// prepare lists the rates at which the sample grows by a word. A sample of w
// words then has the first rate that would not fit, and the rows below it.
func (r rowSampler) prepare(c *census) func(entries int) summary {
	salt := keys.Derive(c.salt, c.name)
	var rates []float64
	for i, rows := range c.counts {
		first, second := math.Inf(1), math.Inf(1)
		for _, u := range tosses(salt, c.hashes[i], rows) {
			if first, second = min(first, u), min(second, max(first, u)); r == randomRows {
				rates = append(rates, u)
			}
		}
		switch {
		case r == countingRows:
			rates = append(rates, first, first)
		case r == conciseRows && rows > 1:
			rates = append(rates, first, second)
		case r == conciseRows:
			rates = append(rates, first)
		}
	}
	slices.Sort(rates)
	return func(entries int) summary {
		if 2*entries >= len(rates) {
			return summary{totals: c.totals, entries: r.store(c.entries), threshold: 1}
		}
		return r.sample(c, salt, rates[2*entries])
	}
}

func (r rowSampler) sample(c *census, salt uint64, rate float64) summary {
	seen := entries{keys: c.keys, counts: make([]int64, len(c.counts))}
	for i, rows := range c.counts {
		for row, u := range tosses(salt, c.hashes[i], rows) {
			if u < rate && r == countingRows {
				seen.counts[i] = rows - row
				break
			} else if u < rate {
				seen.counts[i]++
			}
		}
	}
	return summary{totals: c.totals, entries: r.store(seen), threshold: 1 / rate}
}

// store drops the keys that were not sampled. A random sample lists a key once
// for each row.
func (r rowSampler) store(seen entries) entries {
	if r != randomRows {
		return seen.where(func(i int) bool { return seen.counts[i] > 0 })
	}
	var rows []int32
	for i, count := range seen.counts {
		for range count {
			rows = append(rows, int32(i))
		}
	}
	out := seen.take(rows)
	out.counts = slices.Repeat([]int64{1}, len(rows))
	return out
}

// power returns an unbiased estimate of a key's rows, or of their square, from a
// count x ≥ 1 at a rate of 1/t (§5.2.1 and Appendix B). The square serves a
// self-join, whose sides are one sample and so not independent: it is the
// estimate's own square, less an estimate of its variance.
func (r rowSampler) power(x, t float64, squared bool) float64 {
	rows, variance := x*t, x*t*(t-1)
	if r == countingRows {
		rows, variance = x+t-1, t*(t-1)
	}
	if squared {
		return rows*rows - variance
	}
	return rows
}

func (r rowSampler) join(j *join, _ framework.Request) (framework.Result, error) {
	uses := map[*summary]int{}
	for _, s := range j.sides {
		if uses[s]++; uses[s] > 2 {
			return framework.Result{}, fault.Errorf(fault.Unsupported, "a sample of rows cannot be joined with itself more than once; use method=end-biased")
		}
	}
	l, err := j.lineUp(nil)
	if err != nil {
		return framework.Result{}, err
	}
	var size float64
	for _, counts := range l.all {
		if slices.Contains(counts, 0) {
			continue
		}
		rows := 1.0
		for i, s := range j.sides {
			if slices.Index(j.sides, s) == i {
				rows *= r.power(counts[i], s.threshold, uses[s] == 2)
			}
		}
		size += rows
	}
	return framework.Result{Rows: size}, nil
}

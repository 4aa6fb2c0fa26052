package main

import (
	"fmt"
	"math"

	"github.com/cardctl/cardctl/host"
)

// The experiments of Estan and Naughton, "End-biased Samples for Join Cardinality
// Estimation", §6.

// zipfPair is the two tables of §6.1.2. Each value of a domain gets
// ⌊c/(domain·r+½)^α + ½⌋ rows in each, for a uniform r. Footnote 2 has a domain of
// 1,000,000 in one formula, which would give five times the rows.
type zipfPair struct {
	alpha, c float64 // c is for the paper's size
	// With chance |rho| the second table's r is the first's, or 1 less the first's
	// if rho is negative. The paper does not say how it correlates its tables.
	rho float64
}

// The values of c that footnote 2 gives, or else those that give a million rows.
var (
	flat     = zipfPair{alpha: 0.2, c: 7.917}
	unpeaked = zipfPair{alpha: 0.35, c: 61}
	peaked   = zipfPair{alpha: 0.8, c: 15250}
)

const (
	zipfDomain  = 5e6
	paperMemory = 10304 // words
)

func (z zipfPair) generate(s size, number int) (*host.Data, error) {
	random := seeded("zipf pair", fmt.Sprint(z, number))
	domain, c := s.scaled(zipfDomain), z.c*math.Pow(s.scale, z.alpha)
	// Most values have no row or one, and are spared the power.
	present, repeated := math.Pow(c/0.5, 1/z.alpha), math.Pow(c/1.5, 1/z.alpha)
	grow := func(rows []int64, value int, r float64) []int64 {
		x := float64(domain)*r + 0.5
		if x > present {
			return rows
		}
		n := 1
		if x <= repeated {
			n = int(c*math.Pow(x, -z.alpha) + 0.5)
		}
		for range n {
			rows = append(rows, int64(value))
		}
		return rows
	}
	var a, b []int64
	for value := range domain {
		ra, rb := random.Float64(), random.Float64()
		switch coin := random.Float64(); {
		case coin < z.rho:
			rb = ra
		case coin < -z.rho:
			rb = 1 - ra
		}
		a, b = grow(a, value, ra), grow(b, value, rb)
	}
	return host.FromTables(keyTable("a", a), keyTable("b", b))
}

// joinPairs scores arms on the join of a pair, which is new every so many runs.
func (l *lab) joinPairs(z zipfPair, reuse int, arms []arm) ([]score, error) {
	var data *host.Data
	all, err := l.measure(study{arms: arms, queries: []string{"SELECT * FROM a JOIN b USING (k)"}, data: func(run int) (_ *host.Data, err error) {
		if run%reuse == 0 {
			data, err = z.generate(l.size, run/reuse)
		}
		return data, err
	}})
	scores := make([]score, len(all))
	for i := range all {
		scores[i] = all[i][0]
	}
	return scores, err
}

// summaries returns an arm for each method. A key of the budget is two words.
func summaries(words int, methods ...string) (arms []arm) {
	for _, m := range methods {
		arms = append(arms, arm{spec: "endbiased:method=" + m, budget: rowBudget(float64(words / 2))})
	}
	return arms
}

// tableOne is Table 1. New tables and sketches cost far more than samples do, so
// a pair of tables serves ten runs, and gets one sketch.
func tableOne(l *lab) ([]*table, error) {
	t := newTable("Table 1, with the paper's figures in brackets: estimate over truth, and the RMS relative error in percent.",
		"α", "5th percentile", "Mean", "95th percentile", "Error", "Sketch: mean", "Sketch: error")
	const reuse = 10
	arms := summaries(max(204, l.scaled(paperMemory)), "end-biased", "sketch")
	arms[1].every = reuse
	for _, row := range []struct {
		zipfPair
		theirs [6]string
	}{
		{flat, [6]string{"0.953", "1.001", "1.052", "3.06", "1.036", "4.05"}},
		{unpeaked, [6]string{"0.944", "1.001", "1.065", "3.67", "1.031", "3.67"}},
		{zipfPair{alpha: 0.5, c: 450.3}, [6]string{"0.907", "1.002", "1.127", "7.10", "1.000", "2.97"}},
		{zipfPair{alpha: 0.65, c: 2913.6}, [6]string{"0.790", "1.003", "1.353", "22.85", "1.000", "10.67"}},
		{peaked, [6]string{"0.554", "1.025", "1.903", "71.00", "0.999", "29.28"}},
		{zipfPair{alpha: 0.95, c: 55374}, [6]string{"0.275", "1.104", "2.936", "170.15", "1.000", "29.13"}},
	} {
		scores, err := l.joinPairs(row.zipfPair, reuse, arms)
		if err != nil {
			return nil, err
		}
		ratios := scores[0].by(ratio)
		cells := []cell{
			ratios.quantile(0.05).fixedPoint(3), ratios.mean().fixedPoint(3), ratios.quantile(0.95).fixedPoint(3), scores[0].by(relative).rms().percent(),
			scores[1].by(ratio).mean().fixedPoint(3), scores[1].by(relative).rms().percent(),
		}
		for i := range cells {
			cells[i] = cells[i].beside(row.theirs[i])
		}
		t.add(fmt.Sprint(row.alpha), cells...)
	}
	return []*table{t}, nil
}

// memorySweep is Figures 1, 2 and 6. It ends where the memory is the same share of
// the data as the paper's largest, 659,456 words.
func memorySweep(l *lab) ([]*table, error) {
	methods := []string{"end-biased", "concise", "counting", "histogram", "sketch"}
	t := newTable("Figures 1, 2 and 6: the RMS relative error, in percent.", append([]string{"Data, words"}, methods...)...)
	var sizes []int
	var arms []arm
	for _, words := range []int{204, 1288, paperMemory, 82432} {
		if words < l.scaled(659_456) {
			sizes = append(sizes, words)
		}
	}
	sizes = append(sizes, l.scaled(659_456))
	for _, words := range sizes {
		arms = append(arms, summaries(words, methods...)...)
	}
	for _, z := range []zipfPair{unpeaked, peaked} {
		scores, err := l.joinPairs(z, 1, arms)
		if err != nil {
			return nil, err
		}
		for i, words := range sizes {
			var cells []cell
			for _, s := range scores[i*len(methods):][:len(methods)] {
				cells = append(cells, s.by(relative).rms().percent())
			}
			t.add(english.Sprintf("α = %g, %d", z.alpha, words), cells...)
		}
	}
	return []*table{t}, nil
}

// correlationSweep is Figures 3, 4 and 5.
func correlationSweep(l *lab) ([]*table, error) {
	methods, words := []string{"end-biased", "histogram", "sketch"}, max(204, l.scaled(paperMemory))
	t := newTable(english.Sprintf("Figures 3, 4 and 5, at %d words. The join's size is a multiple of that of independent tables. "+
		"A method's cell has the mean of estimate over truth, and then the RMS relative error in percent.", words),
		append([]string{"Data", "Join size"}, methods...)...)
	for _, z := range []zipfPair{flat, peaked} {
		var independent float64
		for _, z.rho = range []float64{0, -0.94, -0.5, 0.1, 1} {
			scores, err := l.joinPairs(z, 1, summaries(words, methods...))
			if err != nil {
				return nil, err
			}
			size := scores[0].by(truthOf).mean().value
			if z.rho == 0 {
				independent = size
			}
			cells := []cell{figure{value: size / independent}.short()}
			for _, s := range scores {
				c := s.by(ratio).mean().fixedPoint(2)
				c.text += "; " + figure{value: s.by(relative).rms().value}.percent().text
				cells = append(cells, c)
			}
			t.add(fmt.Sprintf("α = %g, ρ = %g", z.alpha, z.rho), cells...)
		}
	}
	return []*table{t}, nil
}

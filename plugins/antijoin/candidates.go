package antijoin

import (
	"math"
	"slices"
	"sync"
)

// candidate is a pattern that a query may be near.
type candidate struct {
	pattern   int     // its place in the prior, or generic
	unmatched float64 // the share of class 0
	matched   []class // the other classes, with shares that sum to 1
	// The prior weight, in training queries, that the query is very like the
	// pattern, and that it is only roughly so.
	near, far float64
}

// generic marks a candidate that no training query gave.
const generic = -1

// What all trained patterns together weigh for a join that none was trained on,
// and all generic ones, beside 1 for a training query just like the one asked.
const foreignWeight, genericWeight = 0.25, 0.1

func newCandidate(pattern int, spectrum []class) candidate {
	c := candidate{pattern: pattern, matched: slices.DeleteFunc(slices.Clone(spectrum), func(c class) bool { return c.Matches == 0 })}
	rows := rowsOf(c.matched)
	c.unmatched = max(0, 1-rows/rowsOf(spectrum))
	for i := range c.matched {
		c.matched[i].Share /= rows
	}
	if rows == 0 {
		c.matched = []class{{Share: 1, Matches: 1}}
	}
	return c
}

// candidates weighs the patterns for a query. The paper gives every query the
// same weights. Here a pattern's weight grows with the training queries that had
// it on the same join, the more so if their inner filters let as much through.
func (p *prior) candidates(s shape, selectivity float64) (all []candidate, trained bool) {
	const halfAt = 0.5 // the log of the ratio of selectivities that halves the likeness
	likeness, examples := make([]float64, len(p.patterns)), make([]float64, len(p.patterns))
	join := s.joinID()
	for _, x := range p.examples {
		examples[x.pattern]++
		if x.join == join {
			gap := math.Log(x.selectivity/selectivity) / halfAt
			likeness[x.pattern] += 1 / (1 + gap*gap)
			trained = true
		}
	}
	for l, shares := range p.patterns {
		c := newCandidate(l, p.classes(shares))
		c.near = p.weights[l] * float64(len(p.examples)) * likeness[l] / max(1, examples[l])
		c.far = p.weights[l]*foreignWeight + c.near/8
		all = append(all, c)
	}
	if s.distinct() {
		return append(all, genericDistinct()...), trained
	}
	return append(all, genericAntijoins()...), trained
}

// genericAntijoins stand for whatever training has not seen. Each leaves half of
// the rows unmatched, give or take nearly anything.
var genericAntijoins = sync.OnceValue(func() []candidate {
	return generics(func(sizes []class) []class { return append(sizes, class{Share: rowsOf(sizes)}) })
})

var genericDistinct = sync.OnceValue(func() []candidate { return generics(ranks) })

// generics makes a candidate of each of a range of log-normal distributions of
// the rows that share a key, and of unique keys.
func generics(spectrumOf func(sizes []class) []class) []candidate {
	distributions := [][]class{{{Share: 1, Matches: 1}}}
	for median := 0.5; median < 1e5; median *= 4 {
		distributions = append(distributions, logNormal(median, 0.5), logNormal(median, 1.5))
	}
	all := make([]candidate, len(distributions))
	for i, sizes := range distributions {
		spectrum := spectrumOf(sizes)
		bins := binning{perOctave: 2}.widened(mostMatches(spectrum))
		all[i] = newCandidate(generic, bins.classes(bins.shares(spectrum)))
		all[i].far = genericWeight / float64(len(all))
	}
	return all
}

// logNormal returns the distribution of 1 plus a log-normal number.
func logNormal(median, sigma float64) []class {
	var sizes []class
	for z := -3.0; z <= 3; z += 0.125 {
		sizes = append(sizes, class{Share: math.Exp(-z * z / 2), Matches: math.Round(1 + median*math.Exp(sigma*z))})
	}
	return sizes
}

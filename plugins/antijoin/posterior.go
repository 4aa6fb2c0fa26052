package antijoin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The paper takes a query to have exactly one of the trained patterns. A large
// sample then settles on the least wrong one, and claims to be sure. Here each
// pattern stands for its neighbours too: its match counts may be scaled, and its
// class 0 may have any share, the nearer the likelier. The share is kept on a grid
// of log-odds, whose end cells are exactly none and all.
const (
	cells    = 161
	cellStep = 0.15

	// The standard deviations of the log-odds of class 0, about a pattern's own.
	nearSpread, farSpread = 0.8, 2.5
	// endChance is the prior chance of each end, whatever the pattern: keys that
	// all match, and keys that never do, are common.
	endChance = 0.03
	// visibilitySpread is the standard deviation of the log-odds that a matched
	// row shows a match, about what its pattern says.
	visibilitySpread = 0.3
	// shapeRows is the most rows that the bins above 0 are worth, since no pattern
	// has their shape exactly.
	shapeRows = 50
)

// scale multiplies the matches beyond a row's first. It has one prior chance for a
// query that is near a pattern, and one for a query that is far from it.
type scale struct{ factor, ifNear, ifFar float64 }

var (
	scales   = []scale{{1, 0.8, 0.4}, {0.5, 0.1, 0.2}, {2, 0.1, 0.2}, {0.25, 0, 0.1}, {4, 0, 0.1}}
	unscaled = []scale{{1, 1, 1}}
)

// shareAt returns the share of class 0 at a position from 0 to cells.
func shareAt(position float64) float64 {
	switch {
	case position <= 1:
		return 0
	case position >= cells-1:
		return 1
	}
	return 1 / (1 + math.Exp(-logOddsAt(position)))
}

func logOddsAt(position float64) float64 { return (position - cells/2.0) * cellStep }

// cellOf returns the cell that holds a share.
func cellOf(share float64) int {
	return int(max(0, min(cells-1, math.Log(share/(1-share))/cellStep+cells/2.0)))
}

var cellShares = func() (shares [cells]float64) {
	for i := range shares {
		shares[i] = shareAt(float64(i) + 0.5)
	}
	return shares
}()

// variant is a candidate with its matches scaled.
type variant struct {
	*candidate
	scale
	classes []class // in place of matched
	visible float64 // the chance that a matched row has a match in S′
	logFit  float64 // the log-likelihood of the bins above 0
	weights [cells]float64
}

// population returns the variant with that share in class 0.
func (v *variant) population(unmatched float64) []class {
	classes := []class{{Share: unmatched}}
	for _, c := range v.classes {
		classes = append(classes, class{Share: c.Share * (1 - unmatched), Matches: c.Matches})
	}
	return classes
}

// posterior is the outcome of the inference phase, §7. The weights of its
// variants sum to 1.
type posterior []*variant

// infer characterizes the candidates, and weighs them by Bayes' rule. The
// multinomial likelihood of Equation 15 is taken in two factors: how many rows
// show a match, and how many matches those show.
func infer(candidates []candidate, e *evidence, bins int) posterior {
	const hopeless = 25 // in log-likelihood, below the best
	h := e.histogram(bins)
	variants := characterize(candidates, e, h)
	best := math.Inf(-1)
	for _, v := range variants {
		best = max(best, v.logFit)
	}
	variants = slices.DeleteFunc(variants, func(v *variant) bool { return v.logFit < best-hopeless })

	shown := 1 - h[0]/max(1, e.open())
	top := math.Inf(-1)
	for _, v := range variants {
		v.weigh(shown, e.effective)
		top = max(top, floats.Max(v.weights[:]))
	}
	var total float64
	var near, far [cells]float64
	for k, v := range variants {
		if k == 0 || v.candidate != variants[k-1].candidate {
			near, far = bell(v.unmatched, nearSpread), bell(v.unmatched, farSpread)
		}
		for i, logLikelihood := range v.weights {
			v.weights[i] = math.Exp(max(logLikelihood-top, -600)) * (v.near*v.ifNear*near[i] + v.far*v.ifFar*far[i])
			total += v.weights[i]
		}
	}
	for _, v := range variants {
		floats.Scale(1/total, v.weights[:])
	}
	return variants
}

// characterize is §6 in closed form: it finds what each variant would show.
func characterize(candidates []candidate, e *evidence, h []float64) []*variant {
	l := newLens(e.thinning, len(h))
	rows := floats.Sum(h[1:]) * e.effective / max(1, e.open())
	rows = rows * shapeRows / (rows + shapeRows)
	shape := normalized(slices.Clone(h[1:]))
	var variants []*variant
	for i := range candidates {
		c := &candidates[i]
		choices := scales
		if min(e.mostMatches, mostMatches(c.matched)) <= 1 {
			choices = unscaled
		}
		for _, scale := range choices {
			v := &variant{candidate: c, scale: scale, classes: slices.Clone(c.matched)}
			for j, k := range v.classes {
				v.classes[j].Matches = min(e.mostMatches, 1+(k.Matches-1)*scale.factor)
			}
			shown := l.view(v.classes)[1:]
			v.visible = min(1, floats.Sum(shown))
			v.logFit = rows * floats.Dot(shape, logs(normalized(shown)))
			variants = append(variants, v)
		}
	}
	return variants
}

// bell returns the prior chance of each cell, about a pattern's share of class 0.
func bell(unmatched, spread float64) (chances [cells]float64) {
	centre := cellOf(unmatched)
	for i := range chances {
		z := float64(i-centre) * cellStep / spread
		t := 1 + z*z/7 // Student's t with 7 degrees of freedom, for its tails
		chances[i] = 1 / (t * t * t * t)
	}
	floats.Scale(1-2*endChance, normalized(chances[:]))
	chances[0] += endChance
	chances[cells-1] += endChance
	return chances
}

// weigh sets the weights to the log-likelihood that this share of so many
// independent rows showed a match. It is the binomial one, of as many fewer rows
// as makes up for the doubt about v.visible and for the width of a cell.
func (v *variant) weigh(shown, rows float64) {
	const edge = 1e-12
	doubt := visibilitySpread * (1 - v.visible)
	if mostMatches(v.classes) <= 1 {
		doubt = 0 // a single match is sampled at the rate of S′ exactly
	}
	entropy := -shown*math.Log(max(shown, edge)) - (1-shown)*math.Log(max(1-shown, edge))
	for i, unmatched := range cellShares {
		v.weights[i] = v.logFit
		if rows == 0 {
			continue
		}
		rate := max(edge, min(1-edge, (1-unmatched)*v.visible))
		width := rate * unmatched * cellStep
		n := 1 / (1/rows + (rate*doubt*rate*doubt+width*width/12)/(rate*(1-rate)))
		v.weights[i] += n*(entropy+shown*math.Log(rate)+(1-shown)*math.Log(1-rate)) + math.Log(n)/2
	}
}

// quantiles returns the shares of class 0 that have the given chances below them.
func (p posterior) quantiles(chances ...float64) []float64 {
	var marginal [cells]float64
	for _, v := range p {
		floats.Add(marginal[:], v.weights[:])
	}
	shares := make([]float64, len(chances))
	for k, chance := range chances {
		i := 0
		for ; i < cells-1 && chance > marginal[i]; i++ {
			chance -= marginal[i]
		}
		shares[k] = shareAt(float64(i) + min(1, chance/marginal[i]))
	}
	return shares
}

// visibility returns the chance that a matched row has a match in S′.
func (p posterior) visibility() float64 {
	var mean float64
	for _, v := range p {
		mean += v.visible * floats.Sum(v.weights[:])
	}
	return mean
}

// draws returns n populations that together follow the posterior, by systematic
// sampling.
func (p posterior) draws(n int) [][]class {
	var populations [][]class
	due := 0.5
	for _, v := range p {
		for i, w := range v.weights {
			for due -= w * float64(n); due < 0; due++ {
				populations = append(populations, v.population(cellShares[i]))
			}
		}
	}
	return populations
}

// byPattern returns the weight of each trained pattern.
func (p posterior) byPattern(patterns int) []float64 {
	weights := make([]float64, patterns)
	for _, v := range p {
		if v.pattern != generic {
			weights[v.pattern] += floats.Sum(v.weights[:])
		}
	}
	return weights
}

// familiar returns the chance that the query is near a trained pattern: within
// three standard deviations of its class 0, or a hundredth of the rows.
func (p posterior) familiar() float64 {
	var chance float64
	for _, v := range p {
		if v.pattern == generic {
			continue
		}
		centre := cellOf(v.unmatched)
		for i, w := range v.weights {
			if math.Abs(float64(i-centre))*cellStep <= 3*nearSpread || math.Abs(cellShares[i]-v.unmatched) <= 0.01 {
				chance += w
			}
		}
	}
	return chance
}

// likeliest returns the best population that has the given share in class 0.
func (p posterior) likeliest(unmatched float64) []class {
	best, i := p[0], cellOf(unmatched)
	for _, v := range p {
		if v.weights[i] > best.weights[i] {
			best = v
		}
	}
	return best.population(unmatched)
}

package wds

import (
	"math"

	"github.com/cardctl/cardctl/framework"
)

// class is a number of keys with one frequency. A histogram's average frequency
// need not be whole.
type class struct{ frequency, keys float64 }

func classesOf(profile framework.Profile) []class {
	classes := make([]class, len(profile.Classes))
	for i, c := range profile.Classes {
		classes[i] = class{float64(c.Degrees[0]), float64(c.Keys)}
	}
	return classes
}

// strategy is a solution in the form of Theorem 3.1. Keys are in ascending
// order of frequency.
type strategy struct {
	kept    float64 // M: the keys that may be sampled; the others are dropped
	certain float64 // K: the keys that always are
	kappa   float64 // κ; +Inf if all M are certain
	mse     float64 // f₃(M): the mean squared error if every key passes
}

// p returns the probability of sampling one of the first M keys.
func (s strategy) p(frequency float64) float64 { return min(1, s.kappa/math.Sqrt(frequency)) }

// planner holds, for each c, sums over the keys of the first c classes.
//
// Here and in plan, float64(x*y) stops the compiler from fusing a product with a
// sum, so that every CPU draws the same sample.
type planner struct {
	classes           []class
	keys, rows, roots []float64 // of 1, Nᵢ and √Nᵢ
	budget            float64   // n
}

func newPlanner(classes []class, budget float64) *planner {
	p := &planner{classes: classes, keys: []float64{0}, rows: []float64{0}, roots: []float64{0}, budget: budget}
	for i, c := range classes {
		p.keys = append(p.keys, p.keys[i]+c.keys)
		p.rows = append(p.rows, p.rows[i]+float64(c.keys*c.frequency))
		p.roots = append(p.roots, p.roots[i]+float64(c.keys*math.Sqrt(c.frequency)))
	}
	return p
}

// fitting returns how many classes fit in the budget whole.
func (p *planner) fitting() int {
	k := 0
	for k < len(p.classes) && p.rows[k+1] <= p.budget {
		k++
	}
	return k
}

// optimal returns the strategy with the least worst-case error.
//
// This is Algorithm 1, corrected: M₀, the longest prefix that fits, is scored
// with all pᵢ = 1, and √N_M joins the sum before M is scored. It steps through
// classes and not keys. Inequality 8 treats equal frequencies alike, so K ends
// at the end of a class; and while K stands still, f₃ is a parabola in M, of
// which only the two points beside the vertex need scoring. The time is linear
// in the number of classes: at most D, or H+1 for a histogram (§4.2).
func optimal(classes []class, budget float64) strategy {
	p := newPlanner(classes, budget)
	k, all := p.fitting(), p.keys[len(classes)]
	fits := all
	if k < len(classes) {
		fits = p.keys[k] + math.Floor((budget-p.rows[k])/classes[k].frequency)
	}
	best := strategy{kept: fits, certain: fits, kappa: math.Inf(1), mse: (all - fits) * (all - fits)}
	for c, m := k, fits+1; m <= all; {
		if m > p.keys[c+1] {
			c++
		}
		for m > p.reach(k, c) {
			k--
		}
		last := min(p.keys[c+1], p.reach(k, c))
		vertex := p.vertex(k, c)
		for _, kept := range []float64{math.Floor(vertex), math.Ceil(vertex)} {
			if s := p.score(k, c, max(m, min(last, kept))); s.mse < best.mse {
				best = s
			}
		}
		m = last + 1
	}
	return best
}

// keepingAll returns the best strategy that drops no key: Lemma 3.8 at M = D.
func keepingAll(classes []class, budget float64) strategy {
	p := newPlanner(classes, budget)
	k, c, all := p.fitting(), len(classes)-1, p.keys[len(classes)]
	if k == len(classes) {
		return strategy{kept: all, certain: all, kappa: math.Inf(1)}
	}
	for all > p.reach(k, c) {
		k--
	}
	return p.score(k, c, all)
}

// reach returns the greatest M, counted as if class c had no end, for which the
// first k classes satisfy Inequality 8.
func (p *planner) reach(k, c int) float64 {
	if k == 0 {
		return math.Inf(1)
	}
	room := (p.budget-p.rows[k])/math.Sqrt(p.classes[k-1].frequency) - (p.roots[c] - p.roots[k])
	return p.keys[c] + math.Ceil(room/math.Sqrt(p.classes[c].frequency)) - 1
}

// vertex returns the M at which f₃ is least, if k classes are certain and the
// last key is in class c.
func (p *planner) vertex(k, c int) float64 {
	frequency, left := p.classes[c].frequency, p.budget-p.rows[k]
	dropped := p.keys[len(p.classes)] - p.keys[c]
	return p.keys[c] + (dropped+0.5-(p.roots[c]-p.roots[k])*math.Sqrt(frequency)/left)/(1+frequency/left)
}

// score returns the strategy of Lemma 3.8 that keeps m keys, the last of them
// in class c, and makes k classes certain.
func (p *planner) score(k, c int, m float64) strategy {
	roots := p.roots[c] - p.roots[k] + float64((m-p.keys[c])*math.Sqrt(p.classes[c].frequency))
	left, dropped := p.budget-p.rows[k], p.keys[len(p.classes)]-m
	return strategy{
		kept: m, certain: p.keys[k], kappa: left / roots,
		mse: float64(dropped*dropped) + roots*roots/left + p.keys[k] - m,
	}
}

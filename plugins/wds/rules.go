package wds

import (
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/distinct"
)

// rules turns a profile into a plan.
type rules struct {
	// top returns H for a number of keys: how many of the greatest frequencies
	// the planner may know.
	top    func(keys float64) float64
	refine bool
}

func (r rules) plan(profile framework.Profile, rows float64) distinct.Plan {
	actual := classesOf(profile)
	known := histogram(actual, r.top(float64(profile.Keys(0))))
	limit, s := math.Inf(1), optimal(known, rows)
	if r.refine {
		limit, s = bestLimit(known, rows)
	}
	plan := distinct.Plan{Details: s.details(limit)}
	// Both lists order the same keys, but a histogram may cut through a class.
	// Its keys then get the mean of their probabilities, which costs the same.
	left, next := s.kept, 0
	known = capped(known, limit)
	for i, c := range actual {
		kept := min(c.keys, left)
		var sum float64
		for n := kept; n > 0; {
			take := min(n, known[next].keys)
			sum += float64(take * s.p(known[next].frequency))
			if n, known[next].keys = n-take, known[next].keys-take; known[next].keys == 0 {
				next++
			}
		}
		if left -= kept; kept > 0 {
			rule := framework.Rule{P: sum / kept, Rows: int64(min(c.frequency, limit))}
			plan.Classes = append(plan.Classes, framework.ClassRule{Degrees: profile.Classes[i].Degrees, Rule: rule, Skip: int64(c.keys - kept)})
		}
	}
	return plan
}

// histogram returns the classes as a histogram of the top frequencies shows
// them (§4.2): all other keys have their average, N̂_L.
func histogram(classes []class, top float64) []class {
	var heavy []class
	var light class
	for _, c := range slices.Backward(classes) {
		n := min(top, c.keys)
		if top -= n; n > 0 {
			heavy = append(heavy, class{c.frequency, n})
		}
		light.keys += c.keys - n
		light.frequency += float64((c.keys - n) * c.frequency)
	}
	if light.keys > 0 {
		heavy = append(heavy, class{light.frequency / light.keys, light.keys})
	}
	slices.Reverse(heavy)
	return heavy
}

// capped returns the classes with no frequency above limit.
func capped(classes []class, limit float64) []class {
	out := slices.Clone(classes)
	for i := range out {
		out[i].frequency = min(limit, out[i].frequency)
	}
	return out
}

// unforeseen is the share of the keys that a limit hides from a filter which
// the estimate is assumed to get wrong, after it has predicted them.
const unforeseen = 0.25

// bestLimit plans for the average filter, where the paper plans for the worst.
// It drops no key, and keeps at most limit rows of each.
//
// The worst filter passes one row of each key, and then part of a key is no
// better than none (Lemma 3.4). If instead the number of passing rows is
// log-uniform from 1 to Nᵢ, τ rows miss the key with probability about
// ln(Nᵢ/τ)/ln(1+Nᵢ). The limit minimises the square of that bias plus the variance.
func bestLimit(classes []class, rows float64) (limit float64, best strategy) {
	least, heaviest := math.Inf(1), classes[len(classes)-1].frequency
	for try := math.Ceil(heaviest); try >= 1; try = math.Floor(try * 0.75) {
		s := keepingAll(capped(classes, try), rows)
		var hidden float64
		for _, c := range classes {
			hidden += c.keys * math.Log(max(1, c.frequency/try)) / math.Log1p(c.frequency)
		}
		bias := unforeseen * hidden
		if mse := s.mse + float64(bias*bias); mse < least {
			least, limit, best = mse, try, s
		}
	}
	if limit >= heaviest {
		limit = math.Inf(1)
	}
	return limit, best
}

func (s strategy) details(limit float64) []framework.Detail {
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', 9, 64) }
	details := []framework.Detail{{Name: "M", Value: number(s.kept)}, {Name: "K", Value: number(s.certain)}}
	if s.certain < s.kept {
		details = append(details, framework.Detail{Name: "kappa", Value: number(s.kappa)})
	}
	if math.IsInf(limit, 1) {
		return append(details, framework.Detail{Name: "worst MSE", Value: number(s.mse)})
	}
	return append(details, framework.Detail{Name: "tau", Value: number(limit)})
}

package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework/query"
)

// Any relation of a join tree can be its root, and each gives another estimate.
// The usual root is best while many of its rows pass. Under selective filters it
// is often better to start at the filtered table, whose passing rows know their
// exact degrees.

// goodEnough is the standard error of a log estimate at which no other root is tried.
const goodEnough = 0.15

// opinion is what one root makes of a query.
type opinion struct {
	flow
	total        sum
	rows, spread float64
}

func opinionOf(f flow) opinion {
	total := f.sum()
	o := opinion{flow: f, total: total, rows: max(1, f.clamp(total, total.rows))}
	high := f.clamp(total, f.interval(total, o.rows, usualConfidence).High)
	o.spread = max(leastError, math.Log(max(1, high)/o.rows)/2.5)
	return o
}

// bestRoot evaluates a tree. If the result is unsure, it tries the other roots too,
// and returns the surest, moved to their weighted mean and within all their bounds.
func (b *block) bestRoot(t *tree) (*relation, error) {
	f, _, err := b.rows(t, false, false)
	if err != nil || t.needsWalks() || b.graph.Inner.Len() == 1 {
		return &relation{flow: f}, err
	}
	best := opinionOf(f)
	opinions := []opinion{best}
	for rel := range (b.graph.Inner &^ query.SetOf(t.nodes[0].rel)).All {
		if best.spread <= goodEnough {
			break
		}
		if len(b.graph.Filters[rel]) == 0 && !b.scope[rel].whole {
			continue // it would only add a model of the usual root
		}
		other := b.arrange(rel)
		if other.needsWalks() {
			continue
		}
		if f, _, err = b.rows(other, false, false); err != nil {
			return nil, err
		}
		o := opinionOf(f)
		if opinions = append(opinions, o); o.spread < best.spread {
			best = o
		}
	}
	if len(opinions) > 1 {
		best.heed(opinions)
		return &relation{flow: best.flow}, nil
	}
	return &relation{flow: f, summed: &best.total}, nil
}

// heed moves the surest opinion toward the others. They rest on much the same rows,
// so together they are no surer than it, and less so where they disagree.
func (o *opinion) heed(all []opinion) {
	var weights, shift, squares float64
	for _, other := range all {
		w, apart := math.Pow(other.spread, -4), math.Log(other.rows/o.rows)
		weights, shift, squares = weights+w, shift+w*apart, squares+w*apart*apart
		o.least = max(o.least, other.clamp(other.total, 0))
		if most := other.most(); most == 0 {
			o.flow.rows = 0
		} else if most < o.most() {
			o.limit = most
		}
	}
	if o.complete() && !o.doubt.inexact {
		return
	}
	factor := math.Exp(shift / weights)
	o.multiply(factor, 1)
	o.doubt.noise += squares / weights
	o.doubt.toHit /= factor
}

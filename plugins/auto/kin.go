package auto

import "math"

// Rows that share a key tend to be sampled together. So among the sampled partners
// of a walk, those that also share some other key with one of its rows are too
// many, and they are the very ones that close a cycle. Such kin can stand for no
// more rows than the other sampled rows of the key that they share.

// kinAllowance raises that limit, since the kin that were sampled must also make up
// for those of other walks that were not.
const kinAllowance = 2

// kinStandsFor returns, for each walk, how many rows its step in a node can stand
// for, or +Inf if it is kin to no earlier step. It returns nil if none can be.
func (w *walks) kinStandsFor(n *node) (rows []float64) {
	for rel, steps := range w.steps {
		if steps == nil || rel == n.rel {
			continue
		}
		for _, own := range n.ports {
			for _, earlier := range w.scope[rel].ports {
				if own.domain != earlier.domain || own.domain == n.link.down.domain || len(own.domain.degrees) == 1 {
					continue
				}
				for len(rows) < w.Len() {
					rows = append(rows, math.Inf(1))
				}
				census := own.census()
				for i, s := range w.steps[n.rel] {
					if s.row < 0 || steps[i].row < 0 {
						continue
					}
					if key := own.ids[s.row]; key != noKey && key == earlier.ids[steps[i].row] {
						c := census.class(key)
						rows[i] = min(rows[i], c.degree/c.seen)
					}
				}
			}
		}
	}
	return rows
}

// discountKin returns a factor for each walk, given the rows that its step in a node
// was taken to stand for. It returns nil if all would be 1.
func (w *walks) discountKin(n *node, assumed []float64) []float64 {
	if n.whole || n.link.down == nil {
		return nil
	}
	factors := w.kinStandsFor(n)
	for i, rows := range factors {
		if factors[i] = 1; assumed[i] > 0 {
			factors[i] = min(1, kinAllowance*rows/assumed[i])
		}
	}
	return factors
}

// reweigh applies factors to the walks, and gives what some lose to the others.
func (w *walks) reweigh(factors []float64) {
	var before, after float64
	for i, f := range factors {
		e := w.flow.entries[i]
		before, after = before+w.flow.weight[e.row]*e.y, after+w.flow.weight[e.row]*e.y*f
	}
	for i, f := range factors {
		if after > 0 {
			w.flow.entries[i].y *= f * before / after
		}
	}
}

package auto

// rakingRounds is how often the weights are fitted to each port in turn.
const rakingRounds = 2

// weigh gives each row the inverse of its chance to be sampled: by itself, or
// with its key in any of its ports. share.go has the weights of tables that are
// looked up.
func (t *storedTable) weigh(s *sampled) {
	missed := make([]float64, t.cells.Rows)
	if !s.whole {
		for row := range missed {
			missed[row] = max(0, 1-t.size/s.total)
		}
		for _, p := range s.ports {
			for row, key := range p.ids {
				route := routeOf(t.size, p.domain.importance[key], p.degree[key])
				missed[row] *= 1 - route.key*route.row
			}
		}
	}
	weights := make([]float64, len(missed))
	vouchers := t.vouchers
	for row, miss := range missed {
		expected := t.expectedVouchers(s, row)
		weights[row] = 1 / max(1-miss/(1+expected), 1/s.total)
		if t.lookedUp.Has(row) {
			weights[row] *= shareAt(vouchers[0]) / (1 + expected)
			vouchers = vouchers[1:]
		}
	}
	calibrate(weights, make([]int32, len(weights)), []float64{s.total})
	for range rakingRounds {
		for _, p := range s.ports {
			if !s.whole {
				p.calibrate(weights, t.size)
			}
		}
	}
	s.setWeights(weights, nil)
}

// calibrate makes the weights of each key that was certain to be sampled add up
// to its degree. So do those of the rows without a key, and of all other keys
// together.
func (p *port) calibrate(weights []float64, size float64) {
	const others = 0
	totals, stratumOf := []float64{p.of.total}, make([]int32, len(p.degree))
	for key, degree := range p.degree {
		chance, _ := keyRule(size, p.domain.importance[key])
		// A few rows without a key cannot speak for them all.
		if chance >= 1 || key == noKey && size*float64(degree) >= rowsPerKey*p.of.total {
			stratumOf[key], totals = int32(len(totals)), append(totals, float64(degree))
			totals[others] -= float64(degree)
		}
	}
	strata := make([]int32, len(weights))
	for row, key := range p.ids {
		strata[row] = stratumOf[key]
	}
	calibrate(weights, strata, totals)
}

// calibrate scales the weights of each stratum to add up to its total, where it
// can by changing only what rows stand for beyond themselves. It leaves weights
// of 0 alone.
func calibrate(weights []float64, strata []int32, totals []float64) {
	own, beyond := make([]float64, len(totals)), make([]float64, len(totals))
	for row, w := range weights {
		own[strata[row]] += min(w, 1)
		beyond[strata[row]] += max(0, w-1)
	}
	for row, w := range weights {
		if s := strata[row]; beyond[s] > 1e-9 {
			weights[row] = min(w, 1) + max(0, w-1)*max(0, totals[s]-own[s])/beyond[s]
		}
	}
}

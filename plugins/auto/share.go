package auto

import "github.com/cardctl/cardctl/framework/keys"

// A row that was only looked up has no chance of its own to be weighted by, but
// the rows that looked it up have, and can share their weights with it. This is
// Lavallée's weight share method, with the shares chosen for the least variance.
//
// Let a row have the chance π to be sampled by itself. If it is not, each row of
// another port that has its key is sampled with some chance 1/w, and then
// vouches for it with w times that port's reach. The vouchers are expected to add
// up to H = Σ degree·reach, which the degrees give. With q = H/(1+H), the weight
//
//	1 / (π + (1-π)q)                  if it was sampled by itself,
//	vouchers/(1+H) / (π + (1-π)q)     otherwise,
//
// has the mean 1 for any reach, and varies least if that is 1/(w-1).

// mostReach stands for the reach of a port all of whose rows are sampled.
const mostReach = 1 << 16

// shares is what a selection stores for the weights of looked-up rows.
type shares struct {
	reach    map[*portPlan][]float64  // by lookup port, and port of its domain
	vouchers map[*tablePlan][]float64 // by row of the pool
}

// route is one way into the sample: a key's chance, and then each of its rows'.
type route struct{ key, row float64 }

func routeOf(size, importance float64, degree int64) route {
	chance, rows := keyRule(size, importance)
	return route{chance, min(1, rows/float64(max(1, degree)))}
}

// sharer computes the shares of a selection.
type sharer struct {
	*builder
	selected *selection
	index    map[*portPlan]int // in its domain
}

func (b *builder) share(s *selection) shares {
	all := shares{reach: map[*portPlan][]float64{}, vouchers: map[*tablePlan][]float64{}}
	sh := sharer{b, s, map[*portPlan]int{}}
	for _, d := range b.domains {
		for i, port := range d.ports {
			sh.index[port] = i
		}
	}
	for _, t := range b.tables {
		all.vouchers[t] = make([]float64, s.tables[t].data.Rows)
	}
	for _, d := range b.domains {
		for _, i := range b.profiles[d].lookups(d) {
			lookup := d.ports[i]
			all.reach[lookup] = make([]float64, len(d.ports))
			if int64(s.rows[lookup.table].Count()) == b.summaries[lookup.table].Rows {
				continue
			}
			targets := keys.Group(s.domains[d].ids[i], len(s.domains[d].levels))
			for j, from := range d.ports {
				if j != i {
					all.reach[lookup][j] = sh.vouch(from, lookup, targets, all.vouchers[lookup.table])
				}
			}
		}
	}
	return all
}

// vouch adds the vouchers that one port's sampled rows give the rows of a lookup
// port, and returns its reach.
func (s sharer) vouch(from, lookup *portPlan, targets keys.Index, vouchers []float64) float64 {
	type voucher struct {
		target int32
		weight float64
	}
	var given []voucher
	var rows, excess float64
	ids, pooled := s.selected.domains[from.domain].ids[s.index[from]], s.selected.tables[from.table]
	for row := range s.selected.rows[from.table].All {
		if ids[row] < 0 || pooled.entry[row] > s.selected.size && !s.whole[from.table] {
			continue
		}
		if s.selected.domains[from.domain].degrees[s.index[lookup]][ids[row]] > lookedUpRows {
			continue // only some of its rows are looked up
		}
		for _, target := range targets.Of(ids[row]) {
			chance, without := s.chances(from.table, row, lookup.table, int(target))
			given = append(given, voucher{target, 1 / without})
			rows, excess = rows+1/chance, excess+(1/without-1)/chance
		}
	}
	if rows == 0 {
		return 0
	}
	reach := shareAt(shareLevel(min(mostReach, rows/excess)))
	for _, v := range given {
		vouchers[v.target] += float64(v.weight * reach)
	}
	return reach
}

// chances returns a row's chance to be sampled, and that chance if another row
// is known not to be. They differ where the two have a key in common.
func (s sharer) chances(t *tablePlan, row int, other *tablePlan, otherRow int) (chance, without float64) {
	missed := 1 - s.plainRate(t, s.selected.size)
	missedWithout := missed
	for _, port := range t.ports {
		d := s.selected.domains[port.domain]
		key := d.ids[s.index[port]][row]
		if key < 0 {
			continue
		}
		importance := importanceAt(d.levels[key])
		own := routeOf(s.selected.size, importance, d.degrees[s.index[port]][key])
		missed *= 1 - float64(own.key*own.row)
		for i, partner := range port.domain.ports {
			if partner.table == other && d.ids[i][otherRow] == key {
				passedOver := float64(own.key * (1 - routeOf(s.selected.size, importance, d.degrees[i][key]).row))
				own.key = passedOver / max(passedOver+1-own.key, 1e-300)
			}
		}
		missedWithout *= 1 - float64(own.key*own.row)
	}
	least := 1 / float64(s.summaries[t].Rows)
	return max(1-missed, least), max(1-missedWithout, least)
}

// shareLevel rounds a reach or a sum of vouchers, as an importance is rounded.
func shareLevel(x float64) int64 { return levelOf(x / (1 << 40)) }

func shareAt(level int64) float64 { return importanceAt(level) * (1 << 40) }

// expectedVouchers returns H for a stored row.
func (t *storedTable) expectedVouchers(s *sampled, row int) (expected float64) {
	for i, p := range s.ports {
		for j, reach := range t.ports[i].reach {
			if key := p.ids[row]; key != noKey && p.degree[key] <= lookedUpRows {
				expected += reach * float64(p.domain.degrees[j][key])
			}
		}
	}
	return expected
}

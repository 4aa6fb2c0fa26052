package auto

import (
	"math"

	"github.com/cardctl/cardctl/framework/column"
)

// selection is the part of a pool that a synopsis of one size stores.
type selection struct {
	*pool
	size float64
	rows map[*tablePlan]column.Bitmap
	keys map[*domainPlan]column.Bitmap
}

// trim selects the rows that are sampled at a size, the lookups that they need,
// and the keys of them all.
func (b *builder) trim(p *pool, size float64) *selection {
	s := &selection{pool: p, size: size, rows: map[*tablePlan]column.Bitmap{}}
	for _, t := range b.tables {
		s.rows[t] = column.NewBitmap(p.tables[t].data.Rows)
		for row, entry := range p.tables[t].entry {
			if entry <= size || b.whole[t] {
				s.rows[t].Set(row)
			}
		}
	}
	for range closureRounds {
		s.findKeys()
		for _, d := range b.domains {
			for _, port := range b.profiles[d].lookups(d) {
				for row, id := range p.domains[d].ids[port] {
					if id >= 0 && s.keys[d].Has(int(id)) {
						s.rows[d.ports[port].table].Set(row)
					}
				}
			}
		}
	}
	s.findKeys()
	return s
}

func (s *selection) findKeys() {
	s.keys = map[*domainPlan]column.Bitmap{}
	for d, linked := range s.domains {
		s.keys[d] = column.NewBitmap(len(linked.levels))
		for i, port := range d.ports {
			for row := range s.rows[port.table].All {
				if id := linked.ids[i][row]; id >= 0 {
					s.keys[d].Set(int(id))
				}
			}
		}
	}
}

// count returns the rows selected in all tables.
func (s *selection) count() int64 {
	var n int64
	for _, rows := range s.rows {
		n += int64(rows.Count())
	}
	return n
}

// targetRows returns the rows that a budget in rows allows all tables together.
func (b *builder) targetRows() int64 {
	var n float64
	for _, t := range b.tables {
		rows := float64(b.summaries[t].Rows)
		n += min(rows, b.budget.RowsOf(rows))
	}
	return int64(math.Ceil(n))
}

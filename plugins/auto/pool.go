package auto

import (
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
)

// closureRounds is how many joins away a sampled row still finds its lookups.
const closureRounds = 2

// drawnAtOnce bounds the domains of one request. Each brings its own copy of its
// rows, and a wide schema has thousands.
const drawnAtOnce = 256

// pool holds every row that a synopsis of some size or less can need. Samples
// are nested, so the search for the budget trims one pool instead of drawing
// again.
type pool struct {
	size    float64
	tables  map[*tablePlan]*poolTable
	domains map[*domainPlan]*poolDomain
}

type poolTable struct {
	data    *column.Table
	pending []*column.Table  // rows that are not yet in data
	rowOf   map[uint64]int32 // by identity
	entry   []float64        // the least size that samples the row; +Inf if it is only looked up

	layout *layout // nil until it is first encoded
}

type poolDomain struct {
	keys    []*column.Vector // each key once, in order
	ids     [][]int32        // by port and row; -1 for no key
	degrees [][]int64        // by port and key
	levels  []int64          // by key
}

func (p *portPlan) source() framework.Port {
	port := framework.TablePort(p.table.Schema, nil, nil)
	port.Key, port.Columns = p.terms, p.table.fetched()
	return port
}

func (d *domainPlan) source() framework.Domain {
	domain := framework.Domain{NullIsKey: d.nullIsKey()}
	for _, port := range d.ports {
		domain.Ports = append(domain.Ports, port.source())
	}
	return domain
}

// gather draws a pool.
func (b *builder) gather(ctx context.Context, size float64) (*pool, error) {
	p := &pool{size: size, tables: map[*tablePlan]*poolTable{}, domains: map[*domainPlan]*poolDomain{}}
	if err := b.drawRows(ctx, p); err != nil {
		return nil, err
	}
	for domains := range slices.Chunk(b.domains, drawnAtOnce) {
		if err := b.drawKeys(ctx, p, domains); err != nil {
			return nil, err
		}
	}
	for range closureRounds {
		p.settle()
		if err := b.fetchLookups(ctx, p); err != nil {
			return nil, err
		}
	}
	p.settle()
	return p, b.fetchDegrees(ctx, p)
}

// plainRate returns the probability with which any row of a table is sampled.
func (b *builder) plainRate(t *tablePlan, size float64) float64 {
	if rows := float64(b.summaries[t].Rows); !b.whole[t] && size < rows {
		return size / rows
	}
	return 1
}

func (b *builder) drawRows(ctx context.Context, p *pool) error {
	var draws []framework.Draw
	for _, t := range b.tables {
		draws = append(draws, framework.Draw{
			Domain:  framework.Domain{Ports: []framework.Port{(&portPlan{table: t}).source()}},
			Rule:    framework.Rule{P: b.plainRate(t, p.size), Rows: 1},
			KeySalt: keys.Derive(b.seed, "auto", "rows"),
		})
	}
	samples, err := b.source.Draw(ctx, draws...)
	for i, s := range samples {
		t, rows := b.tables[i], s.Ports[0]
		p.tables[t] = &poolTable{data: rows.Data[0].Slice(0, 0), rowOf: map[uint64]int32{}}
		p.tables[t].add(rows, func(key, _ int) float64 { return keys.Unit(s.Hashes[key]) * float64(b.summaries[t].Rows) })
	}
	return err
}

func (b *builder) drawKeys(ctx context.Context, p *pool, candidates []*domainPlan) error {
	var draws []framework.Draw
	var domains []*domainPlan
	for _, d := range candidates {
		if !slices.ContainsFunc(d.ports, func(port *portPlan) bool { return !b.whole[port.table] }) {
			continue
		}
		name := append([]string{"auto", d.ports[0].table.Name}, d.ports[0].names()...)
		draw := framework.Draw{
			Domain:  d.source(),
			KeySalt: keys.Derive(b.seed, append(name, "keys")...),
			RowSalt: keys.Derive(b.seed, append(name, "ranks")...),
		}
		for i, class := range b.profiles[d].Classes {
			chance, rows := keyRule(p.size, importanceAt(b.profiles[d].levels[i]))
			rule := framework.Rule{P: chance, Rows: int64(min(rows, math.MaxInt32))}
			draw.Classes = append(draw.Classes, framework.ClassRule{Degrees: class.Degrees, Rule: rule})
		}
		draws, domains = append(draws, draw), append(domains, d)
	}
	samples, err := b.source.Draw(ctx, draws...)
	for i, s := range samples {
		levels := b.profiles[domains[i]].levelsOf(s.Ports)
		for j, port := range domains[i].ports {
			p.tables[port.table].add(s.Ports[j], func(key, rank int) float64 {
				return entrySize(keys.Unit(s.Hashes[key]), importanceAt(levels[key]), rank)
			})
		}
	}
	return err
}

// add puts rows into the pool, each of which enters the sample at some size.
func (t *poolTable) add(rows framework.Rows, entry func(key, rank int) float64) {
	var fresh []int32
	for key := range rows.Degrees {
		for i := rows.Starts[key]; i < rows.Starts[key+1]; i++ {
			size := entry(key, int(i-rows.Starts[key]))
			if row, known := t.rowOf[rows.IDs[i]]; known {
				t.entry[row] = min(t.entry[row], size)
			} else {
				t.rowOf[rows.IDs[i]], t.entry, fresh = int32(len(t.entry)), append(t.entry, size), append(fresh, i)
			}
		}
	}
	if len(fresh) > 0 {
		t.pending = append(t.pending, rows.Data[0].Take(fresh))
	}
}

// settle appends the rows that were added to each table's data.
func (p *pool) settle() {
	for _, t := range p.tables {
		if len(t.pending) > 0 {
			t.data, t.pending = column.ConcatTables(t.data.Schema, append([]*column.Table{t.data}, t.pending...)...), nil
		}
	}
}

// link finds the keys of a domain that the pool's rows have.
func (p *pool) link(d *domainPlan) (*poolDomain, error) {
	sides := make([][]*column.Vector, len(d.ports))
	for c := range d.ports[0].terms {
		var terms []*expr.Expr
		for _, port := range d.ports {
			terms = append(terms, port.terms[c])
		}
		terms, err := expr.Unify(terms...)
		if err != nil {
			return nil, err
		}
		for i, port := range d.ports {
			v, err := expr.Eval(terms[i], expr.On(p.tables[port.table].data))
			if err != nil {
				return nil, err
			}
			sides[i] = append(sides[i], v)
		}
	}
	enc := keys.Encode(d.nullIsKey(), sides...)
	values := keys.Values(enc, sides...)
	// In order of value, neighbouring keys often have like degrees, which compress.
	rank := rankRows(values...).of
	byRank := make([]int32, enc.Keys)
	for id, r := range rank {
		byRank[r] = int32(id)
	}
	linked := &poolDomain{ids: enc.IDs}
	for _, v := range values {
		linked.keys = append(linked.keys, v.Take(byRank))
	}
	for _, ids := range enc.IDs {
		for row, id := range ids {
			if id >= 0 {
				ids[row] = rank[id]
			}
		}
	}
	return linked, nil
}

// fetchLookups adds, for each key in the pool, its rows in the lookup ports.
func (b *builder) fetchLookups(ctx context.Context, p *pool) error {
	var fetches []framework.Fetch
	var tables []*tablePlan
	for _, d := range b.domains {
		lookups := slices.DeleteFunc(b.profiles[d].lookups(d), func(port int) bool {
			t := d.ports[port].table
			return int64(p.tables[t].data.Rows) == b.summaries[t].Rows
		})
		if len(lookups) == 0 {
			continue
		}
		linked, err := p.link(d)
		if err != nil {
			return err
		}
		for _, i := range lookups {
			fetches = append(fetches, framework.Fetch{Port: d.ports[i].source(), Keys: linked.keys, Rows: lookedUpRows})
			tables = append(tables, d.ports[i].table)
		}
	}
	fetched, err := b.source.Fetch(ctx, fetches...)
	for i, rows := range fetched {
		p.tables[tables[i]].add(rows, func(int, int) float64 { return math.Inf(1) })
	}
	return err
}

// fetchDegrees finds the exact degrees of each key in the pool.
func (b *builder) fetchDegrees(ctx context.Context, p *pool) (err error) {
	var fetches []framework.Fetch
	for _, d := range b.domains {
		if p.domains[d], err = p.link(d); err != nil {
			return err
		}
		for _, port := range d.source().Ports {
			port.Columns = nil
			fetches = append(fetches, framework.Fetch{Port: port, NullIsKey: d.nullIsKey(), Keys: p.domains[d].keys})
		}
	}
	fetched, err := b.source.Fetch(ctx, fetches...)
	if err != nil {
		return err
	}
	for _, d := range b.domains {
		ports := fetched[:len(d.ports)]
		for _, rows := range ports {
			p.domains[d].degrees = append(p.domains[d].degrees, rows.Degrees)
		}
		p.domains[d].levels, fetched = b.profiles[d].levelsOf(ports), fetched[len(d.ports):]
	}
	return nil
}

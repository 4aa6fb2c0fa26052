package auto

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// model turns a table's parts into a relation when a query first needs it.
type model struct {
	tables  *sample.Lazy[*storedTable]
	domains *sample.Lazy[*domain]
	loaded  map[string]*loadedTable // by name
}

type loadedTable struct {
	mu       sync.Mutex
	relation atomic.Pointer[relation]
}

func newModel(parts framework.PartReader) *model {
	m := &model{tables: sample.NewLazy(parts, readTable), domains: sample.NewLazy(parts, readDomain), loaded: map[string]*loadedTable{}}
	for _, part := range parts.List() {
		if name, ok := strings.CutPrefix(part.Name, tablePart("")); ok {
			m.loaded[name] = new(loadedTable)
		}
	}
	return m
}

// preload loads a query's tables side by side. An error comes again when its table is asked for.
func (m *model) preload(ctx context.Context, q *query.Query) {
	var loads sync.WaitGroup
	for _, r := range q.From {
		if t := m.loaded[r.Table]; t != nil && t.relation.Load() == nil {
			loads.Go(func() { _, _ = m.stored(ctx, r.Table) })
		}
	}
	loads.Wait()
}

// stored returns the relation of a stored table.
func (m *model) stored(ctx context.Context, name string) (*relation, error) {
	loaded := m.loaded[name]
	if loaded == nil {
		return nil, fault.Errorf(fault.NoSynopsis, "auto has no sample of table %s", name)
	}
	loaded.mu.Lock()
	defer loaded.mu.Unlock()
	if r := loaded.relation.Load(); r != nil {
		return r, nil
	}
	t, err := m.tables.Get(ctx, tablePart(name))
	if err != nil {
		return nil, err
	}
	r, err := m.link(ctx, name, t)
	loaded.relation.Store(r)
	return r, err
}

func (m *model) link(ctx context.Context, name string, t *storedTable) (*relation, error) {
	s := &sampled{name: name, total: float64(t.rows), whole: int64(t.cells.Rows) == t.rows, salt: keys.Derive(0, name)}
	r := &relation{flow: flow{sampled: s, rows: s.total, peak: 1, entries: eachRow(t.cells.Rows)}, stored: true, fields: map[string]*field{}}
	for name, h := range t.stats {
		r.fields[name] = &field{term: name, stats: h}
	}
	for i, f := range t.cells.Fields {
		if r.fields[f.Name] == nil {
			r.fields[f.Name] = &field{term: f.Name}
		}
		if i < t.values {
			r.fields[f.Name].value = t.cells.Columns[i]
		} else {
			r.fields[f.Name].code = t.cells.Columns[i]
		}
	}
	s.ports = make([]*port, len(t.ports))
	var links errgroup.Group
	for i, stored := range t.ports {
		links.Go(func() (err error) {
			d := stored.own
			if d == nil {
				if d, err = m.domains.Get(ctx, domainPart(stored.number)); err != nil {
					return err
				}
			}
			s.ports[i], err = stored.link(s, d, t.cells)
			return err
		})
	}
	if err := links.Wait(); err != nil {
		return nil, err
	}
	for _, p := range s.ports {
		if len(p.terms) == 1 {
			f := r.fields[p.terms[0]]
			f.code, f.domain = codes(p.ids, t.cells.Column(p.terms[0]).Nulls), p.domain
		}
	}
	t.weigh(s)
	return r, nil
}

func (p storedPort) link(s *sampled, d *domain, cells *column.Table) (*port, error) {
	ranks := rankRows(columnsOf(cells, p.terms)...)
	if p.index >= len(d.degrees) || len(p.reach) > len(d.degrees) || len(p.keyOf) != ranks.count ||
		slices.ContainsFunc(p.keyOf, func(key int64) bool { return key < 0 || key >= int64(len(d.importance)) }) {
		return nil, codec.ErrDamaged
	}
	for row, rank := range ranks.of {
		ranks.of[row] = int32(p.keyOf[rank])
	}
	linked := newPort(s, p.terms, d, ranks.of, d.degrees[p.index])
	linked.index, linked.totals = p.index, &d.totals[p.index]
	linked.peak, linked.byBucket = linked.totals.peak, linked.totals.byBucket
	linked.lookup = isLookup(linked.totals.rows, linked.totals.keys())
	return linked, nil
}

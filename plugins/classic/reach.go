package classic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// reach stands in for indexes on whole tables. It holds every row that the
// first draws from one table would find through them.
type reach struct {
	draws int
	found map[string]found // by lookup.path
}

// found is what one lookup reaches.
type found struct {
	degree int64         // the most rows of any key in the whole table
	rows   *column.Table // nil if the table's own sample is whole
}

func reachPart(table string) string { return "reach of " + table }

func readReach(r *codec.Reader) reach {
	return reach{draws: r.Count(math.MaxInt32), found: readMap(r, func() found {
		f := found{degree: r.Int()}
		if r.Bool() {
			f.rows = r.Table()
		}
		return f
	})}
}

// root is a table whose draws are to be followed through joins.
type root struct {
	sample.Rows
	lookups []lookup // of all queries, each once, parents first
	samples map[string]sample.Rows
}

// rootsOf plans the lookups that the queries need. The roots come smallest
// first, so that what one leaves of its share of a budget goes to the others.
func rootsOf(queries []*query.Query, samples []sample.Rows) []*root {
	byName := map[string]sample.Rows{}
	for _, s := range samples {
		byName[s.Name] = s
	}
	var roots []*root
	for _, q := range queries {
		g := q.Graph()
		rels := candidates(q, g, func(table string) int64 { return byName[table].Total })
		if len(rels) == 0 {
			continue
		}
		steps, table := route(q, g, rels[0]), q.From[rels[0]].Table
		if !slices.ContainsFunc(steps, func(l lookup) bool { return !byName[l.table].Whole() }) {
			continue
		}
		i := slices.IndexFunc(roots, func(r *root) bool { return r.Name == table })
		if i < 0 {
			i, roots = len(roots), append(roots, &root{Rows: byName[table], samples: byName})
		}
		for _, step := range steps {
			if !slices.ContainsFunc(roots[i].lookups, func(l lookup) bool { return l.path == step.path }) {
				roots[i].lookups = append(roots[i].lookups, step)
			}
		}
	}
	slices.SortStableFunc(roots, func(a, b *root) int { return cmp.Compare(a.Total, b.Total) })
	return roots
}

// addReach follows as many of a root's draws as the room allows. Room in rows
// is measured against all rows of the tables that are looked up.
func (b *builder) addReach(ctx context.Context, r *root, room framework.Budget) error {
	degrees, err := b.largestDegrees(ctx, r.lookups)
	if err != nil {
		return err
	}
	limit := room.Bytes
	if limit == 0 {
		var input int64
		for _, l := range r.lookups {
			input += r.samples[l.table].Total
		}
		limit = int64(room.RowsOf(float64(input)))
	}
	var draws int64 // of the last probe that fits, on which Search settles
	part, fits, err := sample.Search(limit, 256, int64(r.Table.Rows), func(size int64) (framework.Part, int64, error) {
		reached, rows, err := b.follow(ctx, r, int(size), degrees)
		part := reached.part(r)
		cost := framework.Size(part)
		if room.Bytes == 0 {
			cost = rows
		}
		if cost <= limit {
			draws = size
		}
		return part, cost, err
	})
	if fits && draws > 0 {
		b.out.Parts = append(b.out.Parts, part)
	} else if r.Total > 0 {
		b.out.Warnings = append(b.out.Warnings, fmt.Sprintf("the budget has no room for the rows that join those drawn from %s; raise --budget", r.Name))
	}
	return err
}

func (b *builder) largestDegrees(ctx context.Context, lookups []lookup) ([]int64, error) {
	domains := make([]framework.Domain, len(lookups))
	for i, l := range lookups {
		domains[i].Ports = []framework.Port{framework.TablePort(b.Table(l.table), l.key, nil)}
	}
	profiles, err := b.Source.Profile(ctx, domains...)
	degrees := make([]int64, len(lookups))
	for i, p := range profiles {
		for _, c := range p.Classes {
			degrees[i] = max(degrees[i], c.Degrees[0])
		}
	}
	return degrees, err
}

// follow fetches what the first draws reach, and counts the rows to be stored.
func (b *builder) follow(ctx context.Context, r *root, draws int, degrees []int64) (out reach, rows int64, err error) {
	out = reach{draws: draws, found: map[string]found{}}
	reached := map[string]*column.Table{"": r.Slice(0, draws)}
	for i, l := range r.lookups {
		own := r.samples[l.table]
		fetched, err := b.Source.Fetch(ctx, framework.Fetch{
			Port: framework.TablePort(own.Schema, l.key, own.Names()),
			Keys: distinctKeys(reached[l.parentPath], l.from), Rows: framework.AllRows,
		})
		if err != nil {
			return out, 0, err
		}
		reached[l.path] = fetched[0].Data[0]
		f := found{degree: degrees[i]}
		if !own.Whole() {
			f.rows = reached[l.path]
			rows += int64(f.rows.Rows)
		}
		out.found[l.path] = f
	}
	return out, rows, nil
}

// distinctKeys returns the values of a table's columns, each once and without NULL.
func distinctKeys(t *column.Table, names []string) []*column.Vector {
	key := columnsOf(t, names)
	var first []int32
	for row, id := range keys.Encode(false, key).IDs[0] {
		if int(id) == len(first) {
			first = append(first, int32(row))
		}
	}
	for i, v := range key {
		key[i] = v.Take(first)
	}
	return key
}

func (re reach) part(r *root) framework.Part {
	var w codec.Writer
	w.Count(re.draws)
	writeMap(&w, re.found, func(f found) {
		w.Int(f.degree)
		if w.Bool(f.rows != nil); f.rows != nil {
			w.Table(f.rows)
		}
	})
	tables := []string{r.Name}
	for _, l := range r.lookups {
		tables = append(tables, l.table)
	}
	slices.Sort(tables)
	return framework.Part{PartInfo: framework.PartInfo{Name: reachPart(r.Name), Tables: slices.Compact(tables)}, Data: w.Data()}
}

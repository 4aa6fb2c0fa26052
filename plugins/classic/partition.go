package classic

import (
	"context"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

// samples holds the samples of a query's tables, by name.
type samples map[string]sample.Rows

func (m *model) samplesOf(ctx context.Context, q *query.Query) (samples, error) {
	out, columns := samples{}, query.Columns(q)
	for _, table := range query.Tables(q) {
		s, err := m.samples.Get(ctx, sample.RowsPart(table))
		if err != nil {
			return nil, err
		}
		for _, name := range columns[table] {
			if s.Index(name) < 0 {
				return nil, fault.Errorf(fault.NoSynopsis, "the sample of %s has no column %s", table, name)
			}
		}
		out[table] = s
	}
	return out, nil
}

// whole reports whether all of the queries' tables are stored whole.
func (s samples) whole(queries ...*query.Query) bool {
	return !slices.ContainsFunc(query.Tables(queries...), func(table string) bool { return !s[table].Whole() })
}

// wholeRelation reports whether all of a relation's rows are known.
func (s samples) wholeRelation(r query.Relation) bool {
	return s.whole(&query.Query{From: []query.Relation{r}})
}

// sampled counts q's relations that are not known whole.
func (s samples) sampled(q *query.Query) int {
	return len(slices.DeleteFunc(slices.Clone(q.From), s.wholeRelation))
}

// database is a query in which each relation can be given rows of its own.
type database struct {
	q      query.Query
	tables exec.Tables
}

// database returns q on the stored samples.
func (s samples) database(q *query.Query) *database {
	db := &database{q: *q, tables: exec.Tables{}}
	db.q.From = slices.Clone(q.From)
	for name, rows := range s {
		db.tables[name] = rows.Table
	}
	return db
}

func (db *database) set(rel int, rows *column.Table) {
	name := "\x00" + strconv.Itoa(rel) // no stored table is called so
	db.q.From[rel].Table, db.tables[name] = name, rows
}

func (db *database) rows(rel int) *column.Table { return db.tables[db.q.From[rel].Table] }

func (db *database) prepare(ctx context.Context) (*exec.Join, error) {
	return exec.Prepare(ctx, db.q.From, db.q.Where, db.tables)
}

// partitioning splits a query's result by the row of one relation, the root
// (§3.1.2). Its database has the root's draws and all that they join.
type partitioning struct {
	*database
	root    int
	name    string
	total   float64 // n, the partitions
	largest float64 // b, which no partition's size exceeds
}

// partition finds the root that is largest, of those whose draws can be followed.
func (m *model) partition(ctx context.Context, q *query.Query, s samples) (*partitioning, error) {
	g := q.Graph()
	rels := candidates(q, g, func(table string) int64 { return s[table].Total })
	if len(rels) == 0 {
		return nil, fault.Errorf(fault.Unsupported, "no stored table's rows partition the result of a full join or of derived tables; use method=textbook")
	}
	for _, rel := range rels {
		var re reach
		if name := reachPart(q.From[rel].Table); m.reaches.Has(name) {
			var err error
			if re, err = m.reaches.Get(ctx, name); err != nil {
				return nil, err
			}
		}
		if p := s.partitionBy(q, rel, route(q, g, rel), re); p != nil {
			return p, nil
		}
	}
	if len(route(q, g, rels[0])) < len(q.From)-1 {
		return nil, fault.Errorf(fault.Unsupported, "draws can be followed only through equalities of stored columns; use method=textbook or method=cross-product")
	}
	return nil, fault.Errorf(fault.NoSynopsis, "the rows that join those drawn from %s are not stored; the build did not know this join, or had no room for it", q.Name(rels[0]))
}

// partitionBy returns nil if a row that the root's draws join may be missing.
func (s samples) partitionBy(q *query.Query, root int, steps []lookup, re reach) *partitioning {
	own := s[q.From[root].Table]
	p := &partitioning{database: s.database(q), root: root, name: q.Name(root), total: float64(own.Total), largest: 1}
	draws := own.Rows
	for rel, r := range q.From {
		if rel == root {
			continue
		}
		var step lookup
		if i := slices.IndexFunc(steps, func(l lookup) bool { return l.rel == rel }); i >= 0 {
			step = steps[i]
		}
		f, stored := re.found[step.path]
		switch {
		case f.rows != nil:
			p.set(rel, f.rows)
			draws = min(draws, re.draws)
		case r.Table == "" || !s[r.Table].Whole():
			return nil
		case !stored:
			f.degree = largestDegree(s[r.Table].Table, step.key)
		}
		if r.Join == query.Inner || r.Join == query.Left {
			p.largest *= float64(max(1, f.degree))
		}
	}
	if draws == 0 && own.Total > 0 {
		return nil
	}
	p.set(root, own.Slice(0, draws))
	return p
}

// largestDegree returns the most rows of a table that agree on the columns.
func largestDegree(t *column.Table, names []string) int64 {
	if len(names) == 0 || t.Rows == 0 {
		return int64(t.Rows)
	}
	key := columnsOf(t, names)
	return int64(slices.Max(keys.CountMatches(key, key)))
}

func columnsOf(t *column.Table, names []string) []*column.Vector {
	columns := make([]*column.Vector, len(names))
	for i, name := range names {
		columns[i] = t.Column(name)
	}
	return columns
}

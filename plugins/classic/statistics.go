package classic

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/sample"
)

// statistics is what a planner knows of a table.
type statistics struct {
	rows    int64
	columns map[string]*histogram.Histogram
	groups  map[string]int64 // the distinct values of some composite keys, by keyName
}

func statisticsPart(table string) string { return "statistics of " + table }

// keyName names a set of columns.
func keyName(columns []string) string {
	return fmt.Sprintf("%q", slices.Sorted(slices.Values(columns)))
}

func (s statistics) part(table string) framework.Part {
	var w codec.Writer
	w.Int(s.rows)
	writeMap(&w, s.columns, func(h *histogram.Histogram) { h.Write(&w) })
	writeMap(&w, s.groups, w.Int)
	return framework.Part{PartInfo: framework.PartInfo{Name: statisticsPart(table), Tables: []string{table}}, Data: w.Data()}
}

func readStatistics(r *codec.Reader) statistics {
	s := statistics{rows: r.Int()}
	s.columns = readMap(r, func() *histogram.Histogram { return histogram.Read(r) })
	s.groups = readMap(r, r.Int)
	r.Require(s.rows >= 0)
	return s
}

func writeMap[T any](w *codec.Writer, m map[string]T, write func(T)) {
	codec.WriteList(w, slices.Sorted(maps.Keys(m)), func(name string) {
		w.Text(name)
		write(m[name])
	})
}

func readMap[T any](r *codec.Reader, read func() T) map[string]T {
	m := map[string]T{}
	codec.ReadList(r, func() string {
		name := r.Text()
		m[name] = read()
		return name
	})
	return m
}

// addStatistics stores the histograms. Beside samples they get a quarter of a
// byte budget, if they can do with that.
func (b *builder) addStatistics(ctx context.Context) error {
	groups, err := b.countGroups(ctx)
	if err != nil {
		return err
	}
	if b.Budget.Bytes == 0 {
		b.out.Parts, err = b.summarizeByRows(ctx, groups)
		return err
	}
	fit := func(room framework.Budget) ([]framework.Part, error) {
		most := int64(b.buckets - 1)
		return sample.Fit(room.Bytes, most, most, func(size int64) ([]framework.Part, error) {
			return b.summarize(ctx, groups, slices.Repeat([]int{int(size) + 1}, len(b.tables)))
		})
	}
	if b.method.usesSamples() {
		if b.out.Parts, err = fit(b.room(4)); !errors.Is(err, sample.ErrTooSmall) {
			return err
		}
	}
	b.out.Parts, err = fit(b.Budget)
	return err
}

// summarizeByRows counts a bucket as a row.
func (b *builder) summarizeByRows(ctx context.Context, groups map[string]map[string]int64) ([]framework.Part, error) {
	reqs := make([]framework.Summarize, len(b.tables))
	for i, t := range b.tables {
		reqs[i].Table = t.Name
	}
	summaries, err := b.Source.Summarize(ctx, reqs...)
	if err != nil {
		return nil, err
	}
	buckets := make([]int, len(summaries))
	for i, s := range summaries {
		buckets[i] = int(min(float64(b.buckets), math.Round(b.Budget.RowsOf(float64(s.Rows)))))
	}
	return b.summarize(ctx, groups, buckets)
}

func (b *builder) summarize(ctx context.Context, groups map[string]map[string]int64, buckets []int) ([]framework.Part, error) {
	reqs := make([]framework.Summarize, len(b.tables))
	for i, t := range b.tables {
		reqs[i] = framework.Summarize{Table: t.Name, Columns: t.Names(), Buckets: buckets[i]}
	}
	summaries, err := b.Source.Summarize(ctx, reqs...)
	if err != nil {
		return nil, err
	}
	parts := make([]framework.Part, len(reqs))
	for i, req := range reqs {
		s := statistics{rows: summaries[i].Rows, columns: map[string]*histogram.Histogram{}, groups: groups[req.Table]}
		for c, name := range req.Columns {
			s.columns[name] = (*histogram.Histogram)(&summaries[i].Columns[c])
		}
		parts[i] = s.part(req.Table)
	}
	return parts, nil
}

// countGroups counts, by table, the values of the composite keys that the
// workload groups by. A planner has no such counts, so textbook gets none.
func (b *builder) countGroups(ctx context.Context) (map[string]map[string]int64, error) {
	groups := map[string]map[string]int64{}
	var domains []framework.Domain
	var owners []framework.Columns
	for _, q := range b.queries {
		for rel, names := range columnsByRelation(len(q.From), q.Select) {
			table := q.From[rel].Table
			_, asked := groups[table][keyName(names)]
			if asked || b.method == textbook || !q.Distinct || len(names) < 2 || !b.stores(table, names) {
				continue
			}
			if groups[table] == nil {
				groups[table] = map[string]int64{}
			}
			groups[table][keyName(names)] = 0
			owners = append(owners, framework.Columns{Table: table, Names: names})
			domains = append(domains, framework.Domain{Ports: []framework.Port{framework.TablePort(b.Table(table), names, nil)}, NullIsKey: true})
		}
	}
	profiles, err := b.Source.Profile(ctx, domains...)
	for i, p := range profiles {
		groups[owners[i].Table][keyName(owners[i].Names)] = p.Keys(0)
	}
	return groups, err
}

// stores reports whether the columns are those of a stored table.
func (b *builder) stores(table string, columns []string) bool {
	return !slices.ContainsFunc(columns, func(name string) bool { return b.Table(table).Index(name) < 0 })
}

// columnsByRelation lists, for each of n relations, its columns that the
// expressions read.
func columnsByRelation(n int, exprs []*expr.Expr) [][]string {
	names := make([][]string, n)
	for _, ref := range expr.Refs(exprs...) {
		names[ref.Rel] = append(names[ref.Rel], ref.Name)
	}
	return names
}

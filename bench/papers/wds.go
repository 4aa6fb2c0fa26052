package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/host"
)

// The experiments of Qiu et al., "Weighted Distinct Sampling", §7.

// sampler is an estimator under the name that the paper gives it.
type sampler struct{ name, spec string }

var (
	oneTable = []sampler{{"WDS", "wds"}, {"HISTO", "wds:method=histogram"}}
	joined   = []sampler{{"WDS", "wds:method=join"}, {"RW", "wds:method=walk"}}
)

// unclamped is the paper's formula, before cardctl moves it into the range that
// the sample proves.
const unclamped = "before clamping"

// filter is a condition, and the name of its row in a table.
type filter struct{ name, where string }

// projection is a distinct count under several filters.
type projection struct {
	data      *host.Data
	key, from string
	share     float64 // the budget, of the rows of from
	filters   []filter
	samplers  []sampler
}

func (p projection) query(list, where string) string {
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s", list, p.from, where)
}

func distinctTable(caption string, samplers []sampler) *table {
	t := newTable(caption+" A sampler's cell has its mean estimate, and then its RMSE.", "Filter", "Rows kept", "True count", "UB", "UDS")
	for _, s := range samplers {
		t.header = append(t.header, s.name)
	}
	return t
}

// compare adds a row for each filter. UB is the smaller of the true number of keys
// and of passing rows, and UDS is told the filter's true selectivity.
func (l *lab) compare(t *table, p projection) error {
	queries := []string{p.query("*", "true"), p.query("DISTINCT "+p.key, "true")}
	for _, f := range p.filters {
		queries = append(queries, p.query("*", f.where))
	}
	counts, err := l.examOn(p.data, queries)
	if err != nil {
		return err
	}
	rows, keys, passing := counts.truths[0], counts.truths[1], counts.truths[2:]
	budget, s := rowBudget(p.share*rows), study{data: fixed(p.data)}
	for _, f := range p.filters {
		s.queries = append(s.queries, p.query("DISTINCT "+p.key, f.where))
	}
	for _, sampler := range p.samplers {
		s.arms = append(s.arms, arm{spec: sampler.spec, budget: budget, detail: unclamped})
	}
	weighted, err := l.measure(s)
	if err != nil {
		return err
	}
	for i, f := range p.filters {
		told := arm{spec: fmt.Sprint("uds:selectivity=", max(1e-6, passing[i]/rows)), budget: budget, detail: unclamped}
		uniform, err := l.measure(study{s.data, s.queries[i : i+1], []arm{told}})
		if err != nil {
			return err
		}
		cells := []cell{whole(float64(budget.Rows)), whole(uniform[0][0].by(truthOf).mean().value), whole(min(keys, passing[i])), meanAndError(uniform[0][0])}
		for _, scores := range weighted {
			cells = append(cells, meanAndError(scores[i]))
		}
		t.add(f.name, cells...)
	}
	return nil
}

func meanAndError(s score) cell {
	c := s.by(miss).rms().fixedPoint(0)
	c.text = whole(s.by(estimateOf).mean().value).text + "; " + c.text
	return c
}

func (l *lab) compareAll(caption string, samplers []sampler, all ...projection) (*table, error) {
	t := distinctTable(caption, samplers)
	for _, p := range all {
		p.samplers = samplers
		if err := l.compare(t, p); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// sweep returns a filter for each value. The formats take it as their only argument.
func sweep(name, where string, values ...int) (filters []filter) {
	for _, v := range values {
		filters = append(filters, filter{fmt.Sprintf(name, v), fmt.Sprintf(where, v)})
	}
	return filters
}

// syntheticFilters is §7.2.
func syntheticFilters(l *lab) ([]*table, error) {
	keys := l.scaled(1000)
	uniform, err := numberedRows(slices.Repeat([]float64{1 / float64(keys)}, keys), 1000*keys)
	if err != nil {
		return nil, err
	}
	zipf, err := numberedRows(zipfShares(l.scaled(50_000), 1.1), l.scaled(1e6))
	if err != nil {
		return nil, err
	}
	t, err := l.compareAll("Figure 2.", oneTable,
		projection{data: uniform, key: "k", from: "t", share: 0.01, filters: slices.Concat(
			sweep("Uniform, φ₁, p = %d‰", "lot < %d", 1, 10),
			sweep("Uniform, φ₂, t = %d", fmt.Sprintf("k = 0 OR k <= %d AND r < %%d", keys/2), 1, 10))},
		projection{data: zipf, key: "k", from: "t", share: 0.01, filters: slices.Concat(
			sweep("Zipf, φ₁, p = %d‰", "lot < %d", 1, 10),
			sweep("Zipf, φ₃, t = %d", "k = 0 OR f >= %d AND r = 0", 10, 100))})
	return []*table{t}, err
}

// salesQueries is §7.3, and Q38 of §7.5.
func salesQueries(l *lab) ([]*table, error) {
	data, err := l.sales()
	if err != nil {
		return nil, err
	}
	q28 := projection{data: data, key: "list_price", from: "store_sales", share: 0.01}
	for i, low := range [][3]int{{18, 1939, 34}, {1, 35, 50}, {91, 1412, 17}, {9, 5270, 29}, {45, 826, 5}, {174, 5548, 42}} {
		between := func(name string, low, width int) string {
			return fmt.Sprintf("%s BETWEEN %d AND %d", name, 100*low, 100*(low+width))
		}
		q28.filters = append(q28.filters, filter{fmt.Sprintf("Q28, B%d", i+1), fmt.Sprintf("quantity BETWEEN %d AND %d AND (%s OR %s OR %s)",
			5*i+1, 5*i+5, between("list_price", low[0], 10), between("coupon", low[1], 1000), between("cost", low[2], 20))})
	}
	prices, err := l.compareAll("Figure 3, one table.", oneTable, q28)
	if err != nil {
		return nil, err
	}
	stars := []projection{{
		data: data, key: "customer", share: 0.01,
		from: `(SELECT day, customer, item FROM catalog_sales UNION ALL SELECT day, customer, item FROM web_sales) s
			JOIN item i ON s.item = i.id JOIN date_dim d ON s.day = d.id`,
		filters: []filter{
			{"Q54, category", "category = 1"},
			{"Q54, and year", "category = 1 AND year = 2000"},
			{"Q54, and class", "category = 1 AND year = 2000 AND class = 1"},
			{"Q54, and month", "category = 1 AND year = 2000 AND class = 1 AND month = 5"},
		},
	}}
	key := []string{"last_name", "birth_year", "first_name", "birth_country"}
	for n := 1; n <= len(key); n++ {
		stars = append(stars, projection{
			data: data, key: strings.Join(key[:n], ", "), share: 0.01,
			from:    "store_sales s JOIN date_dim d ON s.day = d.id JOIN customer c ON s.customer = c.id",
			filters: []filter{{fmt.Sprintf("Q38, key of %d", n), "year = 1999"}},
		})
	}
	joins, err := l.compareAll("Figures 3 and 6, star joins.", joined, stars...)
	return []*table{prices, joins}, err
}

// filmQueries is the two IMDb queries of §7.4. Ratings are in tenths.
func filmQueries(l *lab) ([]*table, error) {
	data, err := l.films()
	if err != nil {
		return nil, err
	}
	t, err := l.compareAll("Figure 4.", joined,
		projection{
			data: data, key: "person", from: "principals p JOIN ratings r ON p.title = r.title", share: 0.01,
			filters: sweep("Query 1, t = %d", "category IN ('actor', 'actress') AND rating > 10 * %d", 5, 7, 9),
		},
		projection{
			data: data, key: "p1.person", share: 0.001,
			from: `principals p1 JOIN principals p2 ON p1.person = p2.person
				JOIN titles t1 ON p1.title = t1.title JOIN titles t2 ON p2.title = t2.title
				JOIN ratings r1 ON p1.title = r1.title JOIN ratings r2 ON p2.title = r2.title`,
			filters: sweep("Query 2, t = %d", `p1.category IN ('actor', 'actress') AND p2.category IN ('actor', 'actress')
				AND t1.year - t2.year > 50 AND r1.rating - r2.rating > 10 * %d`, 0, 3),
		})
	return []*table{t}, err
}

// graph reads a file of edges as the table e.
func (l *lab) graph(file string) (*host.Data, error) {
	path := filepath.Join(l.shared, "data", "graphs", file)
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("%w (%w); name its folder with -shared", errNoData, err)
	}
	return host.FromSources(l.ctx, []string{"e=" + path}, host.SourceOptions{}, host.Observer{})
}

// trustTriangles is the network query of §7.4.
func trustTriangles(l *lab) ([]*table, error) {
	data, err := l.graph("bitcoin_otc.csv")
	if err != nil {
		return nil, err
	}
	t, err := l.compareAll("Figure 5.", append(slices.Clone(joined), sampler{"RW, c = 2", "wds:method=walk,c=2"}), projection{
		data: data, key: "a.source", share: 0.01,
		from:    "e a JOIN e b ON a.target = b.source JOIN e c ON b.target = c.source AND c.target = a.source",
		filters: sweep("t = %d", "a.weight > %[1]d AND b.weight > %[1]d AND c.weight > %[1]d", -5, 0, 2, 5),
	})
	return []*table{t}, err
}

// paths is the self-joins of §7.5. A scale below 1 leaves out the longest.
func paths(l *lab) ([]*table, error) {
	var all []projection
	for _, g := range []struct {
		name, file, from, to string
		shares               []float64 // by the number of joins
	}{
		{"Bitcoin", "bitcoin_otc.csv", "source", "target", []float64{0.01}},
		{"Gnutella", "gnutella04.txt", "FromNodeId", "ToNodeId", []float64{0.01, 0.01, 0.01, 0.001, 0.001}},
	} {
		data, err := l.graph(g.file)
		if err != nil {
			return nil, err
		}
		for i, share := range g.shares[:l.scaled(float64(len(g.shares)))] {
			from, where := simplePaths(g.from, g.to, i+1)
			all = append(all, projection{
				data: data, key: "e0." + g.from, from: from, share: share,
				filters: []filter{{fmt.Sprintf("%s, d = %d", g.name, i+2), where}},
			})
		}
	}
	t, err := l.compareAll("Figure 7.", joined, all...)
	return []*table{t}, err
}

// simplePaths returns the join of joins+1 edges, and the condition that they end
// at vertex 1 and repeat no vertex.
func simplePaths(source, target string, joins int) (from, where string) {
	from, where = "e e0", fmt.Sprintf("e%d.%s = 1", joins, target)
	for i := 1; i <= joins; i++ {
		from += fmt.Sprintf(" JOIN e e%[2]d ON e%[1]d.%[3]s = e%[2]d.%[4]s", i-1, i, target, source)
		for earlier := range i { // no edge is a loop
			where += fmt.Sprintf(" AND e%d.%s <> e%d.%s", earlier, source, i, target)
		}
	}
	return from, where
}

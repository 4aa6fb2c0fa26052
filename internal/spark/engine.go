package spark

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// batchSize is the most requests in one statement. Spark's planning time grows faster
// than a statement does.
const batchSize = 96

// Engine is a [framework.Source] over the tables of one cluster. It is safe for
// concurrent use.
type Engine struct {
	cluster *Cluster
	stored  map[string]*Table
	hides   func(table, column string) bool
	// rangeRows is about how many of a table's rows one task sorts for a histogram.
	rangeRows int64

	// Estimators ask the same things again, and each answer is small.
	profiles memo[string, census]
	counts   memo[columnName, columnCounts]
	copies   memo[string, int64]
}

var _ framework.Source = (*Engine)(nil)

// NewEngine returns an engine over some tables of one cluster, less the columns that
// it must not read.
func NewEngine(cluster *Cluster, tables []*Table, hides func(table, column string) bool) *Engine {
	e := &Engine{cluster: cluster, stored: map[string]*Table{}, hides: hides, rangeRows: 1 << 22}
	for _, t := range tables {
		e.stored[t.Name] = t
	}
	return e
}

// table returns a table's visible columns, and its rows.
func (e *Engine) table(ctx context.Context, name string) (sparksql.Table, int64, error) {
	t := e.stored[name]
	if t == nil {
		return sparksql.Table{}, 0, fault.Errorf(fault.UnknownTable, "there is no table %q", name)
	}
	found, err := t.survey(ctx)
	if err != nil {
		return sparksql.Table{}, 0, err
	}
	visible := sparksql.Table{Schema: column.Schema{Name: name}, From: found.From}
	for i, f := range found.Fields {
		if !e.hides(name, f.Name) {
			visible.Fields, visible.Columns = append(visible.Fields, f), append(visible.Columns, found.Columns[i])
		}
	}
	return visible, int64(found.record.Rows), nil
}

func (e *Engine) tablesOf(ctx context.Context, q *query.Query) (_ sparksql.Tables, err error) {
	tables := sparksql.Tables{}
	for _, name := range query.Tables(q) {
		if tables[name], _, err = e.table(ctx, name); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

// port is a port in Spark's SQL.
type port struct {
	framework.Port
	rows         *sparksql.Rows
	key, columns []sparksql.Value
}

func (e *Engine) port(ctx context.Context, p framework.Port) (*port, error) {
	if len(p.From) == 0 {
		return nil, fault.Errorf(fault.Unsupported, "a port needs a relation")
	}
	tables, err := e.tablesOf(ctx, &query.Query{From: p.From})
	if err != nil {
		return nil, err
	}
	out := &port{Port: p}
	if out.rows, err = tables.Rows(p.From, p.Where); err != nil {
		return nil, err
	}
	if out.key, err = out.rows.Values(p.Key); err != nil {
		return nil, err
	}
	out.columns, err = out.rows.Columns(p.Columns)
	return out, err
}

// table returns the one stored table whose rows the port has, or "".
func (p *port) table() string {
	if len(p.From) > 1 {
		return ""
	}
	return p.From[0].Table
}

// Scan implements [framework.Source], by refusing.
func (e *Engine) Scan(context.Context, framework.Port, func(expr.Tables) error) error {
	return fault.Errorf(fault.Unsupported, "it needs Scan, which would bring every row from the cluster; choose another estimator or other options, or build without --engine")
}

// Count returns the number of a query's rows.
func (e *Engine) Count(ctx context.Context, q *query.Query) (*big.Int, error) {
	if q.Window != nil && !q.Window.Plain() {
		return nil, fault.Errorf(fault.Unsupported, "on Spark, a query cannot keep the first rows of each group, or their ties")
	}
	tables, err := e.tablesOf(ctx, q)
	if err != nil {
		return nil, err
	}
	counted := &query.Query{From: q.From, Where: q.Where, Distinct: q.Distinct}
	if q.Distinct {
		counted.Select = q.Select
	}
	text, err := tables.Query(counted)
	if err != nil {
		return nil, err
	}
	result, err := e.cluster.query(ctx, "counting", "SELECT count(*) FROM ("+text+")")
	if err != nil {
		return nil, err
	}
	rows := result.Columns[0].Ints[0]
	if w := q.Window; w != nil {
		if rows = max(0, rows-w.Offset); w.Limit != query.NoLimit {
			rows = min(rows, w.Limit)
		}
	}
	return big.NewInt(rows), nil
}

var errChanged = errors.New("a table changed during the build, or is a view that gives other rows each time; build from a snapshot of it")

// inBatches does some work a statement's worth at a time.
func inBatches[T any](items []T, do func(batch []T) error) error {
	for batch := range slices.Chunk(items, batchSize) {
		if err := do(batch); err != nil {
			return err
		}
	}
	return nil
}

// memo keeps answers for as long as its engine.
type memo[K comparable, V any] struct {
	mu    sync.Mutex
	known map[K]V
}

// recall returns the answer for each item. It computes those that it lacks, in batches.
func recall[T any, K comparable, V any](m *memo[K, V], items []T, key func(T) K, compute func(batch []T) ([]V, error)) ([]V, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.known == nil {
		m.known = map[K]V{}
	}
	var missing []T
	asked := map[K]bool{}
	for _, item := range items {
		k := key(item)
		if _, ok := m.known[k]; !ok && !asked[k] {
			missing, asked[k] = append(missing, item), true
		}
	}
	err := inBatches(missing, func(batch []T) error {
		computed, err := compute(batch)
		for i := 0; err == nil && i < len(batch); i++ {
			m.known[key(batch[i])] = computed[i]
		}
		return err
	})
	answers := make([]V, len(items))
	for i, item := range items {
		answers[i] = m.known[key(item)]
	}
	return answers, err
}

// byTag returns, for each of n requests, the rows of a result that have its tag.
func byTag(result *column.Table, n int) []*column.Table {
	rows := make([][]int32, n)
	for row, tag := range result.Column("tag").Ints {
		rows[tag] = append(rows[tag], int32(row))
	}
	tables := make([]*column.Table, n)
	for tag := range tables {
		tables[tag] = result.Take(rows[tag])
	}
	return tables
}

// sheet is a table of integers under construction, to be uploaded.
type sheet struct {
	names   []string
	columns [][]int64
}

func newSheet(names ...string) *sheet {
	return &sheet{names: names, columns: make([][]int64, len(names))}
}

// add appends a row. Columns beyond its values get 0.
func (s *sheet) add(values ...int64) {
	for i := range s.columns {
		if s.columns[i] = append(s.columns[i], 0); i < len(values) {
			s.columns[i][len(s.columns[i])-1] = values[i]
		}
	}
}

func (s *sheet) table() *column.Table {
	t := &column.Table{}
	for i, name := range s.names {
		t.Add(name, &column.Vector{Type: column.Int.Type(), Ints: s.columns[i]})
	}
	return t
}

// matching returns the condition that two relations agree on some columns.
func matching(a, b string, names []string) string {
	condition := fmt.Sprintf("%s.tag = %s.tag", a, b)
	for _, name := range names {
		condition += fmt.Sprintf(" AND %s.%s <=> %s.%[2]s", a, name, b)
	}
	return condition
}

package spark

import (
	"cmp"
	"context"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/bucket"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// mostRanges is the most tasks that sort one column.
const mostRanges = 1024

type columnName struct{ table, column string }

type columnCounts struct {
	nulls, distinct int64
	splitters       []column.Value // some of its values, ascending, to divide the sorting
}

// histogram is a column that is being summarized.
type histogram struct {
	columnName
	columnCounts
	*port
	tableRows int64
	buckets   int
	out       *framework.ColumnSummary
}

// Summarize implements [framework.Source]. One statement counts each column's values,
// and another cuts them into runs, from which the buckets are made here.
func (e *Engine) Summarize(ctx context.Context, reqs ...framework.Summarize) ([]framework.Summary, error) {
	summaries := make([]framework.Summary, len(reqs))
	var all []*histogram
	for i, req := range reqs {
		t, rows, err := e.table(ctx, req.Table)
		if err != nil {
			return nil, err
		}
		summaries[i] = framework.Summary{Rows: rows, Columns: make([]framework.ColumnSummary, len(req.Columns))}
		for c, name := range req.Columns {
			if t.Index(name) < 0 {
				return nil, fault.Errorf(fault.UnknownColumn, "table %q has no column %q", req.Table, name)
			}
			h := &histogram{columnName: columnName{req.Table, name}, tableRows: rows, buckets: req.Buckets, out: &summaries[i].Columns[c]}
			if h.port, err = e.port(ctx, framework.TablePort(t.Schema, []string{name}, nil)); err != nil {
				return nil, err
			}
			all = append(all, h)
		}
	}
	counts, err := recall(&e.counts, all, func(h *histogram) columnName { return h.columnName },
		func(batch []*histogram) ([]columnCounts, error) { return e.countValues(ctx, batch) })
	if err != nil {
		return nil, err
	}
	for i, h := range all {
		h.columnCounts = counts[i]
		*h.out = framework.ColumnSummary{Nulls: h.nulls, Distinct: h.distinct, Low: column.Of(h.key[0].Type), High: column.Of(h.key[0].Type)}
	}
	all = slices.DeleteFunc(all, func(h *histogram) bool { return h.buckets <= 0 || h.distinct == 0 })
	return summaries, inBatches(all, func(batch []*histogram) error { return e.cut(ctx, batch) })
}

// values groups the columns by value. A value's rows are d0.
func values(columns []*histogram) grouping {
	domains := make([]*domain, len(columns))
	for i, h := range columns {
		domains[i] = &domain{ports: []*port{h.port}}
	}
	return group(domains)
}

// perColumn returns the expression that has, for each column's rows, what f gives.
func perColumn(columns []*histogram, f func(h *histogram) string) string {
	choices := make([]string, len(columns))
	for i, h := range columns {
		choices[i] = f(h)
	}
	return "(" + sparksql.Pick("tag", choices) + ")"
}

// countValues deals each column's values into heaps by their hashes, and takes a
// splitter from each.
func (e *Engine) countValues(ctx context.Context, columns []*histogram) ([]columnCounts, error) {
	g := values(columns)
	heaps := perColumn(columns, func(h *histogram) string { return sparksql.Int(min(mostRanges, 1+h.tableRows/e.rangeRows)) })
	var splitters []string
	for _, slot := range g.slots {
		splitters = append(splitters, fmt.Sprintf("min_by(%[1]s, hash) AS %[1]s", slot))
	}
	result, err := e.cluster.query(ctx, "counting values", fmt.Sprintf(
		"SELECT tag, partial, count(*) AS keys, sum(d0) AS total, %s FROM (SELECT *, xxhash64(%s) AS hash FROM %s) GROUP BY tag, partial, pmod(hash, %s)",
		sparksql.List(splitters), sparksql.List(g.slots), g.sql, heaps))
	if err != nil {
		return nil, err
	}
	counts := make([]columnCounts, len(columns))
	for tag, rows := range byTag(result, len(columns)) {
		c, seen := &counts[tag], int64(0)
		for row, total := range rows.Column("total").Ints {
			if seen += total; rows.Column("partial").Ints[row] != 0 {
				c.nulls = total
			} else {
				c.distinct, c.splitters = c.distinct+rows.Column("keys").Ints[row], append(c.splitters, rows.Column(g.keys[tag][0].Name).Value(row))
			}
		}
		if slices.SortFunc(c.splitters, column.Compare); seen != columns[tag].tableRows {
			return nil, errChanged
		}
	}
	return counts, nil
}

// runsStatement finds the rows below each value: those of its own range by a window,
// and those of lower ranges from their totals. It merges neighbours that are on the same
// steps of the scale of package bucket, unless they are or have between them a frequent one.
const runsStatement = `WITH ranged AS (SELECT tag, {slots}, d0, {range} AS part, if(d0 >= {frequent}, 1, 0) AS alone FROM {values} WHERE NOT partial),
totals AS (SELECT tag, part, sum(sum(d0)) OVER (PARTITION BY tag ORDER BY part) - sum(d0) AS lower FROM ranged GROUP BY tag, part),
placed AS (SELECT *, (sum(d0) OVER sorted) - d0 AS below, sum(alone) OVER sorted AS passed FROM ranged
 WINDOW sorted AS (PARTITION BY tag, part ORDER BY {slots} ROWS UNBOUNDED PRECEDING)),
scaled AS (SELECT *, if(q > 0.5D, 1 - sqrt((1 - q) / 2), sqrt(q / 2)) AS scale FROM (
 SELECT /*+ BROADCAST(totals) */ *, lower + below AS position, CAST(2 * (lower + below) + d0 AS DOUBLE) / CAST(2 * {rows} AS DOUBLE) AS q
 FROM placed JOIN totals USING (tag, part)))
SELECT tag, min(position) AS position, sum(d0) AS total, count(*) AS keys, min_by(d0, position) AS first, {ends}
FROM scaled GROUP BY tag, part, passed, alone, aggregate({steps}, 0L, (sum, steps) -> sum + floor(scale * steps))`

func (e *Engine) cut(ctx context.Context, columns []*histogram) error {
	g := values(columns)
	var ends, ranges []string
	for _, slot := range g.slots {
		ends = append(ends, fmt.Sprintf("min(%[1]s) AS %[1]s, max(%[1]s) AS high_%[1]s", slot))
	}
	for tag, h := range columns {
		ranges = append(ranges, rangeOf(g.keys[tag][0].Name, h.splitters))
	}
	result, err := e.cluster.query(ctx, "making histograms", strings.NewReplacer(
		"{slots}", sparksql.List(g.slots), "{values}", g.sql, "{ends}", sparksql.List(ends), "{range}", sparksql.Pick("tag", ranges),
		"{rows}", perColumn(columns, func(h *histogram) string { return sparksql.Int(h.tableRows - h.nulls) }),
		"{frequent}", perColumn(columns, func(h *histogram) string {
			if h.distinct <= int64(h.buckets) {
				return "1L"
			}
			return sparksql.Int(bucket.Frequent(h.tableRows-h.nulls, h.buckets))
		}),
		"{steps}", perColumn(columns, func(h *histogram) string { return array(bucket.Steps(h.buckets)) }),
	).Replace(runsStatement))
	if err != nil {
		return err
	}
	for tag, runs := range byTag(result, len(columns)) {
		if err := columns[tag].fill(runs, g.keys[tag][0]); err != nil {
			return err
		}
	}
	return nil
}

func array(numbers []int) string {
	items := make([]string, len(numbers))
	for i, n := range numbers {
		items[i] = fmt.Sprint(n)
	}
	return "array(" + sparksql.List(items) + ")"
}

// rangeOf counts, by binary search, the splitters that are no greater than a value.
func rangeOf(value string, splitters []column.Value) string {
	if len(splitters) < 2 {
		return "0"
	}
	literals := make([]string, len(splitters))
	for i, s := range splitters {
		literals[i] = sparksql.Literal(s)
	}
	var strides []int
	for i := bits.Len(uint(len(splitters))) - 1; i >= 0; i-- {
		strides = append(strides, 1<<i)
	}
	// Past the end, get gives NULL.
	return fmt.Sprintf("aggregate(%s, 0, (n, stride) -> if(get(array(%s), n + stride - 1) <= %s, n + stride, n))", array(strides), sparksql.List(literals), value)
}

// fill makes the buckets.
func (h *histogram) fill(result *column.Table, slot sparksql.Slot) error {
	order, positions := make([]int32, result.Rows), result.Column("position").Ints
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(positions[a], positions[b]) })
	runs := result.Take(order)
	rows, values, first := runs.Column("total").Ints, runs.Column("keys").Ints, runs.Column("first").Ints
	if sum(rows) != h.tableRows-h.nulls || sum(values) != h.distinct {
		return errChanged
	}
	starts := bucket.Cut(runs.Rows, func(i int) bucket.Run { return bucket.Run{Rows: rows[i], Values: values[i], First: first[i]} }, h.buckets)
	var low, high []int32
	for i, end := range append(starts[1:], runs.Rows) {
		low, high = append(low, int32(starts[i])), append(high, int32(end-1))
		h.out.Rows, h.out.Values = append(h.out.Rows, sum(rows[starts[i]:end])), append(h.out.Values, sum(values[starts[i]:end]))
	}
	h.out.Low = slot.Read(runs).Take(low).Compact()
	slot.Name = "high_" + slot.Name
	h.out.High = slot.Read(runs).Take(high).Compact()
	return nil
}

func sum(numbers []int64) (total int64) {
	for _, n := range numbers {
		total += n
	}
	return total
}

package local

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// Summarize implements [framework.Source].
func (e *Engine) Summarize(ctx context.Context, reqs ...framework.Summarize) ([]framework.Summary, error) {
	return answerAll(ctx, reqs, func(ctx context.Context, req framework.Summarize) (framework.Summary, error) {
		t, err := e.table(ctx, req.Table)
		if err != nil {
			return framework.Summary{}, err
		}
		columns, err := answerAll(ctx, req.Columns, func(_ context.Context, name string) (framework.ColumnSummary, error) {
			v := t.Column(name)
			if v == nil {
				return framework.ColumnSummary{}, fault.Errorf(fault.UnknownColumn, "table %q has no column %q", req.Table, name)
			}
			return summarize(v, req.Buckets), nil
		})
		return framework.Summary{Rows: int64(t.Rows), Columns: columns}, err
	})
}

// frequency is a distinct value, given as a row that holds it.
type frequency struct {
	row   int32
	count int32
}

func summarize(v *column.Vector, buckets int) framework.ColumnSummary {
	enc := keys.Encode(false, []*column.Vector{v})
	s := framework.ColumnSummary{Nulls: int64(v.Nulls.Count()), Distinct: int64(enc.Keys)}
	var low, high []int32
	if buckets > 0 {
		values := make([]frequency, enc.Keys)
		for row, id := range enc.IDs[0] {
			if id >= 0 {
				values[id] = frequency{row: int32(row), count: values[id].count + 1}
			}
		}
		sortByValue(values, v)
		for _, bucket := range cut(values, int64(v.Len())-s.Nulls, buckets) {
			var rows int64
			for _, f := range bucket {
				rows += int64(f.count)
			}
			low, high = append(low, bucket[0].row), append(high, bucket[len(bucket)-1].row)
			s.Rows, s.Values = append(s.Rows, rows), append(s.Values, int64(len(bucket)))
		}
	}
	s.Low, s.High = v.Take(low).Compact(), v.Take(high).Compact()
	return s
}

func sortByValue(values []frequency, v *column.Vector) {
	order := func(a, b frequency) int { return column.Compare(v.Value(int(a.row)), v.Value(int(b.row))) }
	if v.Type.Kind.Layout() == column.Ints {
		order = func(a, b frequency) int { return cmp.Compare(v.Ints[a.row], v.Ints[b.row]) }
	}
	slices.SortFunc(values, order)
}

// cut splits sorted values into at most that many buckets.
func cut(values []frequency, rows int64, most int) [][]frequency {
	if len(values) <= most {
		return slices.Collect(slices.Chunk(values, 1))
	}
	// Frequent values add buckets of their own, so the scale may have to shrink.
	for steps := most; ; steps -= 1 + steps/16 {
		if buckets := cutAt(values, rows, steps); len(buckets) <= most {
			return buckets
		}
	}
}

// cutAt starts a bucket at each step of a scale that stretches both tails,
// and around each value that is as frequent as a bucket.
func cutAt(values []frequency, rows int64, steps int) [][]frequency {
	var buckets [][]frequency
	var below int64
	start, lastStep, lastAlone := 0, 0, false
	for i, f := range values {
		q := float64(2*below+int64(f.count)) / float64(2*rows)
		scale := math.Sqrt(min(q, 1-q) / 2)
		if q > 0.5 {
			scale = 1 - scale
		}
		step, alone := int(scale*float64(steps)), int64(f.count)*int64(steps) >= rows
		if i > 0 && (step != lastStep || alone || lastAlone) {
			buckets, start = append(buckets, values[start:i]), i
		}
		below, lastStep, lastAlone = below+int64(f.count), step, alone
	}
	return append(buckets, values[start:])
}

package local

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/bucket"
)

// Summarize implements [framework.Source].
func (e *Engine) Summarize(ctx context.Context, reqs ...framework.Summarize) ([]framework.Summary, error) {
	return answerAll(ctx, e, reqs, func(ctx context.Context, req framework.Summarize) (framework.Summary, error) {
		t, err := e.table(ctx, req.Table)
		if err != nil {
			return framework.Summary{}, err
		}
		t.Schema.Name = req.Table
		columns, err := answerAll(ctx, e, req.Columns, func(ctx context.Context, name string) (framework.ColumnSummary, error) {
			if t.Schema.Index(name) < 0 {
				return framework.ColumnSummary{}, fault.Errorf(fault.UnknownColumn, "table %q has no column %q", req.Table, name)
			}
			return e.summarize(ctx, framework.TablePort(t.Schema, []string{name}, nil), req.Buckets)
		})
		return framework.Summary{Rows: t.Data.Rows(), Columns: columns}, err
	})
}

// summarize describes the only column of a port's key, from any census that has it.
func (e *Engine) summarize(ctx context.Context, p framework.Port, buckets int) (s framework.ColumnSummary, err error) {
	c, port, release := e.counted(p, true)
	if release == nil {
		c, port, release = e.counted(p, false)
	}
	if release == nil {
		if c, release, err = e.census(ctx, framework.Domain{Ports: []framework.Port{p}}); err != nil {
			return s, err
		}
	}
	defer release()
	o := newOrder(e, c, port)
	s.Nulls, s.Distinct = c.nulls[port], o.all.values
	low, high := column.NewBuilder(p.Key[0].Type, 0), column.NewBuilder(p.Key[0].Type, 0)
	if buckets > 0 && s.Distinct > 0 {
		cut, err := o.cut(ctx, buckets)
		if err != nil {
			return s, err
		}
		for _, b := range cut {
			low.Append(b.low.as(p.Key[0].Type))
			high.Append(b.high.as(p.Key[0].Type))
			s.Rows, s.Values = append(s.Rows, b.rows), append(s.Values, b.values)
		}
	}
	s.Low, s.High = low.Vector(), high.Vector()
	return s, nil
}

// span is a bucket of a histogram.
type span struct {
	low, high value
	tally
}

// cut makes the buckets that [bucket.Cut] would make of all values.
func (o *order) cut(ctx context.Context, most int) ([]span, error) {
	tries := []int{everyValue}
	if o.frequent, o.buckets = 1, most; o.all.values > int64(most) {
		tries, o.frequent = bucket.Steps(most), bucket.Frequent(o.all.rows, most)
	}
	for try := 0; ; {
		spans, settled := o.cutAt(tries[try])
		if settled {
			if try++; len(spans) <= most || try == len(tries) {
				return spans, nil
			}
			continue
		}
		if try > 0 { // a scale that has shrunk often does again, and one pass can serve several
			for _, steps := range tries[try:min(try+8, len(tries))] {
				o.cutAt(steps)
			}
		}
		if err := o.refine(ctx); err != nil {
			return nil, err
		}
	}
}

// everyValue stands for a scale on which each value has a bucket.
const everyValue = -1

// cutAt cuts the known values on a scale of that many steps. If a bucket may start
// or end inside a gap, it opens that gap, and the buckets are not settled.
func (o *order) cutAt(steps int) (spans []span, settled bool) {
	settled = true
	open := func(g *gap) {
		if g.values > 0 {
			g.open, settled = true, false
		}
	}
	var below int64
	lastStep, lastAlone := 0, true
	for i, v := range o.known {
		before := &o.gaps[i]
		below += before.rows
		step, alone := bucket.Place(below, v.rows, o.all.rows, steps)
		if step != lastStep || alone || lastAlone || steps == everyValue {
			open(before)
			spans = append(spans, span{low: v})
		}
		s := &spans[len(spans)-1]
		s.high, s.rows, s.values = v, s.rows+before.rows+v.rows, s.values+before.values+1
		below, lastStep, lastAlone = below+v.rows, step, alone
	}
	open(&o.gaps[len(o.known)])
	return spans, settled
}

package process

import (
	"slices"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// BenchmarkStart times a plugin from its start to its first answer.
func BenchmarkStart(b *testing.B) {
	var times []time.Duration
	for b.Loop() {
		begun, p := time.Now(), New(helperConfig("good"))
		must(load(b, p).Estimate(b.Context(), on("t")))
		times = append(times, time.Since(begun))
		if err := p.Close(); err != nil {
			b.Fatal(err)
		}
	}
	reportMedian(b, times, 1)
}

// reportMedian gives the time of a query, which other work on the machine moves
// far less than it does the mean.
func reportMedian(b *testing.B, times []time.Duration, queries int) {
	slices.Sort(times)
	b.ReportMetric(float64(times[len(times)/2])/float64(queries), "median-ns/query")
}

// BenchmarkEstimate times a join of two filtered tables on a model that does no
// work, so all of the time is the transport's.
func BenchmarkEstimate(b *testing.B) {
	key, city := column.Field{Name: "key", Type: column.Int.Type()}, column.Field{Name: "city", Type: column.Text.Type()}
	req := framework.Request{Confidence: 0.95, Query: &query.Query{
		From: []query.Relation{{Alias: "o", Table: "orders"}, {Alias: "c", Table: "customers"}},
		Where: []*expr.Expr{
			must(expr.Call(expr.Eq, expr.Col(0, key), expr.Col(1, key))),
			must(expr.Call(expr.Gt, expr.Col(0, key), expr.Lit(column.IntValue(60)))),
			must(expr.Call(expr.Eq, expr.Col(1, city), expr.Lit(column.TextValue("Oslo")))),
		},
	}}
	ctx, remote := b.Context(), load(b, open(b, helperConfig("good")))
	run := func(name string, queries int, call func()) {
		b.Run(name, func(b *testing.B) {
			var times []time.Duration
			for b.Loop() {
				begun := time.Now()
				call()
				times = append(times, time.Since(begun))
			}
			reportMedian(b, times, queries)
		})
	}
	local, batch := must(puppet{}.Load(ctx, synopsis)), slices.Repeat([]framework.Request{req}, 100)
	run("in-process", 1, func() { must(local.Estimate(ctx, req)) })
	run("round-trip", 1, func() { must(remote.Estimate(ctx, req)) })
	run("batch-of-100", len(batch), func() { must(remote.EstimateBatch(ctx, batch)) })
	b.Run("concurrent", func(b *testing.B) {
		b.SetParallelism(32)
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				must(remote.Estimate(ctx, req))
			}
		})
	})
}

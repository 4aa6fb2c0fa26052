package process

import (
	"slices"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// BenchmarkStart times a plugin from its start to its first answer.
func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		p := New(helperConfig("good"))
		must(load(b, p).Estimate(b.Context(), on("t")))
		b.StopTimer()
		if err := p.Close(); err != nil {
			b.Fatal(err)
		}
		b.StartTimer()
	}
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
	one := func(m framework.Model) func(*testing.B) {
		return func(b *testing.B) {
			for b.Loop() {
				must(m.Estimate(ctx, req))
			}
		}
	}
	b.Run("in-process", one(must(puppet{}.Load(ctx, synopsis))))
	b.Run("round-trip", one(remote))
	b.Run("batch-of-100", func(b *testing.B) {
		batch := slices.Repeat([]framework.Request{req}, 100)
		for b.Loop() {
			must(remote.EstimateBatch(ctx, batch))
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(batch)), "ns/query")
	})
	b.Run("concurrent", func(b *testing.B) {
		b.SetParallelism(32)
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				must(remote.Estimate(ctx, req))
			}
		})
	})
}

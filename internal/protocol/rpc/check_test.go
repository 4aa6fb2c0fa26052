package rpc

import (
	"context"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

func TestInvalidRequestsNeverReachTheSource(t *testing.T) {
	type port = framework.Port
	inner := func(p *port) *query.Query { return p.From[0].Union[1] }
	damage := map[string]func(*port){
		`no table "secrets"`:        func(p *port) { p.From[1].Table = "secrets" },
		`no column "ssn"`:           func(p *port) { p.Columns[0].Name = "ssn" },
		"relation 2, but 2":         func(p *port) { p.Key[0].Ref.Rel = 2 },
		"relation -1":               func(p *port) { p.Columns[0].Rel = -1 },
		"has type integer, not":     func(p *port) { p.Key[0].Type = column.Text.Type() },
		"a condition has type":      func(p *port) { p.Where[0] = expr.Col(1, id) },
		"unknown type":              func(p *port) { p.Key[0].Type.Kind = 99 },
		"frobnicate":                func(p *port) { p.Where[0].Op = "frobnicate" },
		`malformed "const"`:         func(p *port) { p.Key[0] = &expr.Expr{Op: expr.Const, Type: id.Type, Value: column.TextValue("1")} },
		"cannot have join 9":        func(p *port) { p.From[1].Join = 9 },
		"0 cannot have join 1":      func(p *port) { p.From[0].Join = query.Left },
		"belong in where":           func(p *port) { p.From[1].On = p.Where },
		"either a table or a union": func(p *port) { p.From[0].Table = "orders" },
		"a join of 65":              func(p *port) { p.From = make([]query.Relation, 65) },
		`"orders" has no column`:    func(p *port) { p.From[1].Join = query.Anti },
		"differ in their columns":   func(p *port) { inner(p).Select = nil },
		"not distinct":              func(p *port) { inner(p).Distinct = false },
		"has no argument":           func(p *port) { inner(p).Aggregates[1].Arg = nil },
		"unknown aggregate":         func(p *port) { inner(p).Aggregates[0].Func = "median" },
		"a window":                  func(p *port) { inner(p).Window.OrderBy[0].Column = 99 },
	}
	var source recorder
	err := buildWith(t, &source, func(ctx context.Context, s framework.Source) error {
		refused := func(want string) func(any, error) {
			return func(_ any, err error) { wantFault(t, err, fault.Plugin, want) }
		}
		key := []*column.Vector{ints(1)}
		for want, f := range damage {
			p := fullPort()
			f(&p)
			domain := framework.Domain{Ports: []port{p}}
			refused(want)(s.Profile(ctx, domain))
			refused(want)(s.Draw(ctx, framework.Draw{Domain: domain}))
			refused(want)(s.Fetch(ctx, framework.Fetch{Port: p, Keys: key}))
			refused(want)(nil, s.Scan(ctx, p, nil))
		}
		one := framework.Domain{Ports: []port{fullPort()}}
		refused("no ports")(s.Profile(ctx, framework.Domain{}))
		refused("keys of 1 and of 0")(s.Profile(ctx, framework.Domain{Ports: []port{fullPort(), {}}}))
		refused("0 degrees for 1 ports")(s.Draw(ctx, framework.Draw{Domain: one, Classes: []framework.ClassRule{{}}}))
		refused("0 columns of keys")(s.Fetch(ctx, framework.Fetch{Port: fullPort()}))
		refused("text keys")(s.Fetch(ctx, framework.Fetch{Port: fullPort(), Keys: []*column.Vector{column.Of(column.Text.Type())}}))
		refused("do not suit type float")(s.Fetch(ctx, framework.Fetch{Keys: []*column.Vector{{Type: column.Float.Type(), Ints: []int64{1}}}}))
		refused("a NULL outside")(s.Fetch(ctx, framework.Fetch{Keys: []*column.Vector{{Ints: []int64{1}, Nulls: column.Bitmap{2}}}}))
		refused("ranks for 0 of its 1")(s.Fetch(ctx, framework.Fetch{Port: fullPort(), Keys: key, Ranks: [][]int64{}}))
		refused(`no column "ssn"`)(s.Summarize(ctx, framework.Summarize{Table: "orders", Columns: []string{"ssn"}}))
		refused("-1 buckets")(s.Summarize(ctx, framework.Summarize{Table: "orders", Buckets: -1}))
		return nil
	})
	if err != nil || len(source.requests) > 0 {
		t.Errorf("the build ended with %v, and the source got %v", err, source.requests)
	}
}

package rpc

import (
	"context"
	"math"
	"net"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// connect serves e in memory, with gRPC's default limit on messages.
func connect(t *testing.T, e framework.Estimator) (*Client, *Server) {
	t.Helper()
	listener, server, plugin := bufconn.Listen(1<<20), grpc.NewServer(), &Server{Estimator: e}
	pb.RegisterEstimatorServer(server, plugin)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn := must(grpc.NewClient("passthrough:memory", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return listener.Dial() })))
	t.Cleanup(func() { _ = conn.Close() })
	return must(Connect(t.Context(), conn)), plugin
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// scripted is an estimator, and a model with no optional calls.
type scripted struct {
	description framework.Description
	build       func(context.Context, framework.BuildRequest) (framework.Synopsis, error)
	load        func(context.Context, framework.Stored) (framework.Model, error)
	estimate    func(context.Context, framework.Request) (framework.Result, error)
}

func (s scripted) Describe() framework.Description { return s.description }

func (s scripted) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	return s.build(ctx, req)
}

func (s scripted) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	if s.load == nil {
		return s, nil
	}
	return s.load(ctx, stored)
}

func (s scripted) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	return s.estimate(ctx, req)
}

// buildWith runs f as a plugin's build over the source.
func buildWith(t *testing.T, source framework.Source, f func(context.Context, framework.Source) error) error {
	t.Helper()
	client, _ := connect(t, scripted{build: func(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
		return framework.Synopsis{}, f(ctx, req.Source)
	}})
	_, err := client.Build(t.Context(), framework.BuildRequest{Source: source, Tables: []column.Schema{orders}})
	return err
}

func loadModel(t *testing.T, e framework.Estimator) *Model {
	t.Helper()
	client, _ := connect(t, e)
	return must(client.Load(t.Context(), framework.Stored{Parts: framework.Memory{}})).(*Model)
}

// recorder is a Source that notes its requests and gives fixed answers.
type recorder struct {
	requests []any
	scanErr  error // what yield last returned
}

func (r *recorder) Summarize(_ context.Context, reqs ...framework.Summarize) ([]framework.Summary, error) {
	r.requests = append(r.requests, reqs)
	return []framework.Summary{{Rows: 9, Columns: []framework.ColumnSummary{
		{Nulls: 1, Distinct: 2, Low: ints(1, 5), High: ints(4, 8), Rows: []int64{3, 5}, Values: []int64{1, 2}}, {Nulls: 9},
	}}}, nil
}

func (r *recorder) Profile(_ context.Context, domains ...framework.Domain) ([]framework.Profile, error) {
	r.requests = append(r.requests, domains)
	return []framework.Profile{{Classes: []framework.Class{{Degrees: []int64{0, 1 << 40}, Keys: 3}}, Keyless: []int64{4, 5}}}, nil
}

func (r *recorder) Draw(_ context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	r.requests = append(r.requests, reqs)
	return []framework.Sample{{Keys: []*column.Vector{ints(7)}, Hashes: []uint64{math.MaxUint64}, Ports: []framework.Rows{rows(2)}, Threshold: 1.5}, {}}, nil
}

func (r *recorder) Fetch(_ context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	r.requests = append(r.requests, reqs)
	return []framework.Rows{rows(reqs[0].Keys[0].Len())}, nil
}

func (r *recorder) Scan(_ context.Context, port framework.Port, yield func(expr.Tables) error) error {
	r.requests = append(r.requests, port)
	for n := 1; n <= 3; n++ {
		if r.scanErr = yield(rows(n).Data); r.scanErr != nil {
			return r.scanErr
		}
	}
	return nil
}

func ints(values ...int64) *column.Vector {
	return &column.Vector{Type: column.Int.Type(), Ints: values}
}

func rows(n int) framework.Rows {
	table := &column.Table{Schema: column.Schema{Name: "orders"}}
	table.Add(id.Name, column.Repeat(column.IntValue(7), n))
	return framework.Rows{Degrees: []int64{int64(n)}, Starts: []int32{0, int32(n)}, IDs: []uint64{1 << 63}, Data: expr.Tables{nil, table}}
}

var (
	id     = column.Field{Name: "id", Type: column.Int.Type()}
	price  = column.Field{Name: "pre\xe7o", Type: column.Type{Kind: column.Decimal, Scale: 2}} // not UTF-8
	orders = column.Schema{Name: "orders", Fields: []column.Field{id, price}}
)

func stored(join query.Join, on ...*expr.Expr) query.Relation {
	return query.Relation{Alias: "o", Table: "orders", Join: join, On: on}
}

func fullQuery() *query.Query {
	constants := []column.Value{
		{}, {Type: column.Text.Type()}, column.IntValue(math.MinInt64), column.IntValue(0), column.FloatValue(math.Inf(1)),
		column.DecimalValue(-5, 2), column.TextValue(""), column.TextValue("\xff"), column.BoolValue(false),
		{Type: column.Bytes.Type(), Valid: true, Text: "\x00"}, {Type: column.Date.Type(), Valid: true, Int: -1},
		{Type: column.Timestamp.Type(), Valid: true, Int: 2}, {Type: column.Interval.Type(), Valid: true, Int: 3},
	}
	q := &query.Query{
		From:       []query.Relation{stored(query.Inner), stored(query.Mark, must(expr.Call(expr.Eq, expr.Col(0, id), expr.Col(1, id))))},
		Where:      []*expr.Expr{expr.Col(1, query.MarkField)},
		Select:     []*expr.Expr{expr.Col(0, id)},
		Distinct:   true,
		Aggregates: []query.Aggregate{{Func: query.Count}, {Func: query.Sum, Arg: expr.Col(0, price), Distinct: true}},
		Window:     &query.Window{OrderBy: []query.Order{{Column: 1, Descending: true, NullsFirst: true}}, Offset: 2, Limit: query.NoLimit, Partition: 1, Ties: true},
	}
	for _, c := range constants {
		q.Select = append(q.Select, expr.Lit(c))
	}
	return q
}

func fullPort() framework.Port {
	return framework.Port{
		From:    []query.Relation{{Alias: "u", Union: []*query.Query{fullQuery(), fullQuery()}}, stored(query.Inner)},
		Where:   []*expr.Expr{must(expr.Call(expr.IsNull, expr.Col(1, price)))},
		Key:     []*expr.Expr{expr.Col(0, fullQuery().Fields()[0])},
		Columns: []expr.Ref{{Rel: 1, Name: id.Name}},
	}
}

// same fails unless got equals want. It also fails if a struct in want has a
// field that is set nowhere, so that a field added to the SDK cannot be left
// out of the protocol unnoticed.
func same(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %.2000v\nwant %.2000v", got, want)
	}
	set := map[string]bool{}
	noteFields(reflect.ValueOf(want), set)
	for field, isSet := range set {
		if !isSet && !strings.HasPrefix(field, "column.") && field != "framework.BuildRequest.Source" {
			t.Errorf("the test never sets %s", field)
		}
	}
}

func noteFields(v reflect.Value, set map[string]bool) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		noteFields(v.Elem(), set)
	case reflect.Slice:
		for i := range v.Len() {
			noteFields(v.Index(i), set)
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			name := v.Type().String() + "." + field.Name
			set[name] = set[name] || !value.IsZero()
			noteFields(value, set)
		}
	}
}

package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

var part = framework.Part{PartInfo: framework.PartInfo{Name: "p", Tables: []string{"orders"}}, Data: []byte{0, 255}}

func TestDescribeAndBuild(t *testing.T) {
	description := framework.Description{
		Name: "n", Summary: "s", Version: 3, Trains: true, Additive: true, Unbounded: true, Tolerant: true,
		Options: []framework.Option{{Name: "o", Help: "h", Default: "a", Choices: []string{"a", "b"}}},
	}
	request := framework.BuildRequest{
		Tables: []column.Schema{orders}, Options: framework.Options{"o": "b"}, Seed: math.MaxUint64,
		Budget:   framework.Budget{Bytes: 1, Share: 0.5, Rows: 2},
		Shapes:   []framework.Shape{{Query: &query.Query{From: fullPort().From}, Count: 4}},
		Links:    []framework.Link{{From: framework.Columns{Table: "a", Names: []string{"x"}}, To: framework.Columns{Table: "b"}}},
		Training: []*query.Query{fullQuery()},
		Learned:  []framework.Part{{PartInfo: framework.PartInfo{Name: "prior", Tables: []string{"t"}}, Data: []byte{1}}},
	}
	synopsis := framework.Synopsis{Parts: []framework.Part{part}, Warnings: []string{"w"}}
	client, _ := connect(t, scripted{description: description, build: func(_ context.Context, got framework.BuildRequest) (framework.Synopsis, error) {
		got.Source = nil
		same(t, got, request)
		return synopsis, nil
	}})
	same(t, client.Describe(), description)
	same(t, must(client.Build(t.Context(), request)), synopsis)
}

func TestSourceIsTheSameFromAfar(t *testing.T) {
	domain := framework.Domain{Ports: []framework.Port{fullPort(), fullPort()}, NullIsKey: true}
	rule := framework.Rule{P: 0.25, Rows: framework.AllRows}
	askAll := func(ctx context.Context, s framework.Source) []any {
		answers := []any{
			must(s.Summarize(ctx, framework.Summarize{Table: "orders", Columns: orders.Names(), Buckets: 5})),
			must(s.Profile(ctx, domain)),
			must(s.Draw(ctx, framework.Draw{
				Domain: domain, Rule: rule, Top: 3, KeySalt: 1 << 63, RowSalt: 2,
				Classes: []framework.ClassRule{{Degrees: []int64{1, 2}, Rule: rule, Skip: 6}},
			})),
			must(s.Fetch(ctx,
				framework.Fetch{Port: fullPort(), NullIsKey: true, Keys: []*column.Vector{ints(1, 2)}, Rows: 3, RowSalt: 4},
				framework.Fetch{Port: fullPort(), Keys: []*column.Vector{ints(1, 2)}, Ranks: [][]int64{nil, {5, 5}}})),
		}
		err := s.Scan(ctx, fullPort(), func(batch expr.Tables) error {
			answers = append(answers, batch)
			return nil
		})
		return append(answers, err)
	}
	var near, far recorder
	want := askAll(t.Context(), &near)
	if err := buildWith(t, &far, func(ctx context.Context, s framework.Source) error {
		same(t, askAll(ctx, s), want)
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	same(t, far.requests, near.requests)
}

func TestScanCanCallTheSourceAndStop(t *testing.T) {
	var source recorder
	err := buildWith(t, &source, func(ctx context.Context, s framework.Source) error {
		return s.Scan(ctx, fullPort(), func(expr.Tables) error {
			summaries, err := s.Summarize(ctx, framework.Summarize{Table: "orders"})
			return fmt.Errorf("%d summary, %v", len(summaries), err == nil)
		})
	})
	if err == nil || err.Error() != "1 summary, true" || !errors.Is(source.scanErr, context.Canceled) {
		t.Errorf("the build ended with %v, and the scan with %v", err, source.scanErr)
	}
}

func TestEverythingCanExceedFourMiB(t *testing.T) {
	const size = 5 << 20
	big := strings.Repeat("x", size)
	client, _ := connect(t, scripted{
		build: func(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
			keys := column.Repeat(column.IntValue(math.MaxInt64), size/8)
			got := must(req.Source.Fetch(ctx, framework.Fetch{Port: fullPort(), Keys: []*column.Vector{keys}}))
			return framework.Synopsis{Parts: []framework.Part{{Data: []byte(req.Options["big"][:8*got[0].Data.Len()])}}}, nil
		},
		load: func(ctx context.Context, s framework.Stored) (framework.Model, error) {
			data, err := s.Parts.Read(ctx, "")
			return scripted{estimate: func(_ context.Context, req framework.Request) (framework.Result, error) {
				return framework.Result{Rows: float64(len(data)), Method: req.Query.From[0].Table}, nil
			}}, err
		},
	})
	built := must(client.Build(t.Context(), framework.BuildRequest{Source: &recorder{}, Tables: []column.Schema{orders}, Options: framework.Options{"big": big}}))
	model := must(client.Load(t.Context(), framework.Stored{Parts: framework.Memory(built.Parts)}))
	got := must(model.Estimate(t.Context(), on(big)))
	if got.Rows != size || got.Method != big {
		t.Errorf("got %v bytes of the part and %d of the query", got.Rows, len(got.Method))
	}
}

func on(table string) framework.Request {
	return framework.Request{Query: &query.Query{From: []query.Relation{{Table: table}}}}
}

// watched is a PartReader that notes its reads.
type watched struct {
	framework.Memory
	reads chan string
}

func (w watched) Read(ctx context.Context, name string) ([]byte, error) {
	w.reads <- name
	return w.Memory.Read(ctx, name)
}

func TestPartsAreReadLazilyUntilTheModelIsClosed(t *testing.T) {
	var remote framework.Stored
	client, server := connect(t, scripted{load: func(_ context.Context, s framework.Stored) (framework.Model, error) {
		remote = s
		return scripted{}, nil
	}})
	parts := watched{framework.Memory{part}, make(chan string, 3)}
	want := framework.Stored{Version: 2, Options: framework.Options{"a": "b"}, Seed: 5, Tables: []column.Schema{orders}, Parts: parts}
	loading, done := context.WithCancel(t.Context())
	model := must(client.Load(loading, want)).(*Model)
	done() // the model outlives the call that made it
	same(t, remote.Parts.List(), parts.List())
	if len(parts.reads) > 0 {
		t.Error("a part was read before it was needed")
	}
	if data := must(remote.Parts.Read(t.Context(), "p")); !bytes.Equal(data, part.Data) || <-parts.reads != "p" {
		t.Errorf("read %v", data)
	}
	if _, err := remote.Parts.Read(t.Context(), "q"); err == nil || !strings.Contains(err.Error(), `no part "q"`) {
		t.Errorf("a missing part gave %v", err)
	}
	remote.Parts, want.Parts = framework.Memory{}, framework.Memory{}
	same(t, remote, want)
	if subplans, learn := model.Offers(); subplans || learn {
		t.Error("a plain model offers more than estimates")
	}

	model.Close()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		if _, loaded := server.models.Load(model.id); !loaded {
			break
		} else if time.Now().After(deadline) {
			t.Fatal("the plugin keeps a closed model")
		}
	}
}

// capable is a model with both optional calls, which notes its arguments.
type capable struct {
	scripted
	got *[]any
}

var fullResult = framework.Result{
	Rows: 2, Interval: &framework.Interval{Low: 1, High: 3}, Exact: true, Method: "m",
	Warnings: []string{"w"}, Details: []framework.Detail{{Name: "n", Value: "v"}},
}

var fullOutcomes = []framework.Outcome{{Result: fullResult}, {Result: framework.Result{Interval: &framework.Interval{}}}, {Err: fault.Errorf(fault.NoSynopsis, "none")}}

func (c capable) EstimateSubplans(_ context.Context, req framework.Request, sets []query.Set) ([]framework.Outcome, error) {
	*c.got = append(*c.got, req, sets)
	return fullOutcomes, nil
}

func (c capable) Learn(_ context.Context, seen []framework.Observation) ([]framework.Part, error) {
	*c.got = append(*c.got, seen)
	return []framework.Part{part}, nil
}

func TestOptionalCalls(t *testing.T) {
	var got []any
	model := loadModel(t, scripted{load: func(context.Context, framework.Stored) (framework.Model, error) { return capable{got: &got}, nil }})
	if subplans, learn := model.Offers(); !subplans || !learn {
		t.Fatalf("offers subplans: %v, learning: %v", subplans, learn)
	}
	req := framework.Request{Query: &query.Query{From: fullPort().From}, Confidence: 0.9, Explain: true}
	sets, seen := []query.Set{1, 3, 1 << 63}, []framework.Observation{{Query: fullQuery(), Known: true, Rows: 8}}
	same(t, must(model.EstimateSubplans(t.Context(), req, sets)), fullOutcomes)
	same(t, must(model.Learn(t.Context(), seen)), []framework.Part{part})
	same(t, got, []any{req, sets, seen})
	if _, err := model.EstimateSubplans(t.Context(), req, sets[:2]); !errors.Is(err, ErrBroken) {
		t.Errorf("three answers to two queries gave %v", err)
	}
}

func TestBadAnswersAndFaultsArriveUnchanged(t *testing.T) {
	model := loadModel(t, scripted{estimate: func(_ context.Context, req framework.Request) (framework.Result, error) {
		switch table := req.Query.From[0].Table; table {
		case "nonsense":
			return framework.Result{Rows: math.NaN(), Interval: &framework.Interval{Low: -1, High: math.Inf(1)}}, nil
		case "panic":
			return framework.Result{Rows: float64(table[len(req.Query.From)+9])}, nil
		case "plain":
			return framework.Result{}, errors.New("plain")
		default:
			return framework.Result{}, fmt.Errorf("wrapped: %w", fault.Errorf(fault.Code(table), "no"))
		}
	}})
	got := must(model.EstimateBatch(t.Context(), []framework.Request{on("nonsense"), on("panic"), on("plain"), on("unsupported"), on("odd")}))
	if r := got[0].Result; !math.IsNaN(r.Rows) || *r.Interval != (framework.Interval{Low: -1, High: math.Inf(1)}) {
		t.Errorf("got %+v", r)
	}
	for i, want := range []fault.Error{
		{Code: fault.Plugin, Message: "the estimator panicked at rpc_test.go:"},
		{Message: "plain"},
		{Code: fault.Unsupported, Message: "wrapped: no"},
		{Code: fault.Plugin, Message: `wrapped: no (with the unknown code "odd")`},
	} {
		wantFault(t, got[i+1].Err, want.Code, want.Message)
	}
}

func wantFault(t *testing.T, err error, code fault.Code, text string) {
	t.Helper()
	if err == nil || fault.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v (code %q), want %q (code %q)", err, fault.CodeOf(err), text, code)
	}
}

func TestPanicsInBuildAndLoad(t *testing.T) {
	client, _ := connect(t, scripted{load: func(context.Context, framework.Stored) (framework.Model, error) { panic("oops") }})
	_, err := client.Build(t.Context(), framework.BuildRequest{})
	wantFault(t, err, fault.Plugin, "nil pointer")
	_, err = client.Load(t.Context(), framework.Stored{Parts: framework.Memory{}})
	wantFault(t, err, fault.Plugin, "oops")
}

// Each call waits inside the plugin for all the others.
func TestCallersRunInParallel(t *testing.T) {
	const callers = 2 * maxIdle
	var arrived, finished sync.WaitGroup
	arrived.Add(callers)
	model := loadModel(t, scripted{estimate: func(_ context.Context, req framework.Request) (framework.Result, error) {
		arrived.Done()
		arrived.Wait()
		return framework.Result{Method: req.Query.From[0].Table}, nil
	}})
	for i := range callers {
		finished.Go(func() {
			if got, err := model.Estimate(t.Context(), on(fmt.Sprint(i))); err != nil || got.Method != fmt.Sprint(i) {
				t.Errorf("caller %d got %q, %v", i, got.Method, err)
			}
		})
	}
	finished.Wait()
	if idle := len(model.client.idle.askers); idle != maxIdle {
		t.Errorf("%d streams stay open, want %d", idle, maxIdle)
	}
}

func TestCancellationReachesThePlugin(t *testing.T) {
	var cancel context.CancelFunc
	var mu sync.Mutex
	noticed := make(chan struct{})
	block := func(ctx context.Context) error {
		mu.Lock()
		cancel()
		mu.Unlock()
		<-ctx.Done()
		noticed <- struct{}{}
		return ctx.Err()
	}
	client, _ := connect(t, scripted{
		build: func(ctx context.Context, _ framework.BuildRequest) (framework.Synopsis, error) {
			return framework.Synopsis{}, block(ctx)
		},
		load: func(ctx context.Context, _ framework.Stored) (framework.Model, error) { return nil, block(ctx) },
	})
	model := loadModel(t, scripted{estimate: func(ctx context.Context, req framework.Request) (framework.Result, error) {
		if req.Explain {
			return framework.Result{Rows: 1}, nil
		}
		return framework.Result{}, block(ctx)
	}})
	for name, call := range map[string]func(context.Context) (any, error){
		"build": func(ctx context.Context) (any, error) { return client.Build(ctx, framework.BuildRequest{}) },
		"load": func(ctx context.Context) (any, error) {
			return client.Load(ctx, framework.Stored{Parts: framework.Memory{}})
		},
		"estimate": func(ctx context.Context) (any, error) { return model.Estimate(ctx, on("t")) },
	} {
		ctx, stop := context.WithCancel(t.Context())
		mu.Lock()
		cancel = stop
		mu.Unlock()
		if _, err := call(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
		<-noticed
	}
	if got, err := model.Estimate(t.Context(), framework.Request{Explain: true}); err != nil || got.Rows != 1 {
		t.Errorf("after a cancelled call: %v, %v", got, err)
	}
}

package server

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/verbatim"
)

// altered is an exact estimator that does not learn, and whose answers pass
// through a function.
type altered struct {
	verbatim.Estimator
	alter func(context.Context, *framework.Result) error
}

type alteredModel struct {
	framework.Model
	altered
}

func (a altered) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	m, err := a.Estimator.Load(ctx, stored)
	return alteredModel{m, a}, err
}

func (m alteredModel) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	r, err := m.Model.Estimate(ctx, req)
	if err == nil {
		err = m.alter(ctx, &r)
	}
	return r, err
}

// site is a running server over one table, t, whose column n counts from 1.
type site struct {
	*testing.T
	Config
	url, state    string
	stop          func()
	entered, gate chan struct{} // "slow" signals on one, and waits for the other to close
}

func start(t *testing.T, adjust func(*Config)) *site {
	s := &site{T: t, state: t.TempDir(), entered: make(chan struct{}, 100), gate: make(chan struct{})}
	named := func(name string, alter func(context.Context, *framework.Result) error) altered {
		return altered{verbatim.Estimator{Name: name, Version: 1}, alter}
	}
	s.Config = Config{
		Catalog: t.TempDir(), Design: live.Design{Arms: []string{"exact"}}, Log: slog.New(slog.DiscardHandler),
		Concurrency: 8, Timeout: time.Minute, Poll: 2 * time.Millisecond, Learn: 2 * time.Millisecond,
		Estimators: host.InProcess{
			verbatim.Estimator{Name: "pupil", Version: 1},
			named("exact", func(context.Context, *framework.Result) error { return nil }),
			named("double", func(_ context.Context, r *framework.Result) error {
				*r = framework.Result{Rows: 2 * r.Rows}
				return nil
			}),
			named("shy", func(context.Context, *framework.Result) error { return fault.Errorf(fault.Unsupported, "not this") }),
			named("broken", func(_ context.Context, r *framework.Result) error { r.Rows = -1; return nil }),
			named("slow", func(ctx context.Context, _ *framework.Result) error {
				s.entered <- struct{}{}
				select {
				case <-s.gate:
				case <-ctx.Done():
				}
				return ctx.Err()
			}),
		},
	}
	if adjust != nil {
		adjust(&s.Config)
	}
	s.build(1000)
	s.serve()
	return s
}

func (s *site) check(err error) {
	if s.Helper(); err != nil {
		s.Fatal(err)
	}
}

func (s *site) build(rows int) {
	b := column.NewBuilder(column.Int.Type(), rows)
	for i := range rows {
		b.Append(column.IntValue(int64(i + 1)))
	}
	table := &column.Table{Schema: column.Schema{Name: "t"}}
	table.Add("n", b.Vector())
	data, err := host.FromTables(table)
	s.check(err)
	_, err = host.Build(s.Context(), s.Catalog, s.Estimators, data, host.BuildOptions{Estimators: s.Estimators.Names()})
	s.check(err)
}

func (s *site) serve() {
	ledger, err := live.Open(s.state, live.Limits{Keep: 1 << 20, Window: 1000})
	s.check(err)
	s.Ledger = ledger
	server, err := New(s.Context(), s.Config)
	s.check(err)
	listener, err := new(net.ListenConfig).Listen(s.Context(), "tcp", "127.0.0.1:0")
	s.check(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, listener) }()
	s.url, s.stop = "http://"+listener.Addr().String(), sync.OnceFunc(func() {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		if err := <-done; err != nil {
			s.Error(err)
		}
		if server.Close(); ledger.Close() != nil {
			s.Error("the ledger did not close")
		}
	})
	s.Cleanup(s.stop)
}

// call sends a GET if there is no body. Headers are given as names and values.
func (s *site) call(path, body string, headers ...string) (int, string) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	req, _ := http.NewRequestWithContext(s.Context(), method, s.url+path, strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = resp.Body.Close() }()
	text, _ := io.ReadAll(resp.Body)
	return resp.StatusCode, string(text)
}

func (s *site) expect(status int, part, path, body string, headers ...string) {
	s.Helper()
	if got, text := s.call(path, body, headers...); got != status || !strings.Contains(text, part) {
		s.Errorf("%s %.100s %v: got %d %.400s, want %d with %s", path, body, headers, got, text, status, part)
	}
}

// await calls until the reply has a part.
func (s *site) await(part, path, body string) {
	s.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(2 * time.Millisecond) {
		if _, text := s.call(path, body); strings.Contains(text, part) {
			return
		} else if time.Now().After(deadline) {
			s.Fatalf("%s: got %s, want %s", path, text, part)
		}
	}
}

func decoded[T any](s *site, path, body string) (v T) {
	s.Helper()
	if status, text := s.call(path, body); json.Unmarshal([]byte(text), &v) != nil {
		s.Fatalf("%s: got %d %s", path, status, text)
	}
	return v
}

type answered struct {
	answer.Estimate
	ID string
}

// Package server answers queries over HTTP, from a catalog that may be rebuilt
// under it.
//
// A request holds one version of the catalog from start to end, and a new version
// is checked and loaded before any request sees it. A request can name an entry of
// that catalog, but no file and no program. Its size and its time are bounded, and
// so is the number under way: one too many is refused at once, not queued. All
// callers share those bounds, so one of them can crowd out the rest.
package server

import (
	"context"
	"crypto/tls"
	_ "embed" // the OpenAPI document
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/host"
)

// The bounds that are not settings.
const (
	maxBody        = 2 << 20
	maxHeader      = 16 << 10
	maxBatch       = 1000
	maxName        = 200
	maxSubplans    = 1 << 15 // the widest query of the Join Order Benchmark has about 13,000
	spareConns     = 1024    // beyond the requests under way
	headerTimeout  = 5 * time.Second
	idleTimeout    = time.Minute
	writeAllowance = 10 * time.Second // beyond the time to answer
)

// Config says what a server does.
type Config struct {
	Catalog    string
	Estimators host.Estimators
	Design     live.Design
	Ledger     *live.Ledger // nil for a server that takes no feedback; it may be set until Serve
	Access

	Concurrency int           // the most requests under way
	Timeout     time.Duration // for each of them
	Poll        time.Duration // between looks for a new catalog
	Learn       time.Duration // between lessons for estimators that learn; 0 for none
	Log         *slog.Logger
}

// Server is a loaded catalog with its routes.
type Server struct {
	Config
	catalogs *catalogs
	metrics  *metrics
	// Each holds a token for a piece of work under way.
	requests, shadows, reports chan struct{}
	background                 sync.WaitGroup
	lastLoss                   atomic.Int64 // the minute in which an unrecorded answer was last logged
}

// New opens the catalog and loads the estimators of the design.
func New(ctx context.Context, config Config) (*Server, error) {
	s := &Server{
		Config:   config,
		requests: make(chan struct{}, config.Concurrency), shadows: make(chan struct{}, config.Concurrency), reports: make(chan struct{}, 1),
	}
	s.catalogs = &catalogs{dir: config.Catalog, estimators: config.Estimators, design: config.Design}
	s.metrics = newMetrics(s)
	if err := s.catalogs.reload(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// Arms describes who answers the requests that name no estimator. It is empty if
// the catalog has no default.
func (s *Server) Arms() string {
	v := s.catalogs.acquire()
	defer v.release()
	return v.design.String()
}

// Serve answers until ctx ends, and then finishes the requests under way. It closes
// the listener.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	web := &http.Server{
		Handler: s.routes(), MaxHeaderBytes: maxHeader, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: s.Timeout, WriteTimeout: s.Timeout + writeAllowance, IdleTimeout: idleTimeout,
	}
	listener = netutil.LimitListener(listener, s.Concurrency+spareConns)
	if s.Certificate != nil {
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*s.Certificate}, MinVersion: tls.VersionTLS12})
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.background.Go(func() { s.watch(ctx) })
	if s.Ledger != nil && s.Learn > 0 {
		s.background.Go(func() { s.teach(ctx) })
	}
	var failure error
	s.background.Go(func() {
		defer stop()
		if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			failure = err
		}
	})
	<-ctx.Done()

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), web.WriteTimeout+headerTimeout)
	defer cancel()
	err := web.Shutdown(grace)
	if err != nil {
		err = errors.Join(fmt.Errorf("requests were cut off: %w", err), web.Close())
	}
	s.background.Wait()
	return errors.Join(failure, err)
}

// Close frees the catalog, once Serve has returned.
func (s *Server) Close() { s.catalogs.close() }

//go:embed openapi.json
var openAPI []byte

type route struct {
	method string
	handle handler
}

// table lists the routes by path. Those that only watch the server take no part of
// its concurrency, so that they answer under overload too.
func (s *Server) table() map[string]route {
	return map[string]route{
		"/v1/estimate":  {http.MethodPost, s.bounded(s.estimate)},
		"/v1/subplans":  {http.MethodPost, s.bounded(s.subplans)},
		"/v1/batch":     {http.MethodPost, s.bounded(s.batch)},
		"/v1/feedback":  {http.MethodPost, s.bounded(s.feedback)},
		"/v1/report":    {http.MethodGet, s.bounded(s.report)},
		healthPath:      {http.MethodGet, s.health},
		"/metrics":      {http.MethodGet, s.metrics.handler()},
		"/openapi.json": {http.MethodGet, func(w http.ResponseWriter, _ *http.Request) error { return send(w, http.StatusOK, jsonType, openAPI) }},
	}
}

func (s *Server) routes() http.Handler {
	table := s.table()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start, out := time.Now(), &statusWriter{ResponseWriter: w, status: http.StatusOK}
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		route, known := table[r.URL.Path]
		err := s.admit(out, r)
		switch {
		case err != nil:
		case !known:
			err = refuse(http.StatusNotFound, "there is no such route; /openapi.json lists them")
		case r.Method != route.method && (r.Method != http.MethodHead || route.method != http.MethodGet):
			w.Header().Set("Allow", route.method)
			err = refuse(http.StatusMethodNotAllowed, "%s takes %s", r.URL.Path, route.method)
		default:
			err = route.handle(out, r)
		}
		if err != nil {
			s.fail(out, err)
		}
		label := "other" // so that callers cannot make series without end
		if known {
			label = r.URL.Path
		}
		s.metrics.request(label, out.status, time.Since(start))
	})
}

// bounded gives a handler a deadline, and refuses at once if too many are running.
func (s *Server) bounded(handle handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if !take(s.requests) {
			return refuse(http.StatusServiceUnavailable, "the server has %d requests under way; try again", s.Concurrency)
		}
		defer func() { <-s.requests }()
		ctx, cancel := context.WithTimeout(r.Context(), s.Timeout)
		defer cancel()
		return handle(w, r.WithContext(ctx))
	}
}

// take puts a token into a channel, if it has room.
func take(tokens chan<- struct{}) bool {
	select {
	case tokens <- struct{}{}:
		return true
	default:
		return false
	}
}

// pause waits, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

const healthPath = "/healthz"

// health needs no token, and so tells little.
func (s *Server) health(w http.ResponseWriter, _ *http.Request) error {
	return sendJSON(w, http.StatusOK, struct {
		Status string `json:"status"`
		Stale  bool   `json:"stale"`
	}{"ok", s.catalogs.stale.Load()})
}

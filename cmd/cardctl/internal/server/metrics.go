package server

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
)

// metrics has no label whose values a caller chooses.
type metrics struct {
	registry                            *prometheus.Registry
	requests, answers, reloads, lessons *prometheus.CounterVec
	latency                             *prometheus.HistogramVec
	feedback, shed, unrecorded          prometheus.Counter
}

func newMetrics(s *Server) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("cardctl_", registry))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name + "_total", Help: help}, labels)
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "requests_in_flight", Help: "Requests under way."}, func() float64 { return float64(len(s.requests)) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "catalog_stale", Help: "1 while the catalog's folder cannot be loaded."}, func() float64 {
		if s.catalogs.stale.Load() {
			return 1
		}
		return 0
	})
	return &metrics{
		registry:   registry,
		requests:   counter("requests", "HTTP requests.", "route", "status"),
		answers:    counter("answers", "Queries put to estimators, by ok or the code of the refusal.", "estimator", "role", "outcome"),
		reloads:    counter("catalog_reloads", "Attempts to load a changed catalog.", "outcome"),
		lessons:    counter("lessons", "True counts given to estimators that learn.", "estimator", "outcome"),
		feedback:   counter("feedback", "True counts stored.").WithLabelValues(),
		shed:       counter("shadows_shed", "Queries whose shadows were not run, for overload.").WithLabelValues(),
		unrecorded: counter("unrecorded", "Answers that could not be written down.").WithLabelValues(),
		latency: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "request_seconds", Help: "Time to answer an HTTP request.", Buckets: prometheus.ExponentialBuckets(100e-6, 2, 18),
		}, []string{"route"}),
	}
}

func (m *metrics) handler() handler {
	inner := promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	return func(w http.ResponseWriter, r *http.Request) error {
		inner.ServeHTTP(w, r)
		return nil
	}
}

func (m *metrics) request(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.latency.WithLabelValues(route).Observe(took.Seconds())
}

func (m *metrics) answered(estimator, role string, lines []answer.Line) {
	for _, l := range lines {
		result := outcome(nil)
		if l.Failed() {
			result = string(l.Error.Code)
		}
		m.answers.WithLabelValues(estimator, role, result).Inc()
	}
}

func outcome(err error) string {
	if err != nil {
		return "failed"
	}
	return "ok"
}

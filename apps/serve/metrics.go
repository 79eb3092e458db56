package serve

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

type measurements struct {
	requests               *prometheus.CounterVec
	seconds                *prometheus.HistogramVec
	reloads, failedReloads prometheus.Counter
	page                   http.Handler
}

func newMeasurements(underWay func() int) *measurements {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "cube_requests_in_flight", Help: "Requests under way."},
		func() float64 { return float64(underWay()) })
	return &measurements{
		requests: with.NewCounterVec(prometheus.CounterOpts{
			Name: "cube_requests_total", Help: "Requests, by route and status.",
		}, []string{"route", "code"}),
		seconds: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "cube_request_duration_seconds", Help: "Time to answer, by route.",
			Buckets: []float64{0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2},
		}, []string{"route"}),
		reloads: with.NewCounter(prometheus.CounterOpts{
			Name: "cube_model_reloads_total", Help: "Times that a new model was taken up.",
		}),
		failedReloads: with.NewCounter(prometheus.CounterOpts{
			Name: "cube_model_reload_failures_total", Help: "Times that a model's file was refused.",
		}),
		page: promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}),
	}
}

func (m *measurements) observe(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.seconds.WithLabelValues(route).Observe(took.Seconds())
}

package serve

// Prometheus's text format is written here, since its client library and what that needs take long to compile.

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// bucketSeconds are the upper bounds of a histogram's buckets, but for the last, which has none.
var bucketSeconds = [...]float64{0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2}

// routeCounts are of the requests to one route.
type routeCounts struct {
	byStatus map[int]int64
	// within counts those that took no longer than each bound.
	within  [len(bucketSeconds)]int64
	count   int64
	seconds float64
}

type measurements struct {
	underWay               func() int
	reloads, failedReloads atomic.Int64

	lock   sync.Mutex
	routes map[string]*routeCounts
}

func newMeasurements(underWay func() int) *measurements {
	return &measurements{underWay: underWay, routes: map[string]*routeCounts{}}
}

func (m *measurements) observe(route string, status int, took time.Duration) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if m.routes[route] == nil {
		m.routes[route] = &routeCounts{byStatus: map[int]int64{}}
	}
	counts := m.routes[route]
	counts.byStatus[status]++
	counts.count++
	counts.seconds += took.Seconds()
	for k, bound := range bucketSeconds {
		if took.Seconds() <= bound {
			counts.within[k]++
		}
	}
}

func (m *measurements) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	_, _ = w.Write(m.text()) // There is nobody to tell.
}

func (m *measurements) text() []byte {
	var out bytes.Buffer
	describe := func(name, kind, help string) {
		fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
	}
	single := func(name, kind, help string, value int64) {
		describe(name, kind, help)
		fmt.Fprintln(&out, name, value)
	}
	single("cube_requests_in_flight", "gauge", "Requests under way.", int64(m.underWay()))
	single("cube_model_reloads_total", "counter", "Times that a new model was taken up.", m.reloads.Load())
	single("cube_model_reload_failures_total", "counter", "Times that a model's file was refused.", m.failedReloads.Load())

	m.lock.Lock()
	defer m.lock.Unlock()
	routes := slices.Sorted(maps.Keys(m.routes))
	describe("cube_requests_total", "counter", "Requests, by route and status.")
	for _, route := range routes {
		byStatus := m.routes[route].byStatus
		for _, status := range slices.Sorted(maps.Keys(byStatus)) {
			fmt.Fprintf(&out, "cube_requests_total{code=\"%d\",route=%q} %d\n", status, route, byStatus[status])
		}
	}
	const duration = "cube_request_duration_seconds"
	describe(duration, "histogram", "Time to answer, by route.")
	for _, route := range routes {
		counts := m.routes[route]
		for k, bound := range bucketSeconds {
			fmt.Fprintf(&out, "%s_bucket{route=%q,le=\"%g\"} %d\n", duration, route, bound, counts.within[k])
		}
		fmt.Fprintf(&out, "%s_bucket{route=%q,le=\"+Inf\"} %d\n", duration, route, counts.count)
		fmt.Fprintf(&out, "%s_sum{route=%q} %g\n", duration, route, counts.seconds)
		fmt.Fprintf(&out, "%s_count{route=%q} %d\n", duration, route, counts.count)
	}
	return out.Bytes()
}

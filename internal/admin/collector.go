package admin

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const metricPrefix = "gyfallback_"

// newMetricsHandler returns what answers a scrape from one Status, so that the
// figures of a scrape agree with each other.
func newMetricsHandler() func(http.ResponseWriter, *http.Request, Status) {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return func(w http.ResponseWriter, r *http.Request, status Status) {
		own := prometheus.NewRegistry()
		own.MustRegister(collector{status})
		promhttp.HandlerFor(prometheus.Gatherers{own, process}, promhttp.HandlerOpts{
			// An OCS that is configured twice must not cost the whole scrape.
			ErrorHandling: promhttp.ContinueOnError,
		}).ServeHTTP(w, r)
	}
}

// collector turns a Status into metrics.
type collector struct{ status Status }

// Describe says nothing: the series depend on the configuration.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect leaves out the series of a feature that is off.
func (c collector) Collect(out chan<- prometheus.Metric) {
	m, s := metrics{out}, c.status
	m.instance(s)
	m.peers(s)
	m.gy(s.Gy)
	m.usage(s.Gy)
	m.hold(s.Hold)
	if s.usesCatchUp() {
		m.catchUp(s.Hold.CatchUp)
	}
	if s.Interim.Enabled {
		m.interim(s.Interim)
	}
	m.storage(s.Journal, s.Volumes)
	m.files(s.Files, s.SFTP)
	m.sftp(s.SFTP)
	m.ledger(s.Ledger)
	if len(s.Push.Servers) > 0 {
		m.push(s.Push)
	}
	if s.Import.Enabled {
		m.imported(s.Import)
	}
	for _, session := range s.CRANE {
		m.crane(session)
	}
}

// metrics sends series. Labels are given as name, value, name, value.
type metrics struct{ out chan<- prometheus.Metric }

func (m metrics) gauge(name, help string, value float64, labels ...string) {
	m.out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (m metrics) counter(name, help string, value uint64, labels ...string) {
	m.out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
}

func (m metrics) flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	m.gauge(name, help, value, labels...)
}

func (m metrics) histogram(name, help string, h Syncs) {
	buckets := map[float64]uint64{}
	for _, b := range h.Buckets {
		buckets[b.AtMostSeconds] = b.Count
	}
	m.out <- prometheus.MustNewConstHistogram(describe(name, help, nil), h.Count, h.Seconds, buckets)
}

func describe(name, help string, pairs []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = strings.ToValidUTF8(pairs[i+1], "\uFFFD")
	}
	return prometheus.NewDesc(metricPrefix+name, help, nil, labels)
}

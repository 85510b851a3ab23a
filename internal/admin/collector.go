package admin

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/gyfallback/gyfallback/internal/status"
)

// newMetricsHandler returns what answers a scrape from one Status, so that the
// figures of a scrape agree with each other.
func newMetricsHandler() func(http.ResponseWriter, *http.Request, status.Status) {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return func(w http.ResponseWriter, r *http.Request, s status.Status) {
		own := prometheus.NewRegistry()
		own.MustRegister(collector{s})
		promhttp.HandlerFor(prometheus.Gatherers{own, process}, promhttp.HandlerOpts{
			// An OCS that is configured twice must not cost the whole scrape.
			ErrorHandling: promhttp.ContinueOnError,
		}).ServeHTTP(w, r)
	}
}

// collector turns a Status into metrics.
type collector struct{ status.Status }

// Describe says nothing: the series depend on the configuration.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for _, s := range c.Series() {
		about := prometheus.NewDesc(s.Metric.Name, s.Metric.Help, s.Metric.Labels, nil)
		for i, value := range s.LabelValues {
			s.LabelValues[i] = strings.ToValidUTF8(value, "\uFFFD")
		}
		switch s.Metric.Kind {
		case status.Counter:
			out <- prometheus.MustNewConstMetric(about, prometheus.CounterValue, s.Value, s.LabelValues...)
		case status.Gauge:
			out <- prometheus.MustNewConstMetric(about, prometheus.GaugeValue, s.Value, s.LabelValues...)
		case status.Histogram:
			buckets := map[float64]uint64{}
			for _, b := range s.Histogram.Buckets {
				buckets[b.AtMostSeconds] = b.Count
			}
			out <- prometheus.MustNewConstHistogram(about, s.Histogram.Count, s.Histogram.Seconds, buckets, s.LabelValues...)
		}
	}
}

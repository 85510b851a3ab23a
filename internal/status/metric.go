package status

import "slices"

// MetricKind is a metric's type, as Prometheus names it.
type MetricKind string

// The kinds of metric.
const (
	Counter   MetricKind = "counter"
	Gauge     MetricKind = "gauge"
	Histogram MetricKind = "histogram"
)

// Metric is one row of the table of metrics.
type Metric struct {
	Name, Help string
	Kind       MetricKind
	Labels     []string
	read       func(*Status, adder)
}

// Series is one value of a Metric, with a value for each of its labels.
type Series struct {
	Metric      *Metric
	LabelValues []string
	Value       float64
	Histogram   Syncs // in place of Value, for that kind
}

type adder func(Series)

// add gives one series of a metric that has labels.
func add[N number](to adder, value N, labelValues ...string) {
	to(Series{Value: float64(value), LabelValues: labelValues})
}

type number interface{ int | int64 | uint64 | float64 }

// metricSection is a group of rows in docs/metrics.md.
type metricSection struct {
	title, note string
	// when leaves out the series of a feature that is off. Nil means always.
	when    func(*Status) bool
	metrics []Metric
}

// Series returns the value of every metric that is in use.
func (s *Status) Series() (all []Series) {
	for _, section := range metricTable {
		if section.when != nil && !section.when(s) {
			continue
		}
		for i, metric := range section.metrics {
			metric.read(s, func(series Series) {
				series.Metric = &section.metrics[i]
				all = append(all, series)
			})
		}
	}
	return all
}

// Metrics lists every metric.
func Metrics() (all []Metric) {
	for _, section := range metricTable {
		all = slices.Concat(all, section.metrics)
	}
	return all
}

func labelled(kind MetricKind, name, help string, read func(*Status, adder), labels ...string) Metric {
	return Metric{Name: "gyfallback_" + name, Help: help, Kind: kind, Labels: labels, read: read}
}

func counter(name, help string, read func(*Status) uint64) Metric {
	return labelled(Counter, name, help, func(s *Status, to adder) { add(to, read(s)) })
}

func gauge[N number](name, help string, read func(*Status) N) Metric {
	return labelled(Gauge, name, help, func(s *Status, to adder) { add(to, read(s)) })
}

// perSession makes a metric with a series for each CRANE session.
func perSession[N number](kind MetricKind, name, help string, read func(Session) N) Metric {
	return labelled(kind, name, help, func(s *Status, to adder) {
		for _, session := range s.CRANE {
			add(to, read(session), session.label())
		}
	}, "session")
}

// perServer makes a flag with a series for each CRANE server.
func perServer(name, help string, read func(Server) bool) Metric {
	return labelled(Gauge, name, help, func(s *Status, to adder) {
		for _, session := range s.CRANE {
			for _, server := range session.Servers {
				add(to, flag(read(server)), server.Address, session.label())
			}
		}
	}, "server", "session")
}

// perOCS makes a flag with a series for each OCS.
func perOCS(name, help string, read func(OCS) bool) Metric {
	return labelled(Gauge, name, help, func(s *Status, to adder) {
		for _, ocs := range s.OCS {
			add(to, flag(read(ocs)), ocs.URL)
		}
	}, "url")
}

// perDestination makes a metric with a series for each destination.
func perDestination[N number](kind MetricKind, name, help string, read func(Destination) N) Metric {
	return labelled(kind, name, help, func(s *Status, to adder) {
		for _, d := range s.Destinations {
			add(to, read(d), d.Host, d.Realm, d.OCS)
		}
	}, "host", "realm", "url")
}

// perReason makes a counter with a series for each failure reason.
func perReason(name, help string, read func(Caught) uint64) Metric {
	return labelled(Counter, name, help, func(s *Status, to adder) {
		for reason, stored := range s.Gy.Stored.ByReason() {
			add(to, read(*stored), reason)
		}
	}, "reason")
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

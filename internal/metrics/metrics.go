// Package metrics counts what the gateway does, for Prometheus.
package metrics

import (
	"context"
	"iter"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// secondFactor is the method of a sign-in that fails at its second step.
const secondFactor = "mfa"

// Metrics is kept for the life of the process, and registered anew with each config.
type Metrics struct {
	signIns    *prometheus.CounterVec
	events     *prometheus.CounterVec
	unrecorded prometheus.Counter
	storeTime  *prometheus.HistogramVec
}

// New returns metrics that are in no registry yet.
func New() *Metrics {
	return &Metrics{
		signIns: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "gatehouse_sign_ins_total", Help: "Sign-ins by method and result. The reason of a failure is its error code.",
		}, []string{"method", "result", "reason"}),
		events: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "gatehouse_audit_events_total", Help: "Audit events by kind, recorded or not.",
		}, []string{"kind"}),
		unrecorded: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "gatehouse_audit_events_unrecorded_total", Help: "Failures that were neither logged nor stored, because they came in a flood.",
		}),
		storeTime: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "gatehouse_store_duration_seconds", Help: "Time of each transaction on accounts, and each call on sessions.",
			Buckets: []float64{.0001, .0005, .001, .005, .025, .1, .5, 2.5},
		}, []string{"store", "operation"}),
	}
}

// CountEvent implements audit.Counter.
func (m *Metrics) CountEvent(event audit.Event, recorded bool) {
	m.events.WithLabelValues(string(event.Kind)).Inc()
	if !recorded {
		m.unrecorded.Inc()
	}
	switch event.Kind {
	case audit.LoginSuccess, audit.OAuthLoginSuccess:
		m.signIns.WithLabelValues(event.Provider, "success", "").Inc()
	case audit.LoginFailed, audit.OAuthLoginFailed:
		m.signIns.WithLabelValues(event.Provider, "failure", event.Reason).Inc()
	case audit.FactorFailed:
		m.signIns.WithLabelValues(secondFactor, "failure", event.Reason).Inc()
	}
}

// Sources are read at each scrape, so that the gate's own path only adds to an integer.
type Sources struct {
	Decisions iter.Seq2[string, uint64]
	Cache     *auth.CacheCounts
	// OutboxDepth's error leaves that one metric out.
	OutboxDepth func(context.Context) (int, error)
}

// Register adds all the metrics to a registry.
func (m *Metrics) Register(registry prometheus.Registerer, sources Sources) error {
	for _, collector := range []prometheus.Collector{m.signIns, m.events, m.unrecorded, m.storeTime, sources} {
		if err := registry.Register(collector); err != nil {
			return err
		}
	}
	return nil
}

var (
	decisions = prometheus.NewDesc("gatehouse_gate_decisions_total", "Requests by what the gate decided.", []string{"decision"}, nil)
	lookUps   = prometheus.NewDesc("gatehouse_cache_lookups_total", "Tokens looked up in the session cache, by hit or miss.", []string{"result"}, nil)
	outbox    = prometheus.NewDesc("gatehouse_outbox_depth", "Messages waiting to be sent.", nil, nil)
)

// outboxTimeout keeps a store that hangs from taking the other metrics with it.
const outboxTimeout = 2 * time.Second

// Describe implements prometheus.Collector.
func (Sources) Describe(to chan<- *prometheus.Desc) {
	to <- decisions
	to <- lookUps
	to <- outbox
}

// Collect implements prometheus.Collector.
func (s Sources) Collect(to chan<- prometheus.Metric) {
	for decision, count := range s.Decisions {
		to <- prometheus.MustNewConstMetric(decisions, prometheus.CounterValue, float64(count), decision)
	}
	to <- prometheus.MustNewConstMetric(lookUps, prometheus.CounterValue, float64(s.Cache.Hits.Load()), "hit")
	to <- prometheus.MustNewConstMetric(lookUps, prometheus.CounterValue, float64(s.Cache.Misses.Load()), "miss")
	ctx, cancel := context.WithTimeout(context.Background(), outboxTimeout)
	defer cancel()
	if depth, err := s.OutboxDepth(ctx); err == nil {
		to <- prometheus.MustNewConstMetric(outbox, prometheus.GaugeValue, float64(depth))
	}
}

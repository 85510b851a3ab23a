package gy

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// logbook is what the core tells of its work: counts for the status, notices for
// the log and the ledger, and events for a trace. Nothing is decided by it.
type logbook struct {
	counts  status.Gy
	billed  [journal.ReasonLimit]status.Caught
	notices []Notice
	tracer  func(steer.Event) // nil unless a trace is running
}

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice, with the fields that each sets.
const (
	// OCSChanged has the URL in Peer, and the new State.
	OCSChanged NoticeKind = iota + 1
	// StrayAnswer is one that concerns no request that is remembered. It has Peer and Result.
	StrayAnswer
	// LateRefusal is a late answer that did not accept a Record that billing has.
	LateRefusal
	// ChargedTwice is a late answer that did accept it. With no Record, it has accepted
	// a Request that another OCS had accepted too.
	ChargedTwice
	// UsageRefused has a Request that an OCS accepted, and the groups that it Refused or called free.
	UsageRefused
	// OutageChanged has an Outage that has begun, gone on or ended.
	OutageChanged
)

// Notice is something for the log or the ledger.
type Notice struct {
	Kind    NoticeKind
	Peer    string
	State   status.OCSState
	Result  uint32
	Record  uint64
	Request []byte
	Refused []charge.Group
	Outage  outages.Outage
}

// TakeNotices gives away the notices so far.
func (c *Core) TakeNotices() []Notice {
	notices := c.notices
	c.notices = nil
	return notices
}

func (l *logbook) notify(n Notice) { l.notices = append(l.notices, n) }

func (l *logbook) countRequest(kind uint32) {
	switch r := &l.counts.Requests; kind {
	case diameter.RequestInitial:
		r.Initial++
	case diameter.RequestUpdate:
		r.Update++
	case diameter.RequestTermination:
		r.Termination++
	case diameter.RequestEvent:
		r.Event++
	default:
		r.Other++
	}
}

func (l *logbook) countReply(r *reply, isRecord bool) {
	switch {
	case r.relayed != nil && !isRecord:
		l.counts.Relayed++
	case r.relayed == nil && r.result/1000 != 2:
		if l.counts.Refusals == nil {
			l.counts.Refusals = map[uint32]uint64{}
		}
		l.counts.Refusals[r.result]++
	}
}

// countBilled takes the job that has given billing a record.
func (d *desk) countBilled(job *store.Job, usage status.Caught) {
	d.billed[job.Reason] = d.billed[job.Reason].Plus(usage)
	if job.Reason.InDoubt() {
		d.counts.InDoubt = d.counts.InDoubt.Plus(usage)
	}
	if diameter.DeniesCredit(job.Result) {
		d.counts.CreditDenied = d.counts.CreditDenied.Plus(usage)
		d.counts.LastCreditDenied = d.now
	}
}

func (d *desk) countRepeat(q *request, why string) {
	d.counts.Repeats++
	d.decided(q.bytes, "repeat", why)
}

func (d *desk) noteChargedTwice(n Notice) {
	n.Kind = ChargedTwice
	d.counts.ChargedTwice++
	d.counts.LastChargedTwice = d.now
	d.notify(n)
}

// noteRefusedGroups takes those that an OCS left out of a request that it accepted.
func (d *desk) noteRefusedGroups(request diameter.Message, groups []charge.Group) {
	if len(groups) == 0 {
		return
	}
	var refused status.Caught
	for _, g := range groups {
		if !g.Free() {
			refused = refused.Plus(status.Caught{Octets: g.Octets, Seconds: g.Seconds})
			refused.Records = 1
			d.counts.LastUsageRefused = d.now
		}
	}
	d.counts.UsageRefused = d.counts.UsageRefused.Plus(refused)
	d.notify(Notice{Kind: UsageRefused, Request: bytes.Clone(request), Refused: groups})
}

// decided tells a trace what was done with a request, and why.
func (d *desk) decided(about diameter.Message, decision, reason string) {
	if d.tracer != nil {
		d.tracer(steer.Event{Time: d.now, About: about, Decision: decision, Reason: reason})
	}
}

func (d *desk) traceIn(from *Link, m diameter.Message) {
	if d.tracer != nil {
		d.traceMessage(from, m, steer.FromGateway, steer.FromOCS)
	}
}

func (d *desk) traceOut(to *Link, m diameter.Message) {
	if d.tracer != nil {
		d.traceMessage(to, m, steer.ToGateway, steer.ToOCS)
	}
}

func (d *desk) traceMessage(l *Link, m diameter.Message, ifGateway, ifOCS steer.Way) {
	event := steer.Event{Time: d.now, Way: ifGateway, Peer: l.Host, Message: m}
	if l.ocs != nil {
		event.Way = ifOCS
	}
	d.tracer(event)
}

package relay

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/status"
)

// turn is some events that one goroutine gives the core, and then the work that
// they have caused. It can be used again after end.
type turn struct {
	relay  *Relay
	began  time.Time
	flush  []*diameter.Conn
	probe  []*diameter.Conn
	output func(*gy.Link, gy.Output) // queue, bound once to save an allocation
}

func (r *Relay) newTurn() *turn {
	t := &turn{relay: r}
	t.output = t.queue
	return t
}

// now reads the clock once for the whole turn.
func (t *turn) now() time.Time {
	if t.began.IsZero() {
		t.began = time.Now()
	}
	return t.began
}

// end is called with the mutex held, and releases it before it writes to a socket or the log.
func (t *turn) end() {
	r := t.relay
	r.core.TakeOutput(t.output)
	hasJobs := r.core.HasJobs()
	notices := r.core.TakeNotices()
	if r.waiters > 0 {
		r.changed.Broadcast()
	}
	r.mu.Unlock()

	if hasJobs {
		select {
		case r.wake <- struct{}{}:
		default:
		}
	}
	for _, conn := range t.flush {
		conn.Flush()
	}
	for _, conn := range t.probe {
		conn.Probe()
	}
	for _, notice := range notices {
		r.logNotice(notice)
		r.opt.OnNotice(notice)
	}
	clear(t.flush)
	clear(t.probe)
	t.flush = t.flush[:0]
	t.probe = t.probe[:0]
	t.began = time.Time{}
}

func (t *turn) queue(to *gy.Link, out gy.Output) {
	l := t.relay.links[to]
	l.conn.Queue(func(dst []byte) []byte { return append(dst, out.Messages...) })
	if out.LetGo {
		l.conn.LetGo()
	}
	if out.Probe {
		t.probe = append(t.probe, l.conn)
	}
	t.flush = append(t.flush, l.conn)
	t.observe(l)
}

func (t *turn) observe(l *link) {
	report := gy.Report{
		Received:  l.conn.Received(),
		Watchdogs: l.conn.Watchdogs(),
		Backlog:   l.conn.Backlog(),
		Suspect:   l.conn.Suspect(),
		Leaving:   l.conn.Leaving(),
	}
	t.relay.core.Observe(l.core, report, t.now())
}

func (r *Relay) logNotice(n gy.Notice) {
	switch n.Kind {
	case gy.OCSChanged:
		if n.State == status.OCSOpen {
			r.repeats.Burst("open "+n.Peer, r.log.Info()).Str("ocs", n.Peer).Msg("OCS answers again")
		} else if n.State == status.OCSOverloaded {
			r.repeats.Burst("overloaded "+n.Peer, r.log.Warn()).Str("ocs", n.Peer).Msg("OCS is overloaded; what it has no room for is served as in an outage")
		} else if n.State != status.OCSDown && n.State != status.OCSPaused {
			r.repeats.Burst("unwell "+n.Peer, r.log.Warn()).Str("ocs", n.Peer).Str("state", string(n.State)).
				Msg("OCS is not taking requests; they no longer wait for it")
		}
	case gy.StrayAnswer:
		r.repeats.Event("stray", r.log.Warn()).Str("peer", n.Peer).Uint32("result_code", n.Result).Msg("dropped an answer that no request waits for")
	case gy.LateRefusal, gy.ChargedTwice:
		// The ledger has every record that was charged twice.
		r.repeats.Burst("late", r.log.Warn()).Str("peer", n.Peer).Uint64("record_id", n.Record).Uint32("result_code", n.Result).
			Bool("charged", n.Kind == gy.ChargedTwice).Msg("late answer to a stored request")
	case gy.UsageRefused:
		if at := slices.IndexFunc(n.Refused, func(g charge.Group) bool { return !g.Free() }); at >= 0 {
			r.repeats.Burst("usage refused", r.log.Warn()).Uint32("rating_group", n.Refused[at].RatingGroup).Uint32("result_code", n.Refused[at].Result).
				Msg("the OCS accepted a request, and refused usage in it; the ledger has the octets")
		}
	}
}

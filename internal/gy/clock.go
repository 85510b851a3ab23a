package gy

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// deadlines lists the requests that wait for a peer's answer. All have the same
// timeout, so their order of arrival is that of their deadlines.
type deadlines struct{ head, tail *request }

func (d *deadlines) push(q *request) {
	if q.prev = d.tail; d.tail != nil {
		d.tail.next = q
	} else {
		d.head = q
	}
	d.tail = q
}

// remove does nothing to a request that is not listed.
func (d *deadlines) remove(q *request) {
	if q.prev != nil {
		q.prev.next = q.next
	} else if d.head == q {
		d.head = q.next
	}
	if q.next != nil {
		q.next.prev = q.prev
	} else if d.tail == q {
		d.tail = q.prev
	}
	q.prev, q.next = nil, nil
}

// runClock is the relay's one timer.
func (r *Relay) runClock(ctx context.Context) {
	ticker := time.NewTicker(min(max(r.opt.Timeout/20, time.Millisecond), 50*time.Millisecond))
	defer ticker.Stop()
	for b := (&batch{relay: r}); ; b.flush() {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			r.tick(b)
		}
	}
}

func (r *Relay) tick(b *batch) {
	var probes []*link
	var changed []OCSStatus

	r.mu.Lock()
	now := b.now()
	for _, s := range r.servers {
		if s.link != nil && r.checkHealth(s.link, now) {
			probes = append(probes, s.link)
		}
	}
	young := now.Add(r.opt.Timeout * 2 / 3)
	for q, next := r.waiting.head, (*request)(nil); q != nil && !q.deadline.After(young); q = next {
		next = q.next
		to, sent := q.to, q.sent
		if r.overdue(q, now) {
			probes = append(probes, to)
		}
		if !now.Before(q.deadline) {
			to.health.miss(sent, now)
			r.fail(q, journal.Timeout, b)
		} else if now.Sub(sent) >= q.deadline.Sub(now) && r.failOver(q, journal.Timeout, b) {
			// Half of its time was gone, and the next OCS needs the rest.
			to.health.miss(sent, now)
		}
	}
	for _, s := range r.servers {
		if state := r.stateOf(s); state != s.state {
			s.enter(state, now)
			changed = append(changed, s.status())
		}
	}
	r.checkJam(now)
	r.mu.Unlock()

	for _, l := range probes {
		l.conn.Probe()
	}
	for _, s := range changed {
		if s.State == Open {
			r.log.Info().Str("ocs", s.URL).Msg("OCS answers again")
		} else if s.State != Down {
			r.log.Warn().Str("ocs", s.URL).Str("state", string(s.State)).Msg("OCS has stopped answering; requests no longer wait for it")
		}
	}
}

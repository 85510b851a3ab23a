package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// onRequest sends a new request on its way, or settles it here.
func (r *Relay) onRequest(q *request, b *batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counters.Requests[q.kind]++
	switch admitted := r.admit(q, b); {
	case !admitted:
		r.answer(q, diameter.ResultTooBusy, b)
	case q.msg.Application() == diameter.AppBase:
		r.answer(q, diameter.ResultCommandUnsupported, b)
	case q.msg.Application() != diameter.AppCreditControl:
		r.answer(q, diameter.ResultApplicationUnsupported, b)
	case q.looped:
		r.answer(q, diameter.ResultLoopDetected, b)
	case q.from.server != nil:
		r.toGateway(q, b)
	default:
		r.toServer(q, b)
	}
}

func (r *Relay) toGateway(q *request, b *batch) {
	if l, destination := r.routeToGateway(q); l != nil {
		r.forward(q, l, diameter.Rewrite{DestinationHost: destination}, b)
	} else {
		r.fail(q, journal.NoOCS, b)
	}
}

func (r *Relay) toServer(q *request, b *batch) {
	// A repeat must not reach an OCS, which would charge what billing has too.
	if q.storable {
		if reason, syncing := r.queue.reasons[q.key]; syncing {
			r.fail(q, reason, b)
			return
		}
	}
	s, moved := r.routeToServer(q, b.now())
	switch {
	case s == nil:
		r.fail(q, journal.NoOCS, b) // the journal knows a repeat when it sees one
	case q.storable && r.opt.Store.Holds(q.key):
		r.counters.Repeats++
		r.answerStored(q, b)
	default:
		r.sendToServer(q, s, moved, b)
	}
}

func (r *Relay) sendToServer(q *request, s *server, moved bool, b *batch) {
	if q.session != 0 && (q.kind == diameter.RequestInitial || q.kind == diameter.RequestUpdate) {
		r.sessions.put(q.session, session{server: uint16(s.index), origin: r.origins.learn(q), moved: moved})
	}
	q.tried |= 1 << s.index
	r.forward(q, s.link, r.rewriteFor(q, s, b.now()), b)
}

func (r *Relay) forward(q *request, to *link, change diameter.Rewrite, b *batch) {
	if q.to == nil {
		q.deadline = b.now().Add(r.opt.Timeout)
		r.waiting.push(q)
	} else {
		change.Retransmitted = true
		delete(q.to.pending, q.hop)
	}
	q.to, q.hop, q.sent = to, to.conn.NextID(), b.now()
	to.pending[q.hop] = q
	change.HopByHop, change.RouteRecord = q.hop, q.from.host
	b.send(to, func(dst []byte) []byte { return change.Append(dst, q.msg) })
}

// failOver sends a request that one OCS has left unanswered to the next, if it
// may move and there is one.
func (r *Relay) failOver(q *request, why journal.Reason, b *batch) bool {
	if !r.mayMove(q) {
		return false
	}
	s := r.preferred(q, b.now())
	if s == nil {
		return false
	}
	q.reason = why
	r.counters.Failovers++
	r.sendToServer(q, s, true, b)
	return true
}

// onAnswer returns a peer's answer to whoever asked, unless it means that the
// request has failed.
func (r *Relay) onAnswer(l *link, m diameter.Message, b *batch) {
	v := m.Verdict()
	r.mu.Lock()
	defer r.mu.Unlock()
	l.health.misses = 0
	q := l.pending[m.HopByHop()]
	if q == nil || q.queued {
		r.onLate(l, q, m.HopByHop(), v.Result, b)
		return
	}
	delete(l.pending, q.hop)

	switch {
	case !v.Answers(q.msg, q.sessionID):
		r.counters.Mismatched++
		r.fail(q, journal.Rejected, b)
	case q.storable && !v.Accepts(r.opt.Accepted):
		if q.result = v.Result; q.kind == diameter.RequestUpdate {
			q.refusal = append(q.refusal, m...)
		}
		r.fail(q, journal.Rejected, b)
	default:
		r.counters.Relayed++
		r.pass(q, m, v.Result, b)
	}
}

// pass gives q a peer's answer.
func (r *Relay) pass(q *request, m diameter.Message, result uint32, b *batch) {
	m.SetHopByHop(q.msg.HopByHop())
	b.send(q.from, func(dst []byte) []byte { return append(dst, m...) })
	r.settle(q, result)
}

// answer gives q an answer of our own.
func (r *Relay) answer(q *request, result uint32, b *batch) {
	if result != diameter.ResultSuccess {
		r.counters.Refused[result]++
	}
	b.send(q.from, func(dst []byte) []byte { return r.opt.Identity.AppendAnswer(dst, q.msg, result) })
	r.settle(q, result)
}

func (r *Relay) settle(q *request, result uint32) {
	ended := q.kind == diameter.RequestTermination && result != diameter.ResultTooBusy
	if ended || q.kind == diameter.RequestInitial && q.to != nil && result/1000 != 2 {
		r.sessions.delete(q.session)
	}
	r.release(q)
}

package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// catchUp is the state of sending held requests to an OCS.
type catchUp struct {
	rules    catchup.Rules
	pace     *catchup.Pace
	inFlight int // noted as sent, and not yet concluded on disk
	nextLane int

	// The measured rate, from the requests concluded in each second.
	concluded int
	measured  time.Time
	perSecond float64
}

func newCatchUp(o Options) catchUp {
	return catchUp{
		rules: catchup.Rules{Rules: o.Results, Reopen: o.Settle.Reopen},
		pace:  catchup.NewPace(o.Settle.Rate),
	}
}

func (u *catchUp) measure(now time.Time) {
	if took := now.Sub(u.measured); took >= time.Second {
		u.perSecond = float64(u.concluded) / took.Seconds()
		u.concluded = 0
		u.measured = now
	}
}

// hurry lets the held requests of q's session jump the queue. It does so once, or
// a busy OCS would be asked again at every tick.
func (c *Core) hurry(q *request) {
	if !q.hurried {
		q.hurried = true
		c.held.setUrgent(c.held.refOf(q.session), true)
		c.sendHeld()
	}
}

// sendHeld starts as many held requests as the pace allows. Each is noted on disk,
// and read from there, before it is sent.
func (c *Core) sendHeld() {
	for c.held.queued > 0 && !c.stopping {
		s := c.nextSession()
		if s == nil || !c.catchUp.pace.Take(c.now, c.catchUp.inFlight, s.urgent) {
			return
		}
		q := c.newRequest()
		q.state = loading
		q.held = s.first
		c.held.setState(q.held, busy)
		c.catchUp.inFlight++
		c.catchUp.nextLane++
		job := store.Job{Action: store.Send, Entry: hold.Entry{ID: c.held.entries.at(q.held).id}, Request: q.msg}
		c.addJob(job, owner{request: q})
	}
}

// nextSession returns the session whose turn it is among those that an OCS could take now.
func (c *Core) nextSession() (next *heldSession) {
	lanes := c.held.lanes
	for i := range lanes {
		l := &lanes[(c.catchUp.nextLane+i)%len(lanes)]
		if s := c.firstSendable(l, l.urgent); s != nil {
			return s
		}
		if next == nil {
			next = c.firstSendable(l, l.normal)
		}
	}
	return next
}

func (c *Core) firstSendable(l *lane, waiting queue[sessionRef]) *heldSession {
	if waiting.first == 0 {
		return nil
	}
	s := c.held.sessions.at(waiting.first)
	e := c.held.entries.at(s.first)
	for _, server := range c.servers {
		if l.servers&server.bit() != 0 && c.fitnessOf(server, uint32(e.kind), e.isRecord) != unfit {
			return s
		}
	}
	return nil
}

// sendLoaded takes a held request that is now noted as sent, and sends it.
func (c *Core) sendLoaded(q *request, job *store.Job) {
	if job.Outcome != store.Done {
		if job.Outcome == store.Lost {
			c.leftHold(q.held, job)
		} else {
			c.enqueue(q.held)
			c.restAfterTrouble(q)
		}
		c.catchUp.inFlight--
		c.recycle(q)
		return
	}
	q.msg = job.Request
	c.reader.readRequest(q)
	c.reader.summarize(q)
	e := c.held.entries.at(q.held)
	s := c.held.sessions.at(e.session)
	q.session = s.hash
	q.billable = e.isRecord
	if _, known := c.sessions.get(q.session); !known && s.routed {
		c.sessions.put(q.session, s.route)
	}

	if server, moved := c.route(q); server != nil {
		c.counters.CatchUpSent++
		c.sendAttempt(q, server, moved)
		return
	}
	// Its lane was a guess, or its OCS has gone since.
	servers := c.candidates(q)
	if lane := c.held.laneOf(servers); lane != s.lane {
		s.lane = lane
	} else {
		c.restAfterTrouble(q)
	}
	if servers == 0 {
		c.concludeAttempt(q, store.Release, e.reason, uint32(e.result))
	} else {
		c.concludeAttempt(q, store.Requeue, e.reason, uint32(e.result))
	}
}

func (c *Core) sendAttempt(q *request, s *server, moved bool) {
	c.inFlight.stopClock(q)
	c.scratch = q.attempt.Append(c.scratch[:0], q.msg)
	c.forwardToServer(q, s, moved, c.scratch)

	held := c.held.find(q.session)
	if known, ok := c.sessions.get(q.session); ok {
		held.route = known
		held.routed = true
	}
}

func (c *Core) takeCatchUpAnswer(q *request, answer *diameter.Verdict) {
	if !answer.Answers(q.sentHeader[:], q.SessionID) {
		c.counters.Mismatched++
		c.takeCatchUpSilence(q, journal.Unconfirmed)
		return
	}
	l := q.last.link
	c.catchUp.pace.Answered(c.now, c.now.Sub(q.last.at))
	c.learnFromAnswer(q, l, answer)
	if answer.Result == diameter.ResultRedirect && c.opt.Results.Uncharged.Has(answer.Result) {
		if target := c.redirectTarget(q, answer.Message()); target != nil {
			c.sendAttempt(q, target, true)
			return
		}
	}

	e := c.held.entries.at(q.held)
	reopening := q.attempt.Reopening()
	switch conclusion := q.attempt.Answered(c.catchUp.rules, q.msg, answer, q.last.pathWasDown); conclusion.Outcome {
	case catchup.Continue:
		if !reopening {
			c.counters.Reopened++
		}
		c.continueAttempt(q, l)
	case catchup.Charged:
		c.noteRefusedUsage(q, conclusion.Refused)
		c.concludeAttempt(q, store.Settle, e.reason, answer.Result)
	case catchup.Later:
		if !e.isRecord && answer.Result == diameter.ResultUnableToDeliver && !q.last.pathWasDown {
			e.reason = journal.Unconfirmed // the OCS may have this CCR-I
		}
		c.restAfterTrouble(q)
		c.concludeAttempt(q, store.Requeue, e.reason, uint32(e.result))
	case catchup.InDoubt:
		c.concludeAttempt(q, store.Release, journal.Unconfirmed, answer.Result)
	case catchup.SessionRefused:
		// An OCS may refuse a CCR-I only because it has the session from an earlier copy.
		if !e.reason.InDoubt() || diameter.RefusesSubscriber(answer.Result) {
			c.refuseSession(q, answer.Result)
		}
		c.concludeAttempt(q, store.Release, journal.Rejected, answer.Result)
	case catchup.Refused:
		c.concludeAttempt(q, store.Release, journal.Rejected, answer.Result)
	}
}

// continueAttempt sends the next step of a reopening, unless the link is going.
func (c *Core) continueAttempt(q *request, l *Link) {
	if c.draining || l.report.Leaving {
		e := c.held.entries.at(q.held)
		c.concludeAttempt(q, store.Requeue, e.reason, uint32(e.result))
		return
	}
	known, _ := c.sessions.get(q.session)
	c.sendAttempt(q, l.server, known.moved)
}

// takeCatchUpSilence never lets usage be sent again: real OCSs charge a repeat.
func (c *Core) takeCatchUpSilence(q *request, reason journal.Reason) {
	c.restAfterTrouble(q)
	e := c.held.entries.at(q.held)
	if q.attempt.Unanswered().Outcome == catchup.InDoubt {
		q.oneDoubt = !e.reason.InDoubt()
		e.reason = reason
		e.result = 0
	}
	switch w := c.expectLate(q); {
	case w != nil:
		c.catchUp.inFlight--
		c.awaitLate(w, q.held)
		c.endHeldRequest(q)
	case e.isRecord && e.reason.InDoubt():
		c.concludeAttempt(q, store.Release, reason, 0)
	default:
		c.concludeAttempt(q, store.Requeue, e.reason, uint32(e.result))
	}
}

// restAfterTrouble also takes the urgency from q's session, or it would be tried without a pause.
func (c *Core) restAfterTrouble(q *request) {
	c.catchUp.pace.Trouble(c.now)
	c.held.setUrgent(c.held.entries.at(q.held).session, false)
}

func (c *Core) concludeAttempt(q *request, action store.Action, reason journal.Reason, result uint32) {
	if action != store.Requeue {
		c.catchUp.concluded++
	}
	c.moveHeld(owner{entry: q.held, catchingUp: true}, action, reason, result)
	c.endHeldRequest(q)
}

func (c *Core) endHeldRequest(q *request) {
	if q.Kind == diameter.RequestTermination {
		c.sessions.delete(q.session)
	}
	c.inFlight.stopClock(q)
	c.forgetCopies(q)
	c.recycle(q)
}

package replay

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

func (s *sender) takeArrival(a arrival) error {
	f, d := a.flight, a.flight.delivery
	var answer *diameter.Verdict // nil unless it is usable
	if a.answer != nil {
		if v := a.answer.Verdict(); v.Answers(f.message.Question(), f.message.Text(diameter.AVPSessionID)) {
			answer = &v
		}
	}
	inTime := f.awaited
	f.awaited = false
	switch {
	case d == nil:
		s.takeClosingAnswer(f, answer, inTime, a.at)
		return nil
	case !inTime:
		s.takeLateAnswer(f, answer, a.at)
		return nil
	}

	d.answered(s.Rules, answer, f.trip.PathWasDown)
	// An unusable answer counts as a refusal, or an OCS that gave no other would be sent everything.
	verdict := d.verdict()
	f.trip.Answered(d.result, verdict, a.at)
	if verdict == route.Refusal {
		d.lane.lastRefusal = d.conclusion.Result
	}
	if d.conclusion.Outcome == catchup.Continue {
		s.limiter.ReserveN(time.Now(), 1)
		return s.sendStep(d)
	}
	return s.conclude(d)
}

// takeLateAnswer ends the doubt of a request that has timed out, if the OCS has accepted it after all.
func (s *sender) takeLateAnswer(f *flight, answer *diameter.Verdict, at time.Time) {
	if answer == nil || f.delivery.attempt.Reopening() {
		f.trip.Abandoned()
		return
	}
	late := *f.delivery
	late.session = new(session) // its own has been dealt with
	late.answered(s.Rules, answer, f.trip.PathWasDown)
	f.trip.Answered(late.result, late.verdict(), at)
	if late.outcome().settled() {
		s.count(f.delivery, -1)
		s.count(&late, +1)
		s.unsaved = append(s.unsaved, late.request())
	}
}

// takeTimeouts also drops the flights that are over from the front of the list.
func (s *sender) takeTimeouts(now time.Time) error {
	for len(s.flights) > 0 {
		f := s.flights[0]
		if f.awaited && now.Sub(f.trip.Sent) < s.Timeout {
			break
		}
		s.flights[0], s.flights = nil, s.flights[1:]
		if !f.awaited {
			continue
		}
		f.awaited = false
		f.trip.Missed(now)
		if f.delivery == nil {
			s.LeftOpen++
			continue
		}
		f.delivery.answered(s.Rules, nil, false)
		if err := s.conclude(f.delivery); err != nil {
			return err
		}
	}
	return nil
}

// conclude ends a delivery, and decides what becomes of the rest of its session.
func (s *sender) conclude(d *delivery) (err error) {
	s.busy--
	d.lane.busy--
	s.unsaved = append(s.unsaved, d.request())
	of, c := d.session, d.conclusion.Outcome
	if c == 0 { // the link ended before it was sent
		d.lane.waiting.PushFront(of)
		return nil
	}
	s.count(d, +1)
	s.Progress(1)

	of.last, of.due = &of.due[0], of.due[1:]
	of.last.refusals = d.attempt.Refusals
	switch {
	case c == catchup.SessionFree:
		of.toClose = false
		s.FreeUnsent += len(of.due)
		return s.leaveRest(of, free)
	case c == catchup.Taken && (d.entry.kind == diameter.RequestTermination || d.outcome() == free):
		of.toClose = false // the OCS has ended it
	case c == catchup.Denied && of.endsInFiles():
		of.toClose = true // its CCR-T goes to billing, so nothing else will end it
	}

	switch {
	case len(of.due) == 0:
	case d.stopsSession():
		s.HeldBack += len(of.due)
		err = s.leaveRest(of, refused)
	case c == catchup.Taken: // so that few sessions are open at a time
		s.lanes.of(of).waiting.PushFront(of)
		return nil
	default: // only other sessions can tell whether the trouble is this one's
		s.lanes.of(of).waiting.PushBack(of)
		return nil
	}
	if err != nil {
		return err
	}
	s.close(of)
	return nil
}

// leaveRest gives an outcome to the requests of a session that are not going to be sent.
func (s *sender) leaveRest(of *session, o outcome) error {
	rest := of.due
	of.due = nil
	for i := range rest {
		rest[i].outcome = rest[i].outcome.or(o)
	}
	s.Unsent -= len(rest)
	s.Progress(len(rest))
	requests, err := s.load(rest)
	s.unsaved = append(s.unsaved, requests...)
	return err
}

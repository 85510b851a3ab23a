package replay

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// An OCS keeps a grant reserved until its session's CCR-T comes, which can lock a small account
// out. So replay closes the sessions that it leaves open, with a CCR-T that has no usage and cannot
// charge. It leaves alone one that the OCS knew and whose end it has not seen: that may be live.

// endsInFiles reports whether this run has the session's CCR-T, sent or not.
func (of *session) endsInFiles() bool {
	last := of.last
	if len(of.due) > 0 {
		last = &of.due[len(of.due)-1]
	}
	return last.kind == diameter.RequestTermination
}

// close ends a session at the OCS, if it is replay's to end.
func (s *sender) close(of *session) {
	if !of.toClose {
		return
	}
	of.toClose = false
	last, err := s.spool.read(of.last.at)
	var closing diameter.Message
	if err == nil {
		last.SetEndToEnd((&catchup.Attempt{Refusals: of.last.refusals}).EndToEnd(last)) // an earlier run may have closed it too
		closing = catchup.Closing(last, "")
	}
	// It counts as live, since it is no trial: it can cost nothing, and proves nothing about usage.
	need := route.Need{Session: of.last.session, Kind: diameter.RequestTermination}
	if closing == nil || !s.send(&flight{message: s.address(closing, of.last, false)}, s.lanes.ways[of.last.place].lane, need, route.Live) {
		s.LeftOpen++
		return
	}
	s.limiter.ReserveN(time.Now(), 1)
}

// closeUnfinished takes the sessions that a run leaves halfway. The next one reopens them.
func (s *sender) closeUnfinished() {
	for _, l := range s.lanes.all {
		for waiting := l.waiting.Front(); waiting != nil; waiting = waiting.Next() {
			s.close(waiting.Value.(*session))
		}
	}
}

func (s *sender) takeClosingAnswer(f *flight, answer *diameter.Verdict, inTime bool, at time.Time) {
	var result uint32
	if answer != nil {
		result = answer.Result
	}
	f.trip.Answered(result, route.Expected, at)
	switch {
	case !inTime:
	case result == 0 || outageResults.Has(result):
		s.LeftOpen++
	default: // any other refusal means that the OCS has no such session, or has ended it all the same
		s.Closed++
	}
}

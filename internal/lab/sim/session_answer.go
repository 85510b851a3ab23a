package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Take acts on an answer. It reports false, and does nothing, for one that is not
// due: gateways match answers by Session-Id and number.
func (s *Session) Take(answer diameter.Message, now time.Time) bool {
	if !s.Waiting() || string(answer.Text(diameter.AVPSessionID)) != s.record.SessionID {
		return false
	}
	_, numbered := answer.AVPs().Find(diameter.AVPRequestNumber) // an agent's error may have no number
	if numbered && RequestNumber(answer) != RequestNumber(s.pending) {
		return false
	}
	report := s.lastReport()
	report.Result = answer.Result()
	report.AnsweredBy = string(answer.Text(diameter.AVPOriginHost))
	if s.habits.copiesOriginHost {
		s.destinationHost = report.AnsweredBy
	}
	s.endWait(now)
	if report.Result != diameter.ResultSuccess {
		s.fail(report.Result)
		return true
	}
	s.record.Confirmed += report.Octets
	s.forgetUsage()
	if report.Type != diameter.RequestTermination {
		s.takeGrants(readMSCCs(answer))
	}
	return true
}

// GiveUp ends the wait for an answer, as the gateway's timer does.
func (s *Session) GiveUp(now time.Time) {
	if s.Waiting() {
		s.endWait(now)
		s.fail(0)
	}
}

func (s *Session) endWait(now time.Time) {
	kind := s.lastReport().Type
	if s.habits.crashesOnTimeout && kind == diameter.RequestUpdate && now.Sub(s.sent) >= s.habits.timeout {
		s.record.Crashed = true
	}
	s.pending = nil
	s.nextType = diameter.RequestUpdate
	if kind == diameter.RequestTermination {
		s.nextType = 0
	}
}

// fail acts on a result other than success, or on 0 for no answer.
func (s *Session) fail(result uint32) {
	kind := s.lastReport().Type
	retried := s.habits.reportsAgain && (result == 0 || result/1000 == 3)
	switch {
	case result == diameter.ResultCreditControlNotApplicable:
		s.record.Free = true
		s.nextType = 0
	case kind == diameter.RequestInitial:
		s.cut("its CCR-I got %d", result)
		s.nextType = 0
	case kind == diameter.RequestUpdate && !retried:
		s.forgetUsage()
		s.cut("a CCR-U got %d", result)
	}
}

func (s *Session) cut(format string, args ...any) {
	s.record.Cut = fmt.Sprintf(format, args...)
	s.End()
}

func (s *Session) forgetUsage() {
	for i := range s.quotas {
		s.quotas[i].unreported = 0
	}
}

func (s *Session) takeGrants(grants []mscc) {
	for i := range s.quotas {
		q := &s.quotas[i]
		var grant mscc
		if at := slices.IndexFunc(grants, func(g mscc) bool { return !s.habits.checksGrants || g.isFor(q.Service) }); at >= 0 {
			grant = grants[at]
		}
		octets := grant.grantedTotal
		if s.habits.checksGrants {
			octets = max(octets, grant.grantedParts)
		}
		switch {
		case grant.result != diameter.ResultSuccess && (grant.result != 0 || s.habits.checksGrants):
			s.cut("rating group %d got %d", q.RatingGroup, grant.result)
		case octets == 0 && s.habits.checksGrants:
			s.cut("rating group %d got no octets", q.RatingGroup)
		case octets == 0:
			s.record.Unmeasured = true
			s.End() // nothing will ever be due for a report
		default:
			q.granted = octets
			s.record.Granted += octets
		}
		if grant.final {
			s.record.FinalUnits = true
			s.End()
		}
	}
}

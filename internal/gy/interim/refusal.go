package interim

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

func olderThan(second uint32, age time.Duration, now time.Time) bool {
	return now.Sub(time.Unix(int64(second), 0)) > age
}

// bar returns the line that denies a rating group or the whole subscriber, or nil.
func (a *account) bar(kind lineKind, group uint32, now time.Time) *line {
	return a.find(func(l line) bool { return l.kind == kind && l.service == group && !olderThan(l.second, barredFor, now) })
}

// barOf returns the line that denies a service, or nil. One that names no rating
// group may be in any: the OCS chooses.
func (a *account) barOf(s *ccr.Service, now time.Time) *line {
	if s.HasRatingGroup {
		return a.bar(groupBarred, s.RatingGroup, now)
	}
	return a.find(func(l line) bool { return l.kind == groupBarred && !olderThan(l.second, barredFor, now) })
}

func (a *account) lift(kind lineKind, group uint32) {
	a.remove(func(l line) bool { return l.kind == kind && l.service == group })
}

func (a *account) impose(kind lineKind, group, result uint32, now time.Time) {
	if len(a.lines) >= maxLines {
		kind, group = subscriberBarred, 0
	}
	a.lift(kind, group)
	a.lines = append(a.lines, line{kind: kind, service: group, amount: uint64(result), second: uint32(now.Unix())})
}

// Learn notes whom an OCS's answer denies credit, and whom it gives credit again.
func (b *Books) Learn(subscriber uint64, answer *diameter.Verdict, now time.Time) {
	mayDeny := answer.Restricts || diameter.RefusesSubscriber(answer.Result)
	if subscriber == 0 || !b.Has(subscriber) && (!mayDeny || !b.hasRoom()) {
		return
	}
	a, exists := b.load(subscriber)
	var denied uint32 // the result for the whole subscriber
	if diameter.RefusesSubscriber(answer.Result) {
		denied = answer.Result
	}
	for service := range ccr.Services(answer.Message()) {
		result := denialIn(&service)
		switch {
		case result != 0 && service.HasRatingGroup:
			a.impose(groupBarred, service.RatingGroup, result, now)
		case result != 0:
			denied = result
		case service.Granted:
			a.lift(groupBarred, service.RatingGroup)
			a.lift(subscriberBarred, 0)
		}
	}
	if denied != 0 {
		a.impose(subscriberBarred, 0, denied, now)
	}
	if exists || len(a.lines) > 0 {
		b.save(subscriber)
	}
}

// denialIn returns the result that stands for an answer's refusal or final units, or 0.
func denialIn(s *ccr.Service) uint32 {
	switch {
	case diameter.RefusesSubscriber(s.Result):
		return s.Result
	case s.Final:
		return diameter.ResultCreditLimitReached
	}
	return 0
}

// RefuseSession notes that an OCS would not open a session that we have granted quota.
func (b *Books) RefuseSession(r Request, result uint32, now time.Time) {
	a, _ := b.load(r.Subscriber)
	if a.hasSession(r.Session) {
		a.remove(func(l line) bool { return l.kind == sessionRefused && l.session == r.Session })
		a.lines = append(a.lines, line{kind: sessionRefused, session: r.Session, amount: uint64(result), second: uint32(now.Unix())})
		b.save(r.Subscriber)
	}
}

// RefusalOf returns the result that RefuseSession noted for a session, or 0.
func (b *Books) RefusalOf(subscriber, session uint64) uint32 {
	a, _ := b.load(subscriber)
	if l := a.find(func(l line) bool { return l.kind == sessionRefused && l.session == session }); l != nil {
		return uint32(l.amount)
	}
	return 0
}

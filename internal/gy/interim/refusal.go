package interim

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// maxIndicationLen leaves room for a URL and some filters.
const maxIndicationLen = 1024

// Learn notes what an OCS's answer refuses, as narrowly as it says so, and what it
// allows again. For a live request it must follow Answered, or the request's own report
// would be taken from the answer's final units.
//
// Pass asked as false if the OCS got the request with no Requested-Service-Unit, as at
// catch-up. A yes to that does not show that the subscriber has credit.
func (b *Books) Learn(r *Request, asked bool, answer *diameter.Verdict, now time.Time) {
	refuses := diameter.RefusesSubscriber(answer.Result)
	if !refuses && answer.Result/1000 != 2 {
		return
	}
	a := b.load(r.subscriber())
	if !refuses && !answer.Restricts && len(a.bars) == 0 || !b.mayWrite() {
		return
	}
	b.profileOf(a, r)
	l := lesson{account: a, request: r, now: now}
	b.learnt = b.learnt[:0]
	for service := range ccr.Services(answer.Message()) {
		b.learnt = append(b.learnt, service)
	}
	l.services = b.learnt
	if refuses {
		l.takeRefusal(answer.Result)
		b.lessons.add(r, answer.Result, now)
	} else {
		// In this order, so that a grant to one service does not lift what is said of the next.
		l.lift(asked)
		l.takeRestrictions()
	}
	b.save(r.subscriber())
}

// lesson is an answer that is being learnt.
type lesson struct {
	account  *account
	request  *Request
	services []ccr.Service // the answer's
	now      time.Time
}

func (l *lesson) newBar(result uint32) bar {
	return bar{scope: l.request.scope(), result: result, learnt: secondOf(l.now)}
}

// keysOf yields the services that one of the answer's is about. If a request and its
// answer have one each, those are the same, whatever names either gives it: an OCS
// may choose the rating group for a gateway that names none.
func (l *lesson) keysOf(service *ccr.Service, yield func(serviceKey)) {
	var only serviceKey
	isOneToOne := len(l.request.Services) == 1 && len(l.services) == 1
	if isOneToOne {
		only = keyOf(&l.request.Services[0])
	}
	key := keyOf(service)
	hasOnly := !key.hasID && key.contains(only)
	if !key.hasID {
		yield(key)
	}
	for key.id = range service.ServiceIDs {
		hasOnly = hasOnly || key.contains(only)
		yield(key)
	}
	if isOneToOne && !hasOnly {
		yield(only)
	}
}

func (l *lesson) impose(service *ccr.Service, b bar) {
	if service.Outside {
		b.reach = wholeScope
		l.account.impose(b)
		return
	}
	l.keysOf(service, func(key serviceKey) {
		b.service = key
		l.account.impose(b)
	})
}

// takeRefusal takes an answer that refuses the whole request. If that says which
// services it refuses, it says nothing of any other.
func (l *lesson) takeRefusal(result uint32) {
	b := l.newBar(result)
	b.endsSession, b.toInitial = true, l.request.Kind == diameter.RequestInitial
	if result == diameter.ResultUserUnknown {
		b.reach, b.scope = everything, scope{}
		l.account.impose(b)
		return
	}
	named := false
	for i := range l.services {
		if service := &l.services[i]; !service.Outside && diameter.RefusesSubscriber(service.Result) {
			named = true
			l.impose(service, b)
		}
	}
	if !named {
		b.reach = wholeScope
		l.account.impose(b)
	}
}

// lift takes what a successful answer allows.
func (l *lesson) lift(asked bool) {
	at := l.request.scope()
	if l.request.Kind == diameter.RequestInitial {
		l.account.dropBars(func(b bar) bool {
			return b.reach == everything && (b.result == diameter.ResultUserUnknown || asked) ||
				b.toInitial && b.scope.matches(at) && asked
		})
	}
	for i := range l.services {
		if service := &l.services[i]; service.GrantsAny && !diameter.RefusesSubscriber(service.Result) {
			l.keysOf(service, func(key serviceKey) {
				l.account.dropBars(func(b bar) bool {
					return b.covers(at, key) || b.scope.matches(at) && key.contains(b.service)
				})
			})
		}
	}
}

// takeRestrictions takes the services that a successful answer refuses, or gives final units.
func (l *lesson) takeRestrictions() {
	// An indication outside the MSCCs is about each of them (RFC 8506 section 5.1.2).
	var common *ccr.Service
	if n := len(l.services); n > 1 && l.services[n-1].Outside && l.services[n-1].Final && !l.services[n-1].Granted {
		common, l.services = &l.services[n-1], l.services[:n-1]
	}
	for i := range l.services {
		switch service := &l.services[i]; {
		case diameter.RefusesSubscriber(service.Result):
			b := l.newBar(service.Result)
			b.lingers = service.Lingers
			l.impose(service, b)
		case service.Final:
			l.impose(service, l.finalUnits(service, service))
		case common != nil:
			l.impose(service, l.finalUnits(service, common))
		}
	}
}

func (l *lesson) finalUnits(granted, indicated *ccr.Service) bar {
	b := l.newBar(diameter.ResultCreditLimitReached)
	b.final, b.lingers, b.holder = true, indicated.Lingers, l.request.session
	if indication := indicated.AppendIndication(nil); len(indication) <= maxIndicationLen {
		b.indication = indication
	}
	if granted.Counted&(ccr.Volume|ccr.Time) != 0 {
		b.rest = Amount{Octets: unlimited, Seconds: unlimited}
	}
	if granted.Counted&ccr.Volume != 0 {
		b.rest.Octets = min(granted.Octets, unlimited-1)
	}
	if granted.Counted&ccr.Time != 0 {
		b.rest.Seconds = granted.Seconds
	}
	return b
}

// RefuseSession notes that an OCS would not open a session that we have granted quota.
// With 4011 it needs no quota, so its grants are freed.
func (b *Books) RefuseSession(r *Request, result uint32, now time.Time) {
	s := b.load(r.subscriber()).session(r.session)
	if s == nil {
		return
	}
	if s.refusal = result; !s.isOnInterim() {
		s.grants = s.grants[:0]
	}
	b.lessons.add(r, result, now)
	b.save(r.subscriber())
}

// RefusalOf returns the result that RefuseSession noted for a request's session, or 0.
func (b *Books) RefusalOf(r *Request) uint32 {
	s, _ := b.sessionOf(r)
	return s.refusal
}

// lessons are the latest refusals of whole requests, in a ring.
type lessons struct {
	ring [256]struct {
		subscriber, session uint64
		result              uint32
		at                  time.Time
	}
	next uint8
}

func (l *lessons) add(r *Request, result uint32, now time.Time) {
	entry := &l.ring[l.next]
	entry.subscriber, entry.session, entry.result, entry.at = r.subscriber(), r.session, result, now
	l.next++
}

// Unlearn forgets the refusals with one result from a time on, up to the last 256. It is
// for an OCS that turns out to refuse everybody: that says nothing of the first few who met it.
func (b *Books) Unlearn(result uint32, since time.Time) {
	for _, entry := range &b.lessons.ring {
		if entry.result != result || entry.at.Before(since) {
			continue
		}
		a := b.load(entry.subscriber)
		a.dropBars(func(b bar) bool { return b.endsSession && b.result == result && b.learnt == secondOf(entry.at) })
		if s := a.session(entry.session); s != nil && s.refusal == result {
			s.refusal = 0
		}
		b.save(entry.subscriber)
	}
}

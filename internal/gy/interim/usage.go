package interim

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// ReportsOnGrant reports whether a request has a report on quota that we granted, and
// that no OCS has therefore reserved. Ask before Report or Answered ends that grant.
func (b *Books) ReportsOnGrant(r *Request) bool {
	s, _ := b.sessionOf(r)
	for i := range s.grants {
		for j := range r.Services {
			service, g := &r.Services[j], &s.grants[i]
			if key := keyOf(service); service.Reports && (g.isFor(r, key) || g.overlaps(r, key)) {
				return true
			}
		}
	}
	return false
}

// Report takes a request that no OCS has accepted. It ends the grants that the request
// reports on, and counts their usage as unseen.
func (b *Books) Report(r *Request, now time.Time) {
	b.noteRunOf(r)
	a := b.load(r.subscriber())
	b.profileOf(a, r)
	if r.Kind == diameter.RequestTermination && r.subSession == 0 {
		b.profiles.Delete(r.session)
	}
	if !b.mayWrite() {
		return
	}
	if b.unstored.Delete(r.fingerprint()) {
		b.saver.add(r.subscriber()) // it has been counted, but that may be on no disk yet
		return
	}
	if r.Kind == diameter.RequestUpdate && a.session(r.session) == nil {
		b.firstReports.Put(r.fingerprint(), struct{}{})
	}
	if used := a.takeReport(r); used != (Amount{}) {
		a.unseen = a.unseen.plus(used)
		a.rose = secondOf(now)
		b.name(a, r)
	}
	b.save(r.subscriber())
}

// HasCounted reports whether the account surely has the usage of a request that is
// repeated. After a restart it can tell only for a session on interim quota.
func (b *Books) HasCounted(r *Request) bool {
	s, found := b.sessionOf(r)
	_, isFirst := b.firstReports.Get(r.fingerprint())
	return isFirst || found && s.hasCounted(r)
}

// hasCounted allows for a few requests in flight at once.
func (s *session) hasCounted(r *Request) bool { return s.counted-r.number() < 8 }

// count never goes back, as it would for the repeat of an earlier request.
func (s *session) count(r *Request) {
	if !s.hasCounted(r) {
		s.counted = r.number()
	}
}

// Unstored takes a request whose record has failed after Report. Its usage goes on
// counting, since the gateway may never report it again. If it does so in the
// same request, that counts only once.
func (b *Books) Unstored(r *Request) {
	if b.Has(r.subscriber()) {
		b.unstored.Put(r.fingerprint(), struct{}{})
	}
}

// Answered takes a live request that an OCS has dealt with, and its result. The OCS's
// grants replace ours, and the session leaves interim quota with the last of those.
func (b *Books) Answered(r *Request, result uint32, now time.Time) {
	b.noteRunOf(r)
	a := b.load(r.subscriber())
	if s := a.session(r.session); s != nil && !s.isOnInterim() && r.Kind != diameter.RequestTermination {
		return // the 4011 is ours, and a repeat must get it too
	}
	c := b.judge(a, r)
	if b.unstored.Delete(r.fingerprint()) {
		a.unseen = a.unseen.minus(r.usage())
	} else if !a.isEmpty() {
		a.takeReport(r)
	}
	if s := a.session(r.session); s != nil {
		s.handOver(r, result)
		a.dropSessions(func(s session) bool { return s.id == r.session && len(s.grants) == 0 })
	}
	if r.Kind != diameter.RequestTermination {
		b.countUngranted(a, r, &c, now)
	}

	ends := r.Kind == diameter.RequestTermination && r.subSession == 0
	neverOpened := r.Kind == diameter.RequestInitial && result/1000 != 2
	if ends || neverOpened || result == diameter.ResultCreditControlNotApplicable { // no CCR-T follows a 4011
		a.endSession(r.session)
		b.profiles.Delete(r.session)
	} else {
		b.profiles.Put(r.session, c.profile)
	}
	b.save(r.subscriber())
}

// handOver ends our grants for the services that a request has asked an OCS for.
func (s *session) handOver(r *Request, result uint32) {
	if result/1000 == 2 {
		s.refusal = 0
	}
	for i := range r.Services {
		if service := &r.Services[i]; r.asks(service) {
			s.dropGrants(func(g grant) bool { return g.isFor(r, keyOf(service)) })
		}
	}
}

// Ended takes a CCR-T that an OCS has dealt with, in place of Answered, if its subscriber has no account.
func (b *Books) Ended(demand *ccr.Demand, session uint64) {
	if demand.SubSession == nil {
		b.profiles.Delete(session)
	}
}

// Seen gives the budgets back the usage of a reported request, which an OCS has now
// charged or called free. Call it once.
func (b *Books) Seen(r *Request) {
	a := b.load(r.subscriber())
	a.unseen = a.unseen.minus(r.usage())
	b.save(r.subscriber())
}

// takeReport ends the grants that r reports on, takes its usage from any final units,
// and returns that usage.
func (a *account) takeReport(r *Request) (sum Amount) {
	s := a.session(r.session)
	if s != nil {
		s.count(r)
	}
	for i := range r.Services {
		service := &r.Services[i]
		if !service.Reports {
			continue
		}
		used := r.usageOf(service)
		if s != nil && s.takeReport(r, service) {
			used.Seconds = service.Seconds // whatever else it reports, or the budget would have a hole
		}
		sum = sum.plus(used)
		a.spendFinalUnits(r, service)
	}
	switch {
	case r.Kind != diameter.RequestTermination:
	case r.subSession == 0:
		a.endSession(r.session)
	case s != nil:
		s.dropGrants(func(g grant) bool { return g.subSession == r.subSession })
	}
	return sum
}

// takeReport ends the grant that a service reports on: a gateway keeps no units that it
// has reported on (RFC 8506 section 5.3). It returns true if that was of time alone.
func (s *session) takeReport(r *Request, service *ccr.Service) (timed bool) {
	key := keyOf(service)
	own := s.grantFor(r, key)
	for i := range s.grants {
		g := &s.grants[i]
		if g != own && (own != nil || !g.overlaps(r, key)) {
			continue
		}
		timed = timed || g.amount.Seconds > 0
		if g == own || key.contains(g.service) || service.Asks {
			g.amount = Amount{}
		} else {
			// One service reports on its group's grant, and the others may go on using that.
			g.amount = g.amount.minus(Amount{Octets: service.Octets, Seconds: service.Seconds})
		}
	}
	s.dropGrants(func(g grant) bool { return g.amount == Amount{} })
	return timed
}

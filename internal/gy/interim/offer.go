package interim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Offer is our answer to a request under interim quota. Reusing one spares allocations.
type Offer struct {
	// Result is 2001, or the denial. It is 0 while there is no offer.
	Result uint32
	// Cause is why the request, or else the first of its services, has no grant. It is 0 if all have.
	Cause Cause

	// services has an element for each of the request's, if Result is 2001.
	services []serviceOffer
	failover bool
	// opens is true if the session was not in the books before.
	opens bool
}

// serviceOffer is the answer for one service. A 0 leaves its AVP out.
type serviceOffer struct {
	result   uint32
	octets   uint64
	seconds  uint32
	validity uint32
	final    bool
	// indication, if not nil, has the OCS's own AVPs in place of our TERMINATE.
	indication []byte
	// timeIsLimited is true if seconds is what is left of an OCS's final units.
	timeIsLimited bool

	// replaced is the grant that this one took the place of, for Withdraw.
	replaced grant
	// cause is why it is denied, and endsSession is true if that may end the session.
	cause       Cause
	endsSession bool
}

// amount returns what the offer takes from the budgets.
func (s *serviceOffer) amount() Amount {
	if s.octets > 0 {
		return Amount{Octets: s.octets}
	}
	return Amount{Seconds: uint64(s.seconds)}
}

// Granted returns the sum of the grants.
func (o *Offer) Granted() (sum Amount) {
	for i := range o.services {
		sum = sum.plus(o.services[i].amount())
	}
	return sum
}

// Reset empties o, and keeps its memory for the next offer.
func (o *Offer) Reset() { *o = Offer{services: o.services[:0]} }

// offering is an Offer that is being made.
type offering struct {
	books   *Books
	account *account
	session *session
	request *Request
	now     time.Time
}

// Offer fills o with the answer to a request that Covers has passed, and counts its
// grants. They replace those that the services had, so a repeat costs nothing. The
// answer must wait until the jobs that TakeJobs then gives are done.
func (b *Books) Offer(o *Offer, r *Request, now time.Time) {
	a := b.load(r.subscriber())
	if b.offer(o, a, r, now); o.Result == diameter.ResultSuccess {
		b.name(a, r)
		// Even an account that is unchanged is written, since its last write may yet fail.
		b.keep(r.subscriber())
		b.saver.add(r.subscriber())
	}
}

// WouldGrant reports whether a request, if it failed now, would get a grant for each
// service that asks, and none of them final. It changes nothing.
func (b *Books) WouldGrant(r *Request, now time.Time) bool {
	lastFull := b.lastFull
	defer func() { b.lastFull = lastFull }()
	if !b.Covers(r, now) {
		return false
	}
	a, o := b.load(r.subscriber()), &b.trial
	a.unseen = a.unseen.plus(a.takeReport(r))
	b.offer(o, a, r, now)
	return o.Result == diameter.ResultSuccess && o.Cause == noCause && !slices.ContainsFunc(o.services, func(s serviceOffer) bool { return s.final })
}

// offer changes the loaded account, which is to be kept only if the result is 2001.
func (b *Books) offer(o *Offer, a *account, r *Request, now time.Time) {
	c := b.judge(a, r)
	s := a.session(r.session)
	*o = Offer{Result: diameter.ResultSuccess, services: o.services[:0], failover: b.policy.Failover, opens: s == nil}
	if bar := a.barOfSession(r, now); bar != nil {
		o.Result, o.Cause = bar.result, Refused
		return
	}
	if s == nil {
		s = a.addSession(r.session)
		s.counted = r.number()
	}
	s.profile = c.profile
	s.ocs = cmp.Or(r.OCS, s.ocs)
	s.gateway = b.gateways.runFor(r.gateway())
	s.offered = secondOf(now)
	s.count(r)

	g := offering{books: b, account: a, session: s, request: r, now: now}
	for i, ask := range c.asks {
		next := g.answer(&r.Services[i], ask)
		o.services = append(o.services, next)
		o.Cause = cmp.Or(o.Cause, next.cause)
	}
	if result, cause := g.denialOfWhole(o); result != 0 {
		*o = Offer{Result: result, Cause: cause, services: o.services[:0]}
		return
	}
	g.markLastGrants(o)
}

func (g *offering) left() Amount { return g.books.policy.budget.minus(g.account.atRisk()) }

// answer judges one service alone.
func (g *offering) answer(service *ccr.Service, ask ask) serviceOffer {
	bar := g.account.barOf(g.request, service, g.now)
	switch {
	case bar != nil && bar.lingers && service.Reports && !service.Asks && (ask.unit == 0 || bar.denies(g.session.id)):
		// It says that its redirection has begun, and must hear for how long (RFC 8506 section 5.6.2).
		return serviceOffer{result: diameter.ResultSuccess, validity: g.validity(ask.terms)}
	case ask.unit == 0:
		return serviceOffer{result: diameter.ResultSuccess}
	case ask.cause != noCause:
		return serviceOffer{result: diameter.ResultServiceDenied, cause: ask.cause}
	case bar.denies(g.session.id):
		return serviceOffer{result: bar.result, cause: Refused, endsSession: bar.endsSession}
	}
	return g.grant(keyOf(service), ask, bar)
}

// grant gives a service what its terms and the budget allow. If finalUnits is not nil,
// it gets what is left of those in place of its terms.
func (g *offering) grant(key serviceKey, ask ask, finalUnits *bar) serviceOffer {
	held := g.session.grantFor(g.request, key)
	if held == nil && g.account.grantCount() >= maxGrants {
		g.books.lastFull = g.now
		return serviceOffer{result: diameter.ResultServiceDenied, cause: BudgetSpent}
	}
	// A grant from an earlier answer is replaced. One from this very answer is not:
	// where two MSCCs name one service, the gateway gets both grants, so they add up.
	offer := serviceOffer{result: diameter.ResultSuccess, validity: g.validity(ask.terms)}
	if held != nil && !held.fresh {
		offer.replaced = *held
	}
	left := g.books.policy.budget.minus(g.account.atRisk().minus(offer.replaced.amount))
	if left.in(ask.unit) == 0 {
		return serviceOffer{result: diameter.ResultCreditLimitReached, cause: BudgetSpent, endsSession: g.isSpent()}
	}

	wanted := Amount{Octets: ask.terms.Octets, Seconds: uint64(ask.terms.Time / time.Second)}
	if finalUnits != nil {
		if wanted = finalUnits.remainder(g.session, offer.replaced.amount, wanted); wanted.in(ask.unit) == 0 {
			return serviceOffer{result: finalUnits.result, cause: Refused}
		}
		finalUnits.holder = g.session.id
		offer.final = finalUnits.rest.in(ask.unit) != unlimited
		offer.timeIsLimited = finalUnits.rest.Seconds != unlimited
		if offer.final && wanted.in(ask.unit) <= left.in(ask.unit) {
			offer.indication = slices.Clone(finalUnits.indication)
		}
	}
	if ask.unit == ccr.Volume {
		offer.octets = min(wanted.Octets, left.Octets)
	} else {
		wanted.Seconds = min(wanted.Seconds, left.Seconds)
	}
	offer.seconds = uint32(min(wanted.Seconds, math.MaxUint32))

	if held == nil {
		g.session.grants = append(g.session.grants, grant{})
		held = &g.session.grants[len(g.session.grants)-1]
	}
	sum := held.amount.minus(offer.replaced.amount).plus(offer.amount())
	if sum.Octets > 0 && sum.Seconds > 0 {
		return serviceOffer{result: diameter.ResultServiceDenied, cause: OtherUnit} // one service in two units
	}
	*held = grant{service: key, subSession: g.request.subSession, amount: sum, number: g.request.number(), fresh: true}
	return offer
}

// isSpent reports whether no budget is left in any unit that the session runs on.
func (g *offering) isSpent() bool {
	left, units := g.left(), g.session.units
	return (units&ccr.Volume == 0 || left.Octets == 0) && (units&ccr.Time == 0 || left.Seconds == 0)
}

// denialOfWhole returns the result that ends the session, or 0 if it goes on. A
// session that is running may have other services, and one denial does not end those.
func (g *offering) denialOfWhole(o *Offer) (result uint32, cause Cause) {
	r := g.request
	opening := r.Kind == diameter.RequestInitial
	if opening && g.session.units == 0 && g.left().in(r.usualUnit) == 0 {
		return diameter.ResultCreditLimitReached, BudgetSpent // it has yet to ask, and would get nothing
	}
	goesOn := o.Granted() != Amount{} || g.holdsOtherGrants()
	for i := range o.services {
		s := &o.services[i]
		isDenied := s.cause == Refused || s.cause == BudgetSpent
		if isDenied && (r.Services[i].Outside || !goesOn && (opening || s.endsSession)) {
			return s.result, s.cause
		}
	}
	return 0, noCause
}

// holdsOtherGrants reports whether the session has a grant that the request says nothing of.
func (g *offering) holdsOtherGrants() bool {
	return slices.ContainsFunc(g.session.grants, func(held grant) bool {
		return !slices.ContainsFunc(g.request.Services, func(s ccr.Service) bool { return held.isFor(g.request, keyOf(&s)) })
	})
}

// markLastGrants makes final the grants of an offer that has taken the last of their budget.
func (g *offering) markLastGrants(o *Offer) {
	left := g.left()
	for i := range o.services {
		s := &o.services[i]
		s.final = s.final || s.octets > 0 && left.Octets == 0 || s.amount().Seconds > 0 && left.Seconds == 0
		if !s.final {
			continue
		}
		g.session.grantFor(g.request, keyOf(&g.request.Services[i])).final = true
		if s.octets > 0 && s.seconds > 0 && !s.timeIsLimited {
			// Whichever unit runs out first ends the service (RFC 8506 section 8.34). That must
			// not be the time of a data grant, so the gateway comes back before it does.
			s.seconds = max(s.seconds, 2*s.validity)
		}
	}
}

// validity spreads Validity-Time by a fifth either way, so that sessions do not return
// together. The services of one answer that have the same terms do.
func (g *offering) validity(terms *Terms) uint32 {
	mixed := (g.session.id ^ uint64(g.now.UnixNano())) * 0x9e3779b97f4a7c15
	spread := 0.8 + 0.4*float64(mixed>>40)/(1<<24)
	return uint32(max(1, terms.Validity.Seconds()*spread+0.5))
}

// Withdraw takes back the grants of an offer that the gateway never got. It still has
// those that they were to replace.
func (b *Books) Withdraw(o *Offer, r *Request) {
	a := b.load(r.subscriber())
	s := a.session(r.session)
	if s == nil || o.Result != diameter.ResultSuccess {
		return
	}
	// Backwards, since only the first of two grants for one service has replaced any.
	for i, offer := range slices.Backward(o.services) {
		if held := s.grantFor(r, keyOf(&r.Services[i])); held != nil && held.number == r.number() && offer.amount() != (Amount{}) {
			if held.amount = held.amount.minus(offer.amount()); offer.replaced.amount != (Amount{}) {
				*held = offer.replaced
			}
		}
	}
	s.dropGrants(func(g grant) bool { return g.amount == Amount{} })
	switch {
	case !o.opens || len(s.grants) > 0:
	case r.Kind == diameter.RequestInitial:
		a.endSession(r.session)
	default:
		a.dropSessions(func(s session) bool { return s.id == r.session })
	}
	b.save(r.subscriber())
}

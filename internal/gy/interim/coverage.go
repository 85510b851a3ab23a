package interim

import (
	"cmp"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Cause is why a request, or one of its services, gets no grant.
type Cause uint8

// The causes. All but the last two follow from the options and the request alone.
const (
	noCause Cause = iota
	NoSubscriber
	NewSession
	InitialUsage
	APNNotListed
	APNUnknown
	DeniedByRule
	TimeIsOff
	OtherUnit
	Refused
	BudgetSpent
	causes
)

var causeTable = [causes]struct{ name, meaning string }{
	NoSubscriber: {"no_subscriber", "the request names no subscriber"},
	NewSession:   {"new_session", "interim.new_sessions is false"},
	InitialUsage: {"initial_usage", "the CCR-I reports usage"},
	APNNotListed: {"apn_not_listed", "the APN is not in interim.apns"},
	APNUnknown:   {"apn_unknown", "interim.apns is set, and the session has no known APN"},
	DeniedByRule: {"rule", "a rule has grant: false"},
	TimeIsOff:    {"time_off", "a service asks for time alone, and interim.time is off"},
	OtherUnit:    {"other_unit", "a service asks for money or service units"},
	Refused:      {"refused", "the OCS has refused the service"},
	BudgetSpent:  {"budget", "the subscriber's budget is spent"},
}

// String returns the name that status and the metrics use.
func (c Cause) String() string { return causeTable[c].name }

// Meaning returns it in words.
func (c Cause) Meaning() string { return causeTable[c].meaning }

// ask is what the options say to one service of a request.
type ask struct {
	unit  ccr.Units // 0 if the service wants no grant
	terms *Terms
	cause Cause // why it is not covered
}

// coverage is what the options say to a request. It holds until the books judge another.
type coverage struct {
	profile profile
	asks    []ask // for each service, unless the whole request has a cause
	// cause is that of the request, or else of its first service that has one.
	cause Cause
	// fails is true if the request is to fail as it would without interim quota.
	fails bool
}

func (b *Books) judge(a *account, r *Request) coverage {
	c := coverage{profile: b.profileOf(a, r), asks: b.asks[:0]}
	if c.cause = b.causeOfWhole(a, r, c.profile.apn); c.cause != noCause {
		c.fails = true
		return c
	}
	asking := false
	for i := range r.Services {
		service := &r.Services[i]
		next := b.judgeService(r, service, c.profile)
		c.asks = append(c.asks, next)
		c.cause = cmp.Or(c.cause, next.cause)
		asking = asking || next.unit != 0
		if next.cause == noCause {
			c.profile.units |= next.unit
		} else if service.Outside {
			c.fails = true // it has no Result-Code but the request's
		}
	}
	b.asks = c.asks
	switch {
	case asking:
		// A failure ends the whole session. So one that has a covered service, in this
		// request or in an earlier one, is denied only the others.
		c.fails = c.fails || c.profile.units == 0
	case b.policy.deniesAll(c.profile.apn):
		c.cause, c.fails = DeniedByRule, true
	}
	return c
}

func (b *Books) causeOfWhole(a *account, r *Request, apn nameID) Cause {
	switch {
	case r.subscriber() == 0:
		return NoSubscriber
	case r.Kind == diameter.RequestInitial && !b.policy.NewSessions:
		return NewSession
	case r.Kind == diameter.RequestInitial && r.hasUsed():
		return InitialUsage // a CCR-I never reaches billing
	case b.policy.apns.has(apn):
		return noCause
	case apn == 0 && a.session(r.session) != nil:
		return noCause // release 0.2 found it covered, and did not save its APN
	case apn == 0 || apn == noAPN:
		return APNUnknown
	}
	return APNNotListed
}

func (b *Books) judgeService(r *Request, s *ccr.Service, p profile) ask {
	next := ask{terms: b.policy.termsOf(p.apn, s)}
	if saysNothing := s.Outside && !s.Asks && !s.Reports; !r.asks(s) || saysNothing && p.multiple {
		return next
	}
	switch next.unit = r.unitOf(s, next.terms); {
	case next.terms.Denied:
		next.cause = DeniedByRule
	case next.unit == ccr.OtherUnits:
		next.cause = OtherUnit
	case next.unit == ccr.Time && next.terms.Time < time.Second:
		next.cause = TimeIsOff
	}
	return next
}

// Covers reports whether interim quota answers a CCR-I or CCR-U, be it with a grant or
// a denial. If not, the request fails as it would without.
func (b *Books) Covers(r *Request, now time.Time) bool {
	if !b.Granting() {
		return false
	}
	b.noteRunOf(r)
	a := b.load(r.subscriber())
	if b.judge(a, r).fails {
		return false
	}
	if a.session(r.session) != nil {
		return true
	}
	if b.sessions >= b.policy.MaxSessions || !b.mayWrite() || len(a.sessions) >= MaxSessionsEach || a.grantCount() >= maxGrants {
		b.lastFull = now
		return false
	}
	return true
}

// CauseOf returns why the options give a request, or one of its services, no grant, or 0.
func (b *Books) CauseOf(r *Request) Cause { return b.judge(b.load(r.subscriber()), r).cause }

// countUngranted takes a live request that an OCS has answered. It allocates nothing.
func (b *Books) countUngranted(a *account, r *Request, c *coverage, now time.Time) {
	cause := c.cause
	for i := 0; cause == noCause && i < len(c.asks) && !a.isEmpty(); i++ {
		switch unit := c.asks[i].unit; {
		case unit == 0:
		case a.barOf(r, &r.Services[i], now).denies(r.session):
			cause = Refused
		case b.policy.budget.minus(a.atRisk()).in(unit) == 0:
			cause = BudgetSpent
		}
	}
	if cause != noCause {
		b.ungranted[cause]++
	}
	if cause == APNNotListed {
		b.unlistedAPN = c.profile.apn
	}
}

package interim

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Offer is our answer to a request under interim quota.
type Offer struct {
	// Result is 2001, or the denial.
	Result uint32
	// Services has an element for each of the request's, if Result is 2001.
	Services []Grant
	// Seconds is the CC-Time of each grant, or 0, and Validity its Validity-Time.
	Seconds, Validity uint32
}

// Grant is the answer for one service.
type Grant struct {
	Result uint32
	Octets uint64 // 0 for a service that only reports, or is denied
	Final  bool
}

// Octets returns the sum of the grants.
func (o *Offer) Octets() (sum uint64) {
	for _, grant := range o.Services {
		sum = ccr.Sum(sum, grant.Octets)
	}
	return sum
}

// serviceKey tells the services of a session apart.
func serviceKey(s *ccr.Service) uint32 { return s.RatingGroup*0x9e3779b1 ^ s.ServiceID }

// grantOf returns the line of a service that is, or has been, on interim quota, or nil.
func (a *account) grantOf(session uint64, s *ccr.Service) *line {
	key := serviceKey(s)
	return a.find(func(l line) bool { return l.session == session && l.service == key && l.keepsSessionOnInterim() })
}

// close ends a grant that has been reported on.
func (l *line) close() {
	l.amount = 0
	switch l.kind {
	case grantedFinal:
		l.kind = usedUp
	case granted:
		l.kind = onInterim
	}
}

// Offer fills o with the answer to a request that Covers has passed, and counts
// its grants. The grants for a repeat replace those for the original.
func (b *Books) Offer(o *Offer, r Request, repeat bool, now time.Time) {
	*o = Offer{
		Result:   diameter.ResultSuccess,
		Services: o.Services[:0],
		Seconds:  uint32(b.opt.Time / time.Second),
		Validity: b.validity(r, now),
	}
	a, _ := b.load(r.Subscriber)
	if bar := a.bar(subscriberBarred, 0, now); bar != nil {
		o.Result = uint32(bar.amount)
		return
	}

	if repeat {
		a.cancelGrants(r)
	}
	asking, barred := 0, 0
	for i := range r.Services {
		service := &r.Services[i]
		grant := Grant{Result: diameter.ResultSuccess}
		if service.Asks {
			asking++
			if bar := a.barOf(service, now); bar != nil {
				grant.Result = uint32(bar.amount)
				barred++
			} else {
				grant = b.grant(a, r.Session, service, now)
			}
		}
		o.Services = append(o.Services, grant)
	}

	// A session that is running may have other rating groups, so a bar does not end it.
	nothingLeft := asking == 0 && r.Kind == diameter.RequestInitial && a.left(b.opt.MaxOctets) == 0
	nothingGranted := o.Octets() == 0 && (asking > barred || asking > 0 && r.Kind == diameter.RequestInitial)
	if nothingLeft || nothingGranted {
		o.Result = diameter.ResultCreditLimitReached
		return
	}
	if a.left(b.opt.MaxOctets) == 0 {
		a.makeFinal(o, r)
	}
	if !a.hasSession(r.Session) && len(a.lines) < maxLines {
		a.lines = append(a.lines, line{kind: onInterim, session: r.Session, second: uint32(now.Unix())})
	}
	b.save(r.Subscriber)
}

// cancelGrants takes back what the services of a request were last granted.
func (a *account) cancelGrants(r Request) {
	for i := range r.Services {
		if l := a.grantOf(r.Session, &r.Services[i]); l != nil && l.isGrant() {
			*l = line{kind: onInterim, session: l.session, service: l.service, second: l.second}
		}
	}
}

func (b *Books) grant(a *account, session uint64, s *ccr.Service, now time.Time) Grant {
	octets := min(b.opt.Octets, a.left(b.opt.MaxOctets))
	l := a.grantOf(session, s)
	if octets == 0 || l == nil && len(a.lines) >= maxLines || l != nil && (l.kind == usedUp || l.kind == grantedFinal) {
		return Grant{Result: diameter.ResultCreditLimitReached}
	}
	if l == nil {
		a.lines = append(a.lines, line{session: session, service: serviceKey(s)})
		l = &a.lines[len(a.lines)-1]
	}
	// An earlier grant that was not reported on may have been used, so it still counts.
	l.kind = granted
	l.amount += octets
	l.second = uint32(now.Unix())
	return Grant{Result: diameter.ResultSuccess, Octets: octets}
}

// makeFinal marks the grants of an offer that has taken the last of the budget.
func (a *account) makeFinal(o *Offer, r Request) {
	for i := range r.Services {
		service := &r.Services[i]
		if grant := &o.Services[i]; grant.Octets > 0 {
			grant.Final = true
			a.grantOf(r.Session, service).kind = grantedFinal
		}
	}
}

// validity spreads Validity-Time by a fifth either way, so that sessions do not return together.
func (b *Books) validity(r Request, now time.Time) uint32 {
	mixed := (r.Session ^ uint64(now.UnixNano())) * 0x9e3779b97f4a7c15
	spread := 0.8 + 0.4*float64(mixed>>40)/(1<<24)
	return uint32(max(1, b.opt.Validity.Seconds()*spread+0.5))
}

// Withdraw takes back the grants of an offer that the gateway never got.
func (b *Books) Withdraw(o *Offer, r Request) {
	a, _ := b.load(r.Subscriber)
	for i := range r.Services {
		service := &r.Services[i]
		if l := a.grantOf(r.Session, service); l != nil && o.Services[i].Octets > 0 {
			l.kind = granted
			l.amount -= min(l.amount, o.Services[i].Octets)
		}
	}
	a.remove(func(l line) bool {
		return l.session == r.Session && l.amount == 0 && (l.kind == granted || l.kind == onInterim)
	})
	b.save(r.Subscriber)
}

package interim

import (
	"math"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// barredFor is how long an OCS's refusal or final units count.
const barredFor = time.Hour

// scope is the kind of session that an OCS has spoken of.
type scope struct{ context, apn nameID }

// matches is true also where either does not know a name.
func (s scope) matches(other scope) bool {
	agree := func(a, b nameID) bool { return a == b || a == 0 || b == 0 }
	return agree(s.context, other.context) && agree(s.apn, other.apn)
}

// reach says what a bar covers. The values are part of the format.
type reach uint8

const (
	oneService reach = iota // or one rating group, in its scope
	wholeScope
	everything
)

// unlimited is the rest of a unit that an OCS's final grant did not have.
const unlimited = math.MaxUint64

// bar is an OCS's refusal, or its final units, which are a refusal of anything more.
type bar struct {
	reach   reach
	scope   scope
	service serviceKey
	result  uint32
	learnt  uint32
	// endsSession is true if the result was that of the whole answer, and toInitial if
	// that answer was a CCA-I.
	endsSession, toInitial bool
	// lingers is true if the service is to be redirected or restricted, and not ended.
	lingers bool

	final bool
	// rest is what has not been reported of the final units. Its seconds may be those of a data service.
	rest Amount
	// holder is the session that has them, and so the only one that may get them. It
	// is 0 once that has ended.
	holder uint64
	// indication has the OCS's AVPs that say what follows them, if they were not too long.
	indication []byte
}

func (b *bar) isOld(now time.Time) bool { return now.Sub(time.Unix(int64(b.learnt), 0)) > barredFor }

func (b *bar) covers(at scope, key serviceKey) bool {
	if b.reach == everything {
		return true
	}
	// Release 0.2 did not note that it was an unnamed service for which the OCS had chosen a group.
	mayBeChosen := b.scope.context == 0 && !key.isNamed()
	return b.scope.matches(at) && (b.reach == wholeScope || b.service.contains(key) || mayBeChosen)
}

// denies reports whether a bar, which may be nil, leaves a session nothing.
func (b *bar) denies(session uint64) bool {
	return b != nil && (!b.final || b.rest.Octets == 0 || b.rest.Seconds == 0 || b.holder != 0 && b.holder != session)
}

// remainder returns what a session may yet be granted of final units, beside the grants
// that it holds of them but for the one that is replaced. A unit that they do not limit
// is as in usual.
func (b *bar) remainder(s *session, replaced, usual Amount) Amount {
	var held Amount
	for _, g := range s.grants {
		if b.reach != oneService || b.service.contains(g.service) {
			held = held.plus(g.amount)
		}
	}
	rest := b.rest.minus(held.minus(replaced))
	if b.rest.Octets == unlimited {
		rest.Octets = usual.Octets
	}
	if b.rest.Seconds == unlimited {
		rest.Seconds = usual.Seconds
	}
	return rest
}

// barOfSession returns the refusal that covers every service of r's session, or nil.
func (a *account) barOfSession(r *Request, now time.Time) *bar {
	for i := range a.bars {
		if b := &a.bars[i]; b.reach != oneService && !b.final && b.covers(r.scope(), serviceKey{}) && !b.isOld(now) {
			return b
		}
	}
	return nil
}

// barOf returns the bar of a service, or nil. An MSCC that names several services has
// one only if each of them has, since they share its grant.
func (a *account) barOf(r *Request, service *ccr.Service, now time.Time) *bar {
	if len(a.bars) == 0 {
		return nil
	}
	key := keyOf(service)
	first := a.barOfKey(r, key, now)
	for key.id = range service.ServiceIDs {
		if a.barOfKey(r, key, now) == nil {
			return nil
		}
	}
	return first
}

// barOfKey prefers a bar that denies, and then the newest.
func (a *account) barOfKey(r *Request, key serviceKey, now time.Time) (found *bar) {
	for i := range a.bars {
		if b := &a.bars[i]; b.covers(r.scope(), key) && !b.isOld(now) && !found.denies(r.session) {
			found = b
		}
	}
	return found
}

// spendFinalUnits takes a report from the final units that its session has.
func (a *account) spendFinalUnits(r *Request, service *ccr.Service) {
	for i := range a.bars {
		b := &a.bars[i]
		if !b.final || b.holder != r.session || !b.covers(r.scope(), keyOf(service)) {
			continue
		}
		rest := b.rest.minus(Amount{Octets: service.Octets, Seconds: service.Seconds})
		if b.rest.Octets != unlimited {
			b.rest.Octets = rest.Octets
		}
		if b.rest.Seconds != unlimited {
			b.rest.Seconds = rest.Seconds
		}
	}
}

func (a *account) dropBars(match func(bar) bool) { a.bars = slices.DeleteFunc(a.bars, match) }

// impose replaces any bar of the same services. If there are too many, the oldest goes.
func (a *account) impose(next bar) {
	a.dropBars(func(b bar) bool { return b.reach == next.reach && b.scope == next.scope && b.service == next.service })
	a.bars = append(slices.Delete(a.bars, 0, max(0, len(a.bars)+1-maxBars)), next)
}

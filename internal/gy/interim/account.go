package interim

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// One subscriber's limits. They bound an account's size, and the work of a request.
const (
	// MaxSessionsEach is how many sessions of one subscriber may be on interim quota.
	MaxSessionsEach = 256
	maxGrants       = 1024
	maxBars         = 256
)

// account is what is known of one subscriber. Its times are in Unix seconds.
type account struct {
	// name is what packName made of the subscriber's identity. It is empty if we have
	// only seen refusals, or if release 0.2 saved the account.
	name []byte
	// unseen is usage that no OCS has said yes to, and rose when it last grew. No
	// grant takes unseen and all open grants together past a budget. Only a report of
	// more than was granted, or of an OCS's own grant, can do that.
	unseen Amount
	rose   uint32
	// sessions have each id once.
	sessions []session
	// bars are oldest first.
	bars []bar
}

// session is one that has had our answer, until it ends or an OCS has taken over all its grants.
type session struct {
	id uint64
	profile
	ocs     uint32 // Request.OCS
	gateway run    // when that run is over, so is the session
	offered uint32 // when it last had our answer
	// counted is the end of the CC-Request-Number of its last request that the account has.
	counted uint8
	// refusal, if not 0, is the result with which an OCS would not open it at catch-up.
	refusal uint32
	// grants are those that the gateway may hold. A service has at most one, since a
	// gateway drops the old quota when it gets new.
	grants []grant
}

// grant is quota that has been given, and not reported on.
type grant struct {
	service    serviceKey
	subSession nameID
	// amount is in one unit, and never 0. The CC-Time of a data grant is not in it.
	amount Amount
	final  bool
	// number is the end of the CC-Request-Number that it answered, so that one
	// request's failure does not withdraw a later request's grant.
	number uint8
	// fresh is true while the Offer that gave it is being made. It is not saved.
	fresh bool
}

// serviceKey names a rating group, one service, or neither (RFC 8506 section 8.16).
type serviceKey struct {
	hasGroup, hasID bool
	// mixed marks a grant that release 0.2 saved. Its group is then mix of both numbers.
	mixed     bool
	group, id uint32
}

func keyOf(s *ccr.Service) serviceKey {
	return serviceKey{hasGroup: s.HasRatingGroup, hasID: s.HasServiceID, group: s.RatingGroup, id: s.ServiceID}
}

func (k serviceKey) mix() uint32 { return k.group*0x9e3779b1 ^ k.id }

func (k serviceKey) isNamed() bool { return k.hasGroup || k.hasID }

// contains reports whether what is said of k holds for other: a group contains its
// services. A key that names nothing contains only itself.
func (k serviceKey) contains(other serviceKey) bool {
	switch {
	case k.mixed || other.mixed:
		return false
	case k.hasID:
		return other.hasID && k.id == other.id && (!k.hasGroup || !other.hasGroup || k.group == other.group)
	case k.hasGroup:
		return other.hasGroup && k.group == other.group
	}
	return !other.isNamed()
}

func (g *grant) isFor(r *Request, key serviceKey) bool {
	if g.service.mixed {
		return g.service.group == key.mix()
	}
	return g.service == key && g.subSession == r.subSession
}

// overlaps reports whether g is for a group that has the service, or the reverse.
func (g *grant) overlaps(r *Request, key serviceKey) bool {
	return g.subSession == r.subSession && (g.service.contains(key) || key.contains(g.service))
}

// grantFor returns the open grant of that very service, or nil.
func (s *session) grantFor(r *Request, key serviceKey) *grant {
	for i := range s.grants {
		if s.grants[i].isFor(r, key) {
			return &s.grants[i]
		}
	}
	return nil
}

func (s *session) dropGrants(match func(grant) bool) { s.grants = slices.DeleteFunc(s.grants, match) }

// isOnInterim is false once an OCS has called the session free of credit control.
func (s *session) isOnInterim() bool { return s.refusal != diameter.ResultCreditControlNotApplicable }

// session returns nil if there is none with that id.
func (a *account) session(id uint64) *session {
	for i := range a.sessions {
		if a.sessions[i].id == id {
			return &a.sessions[i]
		}
	}
	return nil
}

// addSession reuses the memory of an earlier account's grants.
func (a *account) addSession(id uint64) *session {
	a.sessions = slices.Grow(a.sessions, 1)[:len(a.sessions)+1]
	s := &a.sessions[len(a.sessions)-1]
	*s = session{id: id, grants: s.grants[:0]}
	return s
}

func (a *account) dropSessions(match func(session) bool) {
	a.sessions = slices.DeleteFunc(a.sessions, match)
}

// endSession frees a session's grants, and the final units that it has not used.
func (a *account) endSession(id uint64) {
	a.dropSessions(func(s session) bool { return s.id == id })
	for i := range a.bars {
		if a.bars[i].holder == id {
			a.bars[i].holder = 0
		}
	}
}

func (a *account) isEmpty() bool {
	return a.unseen == Amount{} && len(a.sessions) == 0 && len(a.bars) == 0
}

func (a *account) sessionsOnInterim() (count int) {
	for i := range a.sessions {
		if a.sessions[i].isOnInterim() {
			count++
		}
	}
	return count
}

func (a *account) grantCount() (count int) {
	for i := range a.sessions {
		count += len(a.sessions[i].grants)
	}
	return count
}

// atRisk returns what counts against the budgets.
func (a *account) atRisk() Amount {
	sum := a.unseen
	for i := range a.sessions {
		for j := range a.sessions[i].grants {
			sum = sum.plus(a.sessions[i].grants[j].amount)
		}
	}
	return sum
}

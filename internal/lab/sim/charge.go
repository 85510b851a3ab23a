package sim

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// liveSession is a session as the OCS knows it.
type liveSession struct {
	account    *account
	gateway    string // its Origin-Host
	indicated  bool   // its first request had a Multiple-Services-Indicator
	lastNumber uint32
	reserved   map[uint32]uint64 // by rating group
}

func (s *liveSession) reserve(ratingGroup uint32, octets uint64) {
	s.account.reserved += octets - s.reserved[ratingGroup]
	s.reserved[ratingGroup] = octets
}

func (b *Books) endSession(id string) {
	if s := b.sessions[id]; s != nil {
		for ratingGroup := range s.reserved {
			s.reserve(ratingGroup, 0)
		}
		delete(b.sessions, id)
	}
}

// asked is what the books read of a request.
type asked struct {
	session, gateway, imsi string
	kind, number           uint32
	indicated              bool
	services               []mscc
	outside                mscc // the units that stand outside any MSCC
}

func readAsked(id string, request diameter.Message) asked {
	return asked{
		session: id, gateway: string(request.Text(diameter.AVPOriginHost)), imsi: imsiOf(request),
		kind: RequestType(request), number: RequestNumber(request),
		indicated: topLevel(request, avpServicesIndicate) == 1,
		services:  readMSCCs(request), outside: readMSCC(request.AVPs()),
	}
}

// charge returns the result of a request, and the MSCCs of its answer.
func (b *Books) charge(id string, request diameter.Message) (result uint32, services []mscc) {
	if b.habits.refusesOverlap && b.unanswered[id] > 0 {
		return diameter.ResultUnableToComply, nil
	}
	q := readAsked(id, request)
	if b.habits.heedsOriginState {
		b.noteOriginState(q.gateway, topLevel(request, diameter.AVPOriginStateID))
	}
	payer := b.account(q.imsi)
	if result = b.admit(q, payer); result != diameter.ResultSuccess {
		if b.habits.endsRefusedSession || result == diameter.ResultCreditControlNotApplicable {
			b.endSession(id)
		}
		return result, nil
	}

	s := b.openSession(q, payer)
	switch {
	case payer.barred:
		result = diameter.ResultServiceDenied
	case !b.debit(s, q):
		result = diameter.ResultCreditLimitReached
	case q.kind == diameter.RequestInitial || q.kind == diameter.RequestUpdate:
		result, services = b.grant(s, q)
	default:
		services = payer.refusedAmong(q.services)
	}
	if !b.goesOn(q, result) {
		b.endSession(id)
	}
	return result, services
}

// goesOn reports whether the session of a request that was admitted outlives it.
func (b *Books) goesOn(q asked, result uint32) bool {
	switch q.kind {
	case diameter.RequestInitial:
		return result == diameter.ResultSuccess
	case diameter.RequestUpdate:
		return result == diameter.ResultSuccess || !b.habits.endsRefusedSession
	}
	return b.habits.endsOnlyWithMSCC && len(q.services) == 0 && len(b.sessions[q.session].reserved) > 0
}

func (b *Books) noteOriginState(gateway string, state uint32) {
	if state == 0 {
		return
	}
	if last := b.states[gateway]; last != 0 && state > last {
		for id, s := range b.sessions {
			if s.gateway == gateway {
				b.endSession(id)
			}
		}
	}
	b.states[gateway] = state
}

// admit returns the refusal that comes before any debit, or success.
func (b *Books) admit(q asked, payer *account) uint32 {
	s := b.sessions[q.session]
	opens, continues := q.kind == diameter.RequestInitial, q.kind == diameter.RequestUpdate || q.kind == diameter.RequestTermination
	indicated := q.indicated
	if continues && s != nil {
		indicated = s.indicated
	}
	switch {
	case payer.refusal != 0 && !chargesUsage(payer.refusal):
		return payer.refusal
	case b.habits.refusesSecondInitial && opens && s != nil:
		return diameter.ResultUnableToComply
	case b.habits.refusesUnknown && continues && s == nil:
		return diameter.ResultUnknownSession
	case b.habits.refusesGap && continues && q.number > s.lastNumber+1:
		return diameter.ResultInvalidValue
	case b.habits.needsAsking && opens && slices.ContainsFunc(q.services, func(service mscc) bool { return !service.asks }):
		return resultMissingAVP
	case b.habits.needsIndicator && len(q.services) > 0 && !indicated:
		return resultAVPNotAllowed
	}
	return diameter.ResultSuccess
}

func chargesUsage(refusal uint32) bool {
	return refusal == diameter.ResultServiceDenied || refusal == diameter.ResultCreditLimitReached
}

func (b *Books) openSession(q asked, payer *account) *liveSession {
	if q.kind == diameter.RequestInitial {
		b.endSession(q.session)
	}
	if b.sessions[q.session] == nil {
		b.sessions[q.session] = &liveSession{account: payer, gateway: q.gateway, indicated: q.indicated, reserved: map[uint32]uint64{}}
	}
	s := b.sessions[q.session]
	s.lastNumber = max(s.lastNumber, q.number)
	return s
}

// debit takes what a request reports, as far as the account's overdraft allows. It
// reports false where that makes the answer 4012.
func (b *Books) debit(s *liveSession, q asked) (covered bool) {
	// A session may always spend what is reserved for it, and never what is for another.
	var own int64
	for _, octets := range s.reserved {
		own += int64(octets)
	}
	unreserved := s.account.balance - int64(s.account.reserved)
	available := uint64(own + max(0, unreserved))

	used := b.takeUsage(s, q.outside)
	for _, service := range q.services {
		if s.account.refusedGroups[service.ratingGroup()] == 0 {
			used += b.takeUsage(s, service)
		}
	}
	covered = used <= available || b.habits.overdraft == AnyOverdraft
	if !covered && (b.habits.overdraft == NoOverdraft || unreserved < 0) {
		used = available
	}
	if used > 0 {
		s.account.balance -= int64(used)
		b.debits = append(b.debits, Debit{IMSI: q.imsi, SessionID: q.session, Number: q.number, Octets: used})
	}
	return covered
}

// takeUsage returns what one MSCC reports, and takes that from its reservation.
func (b *Books) takeUsage(s *liveSession, service mscc) (used uint64) {
	if len(service.used) == 0 {
		return 0
	}
	for i, octets := range service.used {
		if i == 0 || !b.habits.chargesFirstUnitOnly {
			used += octets
		}
	}
	var unused uint64
	if reserved := s.reserved[service.ratingGroup()]; b.habits.keepsUnusedGrant && reserved > used {
		unused = reserved - used
	}
	s.reserve(service.ratingGroup(), unused)
	return used
}

// refusedAmong answers those of the services whose rating group is refused.
func (a *account) refusedAmong(services []mscc) (refused []mscc) {
	for _, service := range services {
		if result := a.refusedGroups[service.ratingGroup()]; result != 0 {
			refused = append(refused, service.answer(result))
		}
	}
	return refused
}

// grant answers each MSCC, and reserves what it gives.
func (b *Books) grant(s *liveSession, q asked) (result uint32, answers []mscc) {
	payer := s.account
	if payer.refusal != 0 {
		return payer.refusal, nil
	}
	isRefused := func(service mscc) bool { return payer.refusedGroups[service.ratingGroup()] != 0 }
	gets := func(service mscc) bool {
		return !isRefused(service) && (service.asks || b.habits.reservesUnasked && q.kind == diameter.RequestUpdate)
	}
	getting := 0
	for _, service := range q.services {
		if gets(service) {
			getting++
			s.reserve(service.ratingGroup(), 0)
		}
	}
	share := uint64(max(0, payer.balance-int64(payer.reserved))) / uint64(max(1, getting))
	if getting > 0 && share == 0 {
		return diameter.ResultCreditLimitReached, nil
	}
	for _, service := range q.services {
		if isRefused(service) {
			continue
		}
		answer := service.answer(diameter.ResultSuccess)
		if gets(service) {
			answer.grantedTotal = min(share, b.opt.Grant)
			answer.final = share <= b.opt.Grant
			s.reserve(service.ratingGroup(), answer.grantedTotal)
		}
		answers = append(answers, answer)
	}
	return diameter.ResultSuccess, append(answers, payer.refusedAmong(q.services)...)
}

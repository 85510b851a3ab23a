package sim

import "github.com/gyfallback/gyfallback/internal/diameter"

// liveSession is a session as the OCS knows it.
type liveSession struct {
	account    *account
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

// charge returns the result of a request, and the MSCCs of its answer.
func (b *Books) charge(id string, request diameter.Message) (result uint32, grants []mscc) {
	kind, number, imsi := RequestType(request), RequestNumber(request), imsiOf(request)
	if b.habits.refusesOverlap && b.unanswered[id] > 0 {
		return diameter.ResultUnableToComply, nil
	}
	payer := b.account(imsi)
	result = b.admit(b.sessions[id], payer, kind, number)
	if result == diameter.ResultSuccess {
		s := b.openSession(id, payer, kind, number)
		services := readMSCCs(request)
		used := b.takeUsage(s, readMSCC(request.AVPs())) // units outside any MSCC
		for _, service := range services {
			used += b.takeUsage(s, service)
		}
		if used > 0 {
			b.debits = append(b.debits, Debit{IMSI: imsi, SessionID: id, Number: number, Octets: used})
		}
		if kind == diameter.RequestInitial || kind == diameter.RequestUpdate {
			result, grants = b.grant(s, services)
		}
		goesOn := kind == diameter.RequestUpdate || kind == diameter.RequestInitial && result == diameter.ResultSuccess
		if !goesOn {
			b.endSession(id)
		}
	}
	if result != diameter.ResultSuccess && b.habits.endsRefusedSession {
		b.endSession(id)
	}
	return result, grants
}

// admit returns the refusal that comes before any debit, or success. s is nil for an unknown session.
func (b *Books) admit(s *liveSession, payer *account, kind, number uint32) uint32 {
	continues := kind == diameter.RequestUpdate || kind == diameter.RequestTermination
	switch {
	case payer.refusal != 0 && !chargesUsage(payer.refusal):
		return payer.refusal
	case b.habits.refusesSecondInitial && kind == diameter.RequestInitial && s != nil:
		return diameter.ResultUnableToComply
	case b.habits.refusesUnknown && continues && s == nil:
		return diameter.ResultUnknownSession
	case b.habits.refusesGap && continues && number > s.lastNumber+1:
		return resultInvalidValue
	}
	return diameter.ResultSuccess
}

func chargesUsage(refusal uint32) bool {
	return diameter.ResultServiceDenied <= refusal && refusal <= diameter.ResultCreditLimitReached
}

func (b *Books) openSession(id string, payer *account, kind, number uint32) *liveSession {
	if kind == diameter.RequestInitial {
		b.endSession(id)
	}
	if b.sessions[id] == nil {
		b.sessions[id] = &liveSession{account: payer, reserved: map[uint32]uint64{}}
	}
	s := b.sessions[id]
	s.lastNumber = max(s.lastNumber, number)
	return s
}

// takeUsage debits what one MSCC reports.
func (b *Books) takeUsage(s *liveSession, service mscc) (used uint64) {
	if len(service.used) == 0 {
		return 0
	}
	for i, octets := range service.used {
		if i == 0 || !b.habits.chargesFirstUnitOnly {
			used += octets
		}
	}
	s.account.balance -= int64(used)
	var unused uint64
	if reserved := s.reserved[service.ratingGroup()]; b.habits.keepsUnusedGrant && reserved > used {
		unused = reserved - used
	}
	s.reserve(service.ratingGroup(), unused)
	return used
}

// grant answers each MSCC, and reserves what it gives.
func (b *Books) grant(s *liveSession, services []mscc) (result uint32, grants []mscc) {
	if s.account.refusal != 0 {
		return s.account.refusal, nil
	}
	asking := 0
	for _, service := range services {
		if service.asks {
			asking++
			s.reserve(service.ratingGroup(), 0)
		}
	}
	share := uint64(max(0, s.account.balance-int64(s.account.reserved))) / uint64(max(1, asking))
	if asking > 0 && share == 0 {
		return diameter.ResultCreditLimitReached, nil
	}
	for _, service := range services {
		grant := mscc{ratingGroups: service.ratingGroups, serviceIDs: service.serviceIDs, result: diameter.ResultSuccess}
		if service.asks {
			grant.grantedTotal = min(share, b.opt.Grant)
			grant.final = share <= b.opt.Grant
			s.reserve(service.ratingGroup(), grant.grantedTotal)
		}
		grants = append(grants, grant)
	}
	return diameter.ResultSuccess, grants
}

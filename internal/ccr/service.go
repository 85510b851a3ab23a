package ccr

import (
	"iter"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Units is a set of the kinds of unit that a Requested-, Used- or Granted-Service-Unit names.
type Units uint8

// The kinds of unit.
const (
	Volume Units = 1 << iota // total, input or output octets
	Time
	OtherUnits // money or service units
)

// Service is one Multiple-Services-Credit-Control of a request or an answer. The
// units that stand outside any count as one more.
type Service struct {
	// AVPs are its members, or the message's own if it is Outside.
	AVPs    diameter.AVPs
	Outside bool

	RatingGroup    uint32
	HasRatingGroup bool
	ServiceID      uint32 // the first
	HasServiceID   bool

	// Reports is true if it has a Used-Service-Unit, and Used if any amount in one is not 0.
	Reports, Used bool
	// Asks is true if it has a Requested-Service-Unit. That may name no unit, which
	// leaves the choice to the OCS.
	Asks  bool
	Asked Units

	// Octets and Seconds are what a request has used, or what an answer grants.
	// Counted has the units that are named there, be it with 0.
	Octets, Seconds uint64
	Counted         Units

	// These are an answer's.
	Result uint32 // 0 if it has none
	// Granted is true if it has a Granted-Service-Unit, and GrantsAny if any amount in that is not 0.
	Granted, GrantsAny bool
	// Final is true if it has either kind of final-unit indication, and Lingers if
	// the service is then redirected or restricted rather than ended.
	Final, Lingers bool
}

// Services yields those of a message, in wire order, and the one outside last.
func Services(m diameter.Message) iter.Seq[Service] {
	return func(yield func(Service) bool) {
		outside := Service{AVPs: m.AVPs(), Outside: true}
		rest := m.AVPs()
		for key, data := range rest.All() {
			if key != diameter.AVPMultipleServices {
				outside.take(key, data)
			} else if !yield(readService(data.Group())) {
				return
			}
		}
		if outside.Reports || outside.Asks || outside.Granted || outside.Final {
			yield(outside)
		}
	}
}

// ReportsUsage reports whether a request has used any amount of any unit.
func ReportsUsage(m diameter.Message) bool {
	for service := range Services(m) {
		if service.Used {
			return true
		}
	}
	return false
}

func readService(members diameter.AVPs) Service {
	s := Service{AVPs: members}
	for key, data := range members.All() {
		s.take(key, data)
	}
	return s
}

func (s *Service) take(key diameter.Key, data diameter.Data) {
	switch key {
	case diameter.AVPRatingGroup:
		if !s.HasRatingGroup {
			s.RatingGroup, s.HasRatingGroup = data.Uint32()
		}
	case diameter.AVPServiceIdentifier:
		if !s.HasServiceID {
			s.ServiceID, s.HasServiceID = data.Uint32()
		}
	case diameter.AVPUsedServiceUnit:
		var unit Unit
		flawed := unit.read(data.Group())
		s.count(&unit)
		s.Reports = true
		s.Used = s.Used || flawed || !unit.isZero()
	case diameter.AVPRequestedServiceUnit:
		s.Asks = true
		s.Asked |= unitsAskedIn(data.Group())
	case diameter.AVPResultCode:
		s.Result, _ = data.Uint32()
	case diameter.AVPGrantedServiceUnit:
		var unit Unit
		unit.read(data.Group())
		s.count(&unit)
		s.Granted = true
		s.GrantsAny = s.GrantsAny || !unit.isZero()
	case diameter.AVPFinalUnitIndication, diameter.AVPQoSFinalUnitIndication:
		const redirect, restrictAccess = 1, 2
		member, _ := data.Group().Find(diameter.AVPFinalUnitAction)
		action, _ := member.Uint32()
		s.Final = true
		s.Lingers = s.Lingers || action == redirect || action == restrictAccess
	}
}

func (s *Service) count(unit *Unit) {
	s.Octets = Sum(s.Octets, unit.Total)
	s.Seconds = Sum(s.Seconds, uint64(unit.Seconds))
	s.Counted |= unit.units()
}

func (u *Unit) units() (named Units) {
	if u.Has(HasTotal) {
		named |= Volume
	}
	if u.Has(HasSeconds) {
		named |= Time
	}
	if u.Has(HasServiceUnits | HasMoney) {
		named |= OtherUnits
	}
	return named
}

// unitsAskedIn reads a Requested-Service-Unit. Some gateways name every unit, with 0
// for those that they do not want, so a 0 counts only beside no wanted unit of the other sort.
func unitsAskedIn(group diameter.AVPs) Units {
	if len(group) == 0 {
		return 0
	}
	var unit Unit
	unit.read(group)
	asked := unit.units()
	if _, money := group.Find(avpMoney); money {
		asked |= OtherUnits
	}
	wantsOther := unit.ServiceUnits != 0 || unit.Money.Digits != 0
	switch {
	case wantsOther && unit.Total == 0 && unit.Seconds == 0:
		return OtherUnits
	case !wantsOther && asked != OtherUnits:
		return asked &^ OtherUnits
	}
	return asked
}

// ServiceIDs yields its first 32 Service-Identifiers.
func (s *Service) ServiceIDs(yield func(id uint32) bool) {
	if !s.HasServiceID {
		return
	}
	rest, count := s.AVPs, 0
	for key, data := range rest.All() {
		if id, ok := data.Uint32(); ok && key == diameter.AVPServiceIdentifier {
			if count++; !yield(id) || count == maxServiceIDs {
				return
			}
		}
	}
}

// AppendIndication appends its final-unit indications, as encoded AVPs.
func (s *Service) AppendIndication(dst []byte) []byte {
	var a diameter.AVP
	rest := s.AVPs
	for from := rest; rest.Next(&a); from = rest {
		if a.Vendor == 0 && (a.Code == diameter.AVPFinalUnitIndication || a.Code == diameter.AVPQoSFinalUnitIndication) {
			whole := from[:len(from)-len(rest)]
			dst = append(append(dst, whole...), make([]byte, -len(whole)&3)...)
		}
	}
	return dst
}

// Answers reports whether s, of an answer, is about that service of the request.
// What either leaves unsaid does not tell them apart.
func (s *Service) Answers(asked *Service) bool {
	otherGroup := s.HasRatingGroup && asked.HasRatingGroup && s.RatingGroup != asked.RatingGroup
	otherID := s.HasServiceID && asked.HasServiceID && s.ServiceID != asked.ServiceID
	return s.Outside == asked.Outside && !otherGroup && !otherID
}

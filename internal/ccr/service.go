package ccr

import (
	"iter"

	"github.com/gyfallback/gyfallback/internal/diameter"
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
	Octets        uint64
	// Asks is true if it has a Requested-Service-Unit, and AsksOtherUnits if that
	// is for money or service units.
	Asks, AsksOtherUnits bool

	// These are an answer's.
	Result  uint32 // 0 if it has none
	Granted bool
	Final   bool // it has a Final-Unit-Indication
}

// Services yields those of a message, in wire order, and the one outside last.
func Services(m diameter.Message) iter.Seq[Service] {
	return func(yield func(Service) bool) {
		outside := Service{AVPs: m.AVPs(), Outside: true}
		var a diameter.AVP
		rest := m.AVPs()
		for rest.Next(&a) {
			if key(&a) != diameter.AVPMultipleServices {
				outside.take(&a)
			} else if !yield(readService(a.Group())) {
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
	var a diameter.AVP
	for members.Next(&a) {
		s.take(&a)
	}
	return s
}

func (s *Service) take(a *diameter.AVP) {
	switch key(a) {
	case diameter.AVPRatingGroup:
		if !s.HasRatingGroup {
			s.RatingGroup, s.HasRatingGroup = a.Uint32()
		}
	case diameter.AVPServiceIdentifier:
		if !s.HasServiceID {
			s.ServiceID, s.HasServiceID = a.Uint32()
		}
	case diameter.AVPUsedServiceUnit:
		var unit Unit
		var flaws Request
		flaws.readAmounts(&unit, a.Group())
		s.Reports = true
		s.Used = s.Used || flaws.Flawed || !unit.isZero()
		s.Octets = Sum(s.Octets, unit.Total)
	case diameter.AVPRequestedServiceUnit:
		_, money := a.Group().Find(avpMoney)
		_, units := a.Group().Find(avpServiceUnits)
		s.Asks = true
		s.AsksOtherUnits = s.AsksOtherUnits || money || units
	case diameter.AVPResultCode:
		s.Result, _ = a.Uint32()
	case diameter.AVPGrantedServiceUnit:
		s.Granted = true
	case diameter.AVPFinalUnitIndication:
		s.Final = true
	}
}

// Answers reports whether s, of an answer, is about that service of the request.
// What either leaves unsaid does not tell them apart.
func (s *Service) Answers(asked *Service) bool {
	otherGroup := s.HasRatingGroup && asked.HasRatingGroup && s.RatingGroup != asked.RatingGroup
	otherID := s.HasServiceID && asked.HasServiceID && s.ServiceID != asked.ServiceID
	return s.Outside == asked.Outside && !otherGroup && !otherID
}

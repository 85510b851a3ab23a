package sim

import (
	"bytes"
	"cmp"
	"hash/crc32"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// SessionOptions describe one session of a gateway.
type SessionOptions struct {
	Kind       GatewayKind // default: Open5GS
	Subscriber uint64
	SessionID  string // default: that of a CCR of this subscriber
	OriginHost string // default: PGWHost
	// DestinationRealm and OriginStateID are as in a CCR.
	DestinationRealm string
	OriginStateID    uint32
	// EndToEnd gives each request's id. By default that is made of the Session-Id and the number.
	EndToEnd func() uint32
	// Updates is the number of CCR-Us, if nothing ends the session sooner.
	Updates int
	// Use says how much of a grant is used before the next request. The default is all of it.
	Use func(granted uint64) uint64
}

// Session is a gateway's side of one Gy session, with no socket and no clock. Call
// Next, and then Take or GiveUp, until Done. It is for one goroutine at a time.
type Session struct {
	opt    SessionOptions
	habits gatewayHabits
	record SessionRecord

	nextType        uint32 // 0 after the last request
	quotas          []quota
	destinationHost string
	pending         diameter.Message // nil unless an answer is due
	sent            time.Time
}

// quota is the state of one service.
type quota struct {
	Service
	granted    uint64 // and not yet used
	unreported uint64
}

// SessionRecord is what a session has done so far. Amounts are in octets.
type SessionRecord struct {
	IMSI, SessionID string
	// Confirmed is the usage that was answered with success.
	Granted, Used, Confirmed uint64
	Reports                  []Report
	// Cut says why the gateway refused or ended the session against the subscriber's will, or is "".
	Cut string
	// FinalUnits is set once a grant was the last. The end that follows is not a cut.
	FinalUnits bool
	// Free is set if 4011 let the session go on without credit control.
	Free bool
	// Unmeasured is set if the gateway let traffic pass on a grant that it cannot count against.
	Unmeasured bool
	// Crashed is set if an answer took longer than the gateway survives.
	Crashed bool
}

// Report is one request of a session. Its place among them is its number.
type Report struct {
	Type       uint32
	Octets     uint64
	Resends    int
	Result     uint32 // 0 with no answer
	AnsweredBy string
}

// NewSession returns a session that has yet to send its CCR-I.
func NewSession(o SessionOptions) *Session {
	if o.Use == nil {
		o.Use = func(granted uint64) uint64 { return granted }
	}
	names := CCR{Subscriber: o.Subscriber, SessionID: o.SessionID, OriginHost: o.OriginHost}
	s := &Session{
		opt:      o,
		habits:   cmp.Or(o.Kind, Open5GS).habits(),
		record:   SessionRecord{IMSI: names.IMSI(), SessionID: names.Session()},
		nextType: diameter.RequestInitial,
	}
	for _, service := range s.habits.services {
		s.quotas = append(s.quotas, quota{Service: service})
	}
	return s
}

// Done reports whether the session has ended.
func (s *Session) Done() bool { return s.nextType == 0 && !s.Waiting() }

// Waiting reports whether an answer is due.
func (s *Session) Waiting() bool { return s.pending != nil }

// Record returns what has happened so far.
func (s *Session) Record() SessionRecord {
	record := s.record
	record.Reports = slices.Clone(record.Reports)
	return record
}

// End makes the next request the CCR-T, as when the subscriber detaches.
func (s *Session) End() { s.opt.Updates = 0 }

// Next uses the last grant and returns the next request, or nil while Waiting or Done.
func (s *Session) Next(now time.Time) diameter.Message {
	if s.Waiting() || s.Done() {
		return nil
	}
	number := len(s.record.Reports)
	report := Report{Type: s.nextType}
	if report.Type == diameter.RequestUpdate && number > s.opt.Updates {
		report.Type = diameter.RequestTermination
	}
	request := CCR{
		Type: report.Type, Number: uint32(number), Time: now,
		Subscriber: s.opt.Subscriber, SessionID: s.record.SessionID,
		OriginHost: s.opt.OriginHost, DestinationHost: s.destinationHost,
		EndToEnd:         crc32.ChecksumIEEE([]byte(s.record.SessionID)) + uint32(number),
		DestinationRealm: s.opt.DestinationRealm, OriginStateID: s.opt.OriginStateID,
		NoIndicator: report.Type != diameter.RequestInitial,
	}
	if s.opt.EndToEnd != nil {
		request.EndToEnd = s.opt.EndToEnd()
	}
	for i := range s.quotas {
		service := s.use(&s.quotas[i])
		request.Services = append(request.Services, service)
		report.Octets += service.Input + service.Output
	}
	s.record.Reports = append(s.record.Reports, report)
	s.pending, s.sent = request.Message(), now
	return bytes.Clone(s.pending)
}

// use spends a grant, and returns the service with all that it has to report.
func (s *Session) use(q *quota) Service {
	if q.granted > 0 {
		used := s.opt.Use(q.granted)
		s.record.Used += used
		q.unreported += used
		q.granted = 0
	}
	service := q.Service
	service.Input = q.unreported / 10
	service.Output = q.unreported - service.Input
	return service
}

// Resend returns the request whose answer is due, with the T flag, or nil if there is none.
func (s *Session) Resend(now time.Time) diameter.Message {
	if !s.Waiting() {
		return nil
	}
	s.lastReport().Resends++
	s.sent = now
	s.pending.SetFlags(s.pending.Flags() | diameter.FlagRetransmitted)
	return bytes.Clone(s.pending)
}

func (s *Session) lastReport() *Report { return &s.record.Reports[len(s.record.Reports)-1] }

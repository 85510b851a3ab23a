package ccr

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
	"github.com/zeebo/xxh3"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Summary is what storing needs from a CCR. Keys and hashes are kept on disk, so
// what goes into them is part of the stored formats.
type Summary struct {
	// Key is the fingerprint under which the request is stored: BareKey, with the
	// Origin-State-Id XORed into its last four bytes. Requests with one Key are one
	// record, and so are some others: ask Repeats.
	Key [16]byte
	// BareKey is a hash of the type, Session-Id, number, usage and subscriber. It is
	// the Key of a request without an Origin-State-Id, and of any that release 0.2 stored.
	BareKey [16]byte
	// AnyRun is true if the request may repeat one that the gateway sent before a
	// restart: it has the T flag, or no Origin-State-Id.
	AnyRun bool
	// Subscriber is a hash of Request.Subscriber, or 0 if there is none.
	Subscriber uint64
	// Octets is Request.Total, and Seconds is Request.Seconds.
	Octets, Seconds uint64
	// HasUsage is true if there is a Used-Service-Unit, or broken AVPs may hide one.
	HasUsage bool
}

// Summarize reads one whole message. A Summarizer is quicker for many.
func Summarize(m diameter.Message) Summary {
	var outline Outline
	outline.Read(m, "")
	return new(Summarizer).Summarize(m, &outline)
}

// FingerprintOfVersion1 returns the key that a journal of format 1 has for one
// whole message. It leaves out the subscriber.
func FingerprintOfVersion1(m diameter.Message) [16]byte {
	var outline Outline
	outline.Read(m, "")
	var s Summarizer
	if s.read(&outline) {
		sum := sha256.Sum256(s.canonical)
		return [16]byte(sum[:16])
	}
	sum := sha256.Sum256(m.AVPs())
	return [16]byte(sum[16:])
}

// Summarizer reads summaries. Reusing one makes that free of allocation.
type Summarizer struct {
	values    Request // only its subscriber and its sums are read
	canonical []byte  // what the fingerprint is the hash of
	present   bool
	broken    bool
}

// flawedSeed keeps the fingerprints of flawed requests apart from all others.
const flawedSeed = 1

// Summarize reads the CCR that has this outline. It uses the readers of
// Request.Parse, so the two agree.
func (s *Summarizer) Summarize(m diameter.Message, outline *Outline) Summary {
	sound := s.read(outline)
	summary := Summary{Octets: s.values.Total, Seconds: s.values.Seconds, HasUsage: s.present || s.broken}
	name := s.values.Subscriber()
	if len(name) > 0 {
		summary.Subscriber = xxhash.Sum64(name) | 1
	}
	if sound {
		s.add(avpSubscriptionData, name)
		summary.BareKey = xxh3.Hash128(s.canonical).Bytes()
		summary.Key = withState(summary.BareKey, outline.OriginState)
	} else {
		summary.BareKey = xxh3.Hash128Seed(m.AVPs(), flawedSeed).Bytes()
		summary.Key = summary.BareKey
	}
	summary.AnyRun = outline.OriginState == 0 || m.Flags()&diameter.FlagRetransmitted != 0
	return summary
}

// read returns false for a request that is too flawed to compare by its parts.
// Only the very same AVPs repeat that one.
func (s *Summarizer) read(outline *Outline) (sound bool) {
	s.values.reset()
	s.canonical = s.canonical[:0]
	s.present = false
	s.broken = false

	rest := outline.details
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPUsedServiceUnit:
			s.addUnit(a)
		case diameter.AVPMultipleServices:
			s.addService(a)
		case avpSubscription, avpSubscriptionExtension, avp3GPPIMSI:
			s.values.readSubscriber(a)
		case avpServiceInformation:
			if len(s.values.IMSI) == 0 {
				s.values.readServiceInformation(a.Group())
			}
		}
	}
	s.broken = s.broken || len(rest) > 0
	s.add(outline.Kind, outline.Number)
	s.add(diameter.AVPSessionID, outline.SessionID)
	return !s.broken && len(outline.SessionID) > 0 && len(outline.Number) == 4
}

func (s *Summarizer) add(code uint32, data []byte) {
	s.canonical = binary.BigEndian.AppendUint64(s.canonical, uint64(code)<<32|uint64(len(data)))
	s.canonical = append(s.canonical, data...)
}

// addService adds a Multiple-Services-Credit-Control: its units, and whose they are.
func (s *Summarizer) addService(service *diameter.AVP) {
	s.add(service.Code, nil)
	rest := service.Group()
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPUsedServiceUnit:
			s.addUnit(a)
		case diameter.AVPRatingGroup, diameter.AVPServiceIdentifier:
			s.add(a.Code, a.Data)
		}
	}
	s.broken = s.broken || len(rest) > 0
}

func (s *Summarizer) addUnit(unit *diameter.AVP) {
	s.present = true
	s.add(unit.Code, unit.Data)
	s.values.readUnit(unit.Group())
	s.values.Units = s.values.Units[:0]
}

package ccr

import (
	"crypto/sha256"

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

// Summarize reads one whole message. A Reader is quicker for many.
func Summarize(m diameter.Message) Summary {
	var reading Reading
	new(Reader).Read(m, &reading)
	return reading.Summary
}

// FingerprintOfVersion1 returns the key that a journal of format 1 has for one
// whole message. It leaves out the subscriber.
func FingerprintOfVersion1(m diameter.Message) [16]byte {
	var r Reader
	var reading Reading
	if r.walk(m, &reading); r.isSound(&reading.Outline) {
		sum := sha256.Sum256(r.canonical)
		return [16]byte(sum[:16])
	}
	sum := sha256.Sum256(m.AVPs())
	return [16]byte(sum[16:])
}

// addUp takes the usage of a request's services.
func (s *Summary) addUp(services []Service, broken bool) {
	s.HasUsage = broken
	for i := range services {
		service := &services[i]
		s.Octets, s.Seconds = Sum(s.Octets, service.Octets), Sum(s.Seconds, service.Seconds)
		s.HasUsage = s.HasUsage || service.Reports
	}
}

// flawedSeed keeps the fingerprints of flawed requests apart from all others.
const flawedSeed = 1

// summarize completes the summary of the request that has just been walked.
func (r *Reader) summarize(m diameter.Message, into *Reading) {
	s := &into.Summary
	r.name = AppendText(r.name[:0], r.identities.name())
	if len(r.name) > 0 {
		s.Subscriber = xxhash.Sum64(r.name) | 1
	}
	if r.isSound(&into.Outline) {
		r.add(avpSubscriptionData, r.name)
		s.BareKey = xxh3.Hash128(r.canonical).Bytes()
		s.Key = withState(s.BareKey, into.OriginState)
	} else {
		s.BareKey = xxh3.Hash128Seed(m.AVPs(), flawedSeed).Bytes()
		s.Key = s.BareKey
	}
	s.AnyRun = into.OriginState == 0 || m.Flags()&diameter.FlagRetransmitted != 0
}

// isSound is false for a request that is too flawed to compare by its parts.
// Only the very same AVPs repeat that one.
func (r *Reader) isSound(o *Outline) bool {
	return !r.broken && len(o.SessionID) > 0 && len(o.Number) == 4
}

package ccr

import "encoding/binary"

// A gateway that restarts may use a Session-Id again, and report the same amount
// under the same number. Only its Origin-State-Id tells that record from a repeat.
// But a resend with the T flag is a repeat whichever run of the gateway sends it,
// and release 0.2 stored its keys without that id. So a key keeps the two apart:
//
//	0  the stem: 12 bytes of the BareKey
//	12 the other 4, XORed with the Origin-State-Id

// StemLen is how many leading bytes of a key do not depend on the Origin-State-Id.
// A table of keys should be indexed by some of those, so that it finds all that
// a request may repeat.
const StemLen = 12

func withState(key [16]byte, originState uint32) [16]byte {
	binary.BigEndian.PutUint32(key[StemLen:], binary.BigEndian.Uint32(key[StemLen:])^originState)
	return key
}

// SameStem reports whether two keys are of requests that differ in their
// Origin-State-Id at most.
func SameStem(a, b [16]byte) bool { return [StemLen]byte(a[:]) == [StemLen]byte(b[:]) }

// Repeats reports whether the request repeats the one that has this key. It does
// if they differ in their Origin-State-Id at most, unless both name one, those
// differ, and this request has no T flag.
func (s *Summary) Repeats(stored [16]byte) bool {
	return SameStem(stored, s.Key) && s.RepeatsShort(Shorten(stored))
}

// ShortKey is enough of a key to tell apart the requests of one session: six bytes
// of the stem, and the four that depend on the Origin-State-Id.
type ShortKey [10]byte

const shortStemLen = len(ShortKey{}) - 4

// Shorten returns the ShortKey of a key.
func Shorten(key [16]byte) (short ShortKey) {
	copy(short[:shortStemLen], key[:])
	copy(short[shortStemLen:], key[StemLen:])
	return short
}

// RepeatsShort is Repeats, for a request of the same session.
func (s *Summary) RepeatsShort(stored ShortKey) bool {
	if s.AnyRun {
		return [shortStemLen]byte(stored[:]) == [shortStemLen]byte(s.Key[:])
	}
	return stored == Shorten(s.Key) || stored == Shorten(s.BareKey)
}

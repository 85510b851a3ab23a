package interim

import (
	"encoding/binary"
	"slices"
)

// lineKind says what a line of an account is. The values are part of the format.
type lineKind uint8

const (
	// granted is quota that a session has been given, and has not reported on.
	granted lineKind = iota + 1
	// grantedFinal is such a grant with Final-Unit-Indication.
	grantedFinal
	// usedUp is what is left of that once it is reported: the service gets no more.
	usedUp
	// onInterim marks a session that is on interim quota and has no grant just now.
	onInterim
	// sessionRefused has the result with which an OCS refused the session at catch-up.
	sessionRefused
	// groupBarred and subscriberBarred have the result with which an OCS last denied credit.
	groupBarred
	subscriberBarred
)

// line is one fact about a subscriber.
type line struct {
	kind    lineKind
	session uint64 // a hash of the Session-Id
	service uint32 // the rating group if that is barred, else a hash of it and the service id
	amount  uint64 // octets, or a result code
	second  uint32 // when it was written, in Unix time
}

func (l line) isGrant() bool { return l.kind == granted || l.kind == grantedFinal }
func (l line) isBar() bool   { return l.kind == groupBarred || l.kind == subscriberBarred }

// keepsSessionOnInterim is true for the lines by which sessions are counted.
func (l line) keepsSessionOnInterim() bool { return !l.isBar() && l.kind != sessionRefused }

// account is what is known of one subscriber.
type account struct {
	unseen uint64 // octets used that no OCS has seen
	second uint32 // when those last rose
	lines  []line
}

// An account on disk, big-endian: the version (1 byte), unseen (8) and its second
// (4), then each line's kind (1), session (8), service (4), amount (8) and second (4).
const (
	accountVersion = 1
	accountLen     = 13
	lineLen        = 25
	// maxAccountLen leaves room for a refusal beside each of maxLines.
	maxAccountLen = accountLen + 4*maxLines*lineLen
)

// decode reads the sound part of any bytes. The hold refuses a newer format by its own version.
func (a *account) decode(b []byte) {
	*a = account{lines: a.lines[:0]}
	if len(b) < accountLen || b[0] != accountVersion {
		return
	}
	a.unseen = binary.BigEndian.Uint64(b[1:])
	a.second = binary.BigEndian.Uint32(b[9:])
	for b = b[accountLen:]; len(b) >= lineLen; b = b[lineLen:] {
		a.lines = append(a.lines, line{
			kind:    lineKind(b[0]),
			session: binary.BigEndian.Uint64(b[1:]),
			service: binary.BigEndian.Uint32(b[9:]),
			amount:  binary.BigEndian.Uint64(b[13:]),
			second:  binary.BigEndian.Uint32(b[21:]),
		})
	}
}

// append adds nothing for an account that says nothing.
func (a *account) append(dst []byte) []byte {
	if a.unseen == 0 && len(a.lines) == 0 {
		return dst
	}
	dst = append(dst, accountVersion)
	dst = binary.BigEndian.AppendUint64(dst, a.unseen)
	dst = binary.BigEndian.AppendUint32(dst, a.second)
	for _, l := range a.lines {
		dst = append(dst, byte(l.kind))
		dst = binary.BigEndian.AppendUint64(dst, l.session)
		dst = binary.BigEndian.AppendUint32(dst, l.service)
		dst = binary.BigEndian.AppendUint64(dst, l.amount)
		dst = binary.BigEndian.AppendUint32(dst, l.second)
	}
	return dst
}

func (a *account) find(match func(line) bool) *line {
	if i := slices.IndexFunc(a.lines, match); i >= 0 {
		return &a.lines[i]
	}
	return nil
}

func (a *account) remove(match func(line) bool) { a.lines = slices.DeleteFunc(a.lines, match) }

func (a *account) hasSession(session uint64) bool {
	return a.find(func(l line) bool { return l.session == session && l.keepsSessionOnInterim() }) != nil
}

// sessions counts those on interim quota.
func (a *account) sessions() (count int) {
	for i, l := range a.lines {
		earlier := account{lines: a.lines[:i]}
		if l.keepsSessionOnInterim() && !earlier.hasSession(l.session) {
			count++
		}
	}
	return count
}

// left returns what remains of a budget.
func (a *account) left(budget uint64) uint64 {
	budget -= min(budget, a.unseen)
	for _, l := range a.lines {
		if l.isGrant() {
			budget -= min(budget, l.amount)
		}
	}
	return budget
}

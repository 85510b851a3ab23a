package interim

import (
	"encoding/binary"
	"encoding/hex"
	"strings"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// An account is kept in memory as it is saved, so its size is that of a million
// subscribers: one with a session and a grant takes under 64 bytes. A number in
// brackets is a width in big-endian bytes, and the other numbers are uvarints.
//
//	account  version [1], name, unseen octets, unseen seconds, rose [4],
//	         the number of sessions, the sessions, and bars to the end
//	session  id [8], flags [1], APN [4], OCS [4], gateway [4], Origin-State-Id [4],
//	         offered [4], counted [1], refusal, the number of grants, the grants
//	grant    service, number [1], amount, and sub-session [4] if its flag is set
//	bar      service, reach [1], context [4], APN [4], result, learnt [4]; and for
//	         final units their octets, seconds, holder [8] and indication
//	service  flags [1], rating group, service id
//
// A name and an indication are a length and so many bytes.
const accountVersion = 2

// The flags of a service. From flagFinal on they are about its grant or bar.
const (
	flagGroup = 1 << iota
	flagID
	flagMixed
	flagFinal
	flagOfKind // the first of those that mean one thing in a grant, and another in a bar
)

const (
	flagSeconds = flagOfKind << iota
	flagSubSession
)

const (
	flagToInitial = flagOfKind << iota
	flagEndsSession
	flagLingers
)

// flagMultiple is a session's, beside its ccr.Units.
const flagMultiple = 0x80

func flagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

type writer []byte

func (w *writer) byte(n byte)      { *w = append(*w, n) }
func (w *writer) uint32(n uint32)  { *w = binary.BigEndian.AppendUint32(*w, n) }
func (w *writer) uint64(n uint64)  { *w = binary.BigEndian.AppendUint64(*w, n) }
func (w *writer) uvarint(n uint64) { *w = binary.AppendUvarint(*w, n) }

func (w *writer) bytes(b []byte) {
	w.uvarint(uint64(len(b)))
	*w = append(*w, b...)
}

func (w *writer) amount(a Amount) {
	w.uvarint(a.Octets)
	w.uvarint(a.Seconds)
}

func (w *writer) service(k serviceKey, flags byte) {
	w.byte(flags | flagIf(k.hasGroup, flagGroup) | flagIf(k.hasID, flagID) | flagIf(k.mixed, flagMixed))
	w.uvarint(uint64(k.group))
	w.uvarint(uint64(k.id))
}

// append adds nothing for an account that says nothing.
func (a *account) append(dst []byte) []byte {
	if a.isEmpty() {
		return dst
	}
	w := writer(dst)
	w.byte(accountVersion)
	w.bytes(a.name)
	w.amount(a.unseen)
	w.uint32(a.rose)
	w.uvarint(uint64(len(a.sessions)))
	for i := range a.sessions {
		w.session(&a.sessions[i])
	}
	for i := range a.bars {
		w.bar(&a.bars[i])
	}
	return w
}

func (w *writer) session(s *session) {
	w.uint64(s.id)
	w.byte(byte(s.units) | flagIf(s.multiple, flagMultiple))
	for _, n := range [...]uint32{uint32(s.apn), s.ocs, uint32(s.gateway.host), s.gateway.state, s.offered} {
		w.uint32(n)
	}
	w.byte(s.counted)
	w.uvarint(uint64(s.refusal))
	w.uvarint(uint64(len(s.grants)))
	for _, g := range s.grants {
		w.service(g.service, flagIf(g.final, flagFinal)|flagIf(g.amount.Seconds > 0, flagSeconds)|flagIf(g.subSession != 0, flagSubSession))
		w.byte(g.number)
		w.uvarint(g.amount.Octets + g.amount.Seconds) // one of them is 0
		if g.subSession != 0 {
			w.uint32(uint32(g.subSession))
		}
	}
}

func (w *writer) bar(b *bar) {
	w.service(b.service, flagIf(b.final, flagFinal)|flagIf(b.toInitial, flagToInitial)|flagIf(b.endsSession, flagEndsSession)|flagIf(b.lingers, flagLingers))
	w.byte(byte(b.reach))
	w.uint32(uint32(b.scope.context))
	w.uint32(uint32(b.scope.apn))
	w.uvarint(uint64(b.result))
	w.uint32(b.learnt)
	if b.final {
		w.amount(b.rest)
		w.uint64(b.holder)
		w.bytes(b.indication)
	}
}

// reader gives zeros once it has run out.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		*r = reader{short: true}
		return make([]byte, 8)
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) byte() byte     { return r.take(1)[0] }
func (r *reader) uint32() uint32 { return binary.BigEndian.Uint32(r.take(4)) }
func (r *reader) uint64() uint64 { return binary.BigEndian.Uint64(r.take(8)) }
func (r *reader) bytes() []byte  { return r.take(r.uvarint()) }
func (r *reader) amount() Amount { return Amount{Octets: r.uvarint(), Seconds: r.uvarint()} }

func (r *reader) uvarint() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		*r = reader{short: true}
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) service() (k serviceKey, flags byte) {
	flags = r.byte()
	return serviceKey{
		hasGroup: flags&flagGroup != 0, hasID: flags&flagID != 0, mixed: flags&flagMixed != 0,
		group: uint32(r.uvarint()), id: uint32(r.uvarint()),
	}, flags
}

// decode reads the sound part of any bytes, and a then points into them.
func (a *account) decode(b []byte) {
	*a = account{sessions: a.sessions[:0], bars: a.bars[:0]}
	if len(b) == 0 {
		return
	}
	switch r := (reader{rest: b[1:]}); b[0] {
	case 1:
		a.decodeVersion1(r)
	case accountVersion:
		a.name, a.unseen, a.rose = r.bytes(), r.amount(), r.uint32()
		for count := r.uvarint(); count > 0 && !r.short; count-- {
			if r.session(a.addSession(r.uint64())); r.short {
				a.sessions = a.sessions[:len(a.sessions)-1]
			}
		}
		for len(r.rest) > 0 {
			if next := r.bar(); !r.short {
				a.bars = append(a.bars, next)
			}
		}
	}
}

func (r *reader) session(s *session) {
	flags := r.byte()
	s.profile = profile{units: ccr.Units(flags &^ flagMultiple), multiple: flags&flagMultiple != 0, apn: nameID(r.uint32())}
	s.ocs = r.uint32()
	s.gateway = run{host: nameID(r.uint32()), state: r.uint32()}
	s.offered, s.counted = r.uint32(), r.byte()
	s.refusal = uint32(r.uvarint())
	for count := r.uvarint(); count > 0 && !r.short; count-- {
		service, flags := r.service()
		g := grant{service: service, final: flags&flagFinal != 0, number: r.byte(), amount: Amount{Octets: r.uvarint()}}
		if flags&flagSeconds != 0 {
			g.amount = Amount{Seconds: g.amount.Octets}
		}
		if flags&flagSubSession != 0 {
			g.subSession = nameID(r.uint32())
		}
		s.grants = append(s.grants, g)
	}
}

func (r *reader) bar() bar {
	service, flags := r.service()
	b := bar{
		service: service, reach: reach(r.byte()), scope: scope{context: nameID(r.uint32()), apn: nameID(r.uint32())},
		result: uint32(r.uvarint()), learnt: r.uint32(),
		final: flags&flagFinal != 0, toInitial: flags&flagToInitial != 0, endsSession: flags&flagEndsSession != 0, lingers: flags&flagLingers != 0,
	}
	if b.final {
		b.rest, b.holder, b.indication = r.amount(), r.uint64(), r.bytes()
	}
	return b
}

// decodeVersion1 reads what release 0.2 saved: unseen octets [8] and rose [4], then
// lines of a kind [1], session [8], service [4], amount [8] and time [4]. It knew no
// APN or service context, so its refusals hold for all of them.
func (a *account) decodeVersion1(r reader) {
	const (
		granted = iota + 1
		grantedFinal
		usedUp
		onInterim
		sessionRefused // its amount is the result, as in the next two
		groupBarred
		subscriberBarred

		lineLen = 25
	)
	a.unseen.Octets, a.rose = r.uint64(), r.uint32()
	for len(r.rest) >= lineLen {
		kind, id, service, amount, second := r.byte(), r.uint64(), r.uint32(), r.uint64(), r.uint32()
		switch kind {
		case groupBarred:
			a.bars = append(a.bars, bar{reach: oneService, service: serviceKey{hasGroup: true, group: service}, result: uint32(amount), learnt: second})
		case subscriberBarred:
			a.bars = append(a.bars, bar{reach: everything, endsSession: true, result: uint32(amount), learnt: second})
		case granted, grantedFinal, usedUp, onInterim, sessionRefused:
			s := a.session(id)
			if s == nil {
				s = a.addSession(id)
			}
			s.units = ccr.Volume
			s.offered = max(s.offered, second)
			if kind == sessionRefused {
				s.refusal = uint32(amount)
			} else if amount > 0 {
				s.grants = append(s.grants, grant{service: serviceKey{mixed: true, group: service}, amount: Amount{Octets: amount}, final: kind == grantedFinal})
			}
		}
	}
}

// packName keeps a number as two digits to a byte, with F to fill the last, and other
// printable text after a byte FF.
func packName(name []byte) []byte {
	const maxLen = 128
	text := string(name[:min(len(name), maxLen)])
	if strings.Trim(text, "0123456789") != "" {
		return append([]byte{0xff}, text...)
	}
	packed, _ := hex.DecodeString(text + "f"[:len(text)%2]) // it has only digits
	return packed
}

func unpackName(packed []byte) string {
	if len(packed) > 0 && packed[0] == 0xff {
		return string(packed[1:])
	}
	return strings.TrimSuffix(hex.EncodeToString(packed), "f")
}

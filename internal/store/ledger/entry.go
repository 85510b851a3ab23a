package ledger

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Source is one of the two journals that the ledger follows. The values are part of the format.
type Source uint8

// The journals: of what billing gets, and of what the OCS has charged after all.
const (
	Billing Source = iota
	Settled
	sources
)

// Identity says whose a request is. Its texts are those of package ccr, cut to maxText.
type Identity [4][]byte

// The texts of an Identity. OtherName is a SIP URI, or else an NAI.
const (
	SessionID = iota
	IMSI
	MSISDN
	OtherName
)

const maxText = 512

// Clone returns a copy that shares no text.
func (who *Identity) Clone() (clone Identity) {
	for i, text := range who {
		clone[i] = bytes.Clone(text)
	}
	return clone
}

// Cut returns as much of a text as the ledger keeps.
func Cut(text []byte) []byte { return text[:min(len(text), maxText)] }

func identityOf(r *ccr.Request) Identity {
	return Identity{SessionID: Cut(r.SessionID), IMSI: Cut(r.IMSI), MSISDN: Cut(r.MSISDN), OtherName: Cut(otherName(r))}
}

func otherName(r *ccr.Request) []byte {
	if len(r.SIPURI) > 0 {
		return r.SIPURI
	}
	return r.NAI
}

// ShortKey is the start of a journal.Key: enough to know a held request again.
type ShortKey [8]byte

// Entry is what the ledger keeps of one record.
type Entry struct {
	Source  Source
	ID      uint64
	Stored  time.Time
	HeldFor time.Duration
	Reason  journal.Reason
	Result  uint32
	Octets  uint64
	Key     ShortKey
	Who     Identity

	// Brief means that it is of version 1, which lacks the next three.
	Brief   bool
	Seconds uint64
	Number  uint32 // CC-Request-Number
	// SeveralUnits means that an OCS could have charged some of its usage and not the rest.
	SeveralUnits bool

	// Units are the request's in an entry that Set made. A frame does not keep them.
	Units []ccr.Unit
	// ImportedFrom is the file's name in an entry that Set made. A frame leaves that to a note.
	ImportedFrom []byte

	unusedBefore uint64 // ids that the journal skipped just before this one, with no loss
}

// Caught returns when the request failed.
func (e *Entry) Caught() time.Time { return e.Stored.Add(-e.HeldFor) }

// Set makes e the entry of a record. Its texts belong to scratch.
func (e *Entry) Set(source Source, r *journal.Record, scratch *ccr.Request) {
	scratch.ParseUsage(r.CCR)
	*e = Entry{
		Source:       source,
		ID:           r.ID,
		Stored:       r.Time,
		HeldFor:      r.HeldFor,
		Reason:       r.Reason,
		Result:       r.Result,
		Octets:       scratch.Total,
		Key:          ShortKey(r.Key[:]),
		Who:          identityOf(scratch),
		ImportedFrom: r.File,
	}
	e.Complete(scratch)
}

// Complete gives e, from its request, what a Brief entry lacks.
func (e *Entry) Complete(r *ccr.Request) {
	e.Brief, e.Seconds, e.Number, e.SeveralUnits, e.Units = false, r.Seconds, r.Number, len(r.Units) > 1, r.Units
}

// Clone returns a copy that shares no text with e, and has its own list of Units.
func (e *Entry) Clone() *Entry {
	clone := *e
	clone.Who, clone.Units, clone.ImportedFrom = e.Who.Clone(), slices.Clone(e.Units), bytes.Clone(e.ImportedFrom)
	return &clone
}

// An entry in a frame: milliseconds since the entry before it (signed, and from
// 1970 for the first), seconds held, reason, result, octets, the 8 bytes of the
// key, and for each text the length that it shares with that of the entry before
// it, and the rest. There version 1 ends. Then come the seconds, and twice the
// request number plus 1 for SeveralUnits. The frame's index has two bytes of the
// CRC-32C of each text that is not empty.
const maxFrameEntries = 1024

func indexKey(text []byte) uint16 { return uint16(checksum(text)) }

func indexHas(index []byte, key uint16) bool {
	for ; len(index) >= 2; index = index[2:] {
		if binary.BigEndian.Uint16(index) == key {
			return true
		}
	}
	return false
}

// frameBuilder gathers entries into one frame.
type frameBuilder struct {
	head   head
	body   []byte
	stored int64
	who    Identity
}

// takes reports whether e can follow the entries so far.
func (b *frameBuilder) takes(e *Entry) bool {
	return b.head.count == 0 || b.head.count < maxFrameEntries && e.ID == b.head.ids().Last+1
}

func (b *frameBuilder) add(e *Entry) {
	h := &b.head
	if h.count == 0 {
		h.kind, h.first, h.unused = frameKind(e.Source), e.ID, e.unusedBefore
	}
	stored := e.Stored.UnixMilli()
	h.count++
	h.newest = max(h.newest, stored)
	h.octets = ccr.Sum(h.octets, e.Octets)

	b.body = binary.AppendVarint(b.body, stored-b.stored)
	b.stored = stored
	b.body = appendNumbers(b.body, uint64(e.HeldFor/time.Second), uint64(e.Reason), uint64(e.Result), e.Octets)
	b.body = append(b.body, e.Key[:]...)
	for i, text := range e.Who {
		shared := sharedLen(text, b.who[i])
		b.body = appendText(appendNumbers(b.body, uint64(shared)), text[shared:])
		b.who[i] = append(b.who[i][:shared], text[shared:]...)
		if len(text) > 0 {
			h.index = binary.BigEndian.AppendUint16(h.index, indexKey(text))
		}
	}
	number := uint64(e.Number) << 1
	if e.SeveralUnits {
		number |= 1
	}
	b.body = appendNumbers(b.body, e.Seconds, number)
}

// sharedLen returns the length of the start that two texts share.
func sharedLen(a, b []byte) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// finish appends the frame, if it has entries, advances sum past it, and begins the next.
func (b *frameBuilder) finish(dst []byte, sum *subtotal) []byte {
	if b.head.count > 0 {
		sum.advance(&b.head)
		dst = appendFrame(dst, &b.head, b.body)
	}
	b.head, b.body, b.stored = head{index: b.head.index[:0]}, b.body[:0], 0
	for i := range b.who {
		b.who[i] = b.who[i][:0]
	}
	return dst
}

// parseEntries gives visit each entry of a frame, and reports whether the body had them all.
func parseEntries(h *head, body []byte, visit func(*Entry)) bool {
	f := fields{rest: body}
	var e Entry
	var stored int64
	for n := range uint64(h.count) {
		zigzag := f.number()
		stored += int64(zigzag>>1) ^ -int64(zigzag&1)
		e = Entry{Source: Source(h.kind), ID: h.first + n, Brief: h.version1, Who: e.Who}
		e.Stored = time.UnixMilli(stored)
		e.HeldFor = time.Duration(f.number()) * time.Second
		e.Reason = journal.Reason(f.number())
		e.Result = uint32(f.number())
		e.Octets = f.number()
		copy(e.Key[:], f.bytes(uint64(len(e.Key))))
		for i := range e.Who {
			shared := f.number()
			if shared > uint64(len(e.Who[i])) {
				return false
			}
			e.Who[i] = append(e.Who[i][:shared], f.text()...)
		}
		if !h.version1 {
			e.Seconds = f.number()
			number := f.number()
			e.Number, e.SeveralUnits = uint32(number>>1), number&1 != 0
		}
		if f.failed {
			return false
		}
		visit(&e)
	}
	return true
}

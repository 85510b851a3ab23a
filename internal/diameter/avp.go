package diameter

import (
	"encoding/binary"
	"iter"
)

// The AVP flags (RFC 6733 section 4.1).
const (
	AVPFlagVendor    = 0x80
	AVPFlagMandatory = 0x40
)

// Key identifies an AVP by vendor and code together, since a code means something else
// under each vendor. The vendor is the upper half, so the key of an IETF AVP is its code.
type Key uint64

// Data is the value of an AVP. It is not a copy, and has no padding.
type Data []byte

// Uint32 returns an Unsigned32 or Enumerated value, if d has that size.
func (d Data) Uint32() (uint32, bool) {
	if len(d) != 4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(d), true
}

// Uint64 returns an Unsigned64 value, if d has that size.
func (d Data) Uint64() (uint64, bool) {
	if len(d) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(d), true
}

// Group returns the members of a Grouped AVP.
func (d Data) Group() AVPs { return AVPs(d) }

// AVP is a view of one attribute, with all of its header.
type AVP struct {
	Code   uint32
	Flags  uint8
	Vendor uint32 // 0 for the IETF's own
	Data
}

// AVPs is a run of encoded AVPs, walked without allocating:
//
//	rest := m.AVPs()
//	for key, data := range rest.All() { ... }
//	broken := len(rest) > 0
type AVPs []byte

// All yields the AVPs of the run, and takes them off it once the loop has ended. It
// ends at an AVP whose length is impossible, which then stays in the run.
func (s *AVPs) All() iter.Seq2[Key, Data] {
	return func(yield func(Key, Data) bool) {
		run, at := *s, 0
		for at+8 <= len(run) {
			header := binary.BigEndian.Uint64(run[at : at+8 : at+8])
			key, start, end := Key(header>>32), at+8, at+int(header&0xffffff)
			if end < start || end > len(run) {
				break
			}
			if header&(AVPFlagVendor<<24) != 0 {
				if end < start+4 {
					break
				}
				key |= Key(binary.BigEndian.Uint32(run[start:start+4:start+4])) << 32
				start += 4
			}
			at = padded(end)
			if !yield(key, Data(run[start:end:end])) {
				break
			}
		}
		// Some stacks leave the last member's padding out of a group's length.
		*s = run[min(at, len(run)):]
	}
}

// Next takes one AVP off the run. It is for a caller that needs the flags, or the rest after each step.
func (s *AVPs) Next(a *AVP) bool {
	run := *s
	for key, data := range s.All() {
		a.Code, a.Vendor, a.Flags, a.Data = uint32(key), uint32(key>>32), run[4], data
		return true
	}
	return false
}

// Find returns the first AVP of the run with this code and no vendor.
func (s AVPs) Find(code uint32) (AVP, bool) {
	var a AVP
	for s.Next(&a) {
		if a.Code == code && a.Vendor == 0 {
			return a, true
		}
	}
	return AVP{}, false
}

// Unreadable returns the end of the run, from the first AVP whose length is impossible.
func (s AVPs) Unreadable() AVPs {
	for range s.All() {
		continue
	}
	return s
}

// SameIdentity compares two DiameterIdentity values, which as host names are
// equal regardless of ASCII case.
func SameIdentity[T string | []byte](a T, b string) bool {
	if len(a) != len(b) {
		return false
	}
	if string(a) == b {
		return true
	}
	for i := range len(b) {
		if lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

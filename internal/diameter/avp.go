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

// AVP is a view of one attribute. Data is not a copy, and has no padding.
type AVP struct {
	Code   uint32
	Flags  uint8
	Vendor uint32 // 0 for the IETF's own
	Data   []byte
}

// Uint32 returns an Unsigned32 or Enumerated value, if Data has that size.
func (a *AVP) Uint32() (uint32, bool) {
	if len(a.Data) != 4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(a.Data), true
}

// Uint64 returns an Unsigned64 value, if Data has that size.
func (a *AVP) Uint64() (uint64, bool) {
	if len(a.Data) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(a.Data), true
}

// Group returns the members of a Grouped AVP.
func (a *AVP) Group() AVPs { return AVPs(a.Data) }

// AVPs is a run of encoded AVPs, walked without allocating:
//
//	rest := m.AVPs()
//	for a := range rest.All() { ... }
//	broken := len(rest) > 0
type AVPs []byte

// All takes the AVPs off the run, one by one. Each is valid for its turn only. It ends
// at an AVP whose length is impossible, which then stays in the run.
func (s *AVPs) All() iter.Seq[*AVP] {
	return func(yield func(*AVP) bool) {
		var a AVP
		for b := *s; len(b) >= 8; {
			header := binary.BigEndian.Uint64(b)
			flags := uint8(header >> 24)
			n := int(header & 0xffffff)
			if n < 8 || n > len(b) {
				return
			}
			data := b[8:n:n]
			var vendor uint32
			if flags&AVPFlagVendor != 0 {
				if len(data) < 4 {
					return
				}
				vendor = binary.BigEndian.Uint32(data)
				data = data[4:]
			}
			a.Code, a.Vendor, a.Flags, a.Data = uint32(header>>32), vendor, flags, data
			// Some stacks leave the last member's padding out of a group's length.
			b = b[min(padded(n), len(b)):]
			*s = b
			if !yield(&a) {
				return
			}
		}
	}
}

// Next is one step of All.
func (s *AVPs) Next(a *AVP) bool {
	for first := range s.All() {
		a.Code, a.Vendor, a.Flags, a.Data = first.Code, first.Vendor, first.Flags, first.Data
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

package diameter

import (
	"encoding/binary"
	"net/netip"
)

// Header is the variable part of a message header.
type Header struct {
	Flags       Flags
	Command     uint32
	Application uint32
	HopByHop    uint32
	EndToEnd    uint32
}

// Builder appends one message to a buffer.
type Builder struct {
	buf   []byte
	start int
	// Vendor is the vendor id of the AVPs added from here on; 0 is the IETF.
	Vendor uint32
	// Optional leaves the M flag off the AVPs added from here on.
	Optional bool
}

// Build starts a message at the end of dst.
func Build(dst []byte, h Header) Builder {
	buf := binary.BigEndian.AppendUint32(dst, version<<24)
	buf = binary.BigEndian.AppendUint32(buf, uint32(h.Flags)<<24|h.Command)
	buf = binary.BigEndian.AppendUint32(buf, h.Application)
	buf = binary.BigEndian.AppendUint32(buf, h.HopByHop)
	buf = binary.BigEndian.AppendUint32(buf, h.EndToEnd)
	return Builder{buf: buf, start: len(dst)}
}

// Finish sets the message's length and returns the whole buffer.
func (b *Builder) Finish() Message {
	putUint24(b.buf[b.start:], len(b.buf)-b.start)
	return b.buf
}

// Open starts a Grouped AVP, which ends when its result is given to Close.
func (b *Builder) Open(code uint32) int { return b.open(code, b.Vendor, b.flags()) }

func (b *Builder) flags() uint8 {
	if b.Optional {
		return 0
	}
	return AVPFlagMandatory
}

func (b *Builder) open(code, vendor uint32, flags uint8) int {
	at := len(b.buf)
	if vendor != 0 {
		flags |= AVPFlagVendor
	}
	b.buf = binary.BigEndian.AppendUint64(b.buf, uint64(code)<<32|uint64(flags)<<24)
	if flags&AVPFlagVendor != 0 {
		b.buf = binary.BigEndian.AppendUint32(b.buf, vendor)
	}
	return at
}

// OpenLike is Open for a group with the code, vendor and flags of a.
func (b *Builder) OpenLike(a AVP) int { return b.open(a.Code, a.Vendor, a.Flags) }

// Raw adds encoded AVPs as they are.
func (b *Builder) Raw(avps AVPs) { b.buf = append(b.buf, avps...) }

// Close ends the AVP that Open started.
func (b *Builder) Close(at int) {
	putUint24(b.buf[at+4:], len(b.buf)-at)
	b.pad()
}

func (b *Builder) pad() {
	for (len(b.buf)-b.start)%4 != 0 {
		b.buf = append(b.buf, 0)
	}
}

// Copy adds an AVP with its own vendor and flags.
func (b *Builder) Copy(a AVP) {
	at := b.open(a.Code, a.Vendor, a.Flags)
	b.buf = append(b.buf, a.Data...)
	b.Close(at)
}

// Bytes adds an OctetString.
func (b *Builder) Bytes(code uint32, value []byte) {
	at := b.Open(code)
	b.buf = append(b.buf, value...)
	b.Close(at)
}

// String adds a UTF8String or a DiameterIdentity.
func (b *Builder) String(code uint32, value string) { b.text(b.Open(code), value) }

func (b *Builder) text(at int, value string) {
	b.buf = append(b.buf, value...)
	b.Close(at)
}

// Uint32 adds an Unsigned32, an Enumerated or a Time.
func (b *Builder) Uint32(code, value uint32) {
	if b.Vendor == 0 { // most of an answer, so it is worth a shorter way
		const length = 12
		buf := binary.BigEndian.AppendUint64(b.buf, uint64(code)<<32|uint64(b.flags())<<24|length)
		b.buf = binary.BigEndian.AppendUint32(buf, value)
		return
	}
	at := b.Open(code)
	b.buf = binary.BigEndian.AppendUint32(b.buf, value)
	b.Close(at)
}

// Uint64 adds an Unsigned64.
func (b *Builder) Uint64(code uint32, value uint64) {
	at := b.Open(code)
	b.buf = binary.BigEndian.AppendUint64(b.buf, value)
	b.Close(at)
}

// Address adds an Address.
func (b *Builder) Address(code uint32, ip netip.Addr) {
	at := b.Open(code)
	if ip = ip.Unmap(); ip.Is4() {
		octets := ip.As4()
		b.buf = append(append(b.buf, 0, 1), octets[:]...)
	} else {
		octets := ip.As16()
		b.buf = append(append(b.buf, 0, 2), octets[:]...)
	}
	b.Close(at)
}

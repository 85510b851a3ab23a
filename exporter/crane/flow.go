package crane

import "net/netip"

// Connect names a collector, and is the first message of a link (section 4.5).
type Connect struct {
	// Address is an identity, whose port need not be the link's. An address that
	// is not IPv4 is written as 0.0.0.0.
	Address netip.AddrPort
}

// ID implements Message.
func (Connect) ID() MessageID { return IDConnect }

func (m Connect) appendBody(e *encoder) {
	e.address(m.Address.Addr())
	e.u16(m.Address.Port())
	e.u16(0)
}

func (Connect) parseBody(d *decoder) Message {
	m := Connect{netip.AddrPortFrom(d.address(), d.u16())}
	d.u16()
	return m
}

func (e *encoder) address(a netip.Addr) {
	var octets [4]byte
	if a.Unmap().Is4() {
		octets = a.As4()
	}
	e.bytes(octets[:])
}

func (d *decoder) address() netip.Addr {
	return netip.AddrFrom4([4]byte{d.u8(), d.u8(), d.u8(), d.u8()})
}

// Start says that a collector is ready for a session's records (section 4.1).
type Start struct{}

// ID implements Message.
func (Start) ID() MessageID                { return IDStart }
func (Start) appendBody(*encoder)          {}
func (m Start) parseBody(*decoder) Message { return m }

// StartAck answers Start (section 4.2).
type StartAck struct {
	BootTime uint32 // the exporter's, in Unix seconds
}

// ID implements Message.
func (StartAck) ID() MessageID                { return IDStartAck }
func (m StartAck) appendBody(e *encoder)      { e.u32(m.BootTime) }
func (StartAck) parseBody(d *decoder) Message { return StartAck{d.u32()} }

// Stop asks for no more records, and keeps the link (section 4.3).
type Stop struct{}

// ID implements Message.
func (Stop) ID() MessageID                { return IDStop }
func (Stop) appendBody(*encoder)          {}
func (m Stop) parseBody(*decoder) Message { return m }

// StopAck answers Stop (section 4.4).
type StopAck struct{}

// ID implements Message.
func (StopAck) ID() MessageID                { return IDStopAck }
func (StopAck) appendBody(*encoder)          {}
func (m StopAck) parseBody(*decoder) Message { return m }

// Error reports a fault, in either direction (section 4.18).
type Error struct {
	Time        uint32 // Unix seconds
	Code        uint16 // the RFC defines only 0, for unknown
	Description string
}

// ID implements Message.
func (Error) ID() MessageID { return IDError }

func (m Error) appendBody(e *encoder) {
	e.u32(m.Time)
	e.u16(m.Code)
	e.count(len(m.Description))
	e.text(m.Description)
}

func (Error) parseBody(d *decoder) Message {
	return Error{Time: d.u32(), Code: d.u16(), Description: d.text(d.u16())}
}

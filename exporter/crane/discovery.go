package crane

import (
	"errors"
	"fmt"
	"net/netip"
)

const versionMagic = "CRAN"

// VersionRequest is the UDP datagram with which a collector asks how to reach
// an exporter (section 5).
type VersionRequest struct {
	Address  netip.Addr // the collector's, IPv4
	BootTime uint32     // Unix seconds
}

// Append appends the datagram to dst.
func (r VersionRequest) Append(dst []byte) []byte {
	e := encoder{b: dst}
	e.address(r.Address)
	e.u32(r.BootTime)
	return append(e.b, versionMagic...)
}

// ParseVersionRequest decodes a datagram.
func ParseVersionRequest(b []byte) (VersionRequest, error) {
	d := decoder{b: b}
	r := VersionRequest{d.address(), d.u32()}
	if string(d.take(4)) != versionMagic {
		return VersionRequest{}, errors.New("not a CRANE version request")
	}
	return r, nil
}

// Transport is a protocol that CRANE runs over.
type Transport uint32

// The transports of section 5.
const (
	TCP  Transport = 1
	SCTP Transport = 2
)

// Protocol is one way to reach an exporter.
type Protocol struct {
	Transport Transport
	Version   uint32
	Port      uint16
}

// VersionResponse answers a VersionRequest.
type VersionResponse struct {
	Default    Protocol
	Additional []Protocol
}

// Append appends the datagram to dst.
func (r VersionResponse) Append(dst []byte) []byte {
	e := encoder{b: dst}
	e.protocol(r.Default)
	e.u32(uint32(len(r.Additional)))
	for _, p := range r.Additional {
		e.protocol(p)
	}
	return e.b
}

// ParseVersionResponse decodes a datagram.
func ParseVersionResponse(b []byte) (VersionResponse, error) {
	d := decoder{b: b}
	r := VersionResponse{Default: d.protocol()}
	for n := d.u32(); n > 0 && d.err == nil; n-- {
		r.Additional = append(r.Additional, d.protocol())
	}
	if d.err != nil {
		return VersionResponse{}, fmt.Errorf("malformed version response: %w", d.err)
	}
	return r, nil
}

func (e *encoder) protocol(p Protocol) {
	e.u32(uint32(p.Transport))
	e.u32(p.Version)
	e.u32(uint32(p.Port) << 16)
}

func (d *decoder) protocol() Protocol {
	return Protocol{Transport: Transport(d.u32()), Version: d.u32(), Port: uint16(d.u32() >> 16)}
}

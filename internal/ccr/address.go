package ccr

import "net/netip"

// Address decodes a Diameter Address that holds an IP address. It also takes
// one without the two bytes of its family, as some gateways send it. Anything
// else gives the zero Addr.
func Address(b []byte) netip.Addr {
	const ipv4, ipv6 = 1, 2
	if len(b) == 2+4 && b[0] == 0 && b[1] == ipv4 || len(b) == 2+16 && b[0] == 0 && b[1] == ipv6 {
		b = b[2:]
	}
	return BareAddress(b)
}

// BareAddress decodes 4 or 16 octets. Anything else gives the zero Addr.
func BareAddress(b []byte) netip.Addr {
	ip, _ := netip.AddrFromSlice(b)
	return ip.Unmap()
}

// prefixAddress decodes a Framed-IPv6-Prefix: a reserved octet, the prefix
// length, and up to 16 octets (RFC 3162 section 2.3).
func prefixAddress(b []byte) netip.Addr {
	var octets [16]byte
	if len(b) <= 2 || len(b) > 2+len(octets) {
		return netip.Addr{}
	}
	copy(octets[:], b[2:])
	return netip.AddrFrom16(octets)
}

func (r *Request) setUEAddress(ip netip.Addr) {
	if len(r.UEAddress) == 0 {
		r.UEAddress = ip.AppendTo(r.UEAddress) // nothing for the zero Addr
	}
}

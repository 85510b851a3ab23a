package config

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

// Duration is a time with a unit, or "off" for zero.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler, as it does for each type here.
func (d *Duration) UnmarshalText(text []byte) error {
	value, err := typed.Duration(string(text))
	*d = Duration(value)
	return err
}

// Size is in bytes.
type Size int64

// UnmarshalText reads a number with an optional unit.
func (s *Size) UnmarshalText(text []byte) error {
	bytes, err := typed.Size(string(text))
	*s = Size(bytes)
	return err
}

// Identity is a Diameter host or realm.
type Identity string

// UnmarshalText takes what has the form of a DNS name.
func (i *Identity) UnmarshalText(text []byte) error {
	if !transport.IsHost(string(text)) {
		return fmt.Errorf("%q is not a Diameter identity, such as pgw.example.net", text)
	}
	*i = Identity(text)
	return nil
}

// IP is an address.
type IP struct{ netip.Addr }

// UnmarshalText reads IPv4 or IPv6.
func (ip *IP) UnmarshalText(text []byte) (err error) {
	if ip.Addr, err = netip.ParseAddr(string(text)); err != nil {
		return fmt.Errorf("%q is not an IP address", text)
	}
	return nil
}

// Prefix is a network, or one address.
type Prefix struct{ netip.Prefix }

// UnmarshalText refuses host bits. 192.0.2.7/24 may mean the host or its network,
// and the network admits 255 hosts more.
func (p *Prefix) UnmarshalText(text []byte) (err error) {
	if ip, err := netip.ParseAddr(string(text)); err == nil {
		p.Prefix = netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())
		return nil
	}
	p.Prefix, err = netip.ParsePrefix(string(text))
	switch {
	case err != nil:
		return fmt.Errorf("%q is not an IP address or a prefix, such as 192.0.2.0/24", text)
	case p.Prefix != p.Masked():
		return fmt.Errorf("%s has host bits set; write %v for the network or %v for the host", text, p.Masked(), p.Addr())
	case p.Addr().Is4In6():
		return fmt.Errorf("%s would match nobody; write it as IPv4", text)
	}
	return nil
}

// Claim is what a collector's CONNECT must claim. Port 0 admits any.
type Claim struct{ netip.AddrPort }

// UnmarshalText reads an IPv4 address with an optional port.
func (c *Claim) UnmarshalText(text []byte) error {
	c.AddrPort, _ = netip.ParseAddrPort(string(text))
	if ip, err := netip.ParseAddr(string(text)); err == nil {
		c.AddrPort = netip.AddrPortFrom(ip, 0)
	}
	if !c.Addr().Is4() {
		return fmt.Errorf("%q is not an IPv4 address with an optional port, which is all that CONNECT can claim", text)
	}
	return nil
}

// Endpoint is where to listen. The zero value is "off".
type Endpoint struct {
	On   bool
	Host string
	Port uint16
}

// UnmarshalText reads HOST:PORT or "off".
func (e *Endpoint) UnmarshalText(text []byte) (err error) {
	*e = Endpoint{On: !typed.IsOff(string(text))}
	if strings.Contains(string(text), "://") {
		return fmt.Errorf("%q has a scheme; write HOST:PORT, or off", text)
	}
	if e.On {
		e.Host, e.Port, err = transport.SplitHostPort(string(text))
	}
	return err
}

// URL returns the endpoint as one of TCP.
func (e Endpoint) URL() transport.URL {
	return transport.URL{Scheme: transport.TCP, Hosts: []string{e.Host}, Port: e.Port}
}

// Zone is a time zone.
type Zone struct{ *time.Location }

// UnmarshalText reads a name of the IANA database, or an offset.
func (z *Zone) UnmarshalText(text []byte) (err error) {
	z.Location, err = typed.Zone(string(text))
	return err
}

// Results is a range of result codes.
type Results diameter.ResultRange

// UnmarshalText reads 2001, 2xxx or 4010-4012.
func (r *Results) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(strings.NewReplacer(" ", "", "–", "-").Replace(string(text)), "-")
	if class, ok := strings.CutSuffix(strings.ToLower(from), "xxx"); ok && !isRange {
		from, to = class+"000", class+"999"
	} else if !isRange {
		to = from
	}
	first, _ := strconv.ParseUint(from, 10, 32)
	last, _ := strconv.ParseUint(to, 10, 32)
	if first < 1000 || last < first || last > 9999 {
		return fmt.Errorf("%q is not a result code, a class or a range, such as 2001, 2xxx or 4010-4012", text)
	}
	*r = Results{From: uint32(first), To: uint32(last)}
	return nil
}

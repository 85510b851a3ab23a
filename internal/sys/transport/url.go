package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Scheme names a transport.
type Scheme string

// The transports.
const (
	TCP  Scheme = "tcp"
	TLS  Scheme = "tls"
	SCTP Scheme = "sctp"
)

// URL is an endpoint. Only SCTP may have several hosts, and an empty host stands
// for every local address.
type URL struct {
	Scheme Scheme
	Hosts  []string
	Port   uint16
}

// Parse reads tcp://HOST:PORT, tls://HOST:PORT or sctp://HOST,HOST:PORT.
func Parse(text string) (URL, error) {
	scheme, rest, ok := strings.Cut(text, "://")
	u := URL{Scheme: Scheme(strings.ToLower(scheme))}
	switch {
	case !ok:
		return URL{}, fmt.Errorf("%q has no scheme; write it as tcp://HOST:PORT, or with tls or sctp", text)
	case u.Scheme != TCP && u.Scheme != TLS && u.Scheme != SCTP:
		return URL{}, fmt.Errorf("unknown scheme %q; use tcp, tls or sctp", scheme)
	}
	hosts := strings.Split(strings.TrimSuffix(rest, "/"), ",")
	if len(hosts) > 1 && u.Scheme != SCTP {
		return URL{}, errors.New("only sctp takes several addresses")
	}
	last, port, err := SplitHostPort(hosts[len(hosts)-1])
	if err != nil {
		return URL{}, err
	}
	for _, host := range hosts[:len(hosts)-1] {
		host = strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")
		if host == "" || last == "" || !IsHost(host) {
			return URL{}, fmt.Errorf("%q is not a list of hosts; write it as sctp://HOST,HOST:PORT", rest)
		}
		u.Hosts = append(u.Hosts, host)
	}
	u.Hosts, u.Port = append(u.Hosts, last), port
	return u, nil
}

// SplitHostPort reads HOST:PORT, in which the host may be empty.
func SplitHostPort(text string) (string, uint16, error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		return "", 0, fmt.Errorf("%q is not HOST:PORT, such as 192.0.2.1:3868 or [2001:db8::1]:3868", text)
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("port %q is not a number up to 65535", digits)
	}
	if host != "" && !IsHost(host) {
		return "", 0, fmt.Errorf("%q is neither an IP address nor a host name", host)
	}
	return host, uint16(port), nil
}

// IsHost reports whether text is an IP address or has the form of a DNS name.
func IsHost(text string) bool {
	if _, err := netip.ParseAddr(text); err == nil {
		return true
	}
	const digits = "0123456789."
	const others = "abcdefghijklmnopqrstuvwxyz-_"
	return len(text) <= 255 && strings.Trim(text, digits) != "" && strings.Trim(strings.ToLower(text), digits+others) == ""
}

// UnmarshalText is Parse.
func (u *URL) UnmarshalText(text []byte) (err error) {
	*u, err = Parse(string(text))
	return err
}

func (u URL) String() string { return string(u.Scheme) + "://" + u.address() }

func (u URL) address() string {
	hosts := make([]string, len(u.Hosts))
	for i, host := range u.Hosts {
		if hosts[i] = host; strings.Contains(host, ":") {
			hosts[i] = "[" + host + "]"
		}
	}
	return strings.Join(hosts, ",") + ":" + strconv.Itoa(int(u.Port))
}

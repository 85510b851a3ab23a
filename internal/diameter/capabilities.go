package diameter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

const (
	// handshakeTimeout bounds the capabilities exchange, and TLS before it.
	handshakeTimeout = 10 * time.Second
	// maxHandshakeLen is what a peer may make us buffer before we know it.
	maxHandshakeLen = 64 << 10
	// maxIdentityLen is the limit of a domain name.
	maxIdentityLen = 255
)

// NewLinkRest is how long to wait after a CEA before the first request. Erlang's stack
// sends its CEA before it is ready, and drops in silence what comes within a millisecond or so.
const NewLinkRest = 50 * time.Millisecond

// Product is the Product-Name of the daemon.
const Product = "gyfallback"

// Options describe the local end of a link.
type Options struct {
	Identity
	// Addresses go into Host-IP-Address. The default is the socket's own.
	Addresses []netip.Addr
	// Product goes into Product-Name. The default is the daemon's.
	Product string
	// Watchdog is RFC 3539's Tw. Zero sends no watchdog requests.
	Watchdog time.Duration
	// VendorApplication also advertises credit control inside Vendor-Specific-Application-Id.
	VendorApplication bool
	// OriginStateID, if not 0, goes into Origin-State-Id.
	OriginStateID uint32
	// HoldDPA leaves a DPR unanswered until Conn.LetGo.
	HoldDPA bool
	// Admit, if set, may refuse a peer by the Origin-Host that it gives.
	Admit func(host string) error
}

// ErrElectionLost means that the two nodes have another link. From Admit or
// Connect, it stands for result 4003.
var ErrElectionLost = errors.New("the two nodes are connected already")

// Peer is what the other end said of itself in the capabilities exchange.
type Peer struct {
	Identity
	Product string
	// Agent is true for a peer that reaches credit control only as a relay.
	Agent bool
	// OriginState is its Origin-State-Id, or 0.
	OriginState uint32
}

// Connect sends a CER over conn and returns the open link. It closes conn on error.
func Connect(ctx context.Context, conn net.Conn, o Options) (*Conn, error) {
	return open(ctx, conn, o, (*Conn).sendCapabilities)
}

// Accept waits for a CER on conn, answers it and returns the open link. It
// closes conn on error.
func Accept(ctx context.Context, conn net.Conn, o Options) (*Conn, error) {
	return open(ctx, conn, o, (*Conn).answerCapabilities)
}

func open(ctx context.Context, conn net.Conn, o Options, exchange func(*Conn) error) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	disarm := context.AfterFunc(ctx, func() { conn.Close() })
	c := newConn(conn, o)
	err := exchange(c)
	if !disarm() {
		err = ctx.Err()
	} else if errors.Is(err, io.EOF) {
		err = errPeerClosed
	}
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("capabilities exchange: %w", err)
	}
	c.start()
	return c, nil
}

func (c *Conn) sendCapabilities() error {
	b := c.request(nil, CmdCapabilities)
	c.describe(&b)
	if _, err := c.conn.Write(b.Finish()); err != nil {
		return err
	}
	cea, err := c.in.next()
	switch {
	case err != nil:
		return err
	case cea.IsRequest() || cea.Command() != CmdCapabilities:
		return fmt.Errorf("the peer sent command %d instead of a CEA", cea.Command())
	case cea.Result() == ResultElectionLost:
		return fmt.Errorf("%.200q refused us with result 4003: %w", cea.Text(AVPOriginHost), ErrElectionLost)
	case cea.Result()/1000 != 2:
		return fmt.Errorf("the peer refused us with result %d %.200q", cea.Result(), cea.Text(AVPErrorMessage))
	}
	_, err = c.meet(cea)
	return err
}

func (c *Conn) answerCapabilities() error {
	cer, err := c.in.next()
	if err != nil {
		return err
	}
	if !cer.IsRequest() || cer.Command() != CmdCapabilities {
		return fmt.Errorf("the peer sent command %d before a CER", cer.Command())
	}
	result, refusal := c.meet(cer)
	_, err = c.conn.Write(c.appendCEA(nil, cer, result, refusal))
	return errors.Join(refusal, err)
}

func (c *Conn) appendCEA(dst []byte, cer Message, result uint32, refusal error) []byte {
	b := c.local.Answer(dst, cer, result)
	c.describe(&b)
	if refusal != nil {
		b.Optional = true
		b.String(AVPErrorMessage, refusal.Error())
	}
	return b.Finish()
}

func (c *Conn) describe(b *Builder) {
	addresses := c.local.Addresses
	if len(addresses) == 0 {
		addresses = []netip.Addr{cmp.Or(netaddr.Of(c.conn.LocalAddr()).Addr(), netip.IPv4Unspecified())}
	}
	for _, ip := range addresses {
		b.Address(AVPHostIPAddress, ip)
	}
	b.Uint32(AVPVendorID, 0)
	b.Optional = true
	b.String(AVPProductName, cmp.Or(c.local.Product, Product))
	b.Optional = false
	if c.local.OriginStateID != 0 {
		b.Uint32(AVPOriginStateID, c.local.OriginStateID)
	}
	b.Uint32(AVPSupportedVendorID, Vendor3GPP)
	b.Uint32(AVPAuthApplicationID, AppCreditControl)
	if c.local.VendorApplication {
		group := b.Open(AVPVendorApplicationID)
		b.Uint32(AVPVendorID, Vendor3GPP)
		b.Uint32(AVPAuthApplicationID, AppCreditControl)
		b.Close(group)
	}
}

// meet reads a CER or CEA into c.peer, and returns the result that it deserves.
func (c *Conn) meet(m Message) (uint32, error) {
	host := m.Text(AVPOriginHost)
	if len(host) == 0 || len(host) > maxIdentityLen {
		return ResultUnknownPeer, errors.New("the peer gave no usable Origin-Host")
	}
	credit, relay := applications(m.AVPs(), true)
	c.peer = Peer{
		Identity: Identity{Host: string(host), Realm: string(m.Text(AVPOriginRealm))},
		Product:  string(m.Text(AVPProductName)),
		Agent:    !credit,
	}
	state, _ := m.AVPs().Find(AVPOriginStateID)
	c.peer.OriginState, _ = state.Uint32()
	if c.local.Admit != nil {
		if err := c.local.Admit(c.peer.Host); errors.Is(err, ErrElectionLost) {
			return ResultElectionLost, err
		} else if err != nil {
			return ResultUnknownPeer, err
		}
	}
	if !credit && !relay {
		return ResultNoCommonApplication, fmt.Errorf("%q advertises neither credit control (application 4) nor relay", host)
	}
	if demandsInbandTLS(m.AVPs()) {
		return ResultNoCommonSecurity, fmt.Errorf("%q offers only to start TLS after the capabilities exchange (Inband-Security-Id 1); have it connect with TLS from the first byte, or without", host)
	}
	return ResultSuccess, nil
}

// demandsInbandTLS reports whether a peer lists ways to secure the link, and doing
// nothing more is not among them (RFC 6733 section 6.10).
func demandsInbandTLS(avps AVPs) (demands bool) {
	const noInbandSecurity = 0
	var a AVP
	for avps.Next(&a) {
		if id, ok := a.Uint32(); ok && a.Code == AVPInbandSecurityID && a.Vendor == 0 {
			if id == noInbandSecurity {
				return false
			}
			demands = true
		}
	}
	return demands
}

func applications(avps AVPs, top bool) (credit, relay bool) {
	var a AVP
	for avps.Next(&a) {
		switch {
		case a.Vendor != 0:
		case a.Code == AVPAuthApplicationID || a.Code == AVPAcctApplicationID:
			id, _ := a.Uint32()
			credit = credit || id == AppCreditControl
			relay = relay || id == AppRelay
		case a.Code == AVPVendorApplicationID && top:
			vendorCredit, vendorRelay := applications(a.Group(), false)
			credit = credit || vendorCredit
			relay = relay || vendorRelay
		}
	}
	return credit, relay
}

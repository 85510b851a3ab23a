package send

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

const maxMessageLen = 1 << 20

// link asks one request at a time. It stands in for the library's client, which
// ignores DPR and advertises every application in the dictionary.
type link struct {
	conn    net.Conn
	in      *bufio.Reader
	origin  []*diam.AVP
	timeout time.Duration
}

func newLink(conn net.Conn, o Options) *link {
	return &link{conn: conn, in: bufio.NewReader(conn), timeout: o.Timeout, origin: []*diam.AVP{
		ietf(avp.OriginHost, datatype.DiameterIdentity(o.OriginHost)),
		ietf(avp.OriginRealm, datatype.DiameterIdentity(o.OriginRealm)),
	}}
}

func (l *link) exchangeCapabilities(ctx context.Context) (peerRealm string, err error) {
	address := cmp.Or(netaddr.Of(l.conn.LocalAddr()).Addr(), netip.IPv4Unspecified())
	cea, err := l.ask(ctx, with(newRequest(diam.CapabilitiesExchange, diam.BASE_APP_ID, l.origin...),
		ietf(avp.HostIPAddress, datatype.Address(address.AsSlice())),
		ietf(avp.VendorID, datatype.Unsigned32(0)),
		diam.NewAVP(avp.ProductName, 0, 0, datatype.UTF8String("gyfallback send")),
		ietf(avp.SupportedVendorID, datatype.Unsigned32(vendor3GPP)),
		ietf(avp.AuthApplicationID, datatype.Unsigned32(diam.CHARGING_CONTROL_APP_ID)),
		ietf(avp.VendorSpecificApplicationID, group(
			ietf(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
			ietf(avp.AuthApplicationID, datatype.Unsigned32(diam.CHARGING_CONTROL_APP_ID)),
		)),
	))
	if err != nil {
		return "", err
	}
	if result := resultOf(cea); !isSuccess(result) {
		return "", fmt.Errorf("the peer refused us with result %d %.200q", result, textOf(cea.AVP, avp.ErrorMessage))
	}
	return textOf(cea.AVP, avp.OriginRealm), nil
}

// disconnect sends a DPR, and waits a moment for its answer.
func (l *link) disconnect() {
	const rebooting = 0 // the one cause that lets the peer reconnect
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	dpr := newRequest(diam.DisconnectPeer, diam.BASE_APP_ID, l.origin...)
	_, _ = l.ask(ctx, with(dpr, ietf(avp.DisconnectCause, datatype.Enumerated(rebooting)))) // the link ends either way
}

// ask returns the answer to a request. It closes the link if none comes in time.
func (l *link) ask(ctx context.Context, request *diam.Message) (*diam.Message, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, l.timeout, fmt.Errorf("the peer was silent for %v", l.timeout))
	defer cancel()
	defer context.AfterFunc(ctx, func() { l.conn.Close() })()

	_, err := request.WriteTo(l.conn)
	for err == nil {
		var m *diam.Message
		m, err = readMessage(l.in)
		switch {
		case err != nil:
		case m.Header.CommandFlags&diam.RequestFlag != 0:
			_, err = l.answer(m).WriteTo(l.conn)
		case m.Header.HopByHopID == request.Header.HopByHopID && m.Header.CommandCode == request.Header.CommandCode:
			return m, nil
		}
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the peer closed the connection")
	}
	return nil, cmp.Or(context.Cause(ctx), err)
}

// answer accepts a request of the peer's own, such as a DWR or a DPR.
func (l *link) answer(request *diam.Message) *diam.Message {
	h := request.Header
	m := diam.NewMessage(h.CommandCode, h.CommandFlags&diam.ProxiableFlag, h.ApplicationID, 0, 0, dict.Default)
	m.Header.HopByHopID, m.Header.EndToEndID = h.HopByHopID, h.EndToEndID // NewMessage would replace a 0
	if id := find(request.AVP, avp.SessionID); id != nil {
		m.AddAVP(ietf(avp.SessionID, id))
	}
	m.AddAVP(ietf(avp.ResultCode, datatype.Unsigned32(diam.Success)))
	return with(m, l.origin...)
}

// readMessage checks the header before the library allocates what it claims. An AVP that
// cannot be decoded is left in DecodeErr, since the library also fails on some legal ones.
func readMessage(in io.Reader) (*diam.Message, error) {
	start := make([]byte, diam.HeaderLength)
	if _, err := io.ReadFull(in, start); err != nil {
		return nil, err
	}
	header, err := diam.DecodeHeader(start)
	if err != nil {
		return nil, err
	}
	if header.Version != 1 || header.MessageLength < diam.HeaderLength || header.MessageLength > maxMessageLen {
		return nil, fmt.Errorf("not a Diameter message: version %d, length %d", header.Version, header.MessageLength)
	}
	m, err := diam.ReadMessage(io.MultiReader(bytes.NewReader(start), in), dict.Default)
	if err != nil && (m == nil || m.DecodeErr == nil) {
		return nil, err
	}
	return m, nil
}

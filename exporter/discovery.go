package exporter

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

// retryPause is the wait after a failed read of the discovery socket.
const retryPause = 100 * time.Millisecond

// protocols lists the listeners with TCP first. Among those, the ones on the
// discovery socket's own address go first, since a collector dials the address
// that it asked.
func protocols(listeners []net.Listener, asked netip.Addr) []crane.Protocol {
	var here, elsewhere []crane.Protocol
	for _, l := range listeners {
		at := netaddr.Of(l.Addr())
		p := crane.Protocol{Transport: transportOf(l), Version: crane.Version, Port: at.Port()}
		if at.Addr() == asked || at.Addr().IsUnspecified() {
			here = append(here, p)
		} else {
			elsewhere = append(elsewhere, p)
		}
	}
	var all []crane.Protocol
	for _, p := range slices.Concat(here, elsewhere) {
		if !slices.Contains(all, p) {
			all = append(all, p)
		}
	}
	slices.SortStableFunc(all, func(a, b crane.Protocol) int { return cmp.Compare(a.Transport, b.Transport) })
	return all
}

func transportOf(l net.Listener) crane.Transport {
	if l.Addr().Network() == "sctp" {
		return crane.SCTP
	}
	return crane.TCP
}

// versionResponse returns the answer for a source address, if a session admits it.
func (c *core) versionResponse(source netip.Addr, all []crane.Protocol) (crane.VersionResponse, bool) {
	response := crane.VersionResponse{Default: all[0], Additional: all[1:]}
	for _, s := range c.sessions {
		if s.isXACCT() && s.knows(source) {
			response.Additional = nil // it reads each as TCP port 0, and takes the last
		}
	}
	return response, c.knows(source)
}

// answerVersions serves the version negotiation of section 5. It goes by a
// datagram's source, not by the address in it, and is silent to strangers so
// that it cannot be used to reflect traffic at them.
func (e *Exporter) answerVersions(ctx context.Context, conn net.PacketConn, listeners []net.Listener) {
	log := e.core.opt.Log
	all := protocols(listeners, netaddr.Of(conn.LocalAddr()).Addr())
	if len(all) == 0 {
		return
	}
	buf := make([]byte, 64)
	for {
		n, from, err := conn.ReadFrom(buf)
		if ctx.Err() != nil || errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			e.core.repeats.Event("discovery", log.Warn()).Err(err).Msg("cannot read a CRANE version request")
			time.Sleep(retryPause)
			continue
		}
		if _, err := crane.ParseVersionRequest(buf[:n]); err != nil {
			continue
		}
		var response crane.VersionResponse
		var known bool
		e.with(func(c *core) { response, known = c.versionResponse(netaddr.Of(from).Addr(), all) })
		if !known {
			e.core.repeats.Event("stranger", log.Warn()).Stringer("from", from).Msg("ignored a CRANE version request from an address that no session admits")
			continue
		}
		_, _ = conn.WriteTo(response.Append(nil), from) // the collector asks again
	}
}

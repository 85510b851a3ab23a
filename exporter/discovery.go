package exporter

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

// protocols lists the listeners with TCP first, since an XACCT collector reads
// only the first correctly.
func protocols(listeners []net.Listener) []crane.Protocol {
	var all []crane.Protocol
	for _, l := range listeners {
		p := crane.Protocol{Transport: crane.TCP, Version: crane.Version, Port: netaddr.Of(l.Addr()).Port()}
		if l.Addr().Network() == "sctp" {
			p.Transport = crane.SCTP
		}
		if !slices.Contains(all, p) {
			all = append(all, p)
		}
	}
	slices.SortStableFunc(all, func(a, b crane.Protocol) int { return cmp.Compare(a.Transport, b.Transport) })
	return all
}

// answerVersions serves the version negotiation of section 5. It goes by a
// datagram's source, not by the address in it, and is silent to strangers so
// that it cannot be used to reflect traffic at them.
func (e *Exporter) answerVersions(ctx context.Context, conn net.PacketConn, listeners []net.Listener) {
	all, log := protocols(listeners), e.core.opt.Log
	if len(all) == 0 {
		return
	}
	if all[0].Port > math.MaxInt16 && slices.ContainsFunc(e.core.opt.Sessions, func(s Session) bool { return s.Dialect == crane.XACCT }) {
		log.Warn().Uint16("port", all[0].Port).Msg("an xacct collector misreads a port above 32767 in the version negotiation; listen on a lower one")
	}
	answer := crane.VersionResponse{Default: all[0], Additional: all[1:]}.Append(nil)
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
		var known bool
		if e.with(func(c *core) { known = c.knows(netaddr.Of(from).Addr()) }); !known {
			e.core.repeats.Event("stranger", log.Warn()).Stringer("from", from).Msg("ignored a CRANE version request from an address that no session admits")
			continue
		}
		_, _ = conn.WriteTo(answer, from) // the collector asks again
	}
}

package app

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// ports are the bound sockets. One that is turned off is nil.
type ports struct {
	gy, crane   []net.Listener
	sftp, admin net.Listener
	discovery   net.PacketConn
	bound       status.Listen
}

func (a *App) bind() (err error) {
	c, p := a.cfg, &a.ports
	if err := checkDialling(c); err != nil {
		return err
	}
	gy := transport.Options{TLS: a.certs.source(gyListeners), PPID: diameter.PPID, FrameLen: diameter.FrameLen}
	if p.gy, p.bound.Gy, err = a.listen("gy.listen", c.Gy.Listen, gy); err != nil {
		return err
	}
	export := transport.Options{TLS: a.certs.source(craneListeners), FrameLen: crane.FrameLen}
	if p.crane, p.bound.CRANE, err = a.listen("crane.listen", c.CRANE.Listen, export); err != nil {
		return err
	}
	if p.sftp, p.bound.SFTP, err = a.listenTCP("sftp.listen", c.SFTP.Listen); err != nil {
		return err
	}
	if p.admin, p.bound.Admin, err = a.listenTCP("admin.listen", c.Admin.Listen); err != nil {
		return err
	}
	if at := c.CRANE.Discovery; at.On {
		if p.discovery, err = net.ListenPacket(transport.Network("udp", at.Host), net.JoinHostPort(at.Host, strconv.Itoa(int(at.Port)))); err != nil {
			return fmt.Errorf("crane.discovery: %w", err)
		}
		a.closers = append(a.closers, func() { p.discovery.Close() })
		p.bound.Discovery = p.discovery.LocalAddr().String()
	}
	return nil
}

// checkDialling fails for an OCS whose transport this machine lacks.
func checkDialling(c *config.Config) error {
	for i, ocs := range c.Gy.OCS {
		if !ocs.Dialled() {
			continue
		}
		if err := transport.Check(ocs.URL); err != nil {
			return fmt.Errorf("gy.ocs[%d].url: %w", i, err)
		}
	}
	return nil
}

func (a *App) listen(key string, urls []transport.URL, o transport.Options) (listeners []net.Listener, bound []string, err error) {
	for _, u := range urls {
		listener, err := transport.Listen(u, o)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", key, err)
		}
		a.closers = append(a.closers, func() { listener.Close() })
		listeners = append(listeners, listener)
		bound = append(bound, transport.Bound(u, listener).String())
	}
	return listeners, bound, nil
}

func (a *App) listenTCP(key string, at config.Endpoint) (net.Listener, string, error) {
	if !at.On {
		return nil, "", nil
	}
	listeners, bound, err := a.listen(key, []transport.URL{at.URL()}, transport.Options{})
	if err != nil {
		return nil, "", err
	}
	return listeners[0], strings.TrimPrefix(bound[0], "tcp://"), nil
}

package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// relay measures CCR-Ts with default settings, beside the other relays.
func (b *bench) relay() error {
	ours, peers, err := b.besidePeers(b.versions(), withOCS, 1, b.relayed(termination(), 500_000, busy), b.relayed(termination(), 20_000, busy))
	if err != nil {
		return err
	}
	b.compareVersions("relay, 256 in flight: rate", rate(), goal{least: 10}, ours, peers...)
	b.compare("relay, 256 in flight: CPU per request", cpu(), goal{most: 0.1}, ours[0], peers...)
	return nil
}

func (b *bench) roundTrip() error {
	t := b.relayed(termination(), 4_000, 1)
	ours, peers, err := b.besidePeers(b.versions(), withOCS, 1, t, t)
	if err != nil {
		return err
	}
	b.compareVersions("relay, 1 in flight: median", median(), goal{most: 0.6, aim: 0.45}, ours, peers...)
	b.compare("relay, 1 in flight: p99", p99(), goal{most: 1}, ours[0], peers...)
	return nil
}

func everythingOn(ocs string) string { return ridingOut(ocs, 500) }

func (b *bench) sessions() error {
	return b.sessionsOver(1, "whole sessions, 256 in flight, everything on", goal{least: 15, aim: 25})
}

func (b *bench) links() error {
	return b.sessionsOver(64, "the same over 64 gateway links", goal{least: 5, aim: 10})
}

func (b *bench) sessionsOver(links int, work string, g goal) error {
	ours, peers, err := b.besidePeers(b.versions()[:1], everythingOn, links, b.wholeSessions(), b.relayed(wholeSession(), 5_000, busy))
	if err != nil {
		return err
	}
	b.compare(work, rate(), g, ours[0], peers...)
	return nil
}

func (b *bench) relayed(steps []sim.CCR, sessions, inFlight int) traffic {
	return traffic{steps: steps, sessions: b.sized(sessions), inFlight: inFlight, from: sim.OCSHost}
}

func (b *bench) wholeSessions() traffic { return b.relayed(wholeSession(), 125_000, busy) }

// besidePeers runs each version and each peer in turn, between so many gateways and one OCS.
func (b *bench) besidePeers(versions []version, config func(ocs string) string, links int, forUs, forPeers traffic) (ours, peers []series, err error) {
	ocs, err := b.startOCS()
	if err != nil {
		return nil, nil, err
	}
	var contenders []contender
	for _, v := range versions {
		d, to, err := b.startRelay(v.binary, config(ocs), links)
		if err != nil {
			return nil, nil, err
		}
		contenders = append(contenders, b.relaying(v.name, d, to, forUs))
	}
	others, err := b.peers(ocs, links, forPeers)
	if err != nil {
		return nil, nil, err
	}
	all, err := b.inTurn(append(contenders, others...)...)
	if err != nil {
		return nil, nil, err
	}
	return all[:len(versions)], all[len(versions):], nil
}

// startRelay returns a daemon that has reached its OCS, and so many plain links to it.
func (b *bench) startRelay(binary, config string, links int, env ...string) (d *daemon, to target, err error) {
	// Nobody reads a link, or answers its DWRs, while others have their turn.
	env = append(env, "GYFALLBACK_GY_WATCHDOG=5m")
	if d, err = b.start(binary, config, env...); err != nil {
		return nil, to, err
	}
	if err := b.untilOCSIsOpen(d); err != nil {
		return nil, to, err
	}
	to, err = b.dial(d.GyAddress(), d.Pid(), links)
	return d, to, err
}

// relaying is a contender whose status must show each request relayed, and none kept.
func (b *bench) relaying(name string, d *daemon, to target, t traffic) contender {
	return contender{name: name, round: func() (m measured, err error) {
		before, err := d.Status()
		if err != nil {
			return m, err
		}
		if m, err = b.load(to, t); err != nil {
			return m, err
		}
		s, err := d.Status()
		if relayed := s.Gy.Relayed - before.Gy.Relayed; err == nil && (relayed != uint64(t.requests()) || s.Journal.LastRecord > 0 || s.Hold.Requests > 0) {
			err = fmt.Errorf("of %d requests, %d were relayed, %d stored and %d held", t.requests(), relayed, s.Journal.LastRecord, s.Hold.Requests)
		}
		return m, err
	}}
}

func (b *bench) tls() error {
	cert, key := filepath.Join(b.dir, "gy.crt"), filepath.Join(b.dir, "gy.key")
	if err := certs.Write(cert, key, ownHost); err != nil {
		return err
	}
	pem, err := os.ReadFile(cert)
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	env := []string{"GYFALLBACK_GY_LISTEN=tcp://127.0.0.1:0,tls://127.0.0.1:0", "GYFALLBACK_GY_TLS_CERT=" + cert, "GYFALLBACK_GY_TLS_KEY=" + key}
	ocs, err := b.startOCS()
	if err != nil {
		return err
	}
	d, plain, err := b.startRelay(b.binary, everythingOn(ocs), 1, env...)
	if err != nil {
		return err
	}
	secure, err := b.dialTLS(d, roots)
	if err != nil {
		return err
	}
	all, err := b.inTurn(b.relaying("over TLS", d, secure, b.wholeSessions()), b.relaying("a plain link", d, plain, b.wholeSessions()))
	if err != nil {
		return err
	}
	b.compare("whole sessions over TLS", rate(), goal{least: 0.6}, all[0], all[1])
	return nil
}

func (b *bench) dialTLS(d *daemon, roots *x509.CertPool) (target, error) {
	url, err := transport.Parse(d.Listen.Gy[1])
	if err != nil {
		return target{}, err
	}
	socket, err := transport.Dial(b.ctx, url, transport.Options{TLS: func() *tls.Config { return &tls.Config{RootCAs: roots} }})
	if err != nil {
		return target{}, err
	}
	l, err := b.connect(socket, "tls."+sim.Realm)
	return target{pid: d.Pid(), links: []link{l}}, err
}

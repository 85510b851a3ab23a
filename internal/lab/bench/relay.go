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
	ours, peers, err := b.besidePeers(b.versions(), withOCS, b.relayed(termination(), 500_000, busy), b.relayed(termination(), 20_000, busy))
	if err != nil {
		return err
	}
	b.compareVersions("relay, 256 in flight: rate", rate(), goal{least: 10}, ours, peers...)
	b.compare("relay, 256 in flight: CPU per request", cpu(), goal{most: 0.1}, ours[0], peers...)
	return nil
}

func (b *bench) roundTrip() error {
	t := b.relayed(termination(), 4_000, 1)
	ours, peers, err := b.besidePeers(b.versions(), withOCS, t, t)
	if err != nil {
		return err
	}
	b.compareVersions("relay, 1 in flight: median", median(), goal{most: 0.6, aim: 0.45}, ours, peers...)
	b.compare("relay, 1 in flight: p99", p99(), goal{most: 1}, ours[0], peers...)
	return nil
}

func everythingOn(ocs string) string { return ridingOut(ocs, 500) }

func (b *bench) sessions() error {
	ours, peers, err := b.besidePeers(b.versions()[:1], everythingOn, b.wholeSessions(), b.relayed(wholeSession(), 5_000, busy))
	if err != nil {
		return err
	}
	b.compare("whole sessions, 256 in flight, everything on", rate(), goal{least: 15, aim: 25}, ours[0], peers...)
	return nil
}

func (b *bench) relayed(steps []sim.CCR, sessions, inFlight int) traffic {
	return traffic{steps: steps, sessions: b.sized(sessions), inFlight: inFlight, from: sim.OCSHost}
}

func (b *bench) wholeSessions() traffic { return b.relayed(wholeSession(), 125_000, busy) }

// besidePeers runs each version and each peer in turn, between one gateway and one OCS.
func (b *bench) besidePeers(versions []version, config func(ocs string) string, forUs, forPeers traffic) (ours, peers []series, err error) {
	ocs, err := b.startOCS()
	if err != nil {
		return nil, nil, err
	}
	var contenders []contender
	for _, v := range versions {
		d, to, err := b.startRelay(v.binary, config(ocs))
		if err != nil {
			return nil, nil, err
		}
		contenders = append(contenders, b.relaying(v.name, d, to, forUs))
	}
	others, err := b.peers(ocs, forPeers)
	if err != nil {
		return nil, nil, err
	}
	all, err := b.inTurn(append(contenders, others...)...)
	if err != nil {
		return nil, nil, err
	}
	return all[:len(versions)], all[len(versions):], nil
}

// startRelay returns a daemon that has reached its OCS, and one plain link to it.
func (b *bench) startRelay(binary, config string, env ...string) (d *daemon, to target, err error) {
	// Nobody reads a link, or answers its DWRs, while others have their turn.
	env = append(env, "GYFALLBACK_GY_WATCHDOG=5m")
	if d, err = b.start(binary, config, env...); err != nil {
		return nil, to, err
	}
	if err := b.untilOCSIsOpen(d); err != nil {
		return nil, to, err
	}
	to, err = b.dial(d.GyAddress(), d.Pid(), 1)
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

func (b *bench) links() error {
	return b.besidePlainLink("whole sessions over 64 gateway links", goal{least: 0.8}, nil, func(d *daemon) (target, error) {
		return b.dial(d.GyAddress(), d.Pid(), 64)
	})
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
	return b.besidePlainLink("whole sessions over TLS", goal{least: 0.6}, env, func(d *daemon) (target, error) {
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
	})
}

// besidePlainLink sends whole sessions to one daemon, over other links and a plain one in turn.
func (b *bench) besidePlainLink(work string, g goal, env []string, dial func(*daemon) (target, error)) error {
	ocs, err := b.startOCS()
	if err != nil {
		return err
	}
	d, plain, err := b.startRelay(b.binary, everythingOn(ocs), env...)
	if err != nil {
		return err
	}
	other, err := dial(d)
	if err != nil {
		return err
	}
	all, err := b.inTurn(b.relaying(work, d, other, b.wholeSessions()), b.relaying("one plain link", d, plain, b.wholeSessions()))
	if err != nil {
		return err
	}
	b.compare(work, rate(), g, all[0], all[1])
	return nil
}

package interim

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// profile is what a session's earlier requests have shown, and a later one may leave out.
type profile struct {
	apn nameID
	// units are those in which it has asked for something that interim quota covers.
	// The session is worth keeping for those services, when another gets no grant.
	units    ccr.Units
	multiple bool // it uses MSCCs
}

// profileOf returns the profile of r's session, with what r adds to it but for its units.
func (b *Books) profileOf(a *account, r *Request) profile {
	var p profile
	known := false
	if r.Kind != diameter.RequestInitial {
		if s := a.session(r.session); s != nil {
			p, known = s.profile, true
		} else {
			p, known = b.profiles.Get(r.session)
		}
	}
	if p.apn == 0 || p.apn == noAPN { // a session keeps its APN
		if apn := r.APN(); apn != nil {
			b.buf = ccr.AppendNetworkID(b.buf[:0], apn)
			p.apn = idOf(b.buf)
			b.names.learn(p.apn, b.buf)
		} else if r.Kind == diameter.RequestInitial {
			p.apn = noAPN
		}
	}
	if !known {
		b.names.learn(idOf(r.Context), r.Context)
	}
	p.multiple = p.multiple || r.Multiple
	if p.apn != 0 {
		r.apn = p.apn
	}
	return p
}

// run is a gateway from one of its restarts to the next.
type run struct {
	host nameID
	// state is its Origin-State-Id, which rises at a restart that loses its sessions.
	// With 0 nothing can be told (RFC 6733 section 8.16).
	state uint32
}

// gateways has the highest Origin-State-Id that each has shown.
type gateways map[nameID]uint32

func (g gateways) isOver(r run) bool { return r.state != 0 && r.state < g[r.host] }

// runFor returns what to save with a session that a request of this run is granted. One
// that has no state is of the run that its gateway's CER named. One whose state has
// fallen is alive all the same, and must not look lost.
func (g gateways) runFor(r run) run {
	switch {
	case r.state == 0:
		r.state = g[r.host]
	case g.isOver(r):
		r.state = 0
	}
	return r
}

// GatewayStarted takes the Origin-State-Id of a gateway's CER. The books read that of a CCR themselves.
func (b *Books) GatewayStarted(host string, state uint32) {
	b.noteRun(run{host: idOfHost([]byte(host)), state: state})
}

// noteRun frees the grants of a gateway's earlier runs. They stop counting at once,
// and the sweep takes them out of the saved accounts.
func (b *Books) noteRun(r run) {
	const maxGateways = 4096
	if r.state == 0 {
		return
	}
	if last, known := b.gateways[r.host]; r.state > last && (known || len(b.gateways) < maxGateways) {
		b.gateways[r.host] = r.state
		b.sweep.soon = b.sweep.soon || known
	}
}

// noteRunOf is noteRun for the gateway of a request.
func (b *Books) noteRunOf(r *Request) {
	if r.OriginState != 0 {
		b.noteRun(r.gateway())
	}
}

package route

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Address is where a request wants to go. Requests with equal addresses have the same choices.
type Address struct {
	// Realm and Host are its Destination AVPs. Host is empty if it names none, or us.
	Realm, Host string
	namesUs     bool

	// These are what is known of its session. home is nil if nothing is.
	home          *OCS
	target        string
	moved, pinned bool
	// strayed is true if its OCS was configured in an earlier run, and is not known now.
	// That OCS has been removed, or has another URL.
	strayed bool

	opening bool // it is a CCR-I
	movable bool // it may go to another OCS than its own
	// share is the OCS that the weights give its session. It only keeps such sessions apart.
	share *OCS
}

// Request is what routing needs of one.
type Request struct {
	Session     uint64
	Kind        uint32 // CC-Request-Type, or 0
	Realm, Host []byte
}

// AddressOf returns the address of a request, with what is known of its session now.
func (t *Table) AddressOf(r Request) Address {
	a := Address{Realm: t.names.text(r.Realm), namesUs: t.IsOwnName(r.Host), opening: r.Kind == diameter.RequestInitial}
	if !a.namesUs {
		a.Host = t.names.text(r.Host)
	}
	// A CCR-I starts afresh, unless its session has failed over.
	if s, known := t.sessions.Get(r.Session); known && (s.moved || !a.opening) {
		a.home, a.target, a.moved, a.pinned = t.slots[s.slot], t.names.name(s.target), s.moved, s.pinned
	}
	inSession := r.Kind == diameter.RequestUpdate || r.Kind == diameter.RequestTermination
	a.movable = a.opening || inSession && t.opt.SessionFailover && !a.pinned
	return a
}

// Lasting returns the address under which a session waits in the hold. It has the
// session's OCS even where only the Destination-Host tells that.
func (t *Table) Lasting(a Address, session uint64) Address {
	if named := t.named(a.Host); named != nil && a.home == nil && !a.opening {
		a.home = named
	}
	if a.home == nil {
		for _, o := range t.all {
			if o.Weight > 0 && o.serves(a.Realm) && (a.share == nil || o.score(session) > a.share.score(session)) {
				a.share = o
			}
		}
	}
	return a
}

// Restored is Lasting for a request that an earlier run held for the OCS with this Label, or with 0.
func (t *Table) Restored(r Request, label uint32) Address {
	a := t.AddressOf(r)
	if label != 0 && a.home == nil && !a.opening {
		a.home = t.Labelled(label)
		a.strayed = a.home == nil
	}
	return t.Lasting(a, r.Session)
}

// At returns the address of a session of which only the OCS is known.
func At(home *OCS) Address { return Address{home: home} }

// Home returns the OCS that has the session, or nil.
func (a Address) Home() *OCS { return a.home }

// IsOwnName reports whether a Destination-Host stands for us.
func (t *Table) IsOwnName(host []byte) bool {
	return len(host) > 0 && slices.ContainsFunc(t.opt.OwnNames, func(own string) bool { return diameter.SameIdentity(host, own) })
}

// Need is what a request needs of a destination.
type Need struct {
	Session uint64
	Kind    uint32
	// Usage is true if an unclear answer would leave a record in doubt.
	Usage bool
	// Tried are the OCSs that have had it.
	Tried Set
}

// Choice is where a request goes. Its Destination is nil if none is fit.
type Choice struct {
	Destination *Destination
	// Moved is true if the session has left the OCS that it belonged to.
	Moved bool
	// Refusing is true if the destination has been refusing everything, and is not due
	// for a trial. Only a request that has no better hope should be sent.
	Refusing bool
}

// candidate is a destination and its fitness for one request.
type candidate struct {
	destination *Destination
	fitness     fitness
}

func (c candidate) choice(moved bool) Choice {
	if c.fitness == unfit {
		return Choice{}
	}
	return Choice{Destination: c.destination, Moved: moved, Refusing: c.fitness == refusing}
}

// Choose picks the session's own OCS, unless the request may move and another is fitter.
func (t *Table) Choose(a *Address, n Need, now time.Time) Choice {
	home, belongs := t.homeOf(a, n, now)
	if !belongs {
		return t.fittest(a, n, now).choice(false)
	}
	if home.fitness != fit && a.movable {
		if other := t.fittest(a, n, now); other.fitness > home.fitness {
			return other.choice(true)
		}
	}
	return home.choice(a.moved)
}

// Next picks an OCS for a request that fails over from those that it has tried.
func (t *Table) Next(a *Address, n Need, now time.Time) Choice {
	if !a.movable {
		return Choice{}
	}
	return t.fittest(a, n, now).choice(true)
}

// Redirected picks the configured OCS that a 3006 answer names.
func (t *Table) Redirected(a *Address, n Need, answer diameter.Message, now time.Time) Choice {
	var avp diameter.AVP
	rest := answer.AVPs()
	for rest.Next(&avp) {
		if avp.Code != diameter.AVPRedirectHost || avp.Vendor != 0 {
			continue
		}
		if named, _ := t.fittestNamed(string(hostOfURI(avp.Data)), a, n, now); named.fitness != unfit {
			return named.choice(true)
		}
	}
	return Choice{}
}

// hostOfURI returns the host of a DiameterURI (RFC 6733 section 4.3.1).
func hostOfURI(uri []byte) []byte {
	if _, rest, ok := bytes.Cut(uri, []byte("://")); ok {
		uri = rest
	}
	if end := bytes.IndexAny(uri, ":;"); end >= 0 {
		return uri[:end]
	}
	return uri
}

// Owner returns the OCS that a request is meant for, whatever its state, or nil if
// no configured one could ever take it.
func (t *Table) Owner(a *Address) *OCS {
	own := a.home
	if named := t.named(a.Host); named != nil && !a.moved {
		own = named
	}
	if own != nil && !own.removed && own.serves(a.Realm) {
		return own
	}
	if own != nil && !a.movable {
		return nil
	}
	if a.share != nil && !a.share.removed {
		return a.share
	}
	for _, o := range t.all {
		if o.serves(a.Realm) && (o.link == nil || t.mayStandFor(o, a)) {
			return o
		}
	}
	return nil
}

// Wanted returns the destination that a request is meant for, whatever its state, or nil.
func (t *Table) Wanted(a *Address, now time.Time) *Destination {
	if o := t.Owner(a); o != nil {
		return t.destinationAt(o, a, now)
	}
	return nil
}

// homeOf judges the OCS that a request belongs to: the one that its session has
// failed over to, the one that it names, or the one that opened its session.
func (t *Table) homeOf(a *Address, n Need, now time.Time) (home candidate, belongs bool) {
	if !a.moved {
		if named, found := t.fittestNamed(a.Host, a, n, now); found {
			return named, true
		}
	}
	if a.home == nil || a.home.removed && a.movable {
		return candidate{}, false
	}
	return t.judge(a.home, a, n, now), true
}

func (t *Table) named(host string) *OCS {
	for _, o := range t.all {
		if o.isNamed(host) {
			return o
		}
	}
	return nil
}

// fittestNamed is for an OCS to which there may be several links.
func (t *Table) fittestNamed(host string, a *Address, n Need, now time.Time) (best candidate, found bool) {
	for _, o := range t.all {
		if o.isNamed(host) {
			if c := t.judge(o, a, n, now); !found || c.fitness > best.fitness {
				best, found = c, true
			}
		}
	}
	return best, found
}

// fittest returns the first of the fittest OCSs, or one of its neighbours by weight.
func (t *Table) fittest(a *Address, n Need, now time.Time) (best candidate) {
	neighbour := false // every OCS from best to this one has a weight
	for _, o := range t.all {
		neighbour = neighbour && o.Weight > 0
		if o.link == nil || !t.mayStandFor(o, a) {
			continue
		}
		c := t.judge(o, a, n, now)
		if c.fitness > best.fitness || c.fitness == best.fitness && neighbour && o.score(n.Session) > best.destination.ocs.score(n.Session) {
			best = c
			neighbour = o.Weight > 0
		}
	}
	return best
}

func (t *Table) judge(o *OCS, a *Address, n Need, now time.Time) candidate {
	if o.link == nil || n.Tried.has(o) || !o.serves(a.Realm) {
		return candidate{}
	}
	if o.Pause == NoNewSessions && t.isNewTo(o, a) {
		return candidate{}
	}
	d := t.destinationAt(o, a, now)
	return candidate{destination: d, fitness: d.fitnessFor(n, now)}
}

// isNewTo reports whether a request opens a session at an OCS, or moves one there.
func (t *Table) isNewTo(o *OCS, a *Address) bool {
	elsewhere := a.home != nil || t.named(a.Host) != nil
	return a.opening || elsewhere && a.home != o && !o.isNamed(a.Host)
}

// score is rendezvous hashing: a session goes to the highest, so each OCS gets its
// weight's share, and a session finds the same one after a restart.
func (o *OCS) score(session uint64) float64 {
	x := session ^ uint64(o.urlLabel)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	uniform := (float64(x>>11) + 0.5) / (1 << 53)
	return -float64(o.Weight) / math.Log(uniform)
}

// mayStandFor reports whether a connected OCS can stand for the host that a request
// names, where no OCS is known by that name. An agent can. Any other peer may be a proxy
// in front of that host, unless the name could be that of an OCS which we have not met yet,
// or of one that is no longer configured.
func (t *Table) mayStandFor(o *OCS, a *Address) bool {
	if a.Host == "" || a.movable || o.link.agent {
		return true
	}
	return !a.strayed && !slices.ContainsFunc(t.all, func(other *OCS) bool { return other.host == "" && other.serves(a.Realm) })
}

// hostAt returns the Destination-Host that a request has at an OCS, and whether that
// is not the one it came with. Where it is the OCS's own name, it is returned as "".
func (t *Table) hostAt(o *OCS, a *Address) (host string, replaced bool) {
	switch {
	case a.namesUs && a.home == o && a.target != "":
		return a.target, true
	case a.namesUs:
		return "", true
	case a.Host == "" || o.isNamed(a.Host):
		return "", false
	case t.named(a.Host) != nil: // it is failing over from that OCS
		return "", true
	}
	return a.Host, false
}

func (t *Table) destinationAt(o *OCS, a *Address, now time.Time) *Destination {
	host, _ := t.hostAt(o, a)
	return o.destination(a.Realm, host, now)
}

// Rewrite returns the changes to a request's Destination AVPs on its way to a connected OCS.
func (t *Table) Rewrite(o *OCS, a *Address) diameter.Rewrite {
	change := diameter.Rewrite{DestinationRealm: o.DestinationRealm}
	switch host, replaced := t.hostAt(o, a); {
	case !replaced:
	case host != "":
		change.DestinationHost = host
	case o.link.agent: // it would take its own name to mean that it must do the charging
		change.DropDestinationHost = true
	default:
		change.DestinationHost = o.host
	}
	return change
}

package route

import (
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/time/rate"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Config describes a charging system.
type Config struct {
	URL string // for people to read
	// OriginHost, if set, is the name that the peer gives.
	OriginHost string
	// DestinationRealm, if set, replaces that of each request sent there.
	DestinationRealm string
	// Realms are the ones that it serves. With none it serves any.
	Realms []string
	// Weight, if not 0, is its share of the new sessions among its neighbours that have one.
	Weight int
	// MaxInFlight and MaxRate, where not 0, are the operator's limits, the second in requests a second.
	MaxInFlight, MaxRate int
}

// Pause is how far an operator has taken an OCS out.
type Pause uint8

// The pauses.
const (
	NotPaused Pause = iota
	NoNewSessions
	NoRequests
)

const (
	// An OCS keeps answering late once lateStreak answers have come with no gap of lateGap.
	lateStreak = 3
	lateGap    = 5 * time.Minute
	// maxDestinations bounds those of one OCS. Further realms and hosts share one.
	maxDestinations = 256
)

// OCS is a configured charging system, connected or not.
type OCS struct {
	Config
	Pause Pause

	table           *Table
	slot            uint8
	label, urlLabel uint32
	removed         bool   // by Reconfigure
	host            string // its Origin-Host, as configured or last seen
	// inFront is true if it is an agent, or has passed on the answer of another host.
	inFront bool
	link    *link // nil while it is down

	destinations []*Destination         // oldest first
	byPlace      map[place]*Destination // under each spelling
	// inFlight, overdue and reserved are the sums of its destinations' own.
	inFlight, overdue, reserved int
	limiter                     *rate.Limiter // nil with no MaxRate

	state   status.OCSState // as of the last tick
	since   time.Time
	lastErr error

	lateAnswers int // with no long gap between them
	lastLate    time.Time
}

func labelOf(text string) uint32 { return uint32(xxhash.Sum64String(text)) | 1 }

// isUnchanged reports whether it has the URL of c, and no other name.
func (o *OCS) isUnchanged(c Config) bool {
	return o.hasURLOf(c) && (o.OriginHost == "" || c.OriginHost == "" || o.hasNameOf(c))
}

func (o *OCS) hasURLOf(c Config) bool { return o.URL == c.URL }
func (o *OCS) hasNameOf(c Config) bool {
	return c.OriginHost != "" && strings.EqualFold(o.OriginHost, c.OriginHost)
}

func (o *OCS) configure(c Config) {
	if c.MaxRate == 0 {
		o.limiter = nil
	} else if c.MaxRate != o.MaxRate {
		o.limiter = NewLimiter(float64(c.MaxRate))
	}
	o.Config = c
	o.urlLabel = labelOf(c.URL)
	o.label = o.urlLabel
	if c.OriginHost != "" {
		o.host = c.OriginHost
		o.label = labelOf(strings.ToLower(c.OriginHost))
	}
}

// NewLimiter returns one that lets a hundredth of a second's requests go together.
func NewLimiter(perSecond float64) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), 1+int(min(perSecond/100, 1<<16)))
}

// Label stands for the OCS across restarts, also if the list is put in another order.
// It is a hash of its configured name, so that it can move, or else of its URL. It is never 0.
func (o *OCS) Label() uint32 { return o.label }

// State returns its state as of the last tick.
func (o *OCS) State() status.OCSState { return o.state }

// Host returns its Origin-Host, as configured or last seen.
func (o *OCS) Host() string { return o.host }

// ServesItself reports whether it does the charging, as far as is known, and does not stand in front of other hosts.
func (o *OCS) ServesItself() bool { return !o.inFront }

// Removed reports whether it is no longer configured.
func (o *OCS) Removed() bool { return o.removed }

// Tried reports whether it has had a link, or an attempt at one has failed.
func (o *OCS) Tried() bool { return o.link != nil || o.lastErr != nil }

func (o *OCS) serves(realm string) bool {
	return len(o.Realms) == 0 || slices.ContainsFunc(o.Realms, func(served string) bool { return diameter.SameIdentity(realm, served) })
}

func (o *OCS) isNamed(host string) bool { return host != "" && diameter.SameIdentity(host, o.host) }

// Peer describes the other end of a new link.
type Peer struct {
	Host string
	// Agent is true for a peer that reaches credit control only as a relay.
	Agent bool
	// WentSilent is true if the watchdog gave up the last link to this OCS.
	WentSilent bool
}

// Up takes a new link. The OCS has none.
func (o *OCS) Up(peer Peer, now time.Time) {
	o.link = newLink(peer, now)
	o.host, o.inFront = peer.Host, o.inFront || peer.Agent
	o.lastErr = nil
	for _, d := range o.destinations {
		d.startAfresh()
		d.tick(now)
	}
	o.tick(now)
}

// Down ends its link. The trips on that count no longer.
func (o *OCS) Down(cause error, now time.Time) {
	o.link = nil
	o.lastErr = cause
	for _, d := range o.destinations {
		d.forgetTrips()
	}
	o.tick(now)
}

// DownSince dates its present state back to an outage that began before this run.
func (o *OCS) DownSince(start time.Time) { o.since = start }

// Unreachable notes why it has no link.
func (o *OCS) Unreachable(cause error) {
	if o.link == nil {
		o.lastErr = cause
	}
}

// AnsweredLate notes an answer that came after its request's time.
func (o *OCS) AnsweredLate(now time.Time) {
	if now.Sub(o.lastLate) > lateGap {
		o.lateAnswers = 0
	}
	o.lateAnswers++
	o.lastLate = now
}

// destination returns the one for a realm and a host as they are sent. Its own name
// in Destination-Host leads where no name does.
func (o *OCS) destination(realm, host string, now time.Time) *Destination {
	at := place{realm: realm, host: host}
	if o.DestinationRealm != "" {
		at.realm = o.DestinationRealm
	}
	if o.isNamed(host) {
		at.host = ""
	}
	if d := o.byPlace[at]; d != nil {
		return d
	}
	folded := place{realm: strings.ToLower(at.realm), host: strings.ToLower(at.host)}
	if o.byPlace[folded] == nil && len(o.destinations) >= maxDestinations {
		folded = place{}
	}
	if o.byPlace[folded] == nil {
		o.byPlace[folded] = newDestination(o, folded, now)
		o.destinations = append(o.destinations, o.byPlace[folded])
	}
	if len(o.byPlace) < maxNames {
		o.byPlace[at] = o.byPlace[folded]
	}
	return o.byPlace[folded]
}

// atItsLimit reports whether one more request would pass one of the operator's limits. Those that have
// timed out are left to the windows: counted here, a few that an OCS has dropped would shut it out for good.
func (o *OCS) atItsLimit(now time.Time) bool {
	return o.MaxInFlight > 0 && o.inFlight-o.overdue+o.reserved >= o.MaxInFlight ||
		o.limiter != nil && o.limiter.TokensAt(now) < float64(1+o.reserved)
}

// linkState is its state, but for what its destinations have met.
func (o *OCS) linkState() status.OCSState {
	switch {
	case o.Pause == NoRequests:
		return status.OCSPaused
	case o.link == nil || o.removed:
		return status.OCSDown
	}
	return o.link.state()
}

// stateNow is overloaded if any destination is. It is in worse trouble only if no
// destination that is in use is well.
func (o *OCS) stateNow(now time.Time) status.OCSState {
	state := o.linkState()
	if state != status.OCSOpen {
		return state
	}
	someWell := false
	for _, d := range o.destinations {
		switch its := d.stateNow(now); {
		case its == status.OCSOverloaded:
			return its
		case its != status.OCSOpen:
			state = its
		case d.inUse(now):
			someWell = true
		}
	}
	if someWell {
		return status.OCSOpen
	}
	return state
}

// Trouble returns its state, or where that is open the state of a destination that is not.
func (o *OCS) Trouble() status.OCSState {
	for _, d := range o.destinations {
		if o.state == status.OCSOpen && d.state != status.OCSOpen {
			return d.state
		}
	}
	return o.state
}

func (o *OCS) tick(now time.Time) (changed bool) {
	if o.link != nil {
		o.link.tick(o.table.opt.Timeout, now)
	}
	state := o.stateNow(now)
	if state == o.state {
		return false
	}
	o.state, o.since = state, now
	return true
}

func (o *OCS) status(now time.Time) status.OCS {
	s := status.OCS{
		URL:        o.URL,
		OriginHost: o.host,
		State:      o.state,
		Since:      o.since,
		Late:       o.lateAnswers >= lateStreak && now.Sub(o.lastLate) <= lateGap,
	}
	if o.lastErr != nil {
		s.LastError = o.lastErr.Error()
	}
	return s
}

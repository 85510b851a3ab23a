// Package interim grants small amounts of quota while no OCS answers, and keeps
// each subscriber within two budgets: of octets, and of the seconds of services
// that run on time alone. It has no socket, disk or clock.
//
// A budget is spent by the grants that are open, and by the usage that no OCS has
// seen. No grant takes their sum past it. Within it, a service that the options
// cover is denied only if an OCS has lately denied that very service.
//
// The caller tells the books what becomes of each request:
//
//	an OCS answers it     Answered, and then Learn
//	no OCS does           Report; Offer, if it is covered; and the sync of TakeJobs
//	  that sync fails     Withdraw the offer, and Unstored if the record failed
//	  an OCS sees it later  Seen, and Learn
package interim

import (
	"bytes"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/gy/bounded"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Books hold every subscriber's account. They are for one goroutine at a time.
type Books struct {
	policy policy
	paused bool

	accounts table
	// sessions is the sum of sessionsOnInterim over the accounts as they are kept.
	sessions int
	saver    saver
	sweep    sweep

	// These are not saved.
	profiles bounded.Map[profile] // of the sessions that an OCS serves
	gateways gateways
	// unstored has the fingerprints of reports that count as unseen although their
	// record failed, so that the gateway's next try does not count again.
	unstored bounded.Map[struct{}]
	// firstReports has those of the CCR-Us that were counted while their session was
	// not in the books. If it is denied, nothing else shows that they were.
	firstReports bounded.Map[struct{}]
	lessons      lessons
	names        names
	// lastFull is when a request last got no grant because of a limit.
	lastFull time.Time
	// ungranted counts the requests that an OCS has answered, and that would have had no
	// grant in an outage. unlistedAPN is that of the last one counted as APNNotListed.
	ungranted   [causes]uint64
	unlistedAPN nameID

	// open is the account that load returned last. It points into openBytes, and had
	// openSessions on interim quota.
	open         account
	openBytes    []byte
	openSessions int

	// These only spare allocations.
	trial  Offer
	buf    []byte
	swept  []uint64
	asks   []ask
	learnt []ccr.Service
	parsed ccr.Request
}

// NewBooks returns empty books.
func NewBooks(o Options) *Books {
	const maxFingerprints = 1 << 17
	b := &Books{gateways: gateways{}, names: names{}, sweep: sweep{next: shards}}
	b.unstored.Limit, b.firstReports.Limit = maxFingerprints, maxFingerprints
	b.Reconfigure(o)
	return b
}

// Reconfigure applies other options from the next request on. The accounts stay, and
// so do open grants, also where a budget is now smaller.
func (b *Books) Reconfigure(o Options) {
	b.policy = newPolicy(o)
	if b.profiles.Limit = o.LiveSessions; o.LiveSessions == 0 {
		b.profiles.Limit = 1_000_000
	}
	for _, apn := range o.APNs {
		name := ccr.AppendNetworkID(nil, []byte(apn))
		b.names.learn(idOf(name), name)
	}
}

// Pause stops or resumes grants. Meanwhile the accounts still follow usage and refusals.
func (b *Books) Pause(paused bool) { b.paused = paused }

// Granting reports whether interim quota is on, and not paused.
func (b *Books) Granting() bool { return b.policy.Enabled && !b.paused }

// Describe fills in what the books know of a status.
func (b *Books) Describe(s *status.Interim) {
	s.Enabled, s.Sessions, s.Subscribers, s.LastFull = b.policy.Enabled, b.sessions, b.accounts.count, b.lastFull
	for cause := noCause + 1; cause < causes && s.Enabled; cause++ {
		next := status.Ungranted{Cause: cause.String(), Requests: b.ungranted[cause], Meaning: cause.Meaning()}
		if cause == APNNotListed && b.unlistedAPN != 0 {
			next.Meaning += "; the last was " + b.names.of(b.unlistedAPN)
		}
		s.Ungranted = append(s.Ungranted, next)
	}
}

// Has reports whether a subscriber has an account.
func (b *Books) Has(subscriber uint64) bool { return b.accounts.get(subscriber) != nil }

// load returns the account, which is empty if there is none, until the next load. It
// leaves out the sessions that their gateway has lost in a restart.
func (b *Books) load(subscriber uint64) *account { return b.read(b.accounts.get(subscriber)) }

func (b *Books) read(saved []byte) *account {
	b.openBytes = append(b.openBytes[:0], saved...)
	b.open.decode(b.openBytes)
	b.openSessions = b.open.sessionsOnInterim()
	b.open.dropSessions(func(s session) bool { return b.gateways.isOver(s.gateway) })
	return &b.open
}

// keep puts the loaded account back, and reports whether it has changed.
func (b *Books) keep(subscriber uint64) (changed bool) {
	b.buf = b.open.append(b.buf[:0])
	if subscriber == 0 || bytes.Equal(b.buf, b.openBytes) {
		return false
	}
	b.sessions += b.open.sessionsOnInterim() - b.openSessions
	b.accounts.put(subscriber, b.buf)
	return true
}

// save is keep, and has a change written.
func (b *Books) save(subscriber uint64) {
	if b.keep(subscriber) {
		b.saver.add(subscriber)
	}
}

// mayWrite reports whether the loaded account exists, or may be opened. Twice as many
// may be as there are sessions, since refusals and ended sessions leave accounts too.
func (b *Books) mayWrite() bool {
	return len(b.openBytes) > 0 || b.policy.Enabled && b.accounts.count < 2*b.policy.MaxSessions
}

// name gives the account its subscriber's identity, for Statement.
func (b *Books) name(a *account, r *Request) {
	if len(a.name) == 0 {
		b.parsed.ParseUsage(r.message)
		a.name = packName(b.parsed.Subscriber())
	}
}

// Restore takes an account as it was saved, in place of any that the subscriber
// has. FinishRestore must follow the last.
func (b *Books) Restore(subscriber uint64, saved []byte) { b.accounts.put(subscriber, saved) }

// FinishRestore counts the sessions of the restored accounts, and learns their gateways' runs.
func (b *Books) FinishRestore() {
	b.sessions = 0
	for shard := range shards {
		for _, saved := range b.accounts.all(shard) {
			for _, s := range b.read(saved).sessions {
				b.noteRun(s.gateway)
			}
			b.sessions += b.openSessions
		}
	}
}

// sessionOf returns the request's session, or an empty one if it is not in the books.
func (b *Books) sessionOf(r *Request) (s session, found bool) {
	b.noteRunOf(r)
	if known := b.load(r.subscriber()).session(r.session); known != nil {
		return *known, true
	}
	return session{}, false
}

// OnInterim reports whether the request's session is on interim quota.
func (b *Books) OnInterim(r *Request) bool {
	s, found := b.sessionOf(r)
	return found && s.isOnInterim()
}

// OCSOf returns the label that was saved with the request's session, or 0.
func (b *Books) OCSOf(r *Request) uint32 {
	s, _ := b.sessionOf(r)
	return s.ocs
}

func secondOf(t time.Time) uint32 { return uint32(t.Unix()) }

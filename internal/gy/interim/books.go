// Package interim grants small amounts of quota while no OCS answers, and keeps
// each subscriber within a budget. It has no socket, disk or clock.
//
// A subscriber's budget is spent by the grants that are outstanding, and by the
// usage that no OCS has seen. No grant takes their sum past the budget.
package interim

import (
	"bytes"
	"iter"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Options say who gets how much.
type Options struct {
	Enabled     bool
	NewSessions bool
	APNs        []string // with none, all
	Octets      uint64
	Time        time.Duration // 0 grants no CC-Time
	Validity    time.Duration
	MaxOctets   uint64
	MaxSessions int
}

// Request is a CCR with what the caller has read from it.
type Request struct {
	Message    diameter.Message
	Services   []ccr.Service
	Kind       uint32
	Session    uint64 // a hash of the Session-Id
	Subscriber uint64 // a hash, or 0 if the request names none
}

const (
	// barredFor is how long an OCS's refusal counts.
	barredFor = time.Hour
	// forgottenAfter is when usage that went to billing, and a grant that was never
	// reported on, stop counting. It takes an open OCS too, so one outage has one budget.
	forgottenAfter = 24 * time.Hour
	// maxLines bounds a subscriber's grants and refusals.
	maxLines = 256
)

// Books hold every subscriber's account, in the form in which it is saved.
type Books struct {
	opt      Options
	accounts table
	sessions int
	changed  []uint64

	sweepNext  int // the next shard, or shards between sweeps
	sweepBegan time.Time
	swept      []uint64 // the subscribers of one shard
	lastFull   time.Time

	// The account that is being read or changed.
	open         account
	openSaved    []byte
	openSessions int
	buf          []byte
	parsed       ccr.Request
}

// Status describes the books.
type Status struct {
	Sessions, Subscribers int
	// LastFull is when a session last got no grant because of the limit.
	LastFull time.Time
}

// NewBooks returns empty books.
func NewBooks(o Options) *Books { return &Books{opt: o, sweepNext: shards} }

// Status returns a snapshot.
func (b *Books) Status() Status {
	return Status{Sessions: b.sessions, Subscribers: b.accounts.count, LastFull: b.lastFull}
}

// Has reports whether a subscriber has an account.
func (b *Books) Has(subscriber uint64) bool { return b.accounts.get(subscriber) != nil }

// load returns the account, which is empty if there is none, until the next load.
func (b *Books) load(subscriber uint64) (a *account, exists bool) {
	b.openSaved = b.accounts.get(subscriber)
	b.open.decode(b.openSaved)
	b.openSessions = b.open.sessions()
	return &b.open, b.openSaved != nil
}

// store keeps the loaded account, and reports whether it has changed.
func (b *Books) store(subscriber uint64) bool {
	b.buf = b.open.append(b.buf[:0])
	if bytes.Equal(b.buf, b.openSaved) {
		return false
	}
	b.sessions += b.open.sessions() - b.openSessions
	b.accounts.put(subscriber, b.buf)
	return true
}

func (b *Books) save(subscriber uint64) {
	if b.store(subscriber) {
		b.markChanged(subscriber)
	}
}

func (b *Books) markChanged(subscriber uint64) {
	if n := len(b.changed); n == 0 || b.changed[n-1] != subscriber {
		b.changed = append(b.changed, subscriber)
	}
}

// hasRoom bounds the accounts. Subscribers without a session on interim quota have some too.
func (b *Books) hasRoom() bool { return b.accounts.count < 2*b.opt.MaxSessions }

// TakeChanged yields the accounts that must be saved. An empty one is gone.
func (b *Books) TakeChanged() iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		changed := b.changed
		b.changed = b.changed[:0]
		for _, subscriber := range changed {
			if !yield(subscriber, bytes.Clone(b.accounts.get(subscriber))) {
				return
			}
		}
	}
}

// Restore takes an account as it was saved, in place of any that the subscriber
// has. FinishRestore must follow the last.
func (b *Books) Restore(subscriber uint64, saved []byte) {
	b.accounts.put(subscriber, saved[:min(len(saved), maxAccountLen)])
}

// FinishRestore counts the sessions of the restored accounts.
func (b *Books) FinishRestore() {
	b.sessions = 0
	for shard := range shards {
		for _, saved := range b.accounts.all(shard) {
			b.open.decode(saved)
			b.sessions += b.open.sessions()
		}
	}
}

// Covers reports whether interim quota applies to a CCR-I or CCR-U, be it with a grant or a denial.
func (b *Books) Covers(r Request, now time.Time) bool {
	if r.Subscriber == 0 || r.Kind == diameter.RequestInitial && !b.opt.NewSessions {
		return false
	}
	if slices.ContainsFunc(r.Services, func(s ccr.Service) bool { return s.AsksOtherUnits }) {
		return false
	}
	a, exists := b.load(r.Subscriber)
	if a.hasSession(r.Session) {
		return true
	}
	if !b.coversAPN(r.Message) {
		return false
	}
	if b.sessions >= b.opt.MaxSessions || !exists && !b.hasRoom() {
		b.lastFull = now
		return false
	}
	return true
}

// OnInterim reports whether the request's session is on interim quota.
func (b *Books) OnInterim(r Request) bool {
	a, _ := b.load(r.Subscriber)
	return a.hasSession(r.Session)
}

// GrantedAfter reports whether the request's session has had a grant in a later second than t.
func (b *Books) GrantedAfter(r Request, t time.Time) bool {
	a, _ := b.load(r.Subscriber)
	return a.find(func(l line) bool {
		return l.session == r.Session && l.keepsSessionOnInterim() && int64(l.second) > t.Unix()
	}) != nil
}

func (b *Books) coversAPN(m diameter.Message) bool {
	if len(b.opt.APNs) == 0 {
		return true
	}
	b.parsed.Parse(m)
	return slices.ContainsFunc(b.opt.APNs, func(apn string) bool { return bytes.EqualFold(b.parsed.APN, []byte(apn)) })
}

// Report ends the grants that a request reports on, and adds so many octets that no OCS has seen.
func (b *Books) Report(r Request, unseen uint64, now time.Time) {
	a, exists := b.load(r.Subscriber)
	if r.Subscriber == 0 || !exists && (unseen == 0 || !b.hasRoom()) {
		return
	}
	if unseen > 0 {
		a.unseen = ccr.Sum(a.unseen, unseen)
		a.second = uint32(now.Unix())
	}
	if r.Kind == diameter.RequestTermination {
		a.remove(func(l line) bool { return !l.isBar() && l.session == r.Session })
	}
	for i := range r.Services {
		service := &r.Services[i]
		if l := a.grantOf(r.Session, service); l != nil && service.Reports {
			l.close()
		}
	}
	b.save(r.Subscriber)
}

// TakenOver notes that an OCS has accepted a live request, so its session needs
// interim quota no longer. Grants that are still unreported go on counting.
func (b *Books) TakenOver(r Request) {
	if a, exists := b.load(r.Subscriber); exists {
		a.remove(func(l line) bool { return l.session == r.Session && (l.kind == onInterim || l.kind == usedUp) })
		b.save(r.Subscriber)
	}
}

// Seen gives a subscriber's budget back so many octets, which an OCS has now seen.
func (b *Books) Seen(subscriber, octets uint64) {
	if a, exists := b.load(subscriber); exists {
		a.unseen -= min(octets, a.unseen)
		b.save(subscriber)
	}
}

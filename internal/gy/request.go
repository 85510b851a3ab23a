package gy

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// request is a live one, from its arrival on a link until its one answer.
type request struct {
	message
	from  *Link
	state state
	keep  keep

	place   place // among the requests in flight
	address route.Address
	copies  copies
	failure failure
	reopen  reopening
	storing storing
}

// keep says when a failed request becomes a record.
type keep uint8

const (
	// never is for a request without usage, and for one that the settings leave to the gateway.
	never keep = iota
	// withQuota is for a CCR-U with usage where only interim quota is on. It becomes a record if
	// we answer for it, or gave its grant. Otherwise the gateway hears the failure, and keeps the usage.
	withQuota
	// always is for a CCR-T, and with gy.store: [update] for a CCR-U with usage.
	always
)

// copies are the transmissions of a request.
type copies struct {
	// last is the one whose answer decides, while the request is sent.
	last sentCopy
	// earlier are those that other OCSs have left unanswered, on open links.
	earlier []sentCopy
	// lostAt are the OCSs whose answer to a copy is lost, with their link or with the gateway's.
	lostAt []*route.OCS
	tried  route.Set
}

// takeEarlier returns the earlier copy on a link, which has one, and forgets it.
func (c *copies) takeEarlier(l *Link) sentCopy {
	at := slices.IndexFunc(c.earlier, func(earlier sentCopy) bool { return earlier.link == l })
	taken := c.earlier[at]
	c.earlier = slices.Delete(c.earlier, at, at+1)
	return taken
}

// sentCopy is one transmission, and its link.
type sentCopy struct {
	backlog.Copy
	link *Link
	// awaited is true until it is answered, or its link closes.
	awaited bool
}

// failure is how a request has failed so far. The zero value is not at all.
type failure struct {
	reason journal.Reason
	result uint32 // the OCS's
	// certain is true if a refusal of the last copy would prove the usage uncharged: there
	// is no doubt about an earlier one, and the gateway has sent none elsewhere.
	certain bool

	// refusal is the OCS's answer. The gateway gets it, unless we have a better one.
	refusal diameter.Message
	// ownResult, if not 0, is our answer where that would be 3002.
	ownResult uint32
}

func (f *failure) inDoubt() bool { return f.reason != 0 && f.reason.InDoubt() }

// noteFailure keeps the first reason for doubt, which matters more than how any later OCS failed.
func (q *request) noteFailure(reason journal.Reason, result uint32) {
	f := &q.failure
	f.certain = !f.inDoubt() && !q.resentByGateway()
	if result != 0 {
		f.result = result
	}
	switch {
	case f.inDoubt():
	case q.resentByGateway() && !reason.InDoubt():
		f.reason = journal.Unconfirmed
	default:
		f.reason = reason
	}
}

// storing is what the store does for a failed request.
type storing struct {
	jobs     int // that it has yet to do. The answer waits for them.
	isRecord bool
	// recordFailed says that the record is not on disk, and otherFailed the same of its
	// account, or of its place in the hold as no record.
	recordFailed, otherFailed bool

	counted bool // its usage is in its subscriber's account
	offer   interim.Offer
	entry   backlog.Ref   // its place in the hold, if it has one
	wait    *backlog.Wait // for late answers, if any may come
}

func (q *request) need() route.Need {
	return route.Need{Session: q.session, Kind: q.Kind, Usage: q.keep != never, Tried: q.copies.tried}
}

// endsSession reports whether this answer ends q's session, or leaves it unopened. One whose
// CCR-I is unanswered may be open, so a request that waits behind that must still find its OCS.
func (q *request) endsSession(result uint32) bool {
	if q.Kind == diameter.RequestTermination {
		return result != diameter.ResultTooBusy
	}
	mayBeNeeded := q.failure.inDoubt() && q.place.sibling != nil
	return q.Kind == diameter.RequestInitial && q.copies.tried != 0 && result/1000 != 2 && !mayBeNeeded
}

// abandoned reports whether every link that waited for q's answer has closed. Its
// gateway then sends it again, perhaps to another instance or OCS.
func (q *request) abandoned() bool {
	for ; q != nil; q = q.place.repeat {
		if !q.from.closed {
			return false
		}
	}
	return true
}

// spares are values that can be used again, so that relaying allocates nothing.
type spares[T any] []*T

func (s *spares[T]) take() *T {
	n := len(*s)
	if n == 0 {
		return new(T)
	}
	last := (*s)[n-1]
	*s = (*s)[:n-1]
	return last
}

func (s *spares[T]) put(value *T) {
	const most = 8192
	if len(*s) < most {
		*s = append(*s, value)
	}
}

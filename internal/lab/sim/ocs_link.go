package sim

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// Reply is what the OCS does with one request. The zero value is a success, or
// with Books or a Node their answer.
type Reply struct {
	Result uint32
	Raw    diameter.Message // sent in place of the usual answer
	Delay  time.Duration    // other requests are not held up
	Silent bool
	Reset  bool // the link is dropped instead
	// AfterDebit gives the request to the Books first. Without it they get a
	// delayed request after the delay, and never get one that fails in another way.
	AfterDebit bool
}

func (r Reply) replacesAnswer() bool { return r.Result != 0 || r.Raw != nil || r.Silent || r.Reset }

// Script decides on a request, whose bytes are valid only during the call. It
// is called for one request of a link at a time.
type Script func(req diameter.Message) Reply

// ocsLink is one link of an OCS.
type ocsLink struct {
	ocs  *OCS
	conn *diameter.Conn
	// deafUntil is zero once it has passed.
	deafUntil time.Time
	// calls wait until no more input is at hand, so that requests which arrive together overlap.
	calls []Call
}

func (l *ocsLink) serve() {
	l.conn.OnIdle = l.flush
	for {
		m, err := l.conn.Read()
		if err != nil {
			return
		}
		if !m.IsRequest() {
			l.ocs.keepAnswer(m)
		} else if reset := l.handle(m); reset {
			l.queueCalls()
			return
		}
	}
}

func (l *ocsLink) queueCalls() {
	for _, call := range l.calls {
		l.conn.Queue(func(dst []byte) []byte { return append(dst, call.Answer()...) })
	}
	l.calls = l.calls[:0]
}

func (l *ocsLink) flush() {
	l.queueCalls()
	l.conn.Flush()
}

// handle reports whether to drop the link.
func (l *ocsLink) handle(request diameter.Message) (reset bool) {
	if !l.deafUntil.IsZero() && time.Now().Before(l.deafUntil) {
		return false
	}
	l.deafUntil = time.Time{}
	script, books, node := l.ocs.behaviour()
	var reply Reply
	if script != nil {
		reply = script(request)
	}
	if node != nil && !reply.replacesAnswer() && reply.Delay <= 0 {
		node.take(bytes.Clone(request), l.conn)
		return false
	}
	if books != nil && !reply.replacesAnswer() {
		l.answerFromBooks(books, request, reply)
		return false
	}
	if books != nil && reply.AfterDebit {
		books.Handle(request)
	}
	switch {
	case reply.Reset || reply.Silent:
	case reply.Delay > 0:
		answer := l.appendAnswer(nil, request, reply)
		l.sendAfter(reply.Delay, func() diameter.Message { return answer })
	default:
		l.conn.Queue(func(dst []byte) []byte { return l.appendAnswer(dst, request, reply) })
	}
	return reply.Reset
}

func (l *ocsLink) answerFromBooks(books *Books, request diameter.Message, reply Reply) {
	switch {
	case reply.Delay <= 0:
		l.calls = append(l.calls, books.Receive(request))
	case reply.AfterDebit:
		l.sendAfter(reply.Delay, books.Receive(request).Answer)
	default:
		kept := bytes.Clone(request)
		l.sendAfter(reply.Delay, func() diameter.Message { return books.Handle(kept) })
	}
}

func (l *ocsLink) sendAfter(delay time.Duration, answer func() diameter.Message) {
	l.ocs.port.Go(func(ctx context.Context) {
		if tasks.Sleep(ctx, delay) {
			l.conn.Send(answer())
		}
	})
}

func (l *ocsLink) appendAnswer(dst []byte, request diameter.Message, reply Reply) []byte {
	if reply.Raw != nil {
		return append(dst, reply.Raw...)
	}
	result, kind := cmp.Or(reply.Result, diameter.ResultSuccess), RequestType(request)
	b := l.ocs.identity.Answer(dst, request, result)
	if result == diameter.ResultSuccess && (kind == diameter.RequestInitial || kind == diameter.RequestUpdate) {
		mscc{ratingGroups: []uint32{10}, result: result, grantedTotal: 100 << 20}.appendTo(&b)
	}
	return b.Finish()
}

package collector

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

var errReplaced = errors.New(wire.Replaced)

// link is one connection to an exporter.
type link struct {
	*Options
	repeats *logs.Repeats
	conn    net.Conn
	reader  *wire.Reader
	claim   netip.AddrPort

	sessions  []*session
	request   uint16
	outbox    []byte
	record    Record
	unsynced  bool
	handshake *time.Timer // stopped by the first templates
	complaint string      // the exporter's, if ERROR was its last message
}

func (l *link) run(ctx context.Context, claim netip.AddrPort) error {
	interrupt := func() { _ = l.conn.SetReadDeadline(time.Now()) } // it fails only on a closed link
	defer context.AfterFunc(ctx, interrupt)()
	l.handshake = time.AfterFunc(answerTime, interrupt)
	defer l.handshake.Stop()

	l.claim = claim
	l.send(0, crane.Connect{Address: claim})
	for _, id := range l.Sessions {
		l.start(id)
	}
	if len(l.Sessions) == 0 {
		l.send(0, crane.GetSessions{Request: l.nextRequest()})
	}
	err := l.serve()
	if errors.As(err, &fatal{}) {
		return err
	}
	// What came before the end is good, and is acknowledged if the link allows.
	if err := l.flush(); errors.As(err, &fatal{}) {
		return err
	}
	switch {
	case ctx.Err() != nil:
		l.stop()
	case l.Replaced != nil && strings.HasPrefix(l.complaint, wire.Replaced):
		return fmt.Errorf("%w that also claims %v", errReplaced, claim)
	case l.complaint != "":
		return fmt.Errorf("the exporter said: %s", l.complaint)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("no answer within %v: %w", answerTime, err)
	}
	return err
}

// serve syncs and acknowledges whenever it has used up what it has read, so a
// lone record waits for nothing and a backlog is synced in large batches.
func (l *link) serve() error {
	for {
		if !l.reader.Ready() {
			if err := l.flush(); err != nil {
				return err
			}
		}
		id, b, err := l.reader.Next()
		switch {
		case err != nil && !errors.As(err, &wire.FrameError{}):
			return err
		case err != nil:
		case id == crane.IDData:
			err = l.data(b)
		default:
			err = l.control(b)
		}
		if err != nil {
			l.send(0, crane.Error{Time: uint32(time.Now().Unix()), Description: err.Error()})
			return err
		}
	}
}

func (l *link) send(session uint8, msg crane.Message) {
	l.outbox = l.Dialect.Append(l.outbox, session, msg)
}

func (l *link) nextRequest() uint16 {
	l.request++
	return l.request
}

// syncAndAcknowledge syncs the sink, and only then queues the acknowledgements.
func (l *link) syncAndAcknowledge() error {
	if l.unsynced {
		if err := l.Sink.Sync(); err != nil {
			return fatal{err}
		}
		l.unsynced = false
	}
	for _, s := range l.sessions {
		if s.ackDue {
			l.send(s.id, s.last)
		}
		if s.repeatDue {
			l.send(s.id, s.last)
		}
		s.ackDue, s.repeatDue = false, false
	}
	return nil
}

func (l *link) flush() error {
	if err := l.syncAndAcknowledge(); err != nil || len(l.outbox) == 0 {
		return err
	}
	_ = l.conn.SetWriteDeadline(time.Now().Add(answerTime)) // Write reports a closed link
	_, err := l.conn.Write(l.outbox)
	l.outbox = l.outbox[:0]
	return err
}

// stop leaves the sessions. It reads on to the last STOP ACK, because closing
// with bytes unread sends a reset that may overtake the acknowledgements. The
// records that it drops meanwhile go to another collector, or wait.
func (l *link) stop() {
	for _, s := range l.sessions {
		l.send(s.id, crane.Stop{})
	}
	if err := l.flush(); err != nil {
		return
	}
	_ = l.conn.SetReadDeadline(time.Now().Add(stopTime)) // Next reports a closed link
	for waiting := len(l.sessions); waiting > 0; {
		id, _, err := l.reader.Next()
		if err != nil {
			return
		}
		if id == crane.IDStopAck {
			waiting--
		}
	}
}

func (l *link) control(b []byte) error {
	id, msg, err := l.Dialect.Parse(b)
	if err != nil {
		return err
	}
	l.complaint = ""
	switch msg := msg.(type) {
	case crane.Error:
		l.complaint = wire.Excerpt(msg.Description)
		l.repeats.Event("error", l.Log.Warn()).Uint8("session", id).Str("description", l.complaint).Msg("the exporter reports an error")
	case crane.GetSessionsResponse:
		for _, s := range msg.Sessions {
			l.start(s.ID)
		}
		if len(l.sessions) == 0 {
			return fmt.Errorf("the exporter has no session for %v", l.claim)
		}
	case crane.GetTemplatesResponse:
		if s := l.session(id); s != nil {
			s.learnNames(msg.Templates)
		}
	case crane.TemplateData:
		return l.templates(id, msg, false)
	case crane.FinalTemplateData:
		return l.templates(id, crane.TemplateData(msg), true)
	}
	return nil
}

// Package trace picks a subscriber's messages out of all that pass. Charging
// never waits for it: a reader that falls behind loses lines, and is told how many.
package trace

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
)

const (
	maxWatches = 8
	// A watch queues so many lines and bytes for its reader, and loses the rest.
	maxLines, maxBytes = 4096, 4 << 20
	// A watch follows this many sessions, and forgets the oldest.
	maxSessions = 1024
)

// ErrTooMany means that every place for a watch is taken.
var ErrTooMany = errors.New("eight traces are running; end one of them first")

// Line is one event of a subscriber's, or a count of those that were lost.
type Line struct {
	Time      time.Time `json:"time"`
	Way       steer.Way `json:"way,omitempty"`
	Peer      string    `json:"peer,omitempty"`
	Message   []byte    `json:"message,omitempty"`
	SessionID []byte    `json:"session_id,omitempty"`
	Decision  string    `json:"decision,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	// Lost counts the lines that are missing at this place. Such a line has no event.
	Lost int `json:"lost,omitempty"`
}

// Tracer hands events to the watches that want them.
type Tracer struct {
	// attach is called with the function for events while there is a watch, and
	// with nil afterwards. switching orders those calls.
	attach    func(func(steer.Event))
	switching sync.Mutex

	// mu is taken inside the relay's mutex, so attach is never called with it.
	mu      sync.Mutex
	watches []*Watch
	request ccr.Request
}

// New returns a Tracer that asks for events only while somebody watches.
func New(attach func(func(steer.Event))) *Tracer { return &Tracer{attach: attach} }

// Watch is one reader's queue. Its fields are guarded by its tracer's mutex.
type Watch struct {
	tracer *Tracer
	names  []string
	// sessions are those in which a request had one of the names. Answers, and
	// the later requests of some gateways, have only a Session-Id.
	sessions map[string]bool
	byAge    []string

	lines []Line
	bytes int
	ready chan struct{}
}

// Watch follows the subscriber with any of these names: an IMSI, MSISDN, SIP URI or NAI.
func (t *Tracer) Watch(names []string) (*Watch, error) {
	w := &Watch{tracer: t, names: names, sessions: map[string]bool{}, ready: make(chan struct{}, 1)}
	var err error
	t.change(func() {
		if len(t.watches) == maxWatches {
			err = ErrTooMany
			return
		}
		t.watches = append(t.watches, w)
	})
	return w, err
}

// Stop ends the watch. What it has queued can still be taken.
func (w *Watch) Stop() {
	t := w.tracer
	t.change(func() { t.watches = slices.DeleteFunc(t.watches, func(other *Watch) bool { return other == w }) })
}

func (t *Tracer) change(edit func()) {
	t.switching.Lock()
	defer t.switching.Unlock()
	t.mu.Lock()
	edit()
	watched := len(t.watches) > 0
	t.mu.Unlock()
	if watched {
		t.attach(t.observe)
	} else {
		t.attach(nil)
	}
}

// Ready has a value when there may be lines to take.
func (w *Watch) Ready() <-chan struct{} { return w.ready }

// Take empties the queue.
func (w *Watch) Take() (lines []Line) {
	w.tracer.mu.Lock()
	defer w.tracer.mu.Unlock()
	lines, w.lines, w.bytes = w.lines, nil, 0
	return lines
}

func (t *Tracer) observe(e steer.Event) {
	m := e.Message
	if m == nil {
		m = e.About
	}
	if m == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	session := m.Text(diameter.AVPSessionID)
	isRequest := m.IsRequest()
	if isRequest {
		t.request.Parse(m)
	}
	for _, w := range t.watches {
		switch {
		case isRequest && w.isNamedIn(&t.request):
			w.follow(session)
		case !w.sessions[string(session)]:
			continue
		}
		w.add(e, session)
	}
}

func (w *Watch) isNamedIn(r *ccr.Request) bool {
	return slices.ContainsFunc(w.names, func(name string) bool {
		return name == string(r.IMSI) || name == string(r.MSISDN) || name == string(r.SIPURI) || name == string(r.NAI)
	})
}

func (w *Watch) follow(session []byte) {
	if len(session) == 0 || w.sessions[string(session)] {
		return
	}
	if len(w.byAge) == maxSessions {
		delete(w.sessions, w.byAge[0])
		w.byAge = w.byAge[1:]
	}
	id := string(session)
	w.sessions[id] = true
	w.byAge = append(w.byAge, id)
}

func (w *Watch) add(e steer.Event, session []byte) {
	last := len(w.lines) - 1
	switch {
	case last >= 0 && w.lines[last].Lost > 0:
		w.lines[last].Lost++
	case len(w.lines) >= maxLines || w.bytes >= maxBytes:
		w.lines = append(w.lines, Line{Time: e.Time, Lost: 1})
	default:
		w.bytes += len(e.Message) + len(session)
		w.lines = append(w.lines, Line{
			Time: e.Time, Way: e.Way, Peer: e.Peer, Message: bytes.Clone(e.Message),
			SessionID: bytes.Clone(session), Decision: e.Decision, Reason: e.Reason,
		})
	}
	select {
	case w.ready <- struct{}{}:
	default:
	}
}

package trace

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// rig has the function that a relay would call, or nil.
type rig struct {
	*Tracer
	tell func(steer.Event)
}

func newRig() *rig {
	r := new(rig)
	r.Tracer = New(func(tell func(steer.Event)) { r.tell = tell })
	return r
}

// watch follows subscriber 1.
func (r *rig) watch(t *testing.T) *Watch {
	t.Helper()
	w, err := r.Watch([]string{sim.CCR{Subscriber: 1}.IMSI()})
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func TestAWatchGetsItsSubscribersSessionsAlone(t *testing.T) {
	r := newRig()
	w := r.watch(t)
	for subscriber := range uint64(3) {
		request := sim.CCR{Subscriber: subscriber}.Message()
		r.tell(steer.Event{Message: request, Decision: "request"})
		r.tell(steer.Event{About: request, Decision: "alone"})
		r.tell(steer.Event{Message: diameter.Identity{}.AppendAnswer(nil, request, diameter.ResultSuccess), Decision: "answer"})
		clear(request) // as the relay uses its buffer again
	}
	<-w.Ready()
	var got []string
	lines := w.Take()
	for _, line := range lines {
		got = append(got, line.Decision+" "+string(line.SessionID))
	}
	session := sim.CCR{Subscriber: 1}.Session()
	if !slices.Equal(got, []string{"request " + session, "alone " + session, "answer " + session}) || !bytes.Contains(lines[0].Message, []byte(session)) {
		t.Errorf("got %q", got)
	}
}

func TestAReaderThatFallsBehindIsToldHowMuchItLost(t *testing.T) {
	r := newRig()
	slow, quick := r.watch(t), r.watch(t)
	event, taken := steer.Event{Message: sim.CCR{Subscriber: 1}.Message()}, 0
	for range maxLines + 70 {
		r.tell(event)
		taken += len(quick.Take())
	}
	if lines := slow.Take(); len(lines) != maxLines+1 || lines[maxLines].Lost != 70 || taken != maxLines+70 {
		t.Errorf("the slow reader has %d lines, and the quick one %d", len(lines), taken)
	}
	r.tell(event)
	if lines := slow.Take(); len(lines) != 1 || lines[0].Lost != 0 {
		t.Errorf("once it has caught up it gets %+v", lines)
	}
}

func TestEventsAreAskedForOnlyWhileSomebodyWatches(t *testing.T) {
	r := newRig()
	var watches []*Watch
	for range maxWatches {
		watches = append(watches, r.watch(t))
	}
	if _, err := r.Watch([]string{"one more"}); !errors.Is(err, ErrTooMany) {
		t.Errorf("got %v", err)
	}
	for _, w := range watches {
		if r.tell == nil {
			t.Fatal("a watch gets no events")
		}
		w.Stop()
	}
	if r.tell != nil {
		t.Error("the relay still makes events")
	}
}

package app

import (
	"context"
	"errors"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
)

// Trace is the command trace. Its first result is empty, and says that it has begun.
const Trace control.Method[TraceOrder, []trace.Line] = "trace"

// TraceOrder asks for a subscriber's messages.
type TraceOrder struct {
	Subscriber string        `json:"subscriber"`
	For        time.Duration `json:"for"`
}

const (
	maxTrace = 24 * time.Hour
	// traceGrace is how long after its end a trace waits for a reader that is behind.
	traceGrace = time.Minute
)

func (a *App) trace(daemon context.Context, order TraceOrder, reader control.Stream[[]trace.Line]) ([]trace.Line, error) {
	if order.For <= 0 || order.For > maxTrace {
		return nil, control.Refuse("--for must be above 0, and 24h at most")
	}
	names, err := namesOf(order.Subscriber)
	if err != nil {
		return nil, err
	}
	watch, err := a.tracer.Watch(names)
	if err != nil {
		return nil, err
	}
	a.audit("trace").Stringer("for", order.For).Msg("a subscriber is being traced")
	defer watch.Stop()
	watching, stop := context.WithTimeout(daemon, order.For)
	defer stop()
	context.AfterFunc(watching, watch.Stop) // on time, even while Send waits
	sending, giveUp := context.WithTimeout(daemon, order.For+traceGrace)
	defer giveUp()

	for err = reader.Send(sending, nil); err == nil; {
		select {
		case <-watch.Ready():
			err = reader.Send(sending, watch.Take())
		case <-reader.Gone():
			return nil, nil
		case <-watching.Done():
			if daemon.Err() != nil {
				return nil, errors.New("the instance is stopping")
			}
			watch.Stop()
			return nil, reader.Send(sending, watch.Take())
		}
	}
	return nil, err
}

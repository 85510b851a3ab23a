package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// Method is a Command with the types of its arguments and its result, which
// both ends therefore agree on.
type Method[Args, Result any] Command

// Refusal is an error in what was asked, rather than in doing it.
type Refusal struct{ error }

// Refuse returns a Refusal.
func Refuse(format string, args ...any) error { return Refusal{fmt.Errorf(format, args...)} }

// Handle has do answer the method.
func (m Method[Args, Result]) Handle(handlers map[Command]Handler, do func(context.Context, Args) (Result, error)) {
	m.HandleStream(handlers, func(ctx context.Context, args Args, _ Stream[Result]) (Result, error) { return do(ctx, args) })
}

// Stream gives results to a client before the last one.
type Stream[Result any] struct{ call *Call }

// Send waits until the client has room for a result, or ctx ends.
func (s Stream[Result]) Send(ctx context.Context, result Result) error {
	reply := replyWith(result, nil)
	reply.More = true
	return s.call.send(ctx, reply)
}

// Gone is closed when the client has left.
func (s Stream[Result]) Gone() <-chan struct{} { return s.call.gone }

// HandleStream is Handle for a method that has several results.
func (m Method[Args, Result]) HandleStream(handlers map[Command]Handler, do func(context.Context, Args, Stream[Result]) (Result, error)) {
	handlers[Command(m)] = func(ctx context.Context, call *Call) Reply {
		var args Args
		if err := json.Unmarshal(call.args, &args); err != nil {
			return Reply{Error: fmt.Sprintf("cannot read the arguments of %s: %v", m, err)}
		}
		return replyWith(do(ctx, args, Stream[Result]{call}))
	}
}

func replyWith[Result any](result Result, err error) (reply Reply) {
	if err == nil {
		reply.Result, err = json.Marshal(result)
	}
	if err != nil {
		return Reply{Error: err.Error(), Refused: errors.As(err, new(Refusal))}
	}
	return reply
}

// Call has the daemon of a data folder carry out the method.
func (m Method[Args, Result]) Call(ctx context.Context, dir string, args Args) (last Result, err error) {
	err = m.Follow(ctx, dir, args, func(result Result) error {
		last = result
		return nil
	})
	return last, err
}

// Follow is Call for a method that has several results.
func (m Method[Args, Result]) Follow(ctx context.Context, dir string, args Args, each func(Result) error) error {
	encoded, err := json.Marshal(args)
	if err != nil {
		return err
	}
	return exchange(ctx, dir, Request{Command: Command(m), Args: encoded}, func(reply Reply) error {
		switch {
		case reply.Refused:
			return Refusal{errors.New(reply.Error)}
		case reply.Error != "":
			return errors.New(reply.Error)
		}
		var result Result
		if err := json.Unmarshal(reply.Result, &result); err != nil {
			return fmt.Errorf("cannot read the answer to %s: %w", m, err)
		}
		return each(result)
	})
}

package client

import (
	"bytes"
	"context"
	"errors"
	"net"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

var ocs = diameter.Identity{Host: "ocs", Realm: "test"}

// connect returns a client, and the link of its peer.
func connect(t *testing.T) (*Client, *diameter.Conn) {
	near, far := net.Pipe()
	accepted := make(chan *diameter.Conn)
	go func() {
		peer, _ := diameter.Accept(t.Context(), far, diameter.Options{Identity: ocs})
		accepted <- peer
	}()
	c, err := Connect(t.Context(), near, Options{Identity: diameter.Identity{Host: "pgw", Realm: "test"}})
	peer := <-accepted
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	t.Cleanup(peer.Close)
	return c, peer
}

func request(command uint32, session string) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: command, Application: diameter.AppCreditControl})
	b.String(diameter.AVPSessionID, session)
	return b.Finish()
}

func next(t *testing.T, peer *diameter.Conn) diameter.Message {
	t.Helper()
	m, err := peer.Read()
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Clone(m)
}

func TestAnswersFindTheirRequestsInAnyOrder(t *testing.T) {
	c, peer := connect(t)
	first, second := c.Start(request(diameter.CmdCreditControl, "a")), c.Start(request(diameter.CmdCreditControl, "b"))
	a, b := next(t, peer), next(t, peer)
	peer.Send(ocs.AppendAnswer(nil, b, 4012))
	peer.Send(ocs.AppendAnswer(nil, b, 5002))
	peer.Send(ocs.AppendAnswer(nil, a, 2001))
	if got := [2]uint32{(<-first).Result(), (<-second).Result()}; got != [2]uint32{2001, 4012} {
		t.Errorf("results %v", got)
	}
}

func TestTheEndOfTheLinkEndsEveryRequest(t *testing.T) {
	c, peer := connect(t)
	pending := c.Start(request(diameter.CmdCreditControl, "a"))
	next(t, peer)
	peer.Close()
	if _, answered := <-pending; answered || c.Err() == nil {
		t.Errorf("answered: %v, error: %v", answered, c.Err())
	}
	if err := c.Send(request(diameter.CmdCreditControl, "b"), func(diameter.Message) { t.Error("an unsent request ended") }); err == nil {
		t.Error("Send took a request for a link that has ended")
	}
}

func TestAskEndsWithItsContext(t *testing.T) {
	c, _ := connect(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := c.Ask(ctx, request(diameter.CmdCreditControl, "a")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestThePeersOwnRequestIsUndeliverable(t *testing.T) {
	_, peer := connect(t)
	peer.Send(request(diameter.CmdReAuth, "a"))
	if answer := next(t, peer); answer.Command() != diameter.CmdReAuth || answer.Result() != 3002 {
		t.Errorf("command %d, result %d", answer.Command(), answer.Result())
	}
}

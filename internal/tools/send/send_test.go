package send

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func options() Options {
	return Options{OriginHost: sim.PGWHost, OriginRealm: sim.Realm, Timeout: time.Minute, Count: 1, Subscriber: 7, Input: 1000, Output: 9000}
}

func runAgainst(t *testing.T, ocs *sim.OCS, o Options) (string, error) {
	conn, err := net.Dial("tcp", ocs.Addr())
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	err = Run(t.Context(), conn, &out, o)
	return out.String(), err
}

func listen(t *testing.T, script sim.Script) *sim.OCS {
	ocs, err := sim.ListenOCS("", script)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(ocs.Close)
	return ocs
}

func TestBothCodecsEncodeARequestAlike(t *testing.T) {
	o := options()
	o.DestinationHost, o.DestinationRealm = "ocs", sim.Realm
	for _, kind := range []requestType{initial, update, termination} {
		got, err := request{sessionID: "s;1", subscriber: 7, kind: kind, number: 2}.message(o).Serialize()
		if err != nil {
			t.Fatal(err)
		}
		const unixEpoch = 2208988800
		since1900 := binary.BigEndian.Uint32(diameter.Message(got).Text(avp.EventTimestamp))
		want := sim.CCR{
			Type: uint32(kind), Number: 2, Subscriber: 7, SessionID: "s;1", Input: 1000, Output: 9000,
			DestinationHost: "ocs", Time: time.Unix(int64(since1900)-unixEpoch, 0),
		}.Message()
		copy(want[12:], got[12:diameter.HeaderLen]) // the ids are random
		if !bytes.Equal(got, want) {
			t.Errorf("%v:\ngot  %X\nwant %X", kind, got, want)
		}
	}
}

func TestAStrictOCSChargesWholeSessions(t *testing.T) {
	ocs, books := listen(t, nil), sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	ocs.SetBooks(books)
	o := options()
	o.Count, o.WholeSession = 2, true
	out, err := runAgainst(t, ocs, o)
	if err != nil || books.Totals() != (sim.Totals{Charged: 40_000}) || strings.Count(out, `2001 SUCCESS  from "ocs.test.example"`) != 6 {
		t.Errorf("%v, with books of %+v after:\n%s", err, books.Totals(), out)
	}
}

func TestOddAnswers(t *testing.T) {
	answer := func(result uint32, add func(*diameter.Builder)) sim.Script {
		return func(request diameter.Message) sim.Reply {
			b := diameter.Build(nil, diameter.Header{Command: request.Command(), Application: request.Application(), HopByHop: request.HopByHop()})
			add(&b)
			if result != 0 {
				b.Uint32(diameter.AVPResultCode, result)
			}
			return sim.Reply{Raw: b.Finish()}
		}
	}
	grouped := func(outer, inner, value uint32) func(*diameter.Builder) {
		return func(b *diameter.Builder) {
			at := b.Open(outer)
			b.Uint32(inner, value)
			b.Close(at)
		}
	}
	always := func(reply sim.Reply) sim.Script { return func(diameter.Message) sim.Reply { return reply } }
	for want, script := range map[string]sim.Script{
		"5012 UNABLE_TO_COMPLY":          answer(5012, grouped(diameter.AVPMultipleServices, diameter.AVPResultCode, 2001)),
		"5030 USER_UNKNOWN":              answer(0, grouped(diameter.AVPExperimentalResult, diameter.AVPExperimentalResultCode, 5030)),
		"part of it is unreadable":       answer(5014, func(b *diameter.Builder) { b.Bytes(diameter.AVPRequestNumber, []byte{1}) }),
		`has the Session-Id "other"`:     answer(2001, func(b *diameter.Builder) { b.String(diameter.AVPSessionID, "other") }),
		"the peer closed the connection": always(sim.Reply{Reset: true}),
		"version 1, length 16777215":     always(sim.Reply{Raw: append([]byte{1, 0xff, 0xff, 0xff}, make([]byte, 16)...)}),
	} {
		out, err := runAgainst(t, listen(t, script), options())
		if err == nil || !strings.Contains(out+err.Error(), want) {
			t.Errorf("want %q, got %v after %q", want, err, out)
		}
	}
}

func TestASilentPeerEndsTheRun(t *testing.T) {
	near, far := net.Pipe()
	defer far.Close()
	o := options()
	o.Timeout = time.Millisecond
	if err := Run(t.Context(), near, io.Discard, o); err == nil || err.Error() != "capabilities exchange: the peer was silent for 1ms" {
		t.Errorf("got %v", err)
	}
}

func TestThePeersRequestIsAnsweredWithItsOwnIDs(t *testing.T) {
	var ocs *sim.OCS
	ready := make(chan struct{})
	ocs = listen(t, func(diameter.Message) sim.Reply {
		<-ready
		rar := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdReAuth, Application: diameter.AppCreditControl})
		rar.String(diameter.AVPSessionID, "s;1")
		ocs.Send(rar.Finish())
		return sim.Reply{}
	})
	close(ready)
	if _, err := runAgainst(t, ocs, options()); err != nil {
		t.Fatal(err)
	}
	if raa := <-ocs.Answers(); raa.HopByHop()|raa.EndToEnd() != 0 || raa.Result() != 2001 || string(raa.Text(diameter.AVPSessionID)) != "s;1" {
		t.Errorf("got %X", raa)
	}
}

func FuzzReadMessage(f *testing.F) {
	f.Add([]byte(sim.CCR{}.Message()))
	f.Add(diameter.Identity{Host: "ocs"}.AppendAnswer(nil, sim.CCR{}.Message(), 2001))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := readMessage(bytes.NewReader(b))
		if err != nil {
			return
		}
		if int(m.Header.MessageLength) > len(b) {
			t.Errorf("a message of %d bytes was read from %d", m.Header.MessageLength, len(b))
		}
		resultOf(m)
		_, _ = newLink(nil, options()).answer(m).Serialize()
	})
}

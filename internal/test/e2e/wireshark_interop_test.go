//go:build interop && linux

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// provoke makes the daemon send every kind of message that it has, and returns them.
func provoke(t *testing.T) [][]byte {
	ocs, _ := listenOCS(t)
	behind := newTap(t, ocs.Addr())
	d := serve(t, "gy: {watchdog: 500ms, allow: [{address: 127.0.0.1, origin_host: "+sim.PGWHost+"}], ocs: [{url: 'tcp://"+behind.address+"', destination_realm: other.example}]}")
	front := newTap(t, d.GyAddress())
	dial := func(host string) (*sim.PGW, error) {
		return sim.DialPGW(t.Context(), front.address, diameter.Identity{Host: host})
	}

	if _, err := dial("stranger.example"); err == nil {
		t.Error("a stranger was admitted")
	}
	gx := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdCapabilities})
	gx.String(diameter.AVPOriginHost, sim.PGWHost)
	gx.Uint32(diameter.AVPAuthApplicationID, 16777238)
	raw, err := net.Dial("tcp", front.address)
	must(t, err)
	_, _ = raw.Write(gx.Finish())
	_, _ = io.ReadAll(raw)
	leaving, err := dial("")
	must(t, err)
	leaving.Disconnect(context.Background())

	client, err := dial("")
	must(t, err)
	defer client.Close()
	pgw := gateway{t, client}
	pgw.expect(sim.CCR{Subscriber: 1, DestinationHost: ownHost}.Message(), diameter.ResultSuccess, sim.OCSHost)
	ocs.Send(request(diameter.CmdWatchdog, diameter.AppBase))
	behind.awaitSuccess(&behind.dialler, diameter.CmdWatchdog)
	behind.awaitSuccess(&behind.listening, diameter.CmdWatchdog)
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	proxied := func(b *diameter.Builder) {
		info := b.Open(diameter.AVPProxyInfo)
		b.String(280, "proxy.example")
		b.String(33, "state")
		b.Close(info)
	}
	pgw.expect(sim.CCR{Subscriber: 2, Extra: proxied}.Message(), diameter.ResultSuccess, ownHost)
	pgw.expect(sim.CCR{Type: diameter.RequestInitial, Extra: proxied}.Message(), diameter.ResultUnableToDeliver, ownHost)
	pgw.expect(sim.CCR{Extra: func(b *diameter.Builder) { b.String(diameter.AVPRouteRecord, ownHost) }}.Message(), diameter.ResultLoopDetected, ownHost)
	pgw.expect(request(diameter.CmdCreditControl, 16777238), diameter.ResultApplicationUnsupported, ownHost)
	pgw.expect(request(275, diameter.AppBase), diameter.ResultCommandUnsupported, ownHost)
	must(t, d.Stop())

	busy := diameter.Identity{Host: ownHost, Realm: "localdomain"}.AppendAnswer(nil, sim.CCR{}.Message(), diameter.ResultTooBusy)
	return slices.Concat(messagesOf(&behind.dialler), messagesOf(&front.listening), [][]byte{busy})
}

func request(command, application uint32) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: command, Application: application})
	b.String(diameter.AVPOriginHost, sim.OCSHost)
	b.String(diameter.AVPOriginRealm, sim.Realm)
	return b.Finish()
}

// dissect returns a line for each kind of message that tshark finds, with any complaint.
func dissect(t *testing.T, messages ...[]byte) []string {
	t.Helper()
	out := shell{t: t}.run("tshark", "-n", "-r", testrig.Pcap(t, messages...), "-T", "fields", "-E", "separator=;",
		"-e", "diameter.cmd.code", "-e", "diameter.flags.request", "-e", "diameter.Result-Code", "-e", "_ws.malformed", "-e", "_ws.expert.message")
	return slices.Compact(slices.Sorted(strings.SplitSeq(strings.NewReplacer("True", "1", "False", "0").Replace(out), "\n")))
}

func expectGoDiameterToRead(t *testing.T, messages [][]byte) {
	t.Helper()
	for _, m := range messages {
		if _, err := diam.ReadMessage(bytes.NewReader(m), dict.Default); err != nil {
			t.Errorf("go-diameter: %v in %X", err, m)
		}
	}
}

func TestOtherDecodersReadEveryMessageThatWeMake(t *testing.T) {
	t.Parallel()
	messages := provoke(t)
	want := strings.Fields(`257;0;2001;; 257;0;3010;; 257;0;5010;; 257;1;;; 272;0;2001;; 272;0;3002;; 272;0;3004;; 272;0;3005;; 272;0;3007;;
		272;1;;; 275;0;3001;; 280;0;2001;; 280;1;;; 282;0;2001;; 282;1;;;`)
	if got := dissect(t, messages...); !slices.Equal(got, want) {
		t.Errorf("tshark saw\n%q, want\n%q", got, want)
	}
	broken := bytes.Clone(messages[0])
	broken[diameter.HeaderLen+6] = 0xff
	if got := fmt.Sprint(dissect(t, broken)); !strings.Contains(strings.ToLower(got), "malformed") {
		t.Errorf("tshark has no complaint about a wrong length: %s", got)
	}
	expectGoDiameterToRead(t, messages)
}

//go:build interop && linux

package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// freeDiameter runs a relay that knows credit control's dictionary. With a port
// it also listens. stop ends it with a DPR, and checks that it met no error.
func freeDiameter(t *testing.T, port int, peers map[string]string) (stop func()) {
	t.Helper()
	testrig.Tool(t, "freeDiameterd")
	cmd, err := harness.FreeDiameter(t.TempDir(), peers)
	must(t, err)
	config := readFile(t, cmd.Args[2])
	text := strings.Replace(string(config), "\nPort = 0;", fmt.Sprintf("\nPort = %d;", port), 1) + "TwTimer = 6;\n"
	if port != 0 {
		text += "ListenOn = \"192.0.2.1\";\n"
	}
	for _, extension := range []string{"dict_nasreq", "dict_dcca", "dict_dcca_3gpp"} {
		text += fmt.Sprintf("LoadExtension = %q;\n", extension+".fdx")
	}
	must(t, os.WriteFile(cmd.Args[2], []byte(text), 0o600))
	var log testrig.Log
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Process.Kill(); t.Failed() {
			t.Log(&log)
		}
	})
	return func() {
		t.Helper()
		err := errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait())
		opened := regexp.MustCompile(`'STATE_OPEN'\s+'` + ownHost)
		// These lines are about a message of its own, for a link that has just closed.
		ownSend := regexp.MustCompile(`.*(fd_cnx_teststate|Invalid argument|CHECK_MSG\(msg\)|AVP @\(nil\)).*`)
		said := ownSend.ReplaceAllString(log.String(), "")
		if complaint := regexp.MustCompile(`(?i).*(pars(e|ing) error|discarded|invalid|STATE_SUSPECT).*`).FindString(said); err != nil || complaint != "" || !opened.MatchString(log.String()) {
			t.Errorf("freeDiameter ended with %v, and said %q", err, complaint)
		}
	}
}

// throughFreeDiameter returns a gateway whose requests freeDiameter routes to these peers.
func throughFreeDiameter(t *testing.T, peers map[string]string) (pgw gateway, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	peers[sim.PGWHost] = listener.Addr().String()
	stop = freeDiameter(t, 0, peers)
	socket, err := listener.Accept()
	must(t, err)
	identity := diameter.Identity{Host: sim.PGWHost, Realm: "visited.example"}
	conn, err := diameter.Accept(t.Context(), socket, diameter.Options{Identity: identity})
	must(t, err)
	pgw = gateway{t, sim.OverLink(conn, identity)}
	t.Cleanup(pgw.Close)
	return pgw, stop
}

// visiting is from another realm than the OCS, so that a relay has one way to route.
func visiting(kind uint32, subscriber uint64) diameter.Message {
	return sim.CCR{Type: kind, Subscriber: subscriber, OriginRealm: "visited.example"}.Message()
}

func TestFreeDiameterInFront(t *testing.T) {
	t.Parallel()
	ocs, config := listenOCS(t)
	d := serve(t, config, inOCSRealm, "GYFALLBACK_GY_WATCHDOG=1h")
	link := newTap(t, d.GyAddress())
	pgw, stop := throughFreeDiameter(t, map[string]string{ownHost: link.address})

	testrig.Eventually(t, "a route", func() bool { return pgw.ask(visiting(diameter.RequestInitial, 1)).Result() == diameter.ResultSuccess })
	pgw.expect(visiting(diameter.RequestTermination, 1), diameter.ResultSuccess, sim.OCSHost)
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	pgw.expect(visiting(diameter.RequestTermination, 2), diameter.ResultSuccess, ownHost)
	pgw.expect(visiting(diameter.RequestInitial, 3), diameter.ResultUnableToDeliver, ownHost)

	link.awaitSuccess(&link.listening, diameter.CmdWatchdog)
	pgw.expect(visiting(diameter.RequestTermination, 4), diameter.ResultSuccess, ownHost)
	stop()
	link.awaitSuccess(&link.listening, diameter.CmdDisconnect)
}

// To be dialled it must listen, which it will not do on loopback alone.
func TestFreeDiameterBehind(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t, "192.0.2.1") {
		return
	}
	ocs, _ := listenOCS(t)
	stop := freeDiameter(t, 3868, map[string]string{sim.OCSHost: ocs.Addr(), ownHost: "192.0.2.1:1"})
	link := newTap(t, "192.0.2.1:3868")
	testrig.Eventually(t, "freeDiameter", func() bool { return ocs.Links() == 1 })
	d := serve(t, "gy: {reconnect_max: 100ms, watchdog: 500ms, ocs: ['tcp://"+link.address+"']}")
	d.awaitOCS(status.OCSOpen)
	pgw := d.connect()
	pgw.expect(visiting(diameter.RequestInitial, 1), diameter.ResultSuccess, sim.OCSHost)
	link.awaitSuccess(&link.listening, diameter.CmdWatchdog)

	// The gateway has learnt our name from a local answer, and the relay must not see it.
	named := sim.CCR{Subscriber: 1, OriginRealm: "visited.example", DestinationHost: ownHost}.Message()
	pgw.expect(named, diameter.ResultSuccess, sim.OCSHost)

	// The relay stays up, and answers 3002 for the OCS.
	ocs.SetDown(true)
	testrig.Eventually(t, "the relay to give up", func() bool {
		return string(pgw.ask(visiting(diameter.RequestInitial, 2)).Text(diameter.AVPOriginHost)) == harness.FreeDiameterHost
	})
	pgw.expect(visiting(diameter.RequestTermination, 3), diameter.ResultSuccess, ownHost)
	if stored := d.status().Gy.Stored; stored.Rejected.Records != 1 {
		t.Errorf("%+v", stored)
	}
	must(t, d.Stop())
	link.awaitSuccess(&link.listening, diameter.CmdDisconnect)
	stop()
}

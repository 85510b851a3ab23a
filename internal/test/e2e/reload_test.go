package e2e

import (
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// reload rewrites the configuration, and waits for the daemon's verdict.
func (d *daemon) reload(config string) {
	d.t.Helper()
	before := strings.Count(d.Log(), `"message":"reload`)
	must(d.t, os.WriteFile(d.ConfigPath(), []byte(config), 0o600))
	must(d.t, d.Signal(syscall.SIGHUP))
	d.awaitLog(`"message":"reload`, before+1)
}

func TestReloadAppliesWhatItCanAndDropsNoAllowedLink(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	pgw := d.connect()
	other := diameter.Identity{Host: "other.example", Realm: sim.Realm}
	removed, err := sim.DialPGW(t.Context(), d.GyAddress(), other)
	must(t, err)
	defer removed.Close()
	c := collect(t, d.Listen.CRANE[0], "--address", "127.0.0.1:7")
	d.until("the collector", func(s status.Status) bool { return s.CRANE[0].Servers[0].Active })
	newKey, err := sshkey.Client(filepath.Join(d.Dir, "new"))
	must(t, err)
	hostKeys, err := sshkey.Host(filepath.Dir(d.BillingKey()))
	must(t, err)

	check := func(n uint64) {
		t.Helper()
		pgw.expect(sim.CCR{Subscriber: n}.Message(), diameter.ResultSuccess, ownHost)
		c.await(int(n))
		_, stranger := sim.DialPGW(t.Context(), d.GyAddress(), other)
		_, oldKey := d.Billing()
		if servers := d.status().CRANE[0].Servers; stranger == nil || oldKey == nil || len(servers) != 2 {
			t.Fatalf("a new PGW got %v, the old key %v, and the servers are %v", stranger, oldKey, servers)
		}
		billing, err := sim.DialBilling(d.Listen.SFTP, newKey, hostKeys[0].PublicKey())
		must(t, err)
		billing.Close()
	}
	d.reload(`
gy: {allow: [{address: 127.0.0.1, origin_host: ` + sim.PGWHost + `}], watchdog: 20s}
sftp: {users: [{authorized_keys: new.pub}]}
crane: {sessions: [{name: billing, servers: ["127.0.0.1:7", 192.0.2.2]}]}`)
	d.awaitLog(`"restart_needed":["gy.watchdog"]`, 1)
	d.until("the removed gateway to be dropped", func(s status.Status) bool { return len(s.PGWs) == 1 })
	check(1)

	d.reload("gy: {allow: [127.0.0.1], timout: 1s}")
	d.awaitAlarm(status.AlarmReloadFailed, true)
	check(2)

	d.reload("log: {level: error}")
	d.awaitAlarm(status.AlarmReloadFailed, false)
	testrig.Eventually(t, "a quiet log", func() bool {
		before := d.Log()
		d.connect().expect(sim.CCR{}.Message(), diameter.ResultSuccess, ownHost)
		return d.Log() == before
	})
}

func TestOverTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	issue := func(name string) { must(t, certs.Write(in(name+".crt"), in(name+".key"), name)) }
	for _, name := range []string{"own", "peer"} {
		issue(name)
	}
	ocsTLS := func() *tls.Config {
		config, _ := transport.ServerTLS(transport.Files{CA: in("own.crt"), Cert: in("peer.crt"), Key: in("peer.key")})
		return config
	}
	listener, err := transport.Listen(transport.URL{Scheme: transport.TLS, Hosts: []string{"127.0.0.1"}}, transport.Options{TLS: ocsTLS})
	must(t, err)
	ocs := sim.NewOCS(listener, "", nil)
	defer ocs.Close()

	d := start(t, harness.Options{
		Binary: testrig.Binary(t), Dir: dir, Env: []string{"GYFALLBACK_GY_LISTEN=tls://127.0.0.1:0", "GYFALLBACK_CRANE_LISTEN=tls://127.0.0.1:0"},
		Config: fmt.Sprintf(`
gy:
  reconnect_max: 100ms
  tls: &ours {cert: own.crt, key: own.key, client_ca: peer.crt}
  ocs: [{url: "tls://%s", tls: {ca: peer.crt, cert: own.crt, key: own.key, server_name: peer}}]
crane: {tls: *ours}`, ocs.Addr()),
	})
	flags := []string{"--ca", in("own.crt"), "--cert", in("peer.crt"), "--key", in("peer.key")}
	send := func(exit int, want string, flags ...string) {
		t.Helper()
		if out := command(t, exit, append([]string{"send", "--to", d.Listen.Gy[0]}, flags...)...); !strings.Contains(out, want) {
			t.Errorf("no %q in %s", want, out)
		}
	}
	d.awaitOCS(status.OCSOpen)
	send(0, sim.OCSHost, flags...)
	send(1, "capabilities exchange", flags[:2]...)
	c := collect(t, d.Listen.CRANE[0], flags...)
	d.until("the collector", func(s status.Status) bool { return s.CRANE[0].Servers[0].Active })

	// New certificates count from the reload, and the open links stay.
	issue("own")
	issue("peer")
	send(1, "certificate", flags...)
	d.reload(d.Config)
	send(0, sim.OCSHost, flags...)
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	send(0, ownHost, flags...)
	c.await(1)
	ocs.SetDown(false)
	d.awaitOCS(status.OCSOpen)
}

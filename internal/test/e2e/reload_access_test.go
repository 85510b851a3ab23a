package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

func TestReloadRefusesAnEmptiedKeyThatAdmitsMore(t *testing.T) {
	t.Parallel()
	const narrow = `
gy:
  tls: {cert: own.crt, key: own.key, client_ca: own.crt}
  allow: [{address: 192.0.2.1, origin_host: pgw.example}]
sftp: {users: [{authorized_keys: key.pub, allow: [192.0.2.2]}]}
crane:
  sessions: [{name: billing, servers: [192.0.2.3]}]
`
	o := options(t, narrow)
	_, err := sshkey.Client(filepath.Join(o.Dir, "key"))
	must(t, err)
	must(t, certs.Write(filepath.Join(o.Dir, "own.crt"), filepath.Join(o.Dir, "own.key"), "own"))
	d := start(t, o)
	for key, value := range map[string]string{
		"gy.allow":                  "[{address: 192.0.2.1, origin_host: pgw.example}]",
		"gy.allow[0].origin_host":   "pgw.example",
		"sftp.users[0].allow":       "[192.0.2.2]",
		"crane.sessions":            "[{name: billing, servers: [192.0.2.3]}]",
		"crane.sessions[0].servers": "[192.0.2.3]",
	} {
		d.reload(strings.Replace(narrow, value, "", 1))
		d.awaitLog(`"error":"`+key+": left empty", 1)
		d.awaitAlarm(status.AlarmReloadFailed, true)
	}
	d.reload(strings.Replace(narrow, "client_ca: own.crt", "client_ca: ", 1))
	d.awaitLog("gy.tls.client_ca: left empty", 1)

	// What the release accepted still starts, and reloads while it admits no more.
	must(t, d.Stop())
	o.Config = strings.Replace(narrow, "[192.0.2.2]", "", 1)
	d = start(t, o)
	d.reload(o.Config)
	d.awaitLog(`"message":"reloaded"`, 1)
}

func TestRemovedSFTPAccessEndsAtTheReload(t *testing.T) {
	t.Parallel()
	const named = "sftp:\n  users:\n    - {authorized_keys: key.pub, delete: true}\n"
	d := serve(t, "")
	key, err := sshkey.Client(filepath.Join(d.Dir, "key"))
	must(t, err)
	hostKeys, err := sshkey.Host(filepath.Dir(d.BillingKey()))
	must(t, err)
	keysFile := filepath.Join(d.Dir, "key.pub")
	keys := readFile(t, keysFile)

	for what, remove := range map[string]func(){
		"the only key commented out": func() {
			must(t, os.WriteFile(keysFile, append([]byte("# "), keys...), 0o600))
			d.reload(named)
		},
		"users emptied":   func() { d.reload("sftp:\n  users:\n") },
		"users taken out": func() { d.reload("log: {level: info}") },
	} {
		must(t, os.WriteFile(keysFile, keys, 0o600))
		d.reload(named)
		open, err := sim.DialBilling(d.Listen.SFTP, key, hostKeys[0].PublicKey())
		must(t, err)
		remove()
		_, again := sim.DialBilling(d.Listen.SFTP, key, hostKeys[0].PublicKey())
		_, generated := d.Billing()
		if listing := open.Collect(nil); listing == nil || again == nil || generated == nil || raised(d.status(), status.AlarmReloadFailed) {
			t.Errorf("%s: the open connection got %v, a new one %v, and the generated key %v", what, listing, again, generated)
		}
		open.Close()
	}
	d.awaitLog(`"restart_needed":["sftp.users"]`, 1)
}

func TestRemovedCRANESessionAdmitsNobody(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	collect(t, d.Listen.CRANE[0])
	d.until("the collector", func(s status.Status) bool { return s.CRANE[0].Servers[0].Active })
	d.reload("crane: {sessions: []}")
	d.awaitLog("is no longer a server of session 1", 1)
	if servers := d.status().CRANE[0].Servers; len(servers) != 0 {
		t.Errorf("the session still admits %v", servers)
	}
}

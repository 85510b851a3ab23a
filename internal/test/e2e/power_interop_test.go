//go:build interop && linux

package e2e

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/internal/test/testrig/guest"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

var powerCuts = flag.Int("cuts", 6, "rounds of TestPowerLoss")

// The guest's network is closed, but for four ports on the host's loopback and the
// way to two OCSs there. qemu brings the host's connections from 10.0.2.2.
const (
	guestScript = `ip address add 10.0.2.15/24 dev eth0 && ip link set eth0 up && mount -t ext4 -o commit=600 /dev/vda /data && {
  nc -ll -p 4000 -e /gyfallback ledger --config /data/gyfallback.yaml --format json &
  /gyfallback serve --config /data/gyfallback.yaml; }`
	guestNetwork = "user,model=virtio-net-pci,restrict=on," +
		"hostfwd=tcp:%s-:3868,hostfwd=tcp:%s-:17000,hostfwd=tcp:%s-:2022,hostfwd=tcp:%s-:4000," +
		"guestfwd=tcp:10.0.2.100:3868-cmd:busybox nc %s,guestfwd=tcp:10.0.2.101:3868-cmd:busybox nc %s"
	guestTimeout = 300 * time.Millisecond
	guestConfig  = smallFiles + catchUp + `
node: {id: guest}
data_dir: .
log: {format: json}
gy:
  listen: "tcp://:3868"
  allow: 10.0.2.2
  timeout: 300ms
  reconnect_max: 100ms
  ocs: [{url: "tcp://10.0.2.100:3868", realms: test.example}, {url: "tcp://10.0.2.101:3868", realms: ` + farRealm + `}]
interim: {enabled: true, octets: 1MiB, max_octets: 1MiB, validity: 12h}
sftp: {listen: ":2022"}
crane: {listen: "tcp://:17000", sessions: [{servers: [{address: 127.0.0.1, source: 10.0.2.2}]}]}`
)

func freePorts(t *testing.T) (addresses [4]string) {
	t.Helper()
	for i := range addresses {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		addresses[i] = listener.Addr().String()
	}
	return addresses
}

// guestLedger reads what the guest's ledger command prints.
func guestLedger(t *testing.T, address string) (totals ledgerreport.Totals) {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	must(t, json.NewDecoder(conn).Decode(&totals))
	return totals
}

// cutPower runs a binary in a guest on ext4, kills the guest under load so many
// times, and returns the breaches of the promise.
func cutPower(t *testing.T, binary string, cuts int, patience time.Duration) error {
	seed := shell{t: t, dir: t.TempDir()}
	key, err := sshkey.Client(filepath.Join(seed.dir, "keys", "billing"))
	must(t, err)
	hostKeys, err := sshkey.Host(filepath.Join(seed.dir, "keys"))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(seed.dir, "gyfallback.yaml"), []byte(guestConfig), 0o600))
	disk := filepath.Join(t.TempDir(), "disk")
	seed.run("mkfs.ext4", "-q", "-d", ".", disk, "256M")
	image := guest.Build(t, guestScript, binary)
	ocs, _ := newTroubledOCS(t, guestTimeout)
	grants := newGrantAuditor(t)

	boot := func() (*guest.Machine, target) {
		at, forNC := freePorts(t), strings.NewReplacer(":", " ").Replace
		m := image.Boot(t, "-drive", "if=virtio,format=raw,file="+disk,
			"-nic", fmt.Sprintf(guestNetwork, at[0], at[1], at[2], at[3], forNC(ocs.Addr()), forNC(grants.ocs.Addr())))
		for limit := time.Now().Add(3 * time.Minute); !strings.Contains(m.Console.String(), `"ready"`); time.Sleep(20 * time.Millisecond) {
			if time.Now().After(limit) || strings.Contains(m.Console.String(), "guest exit status") {
				t.Fatalf("the guest did not start:\n%s", &m.Console)
			}
		}
		return m, target{
			gy:      at[0],
			crane:   at[1],
			billing: func() (*sim.Billing, error) { return sim.DialBilling(at[2], key, hostKeys[0].PublicKey()) },
			ledger:  func() ledgerreport.Totals { return guestLedger(t, at[3]) },
		}
	}
	a := newAuditor()
	for round := range cuts {
		ocs.setMood(mood(round) % moods)
		m, at := boot()
		wait := grants.attachUntilCut(at.gy)
		must(t, a.crash(t.Context(), at, 3*time.Second, m.PowerOff))
		wait()
	}
	ocs.recover()
	_, at := boot()
	grantErr := grants.check(at.gy, patience)
	outcome, err := a.finish(t.Context(), at, ocs.books, patience)
	t.Logf("%d grants, %d requests and %d files: %+v", len(grants.granted), a.sent, len(a.files), outcome)
	return errors.Join(grantErr, err)
}

func TestPowerLoss(t *testing.T) {
	t.Parallel()
	must(t, cutPower(t, testrig.StaticBinary(t), *powerCuts, 2*time.Minute))
}

// The rig must be able to fail: here the journal and the hold answer without their sync.
func TestPowerLossIsNoticedWithoutTheSync(t *testing.T) {
	t.Parallel()
	checkout, dir := shell{t, testrig.Root(t), []string{"CGO_ENABLED=0"}}, t.TempDir()
	path := filepath.Join(checkout.dir, "internal/sys/disk/fs.go")
	source, err := os.ReadFile(path)
	must(t, err)
	const opening = "func (f *File) Sync() error {\n"
	before, after, found := strings.Cut(string(source), opening)
	if !found {
		t.Fatalf("%s has no %q", path, opening)
	}
	overlay, _ := json.Marshal(map[string]map[string]string{"Replace": {path: filepath.Join(dir, "fs.go")}})
	must(t, os.WriteFile(filepath.Join(dir, "fs.go"), []byte(before+opening+"if filepath.Ext(f.file.Name()) == \".seg\" { return nil }\n"+after), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "overlay"), overlay, 0o600))
	checkout.run("go", "build", "-buildvcs=false", "-overlay", filepath.Join(dir, "overlay"), "-o", dir, "./cmd/gyfallback")

	err = cutPower(t, filepath.Join(dir, "gyfallback"), 2, 10*time.Second)
	if t.Log(err); !errors.Is(err, errLost) || !errors.Is(err, errGrantForgotten) {
		t.Error("a lost record and a lost grant were not both noticed")
	}
}

package compat

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// killedAt02 is when release 0.2 was killed, in Unix seconds.
const killedAt02 = 1797738093

// config02 is what the release ran with, but for the ports and the times. The ledger is
// not redated, so it must be kept for good.
const config02 = `
gy:
  timeout: 20s
  reconnect_max: 100ms
  ocs:
    - {url: "tcp://%s", realms: [test.example]}
    - {url: "tcp://%s", realms: [other.example]}
settle: {replay: 24h, wait: 1h}
interim: {enabled: true, octets: 4000, max_octets: 10000}
files: {max_records: 2, max_age: 1h, import: true}
ledger: {keep: 36500d}
crane: {sessions: [{id: 1, servers: [127.0.0.1]}, {id: 2, servers: [127.0.0.1]}]}
push: {to: [%q], key: push_key, known_hosts: known_hosts}
`

// site02 is a copy of the folder of 0.2 among its peers. The first OCS and the push server are down.
type site02 struct {
	t *testing.T
	harness.Options
	ocs, otherOCS *recordingOCS
	server        *billing.Server
}

// asReleased is the age of a folder whose times are left alone.
const asReleased = -1

// folder02 returns the site as if the release had been killed so long ago.
func folder02(t *testing.T, age time.Duration) site02 {
	f := site02{t: t, Options: copyFolder(t, "0.2"), ocs: listenOCS(t, sim.OCSHost), otherOCS: listenOCS(t, "ocs.other.example")}
	f.ocs.SetDown(true)
	if age != asReleased {
		redate(t, f.DataDir(), time.Since(time.Unix(killedAt02, 0))-age)
	}
	readdress(t, f.DataDir(), "tcp://127.0.0.1:3901", "tcp://"+f.ocs.Addr())
	readdress(t, f.DataDir(), "tcp://127.0.0.1:3902", "tcp://"+f.otherOCS.Addr())
	f.server = listenForPush(t, f.Options)
	f.Config = fmt.Sprintf(config02, f.ocs.Addr(), f.otherOCS.Addr(), f.server.URL())
	must(t, os.WriteFile(f.ConfigPath(), []byte(f.Config), 0o600))
	return f
}

// listenForPush returns the server that the release was pushing to, on another port.
func listenForPush(t *testing.T, o harness.Options) *billing.Server {
	key, err := sshkey.Client(filepath.Join(o.Dir, "push_key"))
	must(t, err)
	server, err := billing.Listen(key.PublicKey())
	must(t, err)
	t.Cleanup(server.Close)
	server.SetDown(true)
	must(t, os.WriteFile(filepath.Join(o.Dir, "known_hosts"), []byte(server.KnownHost()), 0o600))
	part := glob(t, "testdata/0.2/server/.*.part")[0]
	must(t, server.Put(path.Join(billing.Folder, filepath.Base(part)), readFile(t, part)))

	bound := glob(t, o.DataDir(), "gyccr/pushing/sftp*")[0]
	_, hostKey, _ := strings.Cut(filepath.Base(bound), "+")
	must(t, os.Rename(bound, filepath.Join(filepath.Dir(bound), url.QueryEscape(server.URL()+" "+hostKey))))
	return server
}

// start also checks that nothing is taken for damage.
func (f site02) start() *harness.Daemon {
	f.t.Helper()
	d := start(f.t, f.Options)
	if s := statusOf(f.t, d); s.Journal.Damaged+s.Journal.Torn+s.Hold.Damaged+s.Hold.Torn+s.Hold.Lost+s.Import.DamagedFiles > 0 {
		f.t.Errorf("found damage: %+v, %+v, %+v", s.Journal, s.Hold, s.Import)
	}
	return d
}

// closeFiles waits until the two held records in doubt have gone to billing, and every record is in a closed file.
func (f site02) closeFiles(d *harness.Daemon) {
	f.t.Helper()
	testrig.Eventually(f.t, "the last file", func() bool {
		must(f.t, d.Signal(syscall.SIGUSR1))
		s := statusOf(f.t, d)
		return s.Journal.LastRecord >= 23 && s.Files.LastRunningCount > 5 && s.Files.PendingRecords == 0
	})
}

func (f site02) ledger(args ...string) []byte {
	f.t.Helper()
	var stderr bytes.Buffer
	cmd := f.Command("ledger", args...)
	cmd.Env, cmd.Stderr = append(cmd.Env, "TZ=UTC"), &stderr
	out, err := cmd.Output()
	if err != nil {
		f.t.Fatalf("ledger %q: %v\n%s", args, err, &stderr)
	}
	return out
}

// report names a request as "subscriber/number".
func report(m diameter.Message) string {
	subscriber, _ := sim.Number(m.Text(diameter.AVPSessionID))
	return fmt.Sprintf("%d/%d", subscriber, sim.RequestNumber(m))
}

// recordingOCS accepts everything, and charges it.
type recordingOCS struct {
	*sim.OCS
	books *sim.Books

	mu       sync.Mutex
	requests []string
}

func listenOCS(t *testing.T, host string) *recordingOCS {
	o := &recordingOCS{books: sim.NewBooks(sim.BooksOptions{Host: host})}
	var err error
	o.OCS, err = sim.ListenOCS(host, func(m diameter.Message) sim.Reply {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.requests = append(o.requests, report(m))
		return sim.Reply{}
	})
	must(t, err)
	o.SetBooks(o.books)
	t.Cleanup(o.Close)
	return o
}

// take returns the requests since the last call, sorted.
func (o *recordingOCS) take() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	requests := o.requests
	o.requests = nil
	slices.Sort(requests)
	return strings.Join(requests, " ")
}

//go:build interop && linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// pushToOpenSSH starts sshd on loopback, and returns the options of a daemon that
// pushes to a folder there. sftp-server logs its requests to requests.log in their Dir.
func pushToOpenSSH(t *testing.T, incoming string) harness.Options {
	t.Helper()
	o := options(t, "")
	in := func(name string) string { return filepath.Join(o.Dir, name) }
	hostKeys, err := sshkey.Host(in("sshd"))
	must(t, err)
	_, err = sshkey.Client(in("push_key"))
	must(t, err)
	me, err := user.Current()
	must(t, err)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := free.Addr().String()
	free.Close()

	_ = os.MkdirAll("/run/sshd", 0o755) // it wants this only when run as root
	sshd := exec.Command(testrig.Tool(t, "/usr/sbin/sshd"), "-D", "-f", os.DevNull,
		"-h", in("sshd/ssh_host_ed25519_key"), "-h", in("sshd/ssh_host_ecdsa_key"), "-h", in("sshd/ssh_host_rsa_key"))
	for _, option := range []string{
		"ListenAddress " + address, "AuthorizedKeysFile " + in("push_key.pub"), "StrictModes no", "PidFile none", "DisableForwarding yes",
		"Subsystem sftp internal-sftp", "ForceCommand exec /usr/lib/openssh/sftp-server -e -l VERBOSE 2>>" + in("requests.log"),
	} {
		sshd.Args = append(sshd.Args, "-o", option)
	}
	must(t, sshd.Start())
	t.Cleanup(func() {
		_ = sshd.Process.Kill()
		_ = sshd.Wait() // it reports the kill
	})
	testrig.Eventually(t, "sshd", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})

	// Only the last of its three keys is known.
	must(t, os.WriteFile(in("known_hosts"), []byte(knownhosts.Line([]string{address}, hostKeys[2].PublicKey())), 0o600))
	o.Config = fmt.Sprintf(`
files: {max_records: 10}
push: {to: ["sftp://%s@%s%s"], key: push_key, known_hosts: known_hosts, manifests: true}`, me.Username, address, incoming)
	return o
}

// intake is billing behind that server. It counts the requests that it has taken.
type intake struct {
	t        *testing.T
	dir      string
	sessions map[string]int
}

func (in intake) take() {
	in.t.Helper()
	names, err := filepath.Glob(filepath.Join(in.dir, "pgw-test_-_*"))
	must(in.t, err)
	for _, name := range names {
		_, err := os.Stat(filepath.Join(in.dir, "manifests", filepath.Base(name)+".jsonl"))
		must(in.t, err)
		for _, request := range requestsIn(in.t, readFile(in.t, name)) {
			in.sessions[string(request.Text(diameter.AVPSessionID))]++
		}
		must(in.t, os.Remove(name))
	}
}

func (in intake) wantEachOnce(d *daemon, records int) {
	in.t.Helper()
	d.until("every record to be pushed", func(s status.Status) bool {
		in.take()
		return len(in.sessions) == records && s.Files.Waiting == 0 && s.Push.Renaming == 0
	})
	must(in.t, d.Stop())
	in.take()
	for session, times := range in.sessions {
		if times != 1 {
			in.t.Fatalf("%s arrived %d times", session, times)
		}
	}
}

func TestPushToOpenSSHThroughKills(t *testing.T) {
	t.Parallel()
	const kills, perRun = 12, 100
	billing := intake{t: t, dir: t.TempDir(), sessions: map[string]int{}}
	o := pushToOpenSSH(t, billing.dir)
	random := rand.New(rand.NewPCG(1, 1))
	inDoubt := 0
	for run := range kills {
		d := start(t, o)
		must(t, d.load(uint64(run*perRun), perRun))
		d.awaitLog(`"audit":"push"`, 1)
		// Every other kill aims at the moment of a rename.
		bound := func() bool {
			names, _ := filepath.Glob(filepath.Join(o.DataDir(), "gyccr", "pushing", "*", "*"))
			return len(names) > 0
		}
		limit := time.Now().Add(time.Duration(random.IntN(30)) * time.Millisecond)
		for time.Now().Before(limit) && (run%2 == 0 || !bound()) {
			billing.take()
		}
		d.Kill()
		if bound() {
			inDoubt++
		}
		billing.take()
	}
	t.Logf("%d of %d kills left a rename in doubt", inDoubt, kills)
	billing.wantEachOnce(start(t, o), kills*perRun)

	requests := string(readFile(t, filepath.Join(o.Dir, "requests.log")))
	if !strings.Contains(requests, `fsync "`+billing.dir+"/.gyfallback-") || !strings.Contains(requests, `fsync "`+billing.dir+`"`) || strings.Contains(requests, "posix-rename") {
		t.Errorf("want a sync of each file and of the folder, and no rename that replaces:\n%.2000s", requests)
	}
}

func TestPushToOpenSSHWithAFullDisk(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	billing := intake{t: t, dir: smallVolume(t), sessions: map[string]int{}}
	free := fillUp(t, billing.dir)
	d := start(t, pushToOpenSSH(t, billing.dir))
	must(t, d.load(1, 30))
	d.awaitAlarm(status.AlarmPushFailing, true)
	if s := d.status().Push; s.Files != 0 || !strings.Contains(s.Servers[0].LastError, "disk is full") {
		t.Errorf("%+v", s)
	}
	free()
	billing.wantEachOnce(d, 30)
	if left, _ := filepath.Glob(filepath.Join(billing.dir, ".*")); len(left) > 0 {
		t.Errorf("left on the server: %q", left)
	}
}

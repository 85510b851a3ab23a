//go:build interop && linux

package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// intake is billing behind a real server. It counts the requests that it has taken.
type intake struct {
	t        *testing.T
	dir      string
	sessions map[string]int
}

func newIntake(t *testing.T, dir string) intake {
	return intake{t: t, dir: dir, sessions: map[string]int{}}
}

// take leaves a file alone until it has the length that its header gives.
func (in intake) take() {
	in.t.Helper()
	names, err := filepath.Glob(filepath.Join(in.dir, "pgw-test_-_*"))
	must(in.t, err)
	for _, name := range names {
		content := readFile(in.t, name)
		if header, _, err := ccrfile.ParseHeader(content); err != nil || int(header.FileLength) != len(content) {
			continue
		}
		_, err := os.Stat(filepath.Join(in.dir, "manifests", filepath.Base(name)+".jsonl"))
		must(in.t, err)
		for _, request := range requestsIn(in.t, content) {
			in.sessions[string(request.Text(diameter.AVPSessionID))]++
		}
		must(in.t, os.Remove(name))
	}
}

// wantEachOnce plays the operator too, who sends an unconfirmed file again if
// billing does not have it. It returns how many such files there were.
func (in intake) wantEachOnce(d *daemon, records int) (resent int) {
	in.t.Helper()
	dir := filepath.Join(d.DataDir(), "gyccr")
	d.until("every record to be pushed", func(s status.Status) bool {
		kept, _ := filepath.Glob(filepath.Join(dir, "unconfirmed", "*"))
		in.take()
		for _, name := range kept {
			if first := requestsIn(in.t, readFile(in.t, name))[0]; in.sessions[string(first.Text(diameter.AVPSessionID))] > 0 {
				must(in.t, os.Remove(name))
			} else {
				resent++
				must(in.t, os.Rename(name, filepath.Join(dir, filepath.Base(name))))
			}
		}
		return len(in.sessions) == records && s.Files.Waiting+s.Push.Renaming+s.Push.UnconfirmedWaiting == 0
	})
	must(in.t, d.Stop())
	in.take()
	for session, times := range in.sessions {
		if times != 1 {
			in.t.Fatalf("%s arrived %d times", session, times)
		}
	}
	return resent
}

const withManifests = "manifests: true"

func TestPushToRealServersThroughKills(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"rename", "direct"} {
		t.Run("OpenSSH, "+method, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.openSSH("")
			pushThroughKills(t, server, method)

			requests := string(readFile(t, server.in("requests.log")))
			if method == "direct" {
				if strings.Contains(requests, "stat name") || strings.Contains(requests, "rename") || strings.Contains(requests, "remove") || !strings.Contains(requests, `fsync "`+server.incoming+"/pgw") {
					t.Errorf("want a sync of each file, and no look-up, rename or removal:\n%.2000s", requests)
				}
			} else if !strings.Contains(requests, `fsync "`+server.incoming+"/.gyfallback-") || !strings.Contains(requests, `fsync "`+server.incoming+`"`) || strings.Contains(requests, "posix-rename") {
				t.Errorf("want a sync of each file and of the folder, and no rename that replaces:\n%.2000s", requests)
			}
		})
		t.Run("ProFTPD, "+method, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.proFTPD("AllowOverwrite on")
			pushThroughKills(t, server, method)
		})
	}
}

func pushThroughKills(t *testing.T, server *pushServer, method string) {
	const kills, perRun = 10, 100
	billing := newIntake(t, server.incoming)
	o := server.options(withManifests, "method: "+method)
	random := rand.New(rand.NewPCG(1, 1))
	inDoubt := 0
	for run := range kills {
		d := start(t, o)
		must(t, d.load(uint64(run*perRun), perRun))
		d.awaitLog(`"confirmed":true`, 1)
		// Every other kill aims at the moment when a file is bound.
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
	resent := billing.wantEachOnce(start(t, o), kills*perRun)
	t.Logf("%d of %d kills left a file bound, and the operator had to send %d again", inDoubt, kills, resent)
	if method == "rename" && resent > 0 {
		t.Errorf("%d files that had not arrived were left to the operator", resent)
	}
}

// fileOutcome is what becomes of a file that is offered to a real server, and then to one that takes it.
type fileOutcome string

const (
	pushed      fileOutcome = "delivered"
	passedOn    fileOutcome = "passed on"
	needsDirect fileOutcome = "passed on, with an error that names direct"
	keptAside   fileOutcome = "unconfirmed"
)

// offer pushes one file, and checks where its bytes and the ledger have it.
func offer(t *testing.T, server *pushServer, settings ...string) fileOutcome {
	t.Helper()
	key, err := sshkey.Client(server.in("push_key"))
	must(t, err)
	second, err := billing.Listen(key.PublicKey())
	must(t, err)
	defer second.Close()
	server.knownHosts += second.KnownHost()
	server.next = second.URL()
	d := start(t, server.options(settings...))
	defer d.Kill()
	must(t, d.load(1, 10))
	d.until("the file to go", func(s status.Status) bool {
		return s.Ledger.FilesCollected+s.Ledger.FilesUnknown == 1 && s.Push.Files+s.Push.Unconfirmed == 1
	})

	s := d.status()
	var whole int
	names, _ := filepath.Glob(filepath.Join(server.incoming, "pgw-test_-_*"))
	for _, name := range names {
		if content := readFile(t, name); len(content) > (ccrfile.Layout{}).Size() {
			whole += len(requestsIn(t, content)) / 10
		}
		must(t, os.Remove(name))
	}
	switch passed := len(second.Arrivals()); {
	case s.Push.Unconfirmed == 1 && passed == 0 && s.Ledger.FilesUnknown == 1 && raised(s, "push_unconfirmed"):
		return keptAside
	case s.Push.Servers[0].Files == 1 && whole == 1 && passed == 0:
		return pushed
	case s.Push.Servers[1].Files != 1 || whole != 0 || passed != 1:
		t.Fatalf("%d whole files on the server and %d on the next, with %+v", whole, passed, s.Push)
	case strings.Contains(s.Push.Servers[0].LastError, "push.method: direct"):
		return needsDirect
	}
	server.lastError = s.Push.Servers[0].LastError
	return passedOn
}

func TestPushToOpenSSHWithEachRequestDenied(t *testing.T) {
	t.Parallel()
	// With any other request denied, both methods deliver.
	exceptions := map[string][2]fileOutcome{
		"open":       {needsDirect, passedOn},
		"write":      {passedOn, passedOn},
		"close":      {passedOn, keptAside},
		"rename":     {needsDirect, pushed},
		"stat,lstat": {needsDirect, pushed},
		"read,lstat,fstat,stat,setstat,fsetstat,opendir,readdir,remove,mkdir,rmdir,rename,posix-rename,fsync": {needsDirect, pushed},
	}
	requests := strings.Fields(output(t, sftpServer, "-Q", "requests"))
	for name := range exceptions {
		requests = append(requests, name)
	}
	slices.Sort(requests)
	for _, denied := range slices.Compact(requests) {
		t.Run(denied, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.openSSH("-P " + denied)
			want, isException := exceptions[denied]
			if !isException {
				want = [2]fileOutcome{pushed, pushed}
			}
			if got := [2]fileOutcome{offer(t, server, "method: rename"), offer(t, server, "method: direct")}; got != want {
				t.Errorf("with rename and direct: %q, want %q", got, want)
			}
			if !isException {
				return
			}
			if works := server.put(); works != (want[1] == pushed) {
				t.Errorf("sftp put works: %v", works)
			}
			advice := "No push.method works"
			if want[1] == pushed {
				advice = "Use push.method: direct"
			}
			if out := server.try(1); !strings.Contains(out, advice) {
				t.Errorf("want %q:\n%s", advice, out)
			}
		})
	}
}

func TestPushToProFTPDWithLimits(t *testing.T) {
	t.Parallel()
	for directives, want := range map[string]fileOutcome{
		"":                                     pushed,
		"<Limit RNFR RNTO>\nDenyAll\n</Limit>": needsDirect,
		"<Limit READ DELE RMD>\nDenyAll\n</Limit>":                                             pushed,
		"<Limit READ DELE RNFR RNTO STAT LSTAT FSTAT LIST READDIR OPENDIR>\nDenyAll\n</Limit>": needsDirect,
		`PathDenyFilter "(^|/)\\.[^/]+$"`:                                                      needsDirect,
		"HiddenStores on":                                                                      pushed,
	} {
		t.Run(directives, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.proFTPD(directives)
			if got := [2]fileOutcome{offer(t, server, "method: rename"), offer(t, server, "method: direct")}; got != [2]fileOutcome{want, pushed} {
				t.Errorf("with rename and direct: %q, want %q (%s)", got, want, server.lastError)
			}
			exit, advice := 0, "Use push.method: rename"
			if want == needsDirect {
				exit, advice = 1, "Use push.method: direct"
			}
			out := server.try(exit)
			if left, _ := filepath.Glob(filepath.Join(server.incoming, "*trial*")); !strings.Contains(out, advice) || len(left) != strings.Count(out, "may still be there") {
				t.Errorf("want %q, and word of %q:\n%s", advice, left, out)
			}
		})
	}
}

func TestPushLogsInWhereOpenSSHDoes(t *testing.T) {
	t.Parallel()
	// authority signs a key, and returns its own public key.
	authority := func(s *pushServer, key string, options ...string) string {
		_, err := sshkey.Client(s.in("ca"))
		must(s.t, err)
		output(s.t, "ssh-keygen", slices.Concat([]string{"-q", "-s", s.in("ca"), "-I", "test"}, options, []string{key})...)
		return string(readFile(s.t, s.in("ca.pub")))
	}
	for name, prepare := range map[string]func(*pushServer) (sshd string){
		"group exchange": func(*pushServer) string { return "KexAlgorithms diffie-hellman-group-exchange-sha256" },
		"group 16":       func(*pushServer) string { return "KexAlgorithms diffie-hellman-group16-sha512" },
		"capitals in the URL": func(s *pushServer) string {
			s.host, s.knownHosts = "LocalHost", strings.Replace(s.knownHosts, "127.0.0.1", "localhost", 1)
			return ""
		},
		"a host certificate of another kind than its authority": func(s *pushServer) string {
			public := bytes.SplitN([]byte(s.knownHosts), []byte(" "), 2)[1]
			must(s.t, os.WriteFile(s.in("host.pub"), public, 0o600))
			s.knownHosts = "@cert-authority 127.0.0.* " + authority(s, s.in("host.pub"), "-h", "-n", "127.0.0.1")
			return "HostCertificate " + s.in("host-cert.pub")
		},
		"a certificate beside our key": func(s *pushServer) string {
			authority(s, s.in("push_key.pub"), "-n", s.user)
			must(s.t, os.WriteFile(s.in("authorized_keys"), nil, 0o600))
			return "TrustedUserCAKeys " + s.in("ca.pub")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.openSSH("", prepare(server))
			if works, got := server.put(), offer(t, server); !works || got != pushed {
				t.Errorf("sftp put works: %v; our file is %s (%s)", works, got, server.lastError)
			}
		})
	}
	for _, old := range []string{"HostKeyAlgorithms ssh-rsa", "Ciphers aes128-cbc", "KexAlgorithms diffie-hellman-group1-sha1"} {
		t.Run(old, func(t *testing.T) {
			t.Parallel()
			server := newPushServer(t, t.TempDir())
			server.openSSH("", old)
			got := fmt.Sprint(offer(t, server), ", then ", offer(t, server, "legacy_algorithms: true"))
			if got != "passed on, then delivered" || !strings.Contains(server.lastError, "set push.legacy_algorithms") {
				t.Errorf("%s (%s)", got, server.lastError)
			}
		})
	}
}

func TestPushToOpenSSHWithAFullDisk(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	billing := newIntake(t, smallVolume(t))
	free := fillUp(t, billing.dir)
	server := newPushServer(t, billing.dir)
	server.openSSH("")
	d := start(t, server.options(withManifests))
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

//go:build interop

package sftpserve

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const (
	epgFolder = "/var/opt/services/epg/gyccr"
	jschJar   = "/usr/share/java/jsch.jar"
)

// site is a server with keys as the daemon makes them, and the files that an
// outside client needs to reach it.
type site struct {
	*rig
	home, port, keyFile, knownHosts string
}

func startSite(t *testing.T, adjust ...func(*Options)) site {
	s := site{home: t.TempDir()}
	s.keyFile, s.knownHosts = filepath.Join(s.home, "billing"), filepath.Join(s.home, "known_hosts")
	key := must(sshkey.Client(s.keyFile))
	s.rig = start(t, append([]func(*Options){func(o *Options) {
		o.HostKeys, o.HostKeyDir = nil, filepath.Join(s.home, "keys")
		o.Users[0].Keys = []ssh.PublicKey{key.PublicKey()}
	}}, adjust...)...)
	s.key = key
	_, s.port, _ = net.SplitHostPort(s.addr)
	var lines string
	for _, key := range s.HostKeys() {
		lines += knownhosts.Line([]string{s.addr}, key) + "\n"
	}
	check(t, os.WriteFile(s.knownHosts, []byte(lines), 0o600))
	return s
}

// run returns a program's output, and an error that holds its complaints.
func (s site) run(t *testing.T, input, tool string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, testrig.Tool(t, tool), args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr, cmd.WaitDelay = strings.NewReader(input), &stderr, 10*time.Second
	cmd.Env = []string{"HOME=" + s.home, "PATH=" + os.Getenv("PATH")}
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", tool, err, &stderr)
	}
	return string(out), err
}

func (s site) sshArgs(options ...string) []string {
	args := []string{"-F", "/dev/null"}
	for _, option := range append(options, "Port="+s.port, "IdentityFile="+s.keyFile, "IdentitiesOnly=yes", "BatchMode=yes",
		"UserKnownHostsFile="+s.knownHosts, "StrictHostKeyChecking=yes") {
		args = append(args, "-o", option)
	}
	return args
}

func (s site) sftp(t *testing.T, batch string, options ...string) (string, error) {
	return s.run(t, batch, "sftp", append(s.sshArgs(options...), "-b", "-", "billing@127.0.0.1")...)
}

func (s site) lftp(t *testing.T, script string) (string, error) {
	program := testrig.Tool(t, "ssh") + " " + strings.Join(s.sshArgs(), " ")
	return s.run(t, "", "lftp", "-c", fmt.Sprintf(
		"set sftp:connect-program '%s'; set net:max-retries 1; set cmd:fail-exit yes; open -u billing, sftp://127.0.0.1:%s; cd %s; %s",
		program, s.port, epgFolder, script))
}

func (s site) rclone(t *testing.T, args ...string) (string, error) {
	return s.run(t, "", "rclone", append(args, "--retries=1", "--sftp-host=127.0.0.1", "--sftp-port="+s.port,
		"--sftp-user=billing", "--sftp-key-file="+s.keyFile, "--sftp-known-hosts-file="+s.knownHosts)...)
}

func (s site) paramiko(t *testing.T, args ...string) (string, error) {
	// Debian's python3-paramiko is visible only to Debian's Python.
	const python = "/usr/bin/python3"
	if _, err := s.run(t, "", python, "-c", "import paramiko"); err != nil {
		testrig.Missing(t, "python3-paramiko is not installed: %v", err)
	}
	return s.run(t, "", python, append([]string{"testdata/client.py", s.port, s.knownHosts, s.keyFile}, args...)...)
}

func (s site) jsch(t *testing.T, secret string, args ...string) (string, error) {
	if _, err := os.Stat(jschJar); err != nil {
		testrig.Missing(t, "libjsch-java is not installed: %v", err)
	}
	return s.run(t, "", "java", append([]string{
		"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", jschJar, "testdata/Client.java", s.port, s.knownHosts, secret,
	}, args...)...)
}

// outsider is a client that we did not write. pull fetches every file into a
// folder and, if collects is set, deletes or marks it.
type outsider struct {
	name     string
	list     func(s site, t *testing.T) (string, error)
	pull     func(s site, t *testing.T, into string) (string, error)
	collects bool
}

func outsiders() []outsider {
	return []outsider{{
		name: "sftp", collects: true,
		list: func(s site, t *testing.T) (string, error) { return s.sftp(t, "@ls -1") },
		pull: func(s site, t *testing.T, into string) (string, error) {
			return s.sftp(t, "cd "+epgFolder+"\nget * "+into+"\nrm *")
		},
	}, {
		name: "scp",
		pull: func(s site, t *testing.T, into string) (string, error) {
			return s.run(t, "", "scp", append(s.sshArgs(), "-s", "billing@127.0.0.1:"+epgFolder+"/*", into)...)
		},
	}, {
		name: "lftp", collects: true,
		list: func(s site, t *testing.T) (string, error) { return s.lftp(t, "cls -1") },
		pull: func(s site, t *testing.T, into string) (string, error) { return s.lftp(t, "mget -E -O "+into+" *") },
	}, {
		name: "paramiko", collects: true,
		list: func(s site, t *testing.T) (string, error) { return s.paramiko(t, "list") },
		pull: func(s site, t *testing.T, into string) (string, error) { return s.paramiko(t, "pull", into) },
	}, {
		name: "JSch", collects: true,
		list: func(s site, t *testing.T) (string, error) { return s.jsch(t, password, "list") },
		pull: func(s site, t *testing.T, into string) (string, error) { return s.jsch(t, password, "pull", into) },
	}, {
		name: "rclone", collects: true,
		list: func(s site, t *testing.T) (string, error) { return s.rclone(t, "lsf", ":sftp:") },
		pull: func(s site, t *testing.T, into string) (string, error) {
			return s.rclone(t, "move", ":sftp:"+epgFolder, into)
		},
	}}
}

func wantCopy(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: %d bytes that differ from the %d wanted, error %v", path, len(got), len(want), err)
	}
}

func TestClientsPullExactCopies(t *testing.T) {
	for _, client := range outsiders() {
		t.Run(client.name, func(t *testing.T) {
			s, into := startSite(t), t.TempDir()
			files := map[string][]byte{}
			for i, size := range []int{60, 32 << 10, maxRead + 1, 5<<20 + 3} {
				name, data := s.publish(i+1, size)
				files[name] = data
			}
			s.write(fileName(9), ccrFile(9, 100)[:99])
			s.awaitWaiting(len(files))
			_, err := client.pull(s, t, into)
			check(t, err)
			for name, data := range files {
				wantCopy(t, filepath.Join(into, name), data)
				s.awaitLog(`"audit":"download"`, name, `"to_end":true`)
			}
			if got := must(os.ReadDir(into)); len(got) != len(files) {
				t.Errorf("pulled %v", got)
			}
			if left := s.Status().FilesWaiting; client.collects && left != 0 {
				t.Errorf("%d files still wait", left)
			}
		})
	}
}

func TestClientsList(t *testing.T) {
	empty, full := startSite(t), startSite(t)
	var want []string
	for count := 1; count <= 10_000; count++ {
		full.write(fileName(count), ccrFile(count, 60))
		want = append(want, fileName(count))
	}
	slices.Sort(want)
	full.awaitWaiting(len(want))
	for _, client := range outsiders() {
		if client.list == nil {
			continue
		}
		t.Run(client.name, func(t *testing.T) {
			if out, err := client.list(empty, t); err != nil || out != "" {
				t.Errorf("an empty folder lists %q, error %v", out, err)
			}
			out, err := client.list(full, t)
			if got := slices.Sorted(strings.FieldsSeq(out)); err != nil || !slices.Equal(got, want) {
				t.Errorf("listed %d names, not the %d wanted, error %v", len(got), len(want), err)
			}
		})
	}
}

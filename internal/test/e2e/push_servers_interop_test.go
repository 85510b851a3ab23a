//go:build interop && linux

package e2e

import (
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const sftpServer = "/usr/lib/openssh/sftp-server"

// pushServer is a real SFTP server on loopback, and what a client needs to reach it.
type pushServer struct {
	t *testing.T
	// dir has its keys, configuration and logs.
	dir, incoming    string
	user, host, port string
	knownHosts       string
	// next is the URL of a second server, if there is one.
	next string
	// lastError is why it last passed a file on.
	lastError string
}

func newPushServer(t *testing.T, incoming string) *pushServer {
	t.Helper()
	o := options(t, "") // for its keys, since an RSA key takes long to make
	s := &pushServer{t: t, dir: filepath.Join(o.DataDir(), "keys"), incoming: incoming, host: "127.0.0.1"}
	hostKeys, err := sshkey.Host(s.dir)
	must(t, err)
	_, err = sshkey.Client(s.in("push_key"))
	must(t, err)
	must(t, os.WriteFile(s.in("authorized_keys"), readFile(t, s.in("push_key.pub")), 0o600))
	me, err := user.Current()
	must(t, err)
	s.user = me.Username
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	_, s.port, _ = net.SplitHostPort(free.Addr().String())
	free.Close()
	// Only the last of its three keys is known.
	s.knownHosts = knownhosts.Line([]string{free.Addr().String()}, hostKeys[2].PublicKey()) + "\n"
	return s
}

func (s *pushServer) in(name string) string { return filepath.Join(s.dir, name) }

// openSSH starts sshd. sftp-server takes the flags, and logs its requests to requests.log.
func (s *pushServer) openSSH(flags string, more ...string) {
	s.t.Helper()
	_ = os.MkdirAll("/run/sshd", 0o755) // it wants this only when run as root
	s.serve(slices.Concat([]string{
		"HostKey " + s.in("ssh_host_ed25519_key"), "HostKey " + s.in("ssh_host_ecdsa_key"), "HostKey " + s.in("ssh_host_rsa_key"),
		"ListenAddress 127.0.0.1:" + s.port, "AuthorizedKeysFile " + s.in("authorized_keys"), "StrictModes no", "PidFile none",
		"DisableForwarding yes", "PasswordAuthentication no", "KbdInteractiveAuthentication no", "Subsystem sftp internal-sftp",
		fmt.Sprintf("ForceCommand exec %s %s -e -l VERBOSE 2>>%s", sftpServer, flags, s.in("requests.log")),
	}, more), "/usr/sbin/sshd", "-D", "-f")
}

// proFTPD starts ProFTPD with mod_sftp, as the test's own user.
func (s *pushServer) proFTPD(directives string) {
	s.t.Helper()
	key, err := sshkey.Client(s.in("push_key"))
	must(s.t, err)
	public := "---- BEGIN SSH2 PUBLIC KEY ----\n" + base64.StdEncoding.EncodeToString(key.PublicKey().Marshal()) + "\n---- END SSH2 PUBLIC KEY ----\n"
	must(s.t, os.WriteFile(s.in("authorized_keys"), []byte(public), 0o600))
	must(s.t, os.WriteFile(s.in("passwd"), fmt.Appendf(nil, "%s:*:%d:%d::%s:/bin/sh\n", s.user, os.Getuid(), os.Getgid(), s.incoming), 0o400))
	s.serve([]string{
		"ModulePath /usr/lib/proftpd", "LoadModule mod_sftp.c", "ServerType standalone", "ServerName test",
		"DefaultAddress 127.0.0.1", "SocketBindTight on", "Port " + s.port, "UseIPv6 off", "UseReverseDNS off",
		"PidFile " + s.in("pid"), "ScoreboardFile " + s.in("scoreboard"), "SystemLog " + s.in("log"), "TransferLog none", "WtmpLog off",
		"DelayEngine off", "<IfModule mod_ctrls.c>", "ControlsEngine off", "</IfModule>",
		"AuthOrder mod_auth_file.c", "AuthUserFile " + s.in("passwd"), "RootLogin on", "UseFtpUsers off", "RequireValidShell off",
		"SFTPEngine on", "SFTPHostKey " + s.in("ssh_host_rsa_key"), "SFTPAuthMethods publickey", "SFTPAuthorizedUserKeys file:" + s.in("authorized_keys"),
		directives,
	}, "/usr/sbin/proftpd", "-n", "-q", "-c")
}

// serve runs a server with a configuration file as its last argument.
func (s *pushServer) serve(config []string, program string, args ...string) {
	s.t.Helper()
	must(s.t, os.WriteFile(s.in("config"), []byte(strings.Join(config, "\n")+"\n"), 0o600))
	cmd := exec.Command(testrig.Tool(s.t, program), append(args, s.in("config"))...)
	cmd.Stderr = os.Stderr
	must(s.t, cmd.Start())
	s.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
	})
	testrig.Eventually(s.t, program, func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+s.port)
		return err == nil && conn.Close() == nil
	})
}

// options returns those of a new daemon that pushes here, with more settings of push.
func (s *pushServer) options(settings ...string) harness.Options {
	s.t.Helper()
	must(s.t, os.WriteFile(s.in("known_hosts"), []byte(s.knownHosts), 0o600))
	to := strings.TrimSpace(fmt.Sprintf("sftp://%s@%s:%s%s %s", s.user, s.host, s.port, strings.NewReplacer(",", "%2C", "#", "%23").Replace(s.incoming), s.next))
	settings = append(settings, fmt.Sprintf("to: %q, key: %q, known_hosts: %q", to, s.in("push_key"), s.in("known_hosts")))
	return options(s.t, "files: {max_records: 10}\npush: {"+strings.Join(settings, ", ")+"}")
}

// try runs gyfallback try-push with the default method.
func (s *pushServer) try(exit int) string {
	s.t.Helper()
	s.next = ""
	must(s.t, os.WriteFile(s.in("gyfallback.yaml"), []byte(s.options().Config), 0o600))
	return command(s.t, exit, "try-push", "--config", s.in("gyfallback.yaml"))
}

// put reports whether OpenSSH's own client can upload a file, with our key and known_hosts.
func (s *pushServer) put() bool {
	s.t.Helper()
	must(s.t, os.WriteFile(s.in("known_hosts"), []byte(s.knownHosts), 0o600))
	cmd := exec.Command(testrig.Tool(s.t, "sftp"), "-F", "none", "-b", "-", "-i", s.in("push_key"), "-P", s.port, "-o", "IdentitiesOnly yes",
		"-o", "UserKnownHostsFile "+s.in("known_hosts"), "-o", "StrictHostKeyChecking yes", "-o", "UpdateHostKeys no", s.user+"@"+s.host)
	cmd.Stdin = strings.NewReader("put " + s.in("push_key.pub") + " " + s.incoming + "/put\n")
	return cmd.Run() == nil
}

// output runs a tool to its end.
func output(t *testing.T, tool string, args ...string) string {
	t.Helper()
	out, err := exec.Command(testrig.Tool(t, tool), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", tool, err, out)
	}
	return string(out)
}

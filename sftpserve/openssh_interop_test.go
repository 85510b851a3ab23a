//go:build interop

package sftpserve

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

func TestOpenSSHResumesAndMarks(t *testing.T) {
	s := startSite(t)
	name, data := s.publish(1, 1<<20)
	s.awaitWaiting(1)
	local := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(local, data[:1000], 0o600))
	out, err := s.sftp(t, strings.NewReplacer("NAME", name, "LOCAL", local).Replace(`
		cd /var/opt/services/epg
		ls -1
		cd pgw_gyccr
		pwd
		ls -l
		reget NAME LOCAL
		rename NAME NAME.done
		mkdir done
		rename -l NAME.done done/NAME
		cd done
		rm NAME`))
	check(t, err)
	wantCopy(t, local, data)
	for _, want := range []string{"\ngyccr\npgw_gyccr\n", "directory: /var/opt/services/epg/pgw_gyccr", "-rw-r-----", " 1048576 "} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
	if got := s.Status(); got.BytesSent != 1<<20-1000 || got.Renames != 1 || got.Deletes != 1 { // a file counts once, however often it is renamed
		t.Errorf("%+v", got)
	}
}

func TestOpenSSHIsRefusedClearly(t *testing.T) {
	s := startSite(t)
	_, err := s.sftp(t, "put "+s.knownHosts)
	wantText(t, "upload", err, "Permission denied")
	_, err = s.run(t, "", "ssh", append(s.sshArgs(), "billing@127.0.0.1", "true")...)
	wantText(t, "command", err, "exec request failed")
	_, err = s.run(t, "", "ssh", append(s.sshArgs(), "-W", s.addr, "billing@127.0.0.1")...)
	wantText(t, "forwarding", err, "this server offers only SFTP")

	s = startSite(t, func(o *Options) { o.Limits.Connections = 1 })
	s.connect("billing")
	_, err = s.sftp(t, "ls")
	wantText(t, "a second connection", err, "too many connections")
}

func TestOpenSSHWithEachHostKeyAndCipher(t *testing.T) {
	s := startSite(t)
	name, data := s.publish(1, 1<<20)
	for _, options := range [][]string{
		{"HostKeyAlgorithms=ssh-ed25519", "Ciphers=aes128-gcm@openssh.com", "RekeyLimit=100K"},
		{"HostKeyAlgorithms=ecdsa-sha2-nistp256", "Ciphers=aes256-gcm@openssh.com"},
		{"HostKeyAlgorithms=rsa-sha2-512", "Ciphers=aes256-ctr", "Compression=yes"},
		{"HostKeyAlgorithms=rsa-sha2-256", "Ciphers=aes192-ctr", "KexAlgorithms=diffie-hellman-group14-sha256"},
	} {
		local := filepath.Join(t.TempDir(), name)
		_, err := s.sftp(t, "get "+name+" "+local, options...)
		check(t, err)
		wantCopy(t, local, data)
	}
	for _, private := range []string{s.keyFile, filepath.Join(s.home, "keys", "ssh_host_rsa_key"), filepath.Join(s.home, "keys", "ssh_host_ecdsa_key")} {
		out, err := s.run(t, "", "ssh-keygen", "-y", "-f", private)
		if want := strings.TrimSpace(string(must(os.ReadFile(private + ".pub")))); err != nil || !strings.HasPrefix(out, want) {
			t.Errorf("ssh-keygen reads %s as %q, error %v", private, out, err)
		}
	}
}

func TestOpenSSHGetsGCMByDefault(t *testing.T) {
	s := startSite(t)
	name, data := s.publish(1, 1<<20)
	local, log := filepath.Join(t.TempDir(), name), filepath.Join(t.TempDir(), "log")
	_, err := s.sftp(t, "get "+name+" "+local, "RekeyLimit=100K")
	check(t, err)
	wantCopy(t, local, data)

	_, err = s.run(t, "", "ssh", append(s.sshArgs(), "-v", "-E", log, "-s", "billing@127.0.0.1", "sftp")...)
	check(t, err)
	if text := string(must(os.ReadFile(log))); !strings.Contains(text, "server->client cipher: aes128-gcm@openssh.com") {
		t.Errorf("ssh says:\n%s", text)
	}
}

func TestOpenSSHWithLegacyAlgorithms(t *testing.T) {
	legacy := startSite(t, func(o *Options) { o.LegacyAlgorithms = true })
	name, data := legacy.publish(1, 100_000)
	for _, c := range []struct{ option, algorithm, kind, ours string }{
		{"KexAlgorithms", "diffie-hellman-group14-sha1", "key exchange", "curve25519-sha256"},
		{"KexAlgorithms", "diffie-hellman-group1-sha1", "key exchange", "curve25519-sha256"},
		{"KexAlgorithms", "diffie-hellman-group-exchange-sha1", "key exchange", "curve25519-sha256"},
		{"HostKeyAlgorithms", "ssh-rsa", "host key", "rsa-sha2-256"},
		{"Ciphers", "aes128-cbc", "cipher", "aes128-ctr"},
		{"Ciphers", "3des-cbc", "cipher", "aes128-ctr"},
		{"MACs", "hmac-sha1-96", "MAC", "hmac-sha2-256"},
	} {
		t.Run(c.algorithm, func(t *testing.T) {
			local := filepath.Join(t.TempDir(), name)
			// The first value of an option counts. With AES-GCM no MAC is chosen.
			options := []string{c.option + "=" + c.algorithm, "Ciphers=aes128-ctr"}
			_, err := legacy.sftp(t, "get "+name+" "+local, options...)
			check(t, err)
			wantCopy(t, local, data)

			modern := startSite(t)
			_, err = modern.sftp(t, "ls", options...)
			wantText(t, "without the profile", err, "no matching")
			modern.awaitLog("no algorithm in common", c.kind, `"client_offered":"`+c.algorithm, c.ours)
		})
	}
}

func TestRSAUserKeyWithSHA1NeedsLegacyAlgorithms(t *testing.T) {
	keyFile := filepath.Join(t.TempDir(), "rsa")
	_, err := site{}.run(t, "", "ssh-keygen", "-q", "-t", "rsa", "-b", "2048", "-m", "PEM", "-N", "", "-f", keyFile)
	check(t, err)
	key := must(ssh.ParsePrivateKey(must(os.ReadFile(keyFile))))
	withKey := func(o *Options) { o.Users[0].Keys = []ssh.PublicKey{key.PublicKey()} }

	modern := startSite(t, withKey)
	_, err = modern.sftp(t, "ls", "IdentityFile="+keyFile)
	check(t, err)
	_, err = modern.jsch(t, keyFile, "list")
	wantText(t, "JSch without the profile", err, "Auth")
	modern.awaitLog("login_failed", `ssh-rsa\" not accepted`)

	_, err = startSite(t, withKey, func(o *Options) { o.LegacyAlgorithms = true }).jsch(t, keyFile, "list")
	check(t, err)
}

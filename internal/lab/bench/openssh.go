package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// account is a login on an SFTP server.
type account struct{ user, address, key string }

// sshd starts OpenSSH's server on loopback, with a daemon's own keys.
func (b *bench) sshd(d *daemon) (a account, err error) {
	path, err := exec.LookPath("sshd")
	if err != nil {
		return a, err
	}
	me, err := user.Current()
	if err != nil {
		return a, err
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return a, err
	}
	a = account{user: me.Username, address: free.Addr().String(), key: d.BillingKey()}
	free.Close()
	_ = os.MkdirAll("/run/sshd", 0o755) // it wants this only when run as root
	cmd := exec.Command(path, "-D", "-f", os.DevNull, "-h", d.hostKey())
	for _, option := range []string{
		"ListenAddress " + a.address, "AuthorizedKeysFile " + a.key + ".pub", "Subsystem sftp internal-sftp", "ForceCommand internal-sftp",
		"StrictModes no", "PasswordAuthentication no", "KbdInteractiveAuthentication no", "DisableForwarding yes", "PidFile none",
	} {
		cmd.Args = append(cmd.Args, "-o", option)
	}
	cmd.Stderr = os.Stderr
	if err := b.launch(cmd); err != nil {
		return a, err
	}
	return a, b.await("sshd", func() bool {
		conn, err := net.Dial("tcp", a.address)
		return err == nil && conn.Close() == nil
	})
}

func (d *daemon) hostKey() string {
	return filepath.Join(filepath.Dir(d.BillingKey()), "ssh_host_ed25519_key")
}

// The client's options. Left to choose, it takes ChaCha20 from sshd and AES-CTR from us.
const (
	anyCipher = "Ciphers=-none"
	aesGCM    = "Ciphers=aes128-gcm@openssh.com"
)

// transfer describes one session of OpenSSH's client, which does "get" or "put" for each file.
type transfer struct {
	account
	cipher, verb  string
	local, remote string
	names         []string
}

func (b *bench) runClient(t transfer) error {
	host, port, _ := net.SplitHostPort(t.address)
	cmd := exec.CommandContext(b.ctx, "sftp", "-q", "-F", os.DevNull, "-b", "-", "-i", t.key, "-P", port, "-o", t.cipher,
		"-o", "IdentitiesOnly=yes", "-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile="+os.DevNull, t.user+"@"+host)
	cmd.Dir = t.local
	cmd.Stdin = strings.NewReader(strings.Join(append([]string{"cd " + t.remote}, t.names...), "\n"+t.verb+" ") + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("sftp: %w\n%s", err, out)
	}
	return nil
}

// timeCopy measures the copying of the files to a new folder, and then compares each with its original.
func (b *bench) timeCopy(files fileSet, copyTo func(dir string) error) (m measured, err error) {
	dir, err := os.MkdirTemp(b.dir, "copies")
	if err != nil {
		return m, err
	}
	defer os.RemoveAll(dir)
	syscall.Sync()
	start := time.Now()
	if err := copyTo(dir); err != nil {
		return m, err
	}
	m.rate = files.mib / time.Since(start).Seconds()
	for _, name := range files.names {
		got, err := os.ReadFile(filepath.Join(dir, name))
		want, other := os.ReadFile(filepath.Join(files.filesDir(), name))
		if !bytes.Equal(got, want) || err != nil || other != nil {
			return m, errors.Join(fmt.Errorf("%s differs from its original", name), err, other)
		}
	}
	return m, nil
}

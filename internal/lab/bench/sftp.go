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

// sftp has OpenSSH's client pull the same files from gyfallback and from sshd.
func (b *bench) sftp(f filled) error {
	var names []string
	var size int64
	entries, err := os.ReadDir(f.filesDir())
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && size < int64(b.sized(1<<30)) {
			names, size = append(names, entry.Name()), size+info.Size()
		}
	}
	me, unknown := user.Current()
	if err := errors.Join(err, unknown); err != nil {
		return err
	}
	sshd, stop, err := b.sshd(f)
	if err != nil {
		return err
	}
	defer stop()

	// Left to choose, the client takes ChaCha20 from sshd and AES-CTR from us.
	for _, cipher := range []struct{ name, option string }{{"the client's choice of cipher", "Ciphers=-none"}, {"both with AES-GCM", "Ciphers=aes128-gcm@openssh.com"}} {
		var rate series
		for range b.rounds {
			ours, err := b.pull(f, f.Listen.SFTP, "billing", "/", cipher.option, names)
			if err != nil {
				return err
			}
			theirs, err := b.pull(f, sshd, me.Username, f.filesDir(), cipher.option, names)
			if err != nil {
				return err
			}
			mib := float64(size) / (1 << 20)
			rate.add(mib/ours.Seconds(), mib/theirs.Seconds())
			progress("sftp: %.0f MiB in %v beside %v", mib, ours.Round(time.Millisecond), theirs.Round(time.Millisecond))
		}
		b.rows = append(b.rows, rate.ratio("SFTP pull of 1 GiB, "+cipher.name, "%.0f MiB/s", 0.8, 0))
	}
	return nil
}

// sshd starts OpenSSH's server on loopback, with the daemon's own keys.
func (b *bench) sshd(f filled) (address string, stop func(), err error) {
	path, err := exec.LookPath("sshd")
	if err != nil {
		return "", nil, err
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	address = free.Addr().String()
	free.Close()
	_ = os.MkdirAll("/run/sshd", 0o755) // it wants this only when run as root
	cmd := exec.Command(path, "-D", "-f", os.DevNull, "-h", filepath.Join(filepath.Dir(f.BillingKey()), "ssh_host_ed25519_key"))
	for _, option := range []string{
		"ListenAddress " + address, "AuthorizedKeysFile " + f.BillingKey() + ".pub", "Subsystem sftp internal-sftp", "ForceCommand internal-sftp",
		"StrictModes no", "PasswordAuthentication no", "KbdInteractiveAuthentication no", "DisableForwarding yes", "PidFile none",
	} {
		cmd.Args = append(cmd.Args, "-o", option)
	}
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return "", nil, err
	}
	if err := b.await("sshd", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}); err != nil {
		kill(cmd)
		return "", nil, err
	}
	return address, func() { kill(cmd) }, nil
}

// pull times one session, and then compares each file with its original.
func (b *bench) pull(f filled, address, login, dir, option string, names []string) (time.Duration, error) {
	into, err := os.MkdirTemp(b.dir, "pulled")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(into)
	host, port, _ := net.SplitHostPort(address)
	cmd := exec.CommandContext(b.ctx, "sftp", "-q", "-F", os.DevNull, "-b", "-", "-i", f.BillingKey(), "-P", port, "-o", option,
		"-o", "IdentitiesOnly=yes", "-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile="+os.DevNull, login+"@"+host)
	cmd.Dir, cmd.Stdin = into, strings.NewReader("cd "+dir+"\nget "+strings.Join(names, "\nget ")+"\n")
	syscall.Sync()
	start := time.Now()
	if out, err := cmd.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("sftp: %w\n%s", err, out)
	}
	took := time.Since(start)
	for _, name := range names {
		got, err := os.ReadFile(filepath.Join(into, name))
		want, other := os.ReadFile(filepath.Join(f.filesDir(), name))
		if !bytes.Equal(got, want) || err != nil || other != nil {
			return 0, errors.Join(fmt.Errorf("%s from %s differs from its original", name, address), err, other)
		}
	}
	return took, nil
}

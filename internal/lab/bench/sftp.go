package main

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

// halfAGiB is the records that make so much in files.
const halfAGiB = 670_000

// sftp has OpenSSH's client pull the same files from gyfallback and from sshd.
func (b *bench) sftp() error {
	files, err := b.makeFiles(b.sized(halfAGiB))
	if err != nil {
		return err
	}
	if _, err := files.restart(); err != nil {
		return err
	}
	theirs, err := b.sshd(files.daemon)
	if err != nil {
		return err
	}
	ours := account{user: "billing", address: files.Listen.SFTP, key: files.BillingKey()}
	for _, cipher := range []struct{ name, option string }{{"the client's choice of cipher", anyCipher}, {"both with AES-GCM", aesGCM}} {
		pulling := func(name string, from account, remote string) contender {
			return contender{name: name, round: func() (measured, error) {
				return b.timeCopy(files, func(dir string) error {
					return b.runClient(transfer{account: from, cipher: cipher.option, verb: "get", local: dir, remote: remote, names: files.names})
				})
			}}
		}
		all, err := b.inTurn(pulling("gyfallback", ours, "/"), pulling("sshd", theirs, files.filesDir()))
		if err != nil {
			return err
		}
		b.compare("SFTP pull, "+cipher.name, throughput(), goal{least: 0.8}, all[0], all[1])
	}
	return nil
}

// push has gyfallback and OpenSSH's client upload the same files to one sshd.
func (b *bench) push() error {
	files, err := b.makeFiles(b.sized(halfAGiB))
	if err != nil {
		return err
	}
	server, err := b.sshd(files.daemon)
	if err != nil {
		return err
	}
	knownHosts, err := files.writeKnownHosts(server.address)
	if err != nil {
		return err
	}
	pushing := contender{name: "push", round: func() (measured, error) {
		d, err := b.startBesideGateway("")
		if err != nil {
			return measured{}, err
		}
		defer d.discard()
		if err := files.linkInto(d); err != nil {
			return measured{}, err
		}
		// A reload turns push on, so that its time has a login too.
		return b.timeCopy(files, func(dir string) error {
			config := fmt.Sprintf("push: {to: 'sftp://%s@%s%s', key: %q, known_hosts: %q}", server.user, server.address, dir, server.key, knownHosts)
			if err := d.reload(config); err != nil {
				return err
			}
			return b.until(d, "the push", func(s status.Status) bool { return s.Push.Files >= uint64(len(files.names)) })
		})
	}}
	putting := contender{name: "sftp put", round: func() (measured, error) {
		return b.timeCopy(files, func(dir string) error {
			return b.runClient(transfer{account: server, cipher: anyCipher, verb: "put", local: files.filesDir(), remote: dir, names: files.names})
		})
	}}
	all, err := b.inTurn(pushing, putting)
	if err != nil {
		return err
	}
	b.compare("push", throughput(), goal{least: 0.8}, all[0], all[1])
	return nil
}

// writeKnownHosts returns a file that gives the daemon's host key to an address.
func (d *daemon) writeKnownHosts(address string) (path string, err error) {
	key, err := sshkey.Client(d.hostKey())
	if err != nil {
		return "", err
	}
	path = filepath.Join(d.Dir, "known_hosts")
	return path, os.WriteFile(path, []byte(knownhosts.Line([]string{address}, key.PublicKey())), 0o600)
}

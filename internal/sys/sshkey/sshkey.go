// Package sshkey keeps SSH key pairs in OpenSSH's file formats.
//
// A private key is made once, appears whole or not at all, is readable by its
// owner alone, and is never replaced. Loading a key needs no free space.
package sshkey

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/textfile"
)

// rsaBits keeps the first start short: 3072 bits take several times as long
// to find, and only clients that know neither other kind use this key.
const rsaBits = 2048

type generator func() (crypto.Signer, error)

func newEd25519() (crypto.Signer, error) {
	_, key, err := ed25519.GenerateKey(rand.Reader)
	return key, err
}

func newECDSA() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

func newRSA() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, rsaBits) }

// Client returns the key at path, and makes an ed25519 key if there is none.
// The public half is put in path + ".pub".
func Client(path string) (ssh.Signer, error) {
	return loadOrCreate(path, newEd25519)
}

// Host returns the ed25519, ECDSA and RSA host keys in dir, in that order, and
// makes those that are missing. The files have sshd's names, so the keys of a
// server that is being replaced can be copied in.
func Host(dir string) ([]ssh.Signer, error) {
	var keys []ssh.Signer
	for _, kind := range []struct {
		file     string
		generate generator
	}{
		{"ssh_host_ed25519_key", newEd25519},
		{"ssh_host_ecdsa_key", newECDSA},
		{"ssh_host_rsa_key", newRSA},
	} {
		key, err := loadOrCreate(filepath.Join(dir, kind.file), kind.generate)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func loadOrCreate(path string, generate generator) (ssh.Signer, error) {
	text, err := textfile.ReadPEM(path)
	if errors.Is(err, fs.ErrNotExist) {
		// Whoever loses a race to make the key uses the winner's.
		if err := create(path, generate); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, fmt.Errorf("make SSH key %s: %w", path, err)
		}
		text, err = textfile.ReadPEM(path)
	}
	if err != nil {
		return nil, fmt.Errorf("read SSH key: %w", err)
	}
	key, err := ssh.ParsePrivateKey(text)
	if err != nil {
		return nil, fmt.Errorf("SSH key %s is unusable (%w); restore it, or delete it to have a new one made", path, err)
	}
	savePublic(path+".pub", key.PublicKey())
	return key, nil
}

func create(path string, generate generator) error {
	key, err := generate()
	if err != nil {
		return err
	}
	block, err := ssh.MarshalPrivateKey(key, "gyfallback")
	if err != nil {
		return err
	}
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := writeWhole(path, pem.EncodeToMemory(block), placeNew); err != nil {
		return err
	}
	// The folder may be as new as the key.
	if err := (disk.FS{}).SyncDir(dir); err != nil {
		return err
	}
	if err := (disk.FS{}).SyncDir(filepath.Dir(dir)); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// savePublic brings the public half up to date. It is a copy for people to
// hand out, so a full or read-only disk is no reason to fail.
func savePublic(path string, key ssh.PublicKey) {
	if text, err := textfile.Read(path); err == nil {
		old, _, _, _, err := ssh.ParseAuthorizedKey([]byte(text))
		if err == nil && ssh.FingerprintSHA256(old) == ssh.FingerprintSHA256(key) {
			return
		}
	}
	_ = writeWhole(path, ssh.MarshalAuthorizedKey(key), os.Rename)
}

// writeWhole syncs data to a temporary file of mode 0600, which place then
// gives its name.
func writeWhole(path string, data []byte, place func(from, to string) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".key-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return place(f.Name(), path)
}

// placeNew fails with fs.ErrExist rather than replace a file.
func placeNew(from, to string) error {
	err := os.Link(from, to)
	if _, missing := os.Lstat(to); err != nil && errors.Is(missing, fs.ErrNotExist) {
		return os.Rename(from, to) // a volume without hard links
	}
	return err
}

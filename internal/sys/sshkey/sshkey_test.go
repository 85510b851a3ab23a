package sshkey

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/crypto/ssh"
)

func read(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestHostKeysAreMadeOnceAndPrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data", "keys")
	first, err := Host(dir)
	if err != nil {
		t.Fatal(err)
	}
	before, _ := os.Stat(dir)
	again, err := Host(dir)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{"ssh-ed25519", "ecdsa-sha2-nistp256", "ssh-rsa"} {
		if got := first[i].PublicKey().Type(); got != want {
			t.Errorf("key %d is %s, want %s", i, got, want)
		}
		if !bytes.Equal(first[i].PublicKey().Marshal(), again[i].PublicKey().Marshal()) {
			t.Errorf("the %s key changed", want)
		}
	}
	if after, _ := os.Stat(dir); !after.ModTime().Equal(before.ModTime()) || after.Mode().Perm() != 0o700 {
		t.Errorf("loading wrote to the folder, or its mode %v is not 0700", after.Mode())
	}
	files, _ := os.ReadDir(dir)
	if len(files) != 6 {
		t.Errorf("want three pairs, got %v", files)
	}
	for _, f := range files {
		if info, _ := f.Info(); info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v", f.Name(), info.Mode())
		}
	}
}

func TestDamagedKeyIsNamedAndKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "billing")
	if _, err := Client(path); err != nil {
		t.Fatal(err)
	}
	good := read(t, path)
	for _, damaged := range [][]byte{{}, good[:len(good)/2], []byte("not a key\n")} {
		if err := os.WriteFile(path, damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Client(path); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: error %v does not name the file", damaged, err)
		}
		if !bytes.Equal(read(t, path), damaged) {
			t.Errorf("%q was replaced", damaged)
		}
	}
}

func TestPublicHalfFollowsThePrivateKey(t *testing.T) {
	path := filepath.Join(t.TempDir(), "billing")
	for _, lost := range []string{path, path + ".pub", path} {
		os.Remove(lost)
		key, err := Client(path)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := read(t, path+".pub"), ssh.MarshalAuthorizedKey(key.PublicKey()); !bytes.Equal(got, want) {
			t.Errorf("after losing %s: public half %q, want %q", lost, got, want)
		}
	}
}

func TestUnwritablePublicHalfIsNoError(t *testing.T) {
	path := filepath.Join(t.TempDir(), "billing")
	if err := os.Mkdir(path+".pub", 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := Client(path); err != nil {
		t.Fatal(err)
	}
}

func TestRacingMakersAgree(t *testing.T) {
	path := filepath.Join(t.TempDir(), "billing")
	prints := make([]string, 8)
	var makers sync.WaitGroup
	for i := range prints {
		makers.Go(func() {
			key, err := Client(path)
			if err != nil {
				t.Error(err)
				return
			}
			prints[i] = ssh.FingerprintSHA256(key.PublicKey())
		})
	}
	makers.Wait()
	for _, p := range prints {
		if p != prints[0] {
			t.Fatalf("makers hold different keys: %v", prints)
		}
	}
}

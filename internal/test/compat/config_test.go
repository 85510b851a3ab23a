package compat

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

func TestTheReleasesConfigurationsAreAccepted(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/configs")))
	_, err := sshkey.Client(filepath.Join(dir, "billing"))
	must(t, err)
	for _, name := range []string{"gy", "ca"} {
		must(t, certs.Write(filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key"), name))
	}
	paths := glob(t, dir, "*.yaml")
	if len(paths) < 8 {
		t.Errorf("found only %d examples", len(paths))
	}
	for _, path := range paths {
		if _, err := config.Load(path, nil); err != nil {
			t.Error(err)
		}
	}
}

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
	for _, release := range releases {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", release, "configs"))))
		for _, name := range []string{"billing", "push_key"} {
			_, err := sshkey.Client(filepath.Join(dir, name))
			must(t, err)
		}
		must(t, os.WriteFile(filepath.Join(dir, "known_hosts"), append([]byte("192.0.2.* "), readFile(t, dir, "billing.pub")...), 0o600))
		for _, name := range []string{"gy", "ca"} {
			must(t, certs.Write(filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key"), name))
		}
		paths := glob(t, dir, "*.yaml")
		if len(paths) < 7 {
			t.Errorf("found only %d examples of %s", len(paths), release)
		}
		for _, path := range paths {
			if _, err := config.Load(path, nil); err != nil {
				t.Errorf("%s: %v", release, err)
			}
		}
	}
}

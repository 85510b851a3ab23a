package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func write(t testing.TB, dir, name, text string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestValuesAsPeopleTypeThem(t *testing.T) {
	fromFile := valid(t, t.TempDir(), "files:\n  retention: 30 days\t\n  max_age: “5min”\n\t\n  max_records: 10,000\n  max_bytes: 1,5 megabytes\n"+
		"gy:\n  listen: Off\n  allow: 192.0.2.1, 192.0.2.2\n")
	fromEnvironment, err := Load("", []string{
		`GYFALLBACK_FILES_RETENTION="30 days"`, "GYFALLBACK_FILES_MAX_AGE=5 Minutes\r", "GYFALLBACK_FILES_MAX_RECORDS='10k'",
		"GYFALLBACK_FILES_MAX_BYTES=1,500 kB", "GYFALLBACK_GY_LISTEN=off", `GYFALLBACK_GY_ALLOW=["192.0.2.1", "192.0.2.2"]`,
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []*Config{fromFile, fromEnvironment} {
		got := fmt.Sprint(time.Duration(c.Files.Retention), time.Duration(c.Files.MaxAge), c.Files.MaxRecords, c.Files.MaxBytes, c.Gy.Listen, c.Gy.Allow)
		if got != "720h0m0s 5m0s 10000 1500000 [] [{192.0.2.1/32 } {192.0.2.2/32 }]" {
			t.Error(got)
		}
	}
}

func TestAPathIsExpandedUnlessItsOldFolderHoldsData(t *testing.T) {
	t.Setenv("HOME", "/home/op")
	t.Setenv("UNSET", "")
	for _, c := range []struct{ path, existing, want, warning string }{
		{path: "~/gy", want: "/home/op/gy"},
		{path: "${HOME}/gy", want: "/home/op/gy"},
		{path: "~/gy", existing: "~/gy/journal", want: "DIR/~/gy", warning: "already holds data"},
		{path: "~/gy", existing: "~/gy", want: "/home/op/gy", warning: "remove the empty folder"},
		{path: "$UNSET/gy", want: "DIR/$UNSET/gy", warning: "$UNSET is not set"},
		{path: "v\xe4xj\xf6", want: "DIR/växjö", warning: `not in UTF-8, so this was read as "växjö"`},
		{path: "/gy # v\xe4xj\xf6", want: "/gy"},
		{path: "v\xe4xj\xf6", existing: "v\ufffdxj\ufffd/journal", want: "DIR/v\ufffdxj\ufffd", warning: "already holds data"},
	} {
		dir := t.TempDir()
		if err := os.MkdirAll(filepath.Join(dir, c.existing), 0o700); err != nil {
			t.Fatal(err)
		}
		cfg := valid(t, dir, "data_dir: "+c.path)
		got := strings.Replace(string(cfg.DataDir), dir, "DIR", 1)
		if got != c.want || (c.warning == "") != (len(cfg.Warnings) == 0) || !strings.Contains(fmt.Sprint(cfg.Warnings), c.warning) {
			t.Errorf("%+v: %s, %v", c, got, cfg.Warnings)
		}
	}
}

func TestAnEmptiedListIsRememberedAndWarnedOf(t *testing.T) {
	dir := folder(t)
	for key, text := range map[string]string{
		"sftp.users[0].allow":       "sftp:\n  users:\n    - authorized_keys: billing.pub\n      allow:\n        # - 192.0.2.30\n",
		"sftp.users":                "sftp:\n  users:\n  # - name: billing\n",
		"gy.allow":                  "gy:\n  allow:\n",
		"gy.tls.client_ca":          "gy:\n  tls:\n    client_ca: # ca.crt\n",
		"crane.sessions[0].servers": "crane:\n  sessions:\n    - servers:\n",
	} {
		c := valid(t, dir, text)
		if !c.Emptied(key) || keysOf(c.Warnings) != key || c.Warnings[0].line == 0 {
			t.Errorf("%s: emptied %v, warnings %v", key, c.emptied, c.Warnings)
		}
		if key == "sftp.users" && c.SFTP.Users == nil {
			t.Error("the generated key is back")
		}
	}
	if c := valid(t, dir, "gy:\n  allow:\n", "GYFALLBACK_GY_ALLOW=192.0.2.1"); c.Emptied("gy.allow") || len(c.Warnings) > 0 {
		t.Errorf("the variable fills the list, yet: %v", c.Warnings)
	}
}

func TestDataDirDespiteOtherErrors(t *testing.T) {
	for _, c := range []struct{ text, variable, want string }{
		{text: "data_dir: /a\ngy: {timeout: soon}", want: "/a"},
		{text: "gy: [", variable: "GYFALLBACK_DATA_DIR=/b", want: "/b"},
		{text: "gy: ["},
		{text: "data_dir: [a, b]"},
		{text: "datadir: /a"},
	} {
		dir := t.TempDir()
		write(t, dir, "c.yaml", c.text)
		if got, err := DataDir(filepath.Join(dir, "c.yaml"), []string{c.variable}); got != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

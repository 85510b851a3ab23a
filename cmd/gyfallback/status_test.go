package main

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/status"
)

func serveAdmin(t *testing.T, ready bool) string {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	current := status.Status{
		Version: "1.2.3", NodeID: "epg1", StartedAt: time.Now(), Ready: ready, Files: status.Files{Waiting: 3},
		Alarms: []status.Alarm{{Name: status.AlarmOCSDown, Severity: status.Critical}},
	}
	done := make(chan error)
	go func() { done <- admin.Serve(t.Context(), ln, func() status.Status { return current }, zerolog.Nop()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return ln.Addr().String()
}

func TestStatusCommand(t *testing.T) {
	ready, starting := serveAdmin(t, true), serveAdmin(t, false)
	t.Setenv("GYFALLBACK_ADMIN_LISTEN", ready)
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ln.Close()
	gone := ln.Addr().String()

	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"", 0, "3 files waiting", ""},
		{"--admin " + starting, 0, "NOT READY", ""},
		{"--json", 0, `"node_id": "epg1"`, ""},
		{"--ready", 0, "", ""},
		{"--ready --admin " + starting, 1, "", "is not ready"},
		{"--ready --admin " + gone, 1, "", "no answer from " + gone},
		{"--admin " + gone, 1, "", "check that gyfallback is running"},
		{"--admin epg1", 2, "", "is not HOST:PORT"},
		{"--json --ready", 2, "", "[json ready]"},
	} {
		var stdout, stderr strings.Builder
		code := run(t.Context(), strings.Fields("status "+c.args), &stdout, &stderr)
		has := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if code != c.code || !has(stdout.String(), c.stdout) || !has(stderr.String(), c.stderr) {
			t.Errorf("status %s: exit %d\nstdout: %s\nstderr: %s", c.args, code, &stdout, &stderr)
		}
		if c.args == "--json" && !json.Valid([]byte(stdout.String())) {
			t.Errorf("not JSON: %s", &stdout)
		}
	}
}

func TestStatusFindsTheInstanceByItsConfiguration(t *testing.T) {
	t.Setenv("GYFALLBACK_ADMIN_LISTEN", "")
	path := filepath.Join(t.TempDir(), "gyfallback.yaml")
	listen := func(at string) { must(t, os.WriteFile(path, []byte("admin:\n  listen: "+at+"\n"), 0o600)) }
	listen(serveAdmin(t, true))
	exits(t, 0, "status", "--config", path).says("3 files waiting")
	listen("off")
	exits(t, 2, "status", "--config", path).warns("admin.listen is off")
	listen("nowhere")
	exits(t, 2, "status", "--config", path).warns("give --admin instead")
}

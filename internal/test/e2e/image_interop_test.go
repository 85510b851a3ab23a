//go:build interop && linux

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const (
	imageUser       = 65532
	imageVolume     = "/var/lib/gyfallback"
	imageConfigFile = "/etc/gyfallback/gyfallback.yaml"
	dockerHost      = "172.17.0.1" // where Docker's published ports bring the host's connections from
	stranger        = "192.0.2.7"
)

// buildah is buildah with a store of its own, and no registry.
type buildah struct {
	shell
	store string
}

func (b buildah) args(args ...string) []string {
	return append([]string{"--storage-driver=vfs", "--root=" + b.store + "/root", "--runroot=" + b.store + "/run"}, args...)
}

func (b buildah) do(args ...string) string {
	b.t.Helper()
	return b.run("buildah", b.args(args...)...)
}

// build builds the Dockerfile. Its builder is busybox, with this machine's Go
// and Go's caches mounted rather than copied.
func (b buildah) build(modules string) {
	b.t.Helper()
	base := b.do("from", "scratch")
	b.do("copy", base, testrig.Tool(b.t, "busybox"), "/bin/busybox")
	b.do("run", "--isolation=chroot", base, "/bin/busybox", "sh", "-c",
		"/bin/busybox --install -s /bin && mkdir -p /tmp /etc/ssl/certs && touch /etc/ssl/certs/ca-certificates.crt")
	b.do("config", "--env=PATH=/usr/local/go/bin:/bin", "--env=GOPROXY=off", "--env=GOMODCACHE=/modules", "--env=GOCACHE=/cache", base)
	b.do("commit", "--quiet", "--rm", base, "builder")
	b.do("build", "--pull-never", "--isolation=chroot", "--format=docker", "--tag=gyfallback",
		"--build-arg=BUILDER=localhost/builder", "--build-arg=VERSION="+stamp,
		"--volume="+b.run("go", "env", "GOROOT")+":/usr/local/go:ro", "--volume="+modules+":/modules:ro",
		"--volume="+b.run("go", "env", "GOCACHE")+":/cache", ".")
}

type imageConfig struct {
	Entrypoint, Cmd []string
	Volumes         map[string]struct{}
	Healthcheck     struct{ Test []string }
}

func (b buildah) config() imageConfig {
	b.t.Helper()
	var image struct {
		Docker struct{ Config imageConfig }
	}
	if err := json.Unmarshal([]byte(b.do("inspect", "--type=image", "gyfallback")), &image); err != nil {
		b.t.Fatal(err)
	}
	return image.Docker.Config
}

func sendFrom(t *testing.T, from string, ccr diameter.Message) error {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	conn, err := dialer.DialContext(ctx, "tcp", from+":3868")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	pgw, err := sim.NewPGW(ctx, conn, diameter.Identity{})
	if err != nil {
		return err
	}
	defer pgw.Close()
	_, err = pgw.Ask(ctx, ccr)
	return err
}

// innermost returns the last of a chain of child processes. buildah would pass a
// SIGTERM on as SIGKILL, so the container's process must get it directly.
func innermost(pid int) int {
	paths, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range paths {
		if status, _ := os.ReadFile(path); bytes.Contains(status, fmt.Appendf(nil, "\nPPid:\t%d\n", pid)) {
			if child, err := strconv.Atoi(filepath.Base(filepath.Dir(path))); err == nil {
				return innermost(child)
			}
		}
	}
	return pid
}

// commandsWithoutAShell returns what the manual has kubectl run in the container.
func commandsWithoutAShell(t *testing.T) (commands [][]string) {
	t.Helper()
	page := readFile(t, filepath.Join(testrig.Root(t), "docs/deployment.md"))
	for _, line := range regexp.MustCompile(`(?m)^kubectl exec .* -- ([^>\n]+)`).FindAllStringSubmatch(string(page), -1) {
		commands = append(commands, strings.Fields(line[1]))
	}
	if len(commands) == 0 {
		t.Fatal("docs/deployment.md has no kubectl exec")
	}
	return commands
}

// steerWithoutAShell runs the controls. A capture leaves the container on standard output.
func steerWithoutAShell(t *testing.T, gyfallback func(args ...string) *exec.Cmd) {
	t.Helper()
	for _, command := range []string{"pause interim", "resume interim", "release --all", "subscriber", "reload"} {
		if out, err := gyfallback(strings.Fields(command)...).CombinedOutput(); err != nil || len(out) == 0 {
			t.Errorf("%s: %v\n%s", command, err, out)
		}
	}

	request := sim.CCR{Type: diameter.RequestInitial, Subscriber: 3}
	var capture, lines testrig.Log
	trace := gyfallback("trace", request.IMSI(), "--for", "1m", "--pcap", "-")
	trace.Stdout, trace.Stderr = &capture, &lines
	must(t, trace.Start())
	defer func() {
		if err := errors.Join(syscall.Kill(innermost(trace.Process.Pid), syscall.SIGINT), trace.Wait()); err != nil {
			t.Errorf("trace: %v\n%s", err, &lines)
		}
	}()
	testrig.Eventually(t, "the request in the capture", func() bool {
		must(t, sendFrom(t, dockerHost, request.Message()))
		return strings.Contains(capture.String(), request.Session())
	})
}

func TestImage(t *testing.T) {
	modules := moduleCache(t)
	// The image listens on fixed ports of every address.
	if !testrig.Isolated(t, dockerHost, stranger) {
		return
	}
	b := buildah{shell{t: t, dir: testrig.Root(t)}, t.TempDir()}
	b.build(modules)

	config := b.config()
	if _, ok := config.Volumes[imageVolume]; !ok || len(config.Volumes) != 1 {
		t.Errorf("volumes: %v", config.Volumes)
	}
	if len(config.Healthcheck.Test) < 2 || config.Healthcheck.Test[0] != "CMD" {
		t.Fatalf("the health check needs a shell, or is missing: %q", config.Healthcheck.Test)
	}
	container := b.do("from", "--pull-never", "gyfallback")
	root := b.do("mount", container)
	if _, err := os.Stat(root + "/bin"); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the image has /bin: %v", err)
	}

	// A new volume starts as a copy of the image's folder, owner and all.
	volume := filepath.Join(t.TempDir(), "volume")
	b.run("cp", "-a", root+imageVolume, volume)
	inside := func(command ...string) []string {
		return b.args(slices.Concat([]string{"run", "--isolation=chroot", "--volume=" + volume + ":" + imageVolume,
			"--env=GYFALLBACK_NODE_ID=boxed", "--env=GYFALLBACK_NODE_TIMEZONE=Asia/Kolkata", "--env=GYFALLBACK_FILES_MAX_RECORDS=1",
			container, "--"}, command)...)
	}
	healthy := func() bool { return b.command("buildah", inside(config.Healthcheck.Test[1:]...)...).Run() == nil }
	if got := b.run("buildah", inside("gyfallback", "version")...); !strings.Contains(got, stamp) {
		t.Errorf("version: %s", got)
	}
	if healthy() {
		t.Error("the health check passes with nothing running")
	}

	var log bytes.Buffer
	serve := b.command("buildah", inside(slices.Concat(config.Entrypoint, config.Cmd)...)...)
	serve.Stdout, serve.Stderr, serve.WaitDelay = &log, &log, 10*time.Second
	if err := serve.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		if err := errors.Join(syscall.Kill(innermost(serve.Process.Pid), syscall.SIGTERM), serve.Wait()); err != nil || t.Failed() {
			t.Errorf("the container ended with %v, after logging:\n%s", err, &log)
		}
	}()
	testrig.Eventually(t, "the health check to pass", healthy)

	if err := sendFrom(t, stranger, sim.CCR{Subscriber: 2}.Message()); err == nil {
		t.Error("the image's configuration takes records from another machine")
	}
	ccr := sim.CCR{Subscriber: 1, Input: 1000, Output: 2000}.Message()
	if err := sendFrom(t, dockerHost, ccr); err != nil {
		t.Fatal(err)
	}

	for _, command := range commandsWithoutAShell(t) {
		b.run("buildah", inside(command...)...)
	}
	steerWithoutAShell(t, func(args ...string) *exec.Cmd {
		return b.command("buildah", inside(slices.Concat([]string{"gyfallback"}, args, []string{"--config", imageConfigFile})...)...)
	})

	billing := shell{t: t, dir: t.TempDir()}
	key := filepath.Join(billing.dir, "key")
	billing.run("cp", filepath.Join(volume, "keys/billing"), key)
	var pulled []string
	testrig.Eventually(t, "a file over SFTP", func() bool {
		_ = billing.command("sftp", sftpArgs(key, dockerHost+":2022", "boxed_*")...).Run() // fails until there is one
		pulled, _ = filepath.Glob(filepath.Join(billing.dir, "boxed_*"))
		return len(pulled) > 0
	})
	file, err := os.ReadFile(pulled[0])
	if err != nil || len(pulled) != 1 || !bytes.HasSuffix(file, ccr) {
		t.Errorf("%q does not end with the CCR-T: %v", pulled, err)
	}
	if !strings.HasSuffix(pulled[0], "+0530") {
		t.Errorf("%s is not named in the node's time zone", pulled[0])
	}
	info, err := os.Stat(filepath.Join(volume, "gyccr", filepath.Base(pulled[0])))
	if err != nil {
		t.Fatal(err)
	}
	if owner := info.Sys().(*syscall.Stat_t).Uid; owner != imageUser {
		t.Errorf("the file was written by user %d", owner)
	}
}

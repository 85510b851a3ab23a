package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

func withOCS(address string) string { return "gy: {ocs: [{url: 'tcp://" + address + "'}]}" }

// daemon starts gyfallback in a new folder. discard ends it and frees the folder.
func (b *bench) daemon(config string) (*harness.Daemon, error) {
	dir, err := os.MkdirTemp(b.dir, "daemon")
	if err != nil {
		return nil, err
	}
	return harness.Start(harness.Options{Binary: b.binary, Dir: dir, Config: config})
}

func discard(d *harness.Daemon) {
	d.Kill()
	os.RemoveAll(d.Dir)
}

func kill(cmd *exec.Cmd) {
	_ = cmd.Process.Kill()
	_ = cmd.Wait() // it reports the kill
}

// startOCS runs an OCS that accepts everything, as a process like a real one.
func startOCS() (address string, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return "", nil, err
	}
	cmd := exec.Command(self, "-ocs")
	if _, err := cmd.StdinPipe(); err != nil {
		return "", nil, err
	}
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return "", nil, err
	}
	if address, err = bufio.NewReader(out).ReadString('\n'); err != nil {
		kill(cmd)
		return "", nil, err
	}
	return strings.TrimSpace(address), func() { kill(cmd) }, nil
}

// serveOCS is that process. It ends with its parent, whose pipe is its input.
func serveOCS() error {
	ocs, err := sim.ListenOCS("", nil)
	if err != nil {
		return err
	}
	defer ocs.Close()
	fmt.Println(ocs.Addr())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// cpuTime returns the time that the living threads of a process have run.
func cpuTime(pid int) (total time.Duration) {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, path := range paths {
		b, _ := os.ReadFile(path)
		nanos, _, _ := strings.Cut(string(b), " ")
		n, _ := strconv.ParseInt(nanos, 10, 64)
		total += time.Duration(n)
	}
	return total
}

// peakMiB returns the highest resident memory that a process has had.
func peakMiB(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	var kib float64
	_, err = fmt.Sscan(after, &kib)
	return kib / 1024, err
}

// await polls until a condition holds.
func (b *bench) await(what string, holds func() bool) error {
	for limit := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if b.ctx.Err() != nil || time.Now().After(limit) {
			return fmt.Errorf("gave up waiting for %s", what)
		}
	}
	return nil
}

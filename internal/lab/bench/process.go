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
)

// launch starts a process that is killed at the end of the group.
func (b *bench) launch(cmd *exec.Cmd) error {
	if err := cmd.Start(); err != nil {
		return err
	}
	b.later(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
	})
	return nil
}

// startOCS runs an OCS that accepts everything, as a process like a real one.
func (b *bench) startOCS() (address string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	cmd := exec.Command(self, "-ocs")
	if _, err := cmd.StdinPipe(); err != nil {
		return "", err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return "", err
	}
	if err := b.launch(cmd); err != nil {
		return "", err
	}
	address, err = bufio.NewReader(out).ReadString('\n')
	return strings.TrimSpace(address), err
}

// serveOCS is that process. It ends with its parent, whose pipe is its input.
func serveOCS() error {
	ocs, err := sim.ListenOCS("", nil)
	if err != nil {
		return err
	}
	defer ocs.Close()
	ocs.NeverFreeze()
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

// ticks is the time of all processors, and the part that the host of a virtual
// machine gave to others. A tenth stolen spoils most rows.
type ticks struct{ all, stolen float64 }

func readTicks() ticks {
	stat, _ := os.ReadFile("/proc/stat")
	return parseTicks(string(stat))
}

// parseTicks reads the first line, whose eighth number is the stolen time.
func parseTicks(stat string) (t ticks) {
	fields := strings.Fields(stat)
	for i := 1; i <= 8 && i < len(fields); i++ {
		n, _ := strconv.ParseFloat(fields[i], 64)
		t.all += n
		if i == 8 {
			t.stolen = n
		}
	}
	return t
}

// stolenSince returns a percentage.
func (t ticks) stolenSince(before ticks) float64 {
	return 100 * (t.stolen - before.stolen) / max(1, t.all-before.all)
}

// peakMiB returns the highest resident memory that a process has had.
func peakMiB(pid int) (float64, error) { return memoryMiB(pid, "VmHWM") }

// memoryMiB returns a field of a process's status in /proc.
func memoryMiB(pid int, field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, after, _ := strings.Cut(string(status), field+":")
	var kib float64
	_, err = fmt.Sscan(after, &kib)
	return kib / 1024, err
}

// await polls until a condition holds.
func (b *bench) await(what string, holds func() bool) error {
	for limit := time.Now().Add(5 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if b.ctx.Err() != nil || time.Now().After(limit) {
			return fmt.Errorf("gave up waiting for %s", what)
		}
	}
	return nil
}

// output runs a command, whose complaints go to our own standard error.
func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return out, nil
}

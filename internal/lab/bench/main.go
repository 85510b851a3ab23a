// Command bench runs the real binary with its default settings beside its
// baselines, checks every answer and record count, and prints the ratios.
//
//	go run ./internal/lab/bench [-only relay,store,latency,backlog] [-dir DIR]
//
// It needs Linux, freeDiameterd, sshd and sftp, and some 6 GB free in DIR. All
// traffic stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// bench is one run.
type bench struct {
	ctx     context.Context
	dir     string
	binary  string
	deadOCS string // the address of one that drops every connection
	rounds  int
	scale   float64
	next    uint64 // the first request number that no load has used
	rows    []row
}

// sized scales a count for a trial run.
func (b *bench) sized(count int) int { return max(1, int(float64(count)*b.scale)) }

func main() {
	b := &bench{}
	only := flag.String("only", "relay,store,latency,backlog", "the `groups` to run")
	dir := flag.String("dir", os.TempDir(), "a `folder` on the disk to measure")
	asOCS := flag.Bool("ocs", false, "be the OCS of another run")
	flag.StringVar(&b.binary, "binary", "", "the gyfallback to run (default: build this checkout)")
	flag.IntVar(&b.rounds, "rounds", 5, "rounds of each measurement, of which the median counts")
	flag.Float64Var(&b.scale, "scale", 1, "scales every count, for a trial whose figures mean little")
	flag.Parse()

	var err error
	if *asOCS {
		err = serveOCS()
	} else {
		err = b.run(*dir, strings.Split(*only, ","))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(parent string, groups []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b.ctx = ctx
	if b.dir, err = os.MkdirTemp(parent, "gyfallback-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "gyfallback")
		build := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/gyfallback/gyfallback/cmd/gyfallback")
		build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
		if err := build.Run(); err != nil {
			return fmt.Errorf("build gyfallback: %w", err)
		}
	}

	dead, err := sim.ListenOCS("", nil)
	if err != nil {
		return err
	}
	defer dead.Close()
	dead.SetDown(true)
	b.deadOCS = dead.Addr()

	known := map[string]func() error{"relay": b.relay, "store": b.store, "latency": b.latency, "backlog": b.backlog}
	if i := slices.IndexFunc(groups, func(name string) bool { return known[name] == nil }); i >= 0 {
		return fmt.Errorf("unknown group %q; use relay, store, latency or backlog", groups[i])
	}
	for _, name := range groups {
		if failure := known[name](); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, failure))
		}
	}
	return errors.Join(err, b.print(os.Stdout))
}

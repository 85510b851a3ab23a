package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// ledger looks up one subscriber among many, with each of the two commands that can.
func (b *bench) ledger() error {
	f, err := b.fill(b.binary, b.sized(2_000_000))
	if err != nil {
		return err
	}
	if err := b.awaitLedger(f.daemon); err != nil {
		return err
	}
	if err := b.checkFiles(f); err != nil {
		return err
	}
	wanted := sim.CCR{Subscriber: f.first + uint64(f.count/2)}
	all, err := b.inTurn(
		lookUp("ledger --imsi", wanted, func() *exec.Cmd { return f.Command("ledger", "--imsi", wanted.IMSI(), "--format", "json") }),
		lookUp("inspect --imsi", wanted, func() *exec.Cmd {
			return exec.Command(b.binary, "inspect", "--imsi", wanted.IMSI(), "--format", "json", f.filesDir())
		}))
	if err != nil {
		return err
	}
	b.compare("one subscriber in a ledger of 2,000,000", byRate("%.3g look-ups/s"), goal{least: 2, aim: 20}, all[0], all[1])
	return nil
}

// awaitLedger waits until the ledger, which lags in a storm, has stopped growing.
func (b *bench) awaitLedger(d *daemon) error {
	const quiet = 3 * time.Second
	var size int64
	changed := time.Now()
	return b.until(d, "the ledger to catch up", func(s status.Status) bool {
		time.Sleep(quiet / 10) // or the asking would show in its CPU time
		if s.Ledger.Bytes != size {
			size = s.Ledger.Bytes
			changed = time.Now()
		}
		return time.Since(changed) > quiet
	})
}

// lookUp is a command that must print the subscriber's one record, and no other.
func lookUp(name string, wanted sim.CCR, command func() *exec.Cmd) contender {
	return contender{name: name, round: func() (measured, error) {
		start := time.Now()
		out, err := output(command())
		if err != nil {
			return measured{}, err
		}
		m := measured{rate: perSecond(1, start)}
		var found struct {
			SessionID string `json:"session_id"`
			RecordID  uint64 `json:"record_id"`
		}
		if json.Unmarshal(out, &found) != nil || found.SessionID != wanted.Session() || found.RecordID == 0 {
			return m, fmt.Errorf("want the one record of %s, got %.500s", wanted.Session(), out)
		}
		return m, nil
	}}
}

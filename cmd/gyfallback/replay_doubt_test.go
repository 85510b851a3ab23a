package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestReplayLeavesOutWhatIsInDoubt(t *testing.T) {
	r := newReplaying(t, 5)
	dir := t.TempDir()
	r.stored[2].SetFlags(r.stored[2].Flags() | diameter.FlagRetransmitted)
	writeDoubts(t, writeFile(t, dir, 1, r.stored[:3]...), false, true, false)
	apart := filepath.Join(dir, "in_doubt")
	must(t, os.Mkdir(apart, 0o700))
	writeFile(t, apart, 2, r.stored[3])
	// Of two nodes' copies of the last request, only the one that is read second is in doubt.
	writeDoubts(t, writeFile(t, dir, 3, r.stored[4]), false)
	writeDoubts(t, writeFile(t, dir, 4, routed(r.stored[4])), true)
	r.args[len(r.args)-1] = dir

	r.round(nil, 0, nil, "--dry-run").says("1 would be sent", "4 skipped: in doubt")
	r.round(nil, 1, []uint64{1}).says("4 skipped: in doubt", "1 skipped: the same as a record before it")
	r.resent(false)
	r.left("doubt", 2, 3, 4, 5)
	r.round(nil, 1, nil, "--resend-unanswered")

	out := r.round(map[uint64]sim.Reply{3: {Result: 5002}, 4: {Result: 5012}}, 1, []uint64{2, 3, 4, 5}, "--in-doubt").says("1 still in doubt: 5002")
	if strings.Contains(out.stdout, "Bill") {
		t.Errorf("a doubt is called safe to bill:\n%s", out.stdout)
	}
	r.resent(true)
	r.left("refused")
	r.left("doubt", 3)
	r.left("unanswered", 4)
	r.round(nil, 1, []uint64{3}, "--in-doubt")

	// The leftover file is in doubt also for a state that has never seen it.
	r.args[len(r.args)-1] = r.dir
	r.round(nil, 1, nil, "--state", filepath.Join(t.TempDir(), "new.state")).says("1 skipped: in doubt")
}

func TestARefusalEndsNoDoubt(t *testing.T) {
	r := newReplaying(t, 1)
	r.round(map[uint64]sim.Reply{1: {Reset: true}}, 1, []uint64{1})
	r.resent(false)
	// The session is not reopened either: the first copy may have closed it.
	r.round(map[uint64]sim.Reply{1: {Result: 5002}}, 1, []uint64{1}, "--resend-unanswered").says("1 still in doubt: 5002")
	r.resent(true)
	r.left("refused")
	r.left("unanswered", 1)
}

func TestADoubtThatComesLaterTakesARecordOutOfTheRefusedFile(t *testing.T) {
	r := newReplaying(t, 1)
	r.round(map[uint64]sim.Reply{1: {Result: 5030}}, 1, []uint64{1}).warns("no manifest tells")
	r.left("refused", 1)
	other := writeFile(t, t.TempDir(), 2, routed(r.stored[0]))
	writeDoubts(t, other, true)
	r.round(nil, 1, nil, other)
	r.left("refused")
	r.left("doubt", 1)
}

func TestTwoNodesCopiesAreOneRequest(t *testing.T) {
	r := newReplaying(t, 2)
	r.round(nil, 0, []uint64{1, 2}, writeFile(t, t.TempDir(), 2, routed(r.stored[0]))).says("1 skipped: the same")
	r.args[len(r.args)-1] = writeFile(t, t.TempDir(), 3, routed(r.stored[1]))
	r.round(nil, 0, nil).says("1 skipped: accepted in an earlier run")
}

func TestOnlyTheFirst3002IsInDoubt(t *testing.T) {
	r := newReplaying(t, 3)
	unreachable := sim.Reply{Result: diameter.ResultUnableToDeliver}
	r.round(map[uint64]sim.Reply{1: unreachable, 2: unreachable, 3: unreachable}, 1, []uint64{1, 2, 3}).says("1 in doubt: 3002", "2 refused: 3002")
	r.left("unanswered", 1)
	r.left("refused", 2, 3)
}

// resent checks the T flag of the last round's requests.
func (r *replaying) resent(want bool) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.got {
		if (m.Flags()&diameter.FlagRetransmitted != 0) != want {
			r.t.Errorf("the request of subscriber %d has flags %#x", subscriberOf(m), m.Flags())
		}
	}
}

// routed returns a request as it comes to another node, through an agent.
func routed(m diameter.Message) diameter.Message {
	return (&diameter.Rewrite{RouteRecord: "dra.example"}).Append(nil, m)
}

// writeDoubts gives a file a manifest that says which of its records are in doubt.
func writeDoubts(t *testing.T, path string, doubts ...bool) {
	var entries []manifest.Entry
	for _, doubt := range doubts {
		entries = append(entries, manifest.Entry{Reason: map[bool]string{false: "no_ocs", true: "timeout"}[doubt], InDoubt: doubt})
	}
	writeManifest(t, path, entries...)
}

// writeManifest gives a file a manifest with an entry for each of its records.
func writeManifest(t *testing.T, path string, entries ...manifest.Entry) {
	content := readFile(t, path)
	header := manifest.Header{File: filepath.Base(path), SHA256: fmt.Sprintf("%x", sha256.Sum256(content)), Bytes: int64(len(content))}
	records := ccrfile.NewReader(bytes.NewReader(content))
	var lines []byte
	for i, entry := range entries {
		record, err := records.Next()
		must(t, err)
		entry.Offset, entry.RecordID = record.Offset, uint64(i+1)
		header.Totals.Records++
		if entry.InDoubt {
			header.InDoubt.Records++
		}
		lines = new(manifest.Encoder).Append(lines, &entry)
	}
	must(t, os.WriteFile(path+manifest.Ext, append(header.Line(), lines...), 0o600))
}

package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// replaying is an OCS, and a file of subscribers 1 to n to send to it.
type replaying struct {
	t      *testing.T
	dir    string
	args   []string
	stored []diameter.Message

	mu      sync.Mutex
	got     []diameter.Message
	replies map[uint64]sim.Reply
	onEach  func(subscriber uint64)
}

func subscriberOf(m diameter.Message) uint64 {
	n, _ := sim.Number(m.Text(diameter.AVPSessionID))
	return n
}

func newReplaying(t *testing.T, records uint64) *replaying {
	r := &replaying{t: t, dir: t.TempDir(), onEach: func(uint64) {}}
	ocs, err := sim.ListenOCS("", func(m diameter.Message) sim.Reply {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.got = append(r.got, bytes.Clone(m))
		r.onEach(subscriberOf(m))
		return r.replies[subscriberOf(m)]
	})
	must(t, err)
	t.Cleanup(ocs.Close)
	for n := range records {
		r.stored = append(r.stored, sim.CCR{Subscriber: n + 1, DestinationHost: "old.example"}.Message())
	}
	r.args = []string{"replay", "--to", "tcp://" + ocs.Addr(), "--rate", "0", "--state", filepath.Join(r.dir, "outage.state"), writeFile(t, t.TempDir(), 1, r.stored...)}
	return r
}

// round runs the command once, and checks whose requests the OCS got.
func (r *replaying) round(replies map[uint64]sim.Reply, status int, want []uint64, flags ...string) output {
	r.t.Helper()
	r.mu.Lock()
	r.got, r.replies = nil, replies
	r.mu.Unlock()
	o := exits(r.t, status, slices.Concat(r.args, flags)...)
	if got := r.subscribers(); !slices.Equal(got, want) {
		r.t.Errorf("the OCS got %v, want %v", got, want)
	}
	return o
}

func (r *replaying) subscribers() (all []uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.got {
		all = append(all, subscriberOf(m))
	}
	return all
}

// left checks the leftover file of a kind.
func (r *replaying) left(kind string, subscribers ...uint64) {
	r.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(r.dir, "outage-"+kind+"_-_*"))
	if len(paths) != min(1, len(subscribers)) {
		r.t.Fatalf("the %s files are %q", kind, paths)
	}
	for _, path := range paths {
		exits(r.t, 0, "verify", path)
		var got, want []byte
		must(r.t, sim.EachRequest(bytes.NewReader(readFile(r.t, path)), func(m diameter.Message) { got = append(got, m...) }))
		for _, n := range subscribers {
			want = append(want, r.stored[n-1]...)
		}
		if !bytes.Equal(got, want) {
			r.t.Errorf("the %s file does not hold exactly %v", kind, subscribers)
		}
	}
}

func TestReplayAddsOnlyARouteRecordToACCRT(t *testing.T) {
	r := newReplaying(t, 1)
	r.round(nil, 0, []uint64{1}).says("1 sent", "1 accepted: 2001 SUCCESS")
	want := append(r.stored[0], testrig.Hex(t, "0000011A 40 000018 7067772E746573742E6578616D706C65")...) // pgw.test.example
	binary.BigEndian.PutUint32(want, 1<<24|uint32(len(want)))
	want.SetHopByHop(r.got[0].HopByHop())
	if !bytes.Equal(r.got[0], want) {
		t.Errorf("got  %X\nwant %X", r.got[0], want)
	}
}

func TestReplayRewritesDestinations(t *testing.T) {
	for flags, want := range map[string]string{
		"--destination-host new.example --destination-realm other": "new.example other", "--drop-destination-host": " test.example",
	} {
		r := newReplaying(t, 1)
		r.round(nil, 0, []uint64{1}, strings.Fields(flags)...)
		if got := string(r.got[0].Text(diameter.AVPDestinationHost)) + " " + string(r.got[0].Text(diameter.AVPDestinationRealm)); got != want {
			t.Errorf("%s: %q", flags, got)
		}
	}
}

func TestReplayResendsOnlyWhatWasRefused(t *testing.T) {
	t.Parallel()
	r := newReplaying(t, 6)
	r.args = append(r.args, "--reopen=false")
	r.round(nil, 0, nil, "--dry-run").says("6 would be sent")
	if entries, _ := os.ReadDir(r.dir); len(entries) > 0 {
		t.Errorf("a dry run wrote %v", entries)
	}

	stranger := diameter.Identity{Host: "ocs"}.AppendAnswer(nil, ccrOf(99), diameter.ResultSuccess)
	r.round(map[uint64]sim.Reply{2: {Result: 5002}, 3: {Result: 2002}, 4: {Silent: true}, 5: {Result: 3004}, 6: {Raw: stranger}}, 1, []uint64{1, 2, 3, 4, 5, 6}, "--timeout", "2s").
		says("1 accepted: 2002", "1 refused: 5002 UNKNOWN_SESSION_ID", "1 refused: 3004", "2 in doubt: no usable answer")
	r.left("refused", 2, 5)
	r.left("unanswered", 4, 6)

	r.round(nil, 0, nil, "--dry-run").says("2 would be sent", "2 skipped: accepted in an earlier run")
	// The folder with the leftover files adds no record a second time.
	r.round(map[uint64]sim.Reply{5: {Result: 5002}}, 1, []uint64{2, 5}, r.dir).says("skipped: unanswered in an earlier run")
	r.left("refused", 5)
	r.round(nil, 0, []uint64{4, 6, 5}, "--resend-unanswered")
	r.left("refused")
	r.left("unanswered")
	r.round(nil, 0, nil).says("6 skipped: accepted in an earlier run")
}

// A run that is killed must not leave the file, since its records may have been accepted.
func TestTheRefusedFileIsGoneWhileItsRecordsAreSentAgain(t *testing.T) {
	r := newReplaying(t, 1)
	refusal := map[uint64]sim.Reply{1: {Result: 5030}}
	r.round(refusal, 1, []uint64{1})
	var seen []string
	r.mu.Lock()
	r.onEach = func(uint64) { seen, _ = filepath.Glob(filepath.Join(r.dir, "outage-refused*")) }
	r.mu.Unlock()
	r.round(refusal, 1, []uint64{1})
	if len(seen) > 0 {
		t.Errorf("found %q", seen)
	}
	r.left("refused", 1)
}

func TestAnInterruptedReplayGoesOnWhereItStopped(t *testing.T) {
	r := newReplaying(t, 400)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	r.mu.Lock()
	r.onEach = func(subscriber uint64) {
		if subscriber == 20 {
			interrupt()
		}
	}
	r.mu.Unlock()
	if status := run(ctx, append(r.args, "--rate", "500"), io.Discard, io.Discard); status != 1 {
		t.Fatalf("exit status %d", status)
	}
	var rest []uint64
	for n := len(r.subscribers()); n < len(r.stored); n++ {
		rest = append(rest, uint64(n+1))
	}
	r.round(nil, 0, rest)
}

func TestReplayStopsWhenTheLinkBreaks(t *testing.T) {
	r := newReplaying(t, 1)
	r.round(map[uint64]sim.Reply{1: {Reset: true}}, 1, []uint64{1}).warns("the link to the OCS ended")
	r.round(nil, 1, nil).says("may have charged")
}

func TestReplayLeavesAForeignStateFileAlone(t *testing.T) {
	r := newReplaying(t, 1)
	path := filepath.Join(r.dir, "outage.state")
	must(t, os.WriteFile(path, readFile(t, sample), 0o600))
	r.round(nil, 1, nil).warns("the state file")
	if !bytes.Equal(readFile(t, path), readFile(t, sample)) {
		t.Error("the file was changed")
	}
}

func TestReplayReadsResultsAsTheDaemonDoesByDefault(t *testing.T) {
	c, err := config.Load("", nil)
	if err != nil {
		t.Fatal(err)
	}
	for flag, want := range map[string][]config.Results{"accepted-results": c.Gy.AcceptedResults, "uncharged-results": c.Gy.UnchargedResults} {
		texts, _ := newReplayCommand().Flags().GetStringSlice(flag)
		got, err := parseResults(flag, texts)
		if err != nil || !slices.EqualFunc(got, want, func(a diameter.ResultRange, b config.Results) bool { return a == diameter.ResultRange(b) }) {
			t.Errorf("--%s is %v, want %v: %v", flag, got, want, err)
		}
	}
}

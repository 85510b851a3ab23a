package e2e

import (
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestAKilledReplayChargesNothingTwice(t *testing.T) {
	t.Parallel()
	const records, mostInDoubt = 1000, 128
	d := serve(t, "")
	must(t, d.load(0, records))
	must(t, d.Stop())

	var mu sync.Mutex
	charged, midway, hold := map[string]int{}, make(chan struct{}), make(chan struct{})
	ocs, _ := listenOCS(t)
	ocs.SetScript(func(m diameter.Message) sim.Reply {
		mu.Lock()
		defer mu.Unlock()
		if charged[string(m.Text(diameter.AVPSessionID))]++; len(charged) == records/2 {
			close(midway)
			<-hold
		}
		return sim.Reply{}
	})
	dir := t.TempDir()
	args := []string{"replay", "--to", "tcp://" + ocs.Addr(), "--rate", "0", "--state", filepath.Join(dir, "a.state"), d.files()[0]}
	first := exec.Command(testrig.Binary(t), args...)
	must(t, first.Start())
	<-midway
	must(t, first.Process.Kill())
	_ = first.Wait() // it reports the kill
	close(hold)
	command(t, 1, args...)

	inDoubt := 0
	paths, _ := filepath.Glob(filepath.Join(dir, "a-unanswered_-_*"))
	mu.Lock()
	defer mu.Unlock()
	for _, m := range requestsIn(t, readFile(t, paths[0])) {
		inDoubt++
		charged[string(m.Text(diameter.AVPSessionID))] |= 1
	}
	for session, times := range charged {
		if times != 1 {
			t.Errorf("%s was sent more than once", session)
		}
	}
	if len(charged) != records || inDoubt > mostInDoubt {
		t.Errorf("%d records are accounted for, %d of them in doubt", len(charged), inDoubt)
	}
}

package e2e

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestPushIsTurnedOnByAReloadAndRaisesItsAlarms(t *testing.T) {
	t.Parallel()
	const files = "files: {max_records: 10}\n"
	d := serve(t, files)
	key, err := sshkey.Client(filepath.Join(d.Dir, "push_key"))
	must(t, err)
	server, err := billing.Listen(key.PublicKey())
	must(t, err)
	defer server.Close()
	must(t, os.WriteFile(filepath.Join(d.Dir, "known_hosts"), []byte(server.KnownHost()), 0o600))
	must(t, d.load(1, 30))
	d.until("three files", func(s status.Status) bool { return s.Files.Waiting == 3 })
	first, err := filepath.Glob(filepath.Join(d.DataDir(), "gyccr", "*_-_1.*"))
	must(t, err)
	taken := path.Join(billing.Folder, filepath.Base(first[0]))
	must(t, server.Put(taken, []byte("another node's")))

	config := files + fmt.Sprintf("push: {to: [%q], key: push_key, known_hosts: known_hosts, manifests: true}", server.URL())
	server.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Write" {
			return billing.Refuse
		}
		return billing.NoFault
	})
	d.reload(config)
	d.awaitAlarm(status.AlarmPushConflict, true)
	d.awaitAlarm(status.AlarmPushFailing, true)
	server.Intercept(nil)
	must(t, server.Remove(taken))
	d.reload(config)
	testrig.Eventually(t, "three files with manifests", func() bool { return len(server.Arrivals()) == 6 })
	d.until("all to be well", func(s status.Status) bool {
		return s.Push.Files == 3 && s.Files.Waiting == 0 && s.Ledger.FilesCollected == 3 &&
			!raised(s, status.AlarmPushConflict) && !raised(s, status.AlarmPushFailing) && !raised(s, status.AlarmFilesRemovedUnread)
	})
	records := 0
	for _, arrival := range server.Arrivals() {
		if path.Dir(arrival.Path) == billing.Folder {
			records += len(requestsIn(t, arrival.Content))
		}
	}
	if records != 30 {
		t.Errorf("billing got %d records", records)
	}
}

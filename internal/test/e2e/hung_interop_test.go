//go:build interop && linux

package e2e

import (
	"fmt"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// hangFolder covers dir with a FUSE mount whose server never answers, so that
// every call on it blocks, as on a lost NFS server.
func hangFolder(t *testing.T, dir string) (restore func()) {
	t.Helper()
	device, err := syscall.Open("/dev/fuse", syscall.O_RDWR|syscall.O_CLOEXEC, 0)
	if err == nil {
		err = syscall.Mount("hung", dir, "fuse", 0, fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0", device))
	}
	if err != nil {
		testrig.Missing(t, "cannot mount FUSE: %v", err)
	}
	restore = sync.OnceFunc(func() {
		must(t, syscall.Unmount(dir, syscall.MNT_DETACH))
		must(t, syscall.Close(device))
	})
	t.Cleanup(restore)
	return restore
}

func TestAHungFilesDirStopsNothingElse(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	ocs, config := listenOCS(t)
	o, dir := importOptions(t, config+"files: {max_records: 50}\n")
	ocs.SetDown(true)
	d := start(t, o)
	c := collect(t, d.Listen.CRANE[0])

	restore := hangFolder(t, dir)
	must(t, d.load(0, 200))
	d.awaitAlarm(status.AlarmFilesStalled, true)
	must(t, d.load(200, 200))
	c.await(400)
	restore()
	d.pull(400)
	d.awaitAlarm(status.AlarmFilesStalled, false)

	restore = hangFolder(t, dir)
	must(t, d.load(400, 100))
	d.awaitAlarm(status.AlarmFilesStalled, true)
	ocs.SetDown(false)
	d.awaitOCS(status.OCSOpen)
	if answer := d.connect().ask(sim.CCR{Subscriber: 9999}.Message()); answer.Result() != diameter.ResultSuccess || d.status().Journal.LastRecord != 500 {
		t.Errorf("the request was not relayed: %d", answer.Result())
	}
	if err := d.Stop(); err == nil || !strings.Contains(d.Log(), `"stopped"`) || !strings.Contains(d.Log(), "did not stop in time") {
		t.Errorf("the stop gave %v", err)
	}

	// It also starts while the folder hangs.
	ocs.SetDown(true)
	d = start(t, d.Options)
	must(t, d.load(500, 50))
	restore()
	d.pull(150)
}

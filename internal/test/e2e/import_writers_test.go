package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

// wantWholeFrom has a writer make a gateway's file beside a daemon that imports
// and pushes. Billing and CRANE must each get every byte once, and nothing else.
func wantWholeFrom(t *testing.T, records int, write func(path string, content []byte)) {
	t.Helper()
	o, dir := importOptions(t, "", "GYFALLBACK_GY_LISTEN=off")
	key, err := sshkey.Client(filepath.Join(o.Dir, "push_key"))
	must(t, err)
	server, err := billing.Listen(key.PublicKey())
	must(t, err)
	defer server.Close()
	must(t, os.WriteFile(filepath.Join(o.Dir, "known_hosts"), []byte(server.KnownHost()), 0o600))
	o.Config = fmt.Sprintf("push: {to: %q, key: push_key, known_hosts: known_hosts}", server.URL())
	d := start(t, o)
	c := collect(t, d.Listen.CRANE[0])

	name, content := epgFile(1, records)
	write(filepath.Join(dir, name), content)
	d.until("the push", func(s status.Status) bool { return s.Push.Files == 1 && s.Import.DamagedFiles == 0 })
	if got := server.Arrivals(); len(got) != 1 || !bytes.Equal(got[0].Content, content) {
		t.Errorf("billing got %d files, or other bytes", len(got))
	}
	for n, l := range c.await(records) {
		if !bytes.Equal(l.CCR, epgRequest(n)) {
			t.Fatalf("record %d has other bytes", n)
		}
	}
	if s := d.status().Import; s.Records != uint64(records) {
		t.Errorf("%+v", s)
	}
}

// pausing writes a file in two parts. With reopen it is closed in between, so
// that only its bytes show that more is to come.
func pausing(t *testing.T, setSize, reopen bool, rest int, pause time.Duration) func(string, []byte) {
	return func(path string, content []byte) {
		file, err := os.Create(path)
		must(t, err)
		if setSize {
			must(t, file.Truncate(int64(len(content))))
		}
		first := len(content) - rest
		_, err = file.Write(content[:first])
		must(t, err)
		if reopen {
			must(t, file.Close())
		}
		time.Sleep(pause)
		if reopen {
			file, err = os.OpenFile(path, os.O_WRONLY, 0)
			must(t, err)
		}
		_, err = file.WriteAt(content[first:], int64(first))
		must(t, err)
		must(t, file.Close())
	}
}

func TestImportFromWritersThatPause(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		setSize, reopen, rename bool
		rest                    int
	}{
		"appends":                              {rest: 4000},
		"appends, and closes in between":       {reopen: true, rest: 4000},
		"sets the size":                        {setSize: true, rest: 4000},
		"sets the size, pauses in last record": {setSize: true, reopen: true, rest: 200},
		"sets the size, pauses in last value":  {setSize: true, reopen: true, rest: 5},
		"renames into place":                   {setSize: true, rename: true, rest: 4000},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			write := pausing(t, c.setSize, c.reopen, c.rest, 1500*time.Millisecond)
			wantWholeFrom(t, 10, func(path string, content []byte) {
				if !c.rename {
					write(path, content)
					return
				}
				write(path+".tmp", content)
				must(t, os.Rename(path+".tmp", path))
			})
		})
	}
}

func TestImportFromAMistypedFolderRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	typo := filepath.Join(t.TempDir(), "typo")
	d := serve(t, "", "GYFALLBACK_FILES_IMPORT=true", "GYFALLBACK_FILES_DIR="+typo, "GYFALLBACK_GY_LISTEN=off")
	d.awaitAlarm(status.AlarmImportStalled, true)
	must(t, d.Stop())
	if _, err := os.Stat(typo); err == nil {
		t.Error("the folder was made")
	}

	// With Gy on, our own files need it.
	o := options(t, "", "GYFALLBACK_FILES_IMPORT=true", "GYFALLBACK_FILES_DIR="+typo)
	must(t, start(t, o).Stop())
	d = start(t, o)
	d.awaitAlarm(status.AlarmImportStalled, true)
	putEPGFile(t, typo, 1, 1)
	d.awaitAlarm(status.AlarmImportStalled, false)
}

func TestImportUnderTheGatewaysNodeIDRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	o, dir := importOptions(t, "", "GYFALLBACK_GY_LISTEN=off", "GYFALLBACK_NODE_ID=epg-1")
	putEPGFile(t, dir, 1, 1)
	start(t, o).awaitAlarm(status.AlarmImportStalled, true)
}

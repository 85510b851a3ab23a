//go:build interop && linux

package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// sftpArgs make OpenSSH's client fetch files, whatever the user's own settings.
func sftpArgs(key, address, pattern string) []string {
	host, port, _ := net.SplitHostPort(address)
	return []string{"-F", os.DevNull, "-i", key, "-P", port, "-o", "BatchMode=yes", "-o", "IdentitiesOnly=yes",
		"-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile=" + os.DevNull, "billing@" + host + ":" + pattern, "."}
}

func TestRealRequestsReachFilesAndCRANE(t *testing.T) {
	t.Parallel()
	captures, expected := testrig.Captures(t, "*-ccr-*.bin"), testrig.Expected(t)
	ocs, config := listenOCS(t)
	d := serve(t, config)
	pgw := d.connect()
	for _, c := range captures {
		pgw.expect(c.Bytes, diameter.ResultSuccess, sim.OCSHost)
	}
	// A restart forgets that the OCS has accepted them, so they are no repeats.
	must(t, d.Stop())
	ocs.SetDown(true)
	d = start(t, d.Options)
	pgw = d.connect()
	var failed []testrig.Capture
	var body []byte
	for _, c := range captures {
		if sim.RequestType(c.Bytes) != diameter.RequestTermination {
			pgw.expect(c.Bytes, diameter.ResultUnableToDeliver, ownHost)
			continue
		}
		pgw.expect(c.Bytes, diameter.ResultSuccess, ownHost)
		failed, body = append(failed, c), slices.Concat(body, []byte{byte(len(c.Bytes) >> 8), byte(len(c.Bytes)), 0x47, 0xC4}, c.Bytes)
	}

	for i, got := range collect(t, d.Listen.CRANE[0]).await(len(failed)) {
		row := expected[failed[i].Name]
		want := fmt.Sprint([]string{row["Session-Id"], row["CC-Request-Type"], row["CC-Request-Number"], row["Subscription-Id-Data"], row["Called-Station-Id"], row["Rating-Group"]},
			testrig.Sum(row["CC-Input-Octets"]), testrig.Sum(row["CC-Output-Octets"]), testrig.Sum(row["CC-Total-Octets"]))
		var groups []string
		for _, unit := range got.Usage {
			groups = append(groups, fmt.Sprint(unit.RatingGroup))
		}
		values := fmt.Sprintf("[%s %d %d %s,%s %s %s] %d %d %d", got.SessionID, got.Type, got.Number, got.MSISDN, got.IMSI, got.APN, strings.Join(groups, ","), got.Input, got.Output, got.Total)
		if values != want || !bytes.Equal(got.CCR, failed[i].Bytes) || got.RecordID != uint64(i+1) || got.NodeID != "pgw-test" {
			t.Errorf("%s\n got %s\nwant %s", failed[i].Name, values, want)
		}
	}

	must(t, d.Signal(syscall.SIGUSR1))
	d.until("the file", func(s status.Status) bool { return s.Files.Waiting == 1 })
	billing := shell{t: t, dir: t.TempDir()}
	billing.run("sftp", sftpArgs(d.BillingKey(), d.Listen.SFTP, "/var/opt/services/epg/gyccr/pgw-test_-_1.*")...)
	content, err := os.ReadFile(filepath.Join(billing.dir, filepath.Base(d.files()[0])))
	if must(t, err); len(failed) == 0 || !bytes.Equal(content[53:], body) {
		t.Errorf("the file does not hold exactly the %d failed requests", len(failed))
	}
}

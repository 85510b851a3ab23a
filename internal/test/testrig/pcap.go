package testrig

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Pcap has Wireshark's text2pcap make a capture of these Diameter messages, and
// returns its path.
func Pcap(t testing.TB, messages ...[]byte) string {
	t.Helper()
	var dump strings.Builder
	for _, m := range messages {
		fmt.Fprintf(&dump, "000000 % x\n", m)
	}
	path := filepath.Join(t.TempDir(), "messages.pcap")
	cmd := exec.Command(Tool(t, "text2pcap"), "-T", "40000,3868", "-", path)
	cmd.Stdin = strings.NewReader(dump.String())
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v\n%s", err, out)
	}
	return path
}

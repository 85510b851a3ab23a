//go:build interop

package main

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestWiresharkReadsThePcap(t *testing.T) {
	dir := t.TempDir()
	huge := sim.CCR{Subscriber: 2, Output: 7, Extra: func(b *diameter.Builder) { b.Bytes(25, make([]byte, 150_000)) }}.Message() // a Class
	pcap := filepath.Join(dir, "out.pcap")
	exits(t, 0, "inspect", "--pcap", pcap, writeFile(t, dir, 1, ccrOf(1), huge, ccrOf(3))).warns("3 records written")
	out, err := exec.Command(testrig.Tool(t, "tshark"), "-r", pcap, "-n", "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-Y", "diameter",
		"-T", "fields", "-e", "diameter.CC-Total-Octets", "-e", "ip.checksum.status", "-e", "tcp.checksum.status", "-e", "_ws.malformed").Output()
	if want := "100\t1\t1\t\n7\t1\t1\t\n300\t1\t1\t\n"; string(out) != want || err != nil {
		t.Errorf("got %q and %v, want %q", out, err, want)
	}
	exits(t, 1, "inspect", "--pcap", pcap, sample).warns("a new file")
}

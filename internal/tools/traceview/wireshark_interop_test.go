//go:build interop

package traceview

import (
	"bytes"
	"os/exec"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestWiresharkPairsEachAnswerWithItsRequest(t *testing.T) {
	var file bytes.Buffer
	capture, err := NewCapture(&file)
	for _, line := range conversation() {
		if err == nil {
			err = capture.Write(line)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), testrig.Tool(t, "tshark"), "-n", "-r", "-", "-o", "tcp.check_checksum:TRUE", "-T", "fields", "-E", "separator=|",
		"-e", "frame.time_relative", "-e", "ip.src", "-e", "ip.dst", "-e", "diameter.Result-Code", "-e", "diameter.answer_to", "-e", "tcp.checksum.status", "-e", "tcp.analysis.flags")
	cmd.Stdin = &file
	got, err := cmd.Output()
	const want = `0.000000000|198.51.100.1|192.0.2.1|||1|
0.001000000|192.0.2.1|203.0.113.1|||1|
0.002000000|203.0.113.1|192.0.2.1|3004|2|1|
0.003000000|192.0.2.1|198.51.100.1|2001|1|1|
`
	if err != nil || string(got) != want {
		t.Errorf("%v:\n%s", err, got)
	}
}

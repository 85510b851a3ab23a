package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// line is a record as "gyfallback collect" writes it.
type line struct {
	NodeID    string `json:"node_id"`
	RecordID  uint64 `json:"record_id"`
	Reason    string `json:"failure_reason"`
	SessionID string `json:"session_id"`
	Type      uint8  `json:"request_type"`
	Number    uint32 `json:"request_number"`
	IMSI      string `json:"imsi"`
	MSISDN    string `json:"msisdn"`
	APN       string `json:"apn"`
	Input     uint64 `json:"input_octets"`
	Output    uint64 `json:"output_octets"`
	Total     uint64 `json:"total_octets"`
	Usage     []struct {
		RatingGroup uint32 `json:"rating_group"`
	} `json:"usage"`
	CCR       []byte `json:"ccr"`
	Duplicate bool   `json:"duplicate"`
}

// collecting is a "gyfallback collect" process.
type collecting struct {
	t    *testing.T
	path string
	args []string
	cmd  *exec.Cmd
	log  testrig.Log
}

func collect(t *testing.T, url string, flags ...string) *collecting {
	t.Helper()
	c := &collecting{t: t, path: filepath.Join(t.TempDir(), "records.jsonl")}
	c.args = append([]string{testrig.Binary(t), "collect", "--from", url, "--out", c.path}, flags...)
	c.start()
	t.Cleanup(func() {
		c.kill()
		if written, _ := os.ReadFile(c.path); t.Failed() {
			t.Logf("the collector wrote %d lines, and said:\n%.2000s", bytes.Count(written, []byte("\n")), &c.log)
		}
	})
	return c
}

func (c *collecting) start() {
	c.t.Helper()
	c.cmd = exec.Command(c.args[0], c.args[1:]...)
	c.cmd.Stderr = &c.log
	must(c.t, c.cmd.Start())
}

func (c *collecting) kill() {
	_ = c.cmd.Process.Kill()
	_ = c.cmd.Wait() // it reports the kill
}

func (c *collecting) stop() {
	c.t.Helper()
	must(c.t, c.cmd.Process.Signal(syscall.SIGTERM))
	must(c.t, c.cmd.Wait())
}

// await returns the whole lines, once there are so many.
func (c *collecting) await(count int) (lines []line) {
	c.t.Helper()
	var text []byte
	testrig.Eventually(c.t, "records at the collector", func() bool {
		text, _ = os.ReadFile(c.path)
		return bytes.Count(text, []byte("\n")) >= count
	})
	for scanner := bufio.NewScanner(bytes.NewReader(text[:bytes.LastIndexByte(text, '\n')+1])); scanner.Scan(); {
		var l line
		must(c.t, json.Unmarshal(scanner.Bytes(), &l))
		lines = append(lines, l)
	}
	return lines
}

package compat

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// What testdata/README.md describes.
const (
	journalID    = 5703151444772982
	records      = 24
	acknowledged = 12
	firstFile    = "pgw-test_-_1.20261219_-_1858+0000"
	secondFile   = "pgw-test_-_2.20261219_-_1858+0000"
	// lastStoredAt is the time of the last record, in Unix milliseconds.
	lastStoredAt = 1797706711680
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return content
}

func glob(t *testing.T, pattern ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(pattern...))
	must(t, err)
	return paths
}

// releasedRequests returns the requests that the release stored.
func releasedRequests(t *testing.T) (requests []diameter.Message) {
	for rest := readFile(t, "testdata/requests.bin"); len(rest) > 0; {
		size := diameter.FrameLen(rest)
		requests = append(requests, rest[:size:size])
		rest = rest[size:]
	}
	return requests
}

// copyFolder returns the options of a daemon that has its own copy of the release's data folder.
func copyFolder(t *testing.T) harness.Options {
	o := harness.Options{Binary: testrig.Binary(t), Dir: t.TempDir()}
	o.Config = "gy: {store: [terminate, update]}\nfiles: {max_records: 10, max_age: 1h}\n"
	must(t, os.CopyFS(o.DataDir(), os.DirFS("testdata/data")))
	must(t, o.ShareRSAKey())
	return o
}

func start(t *testing.T, o harness.Options) *harness.Daemon {
	t.Helper()
	d, err := harness.Start(o)
	must(t, err)
	t.Cleanup(d.Kill)
	return d
}

// run returns a command's standard output, and checks its exit status.
func run(t *testing.T, status int, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(testrig.Binary(t), args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != status {
		t.Fatalf("%q: %v, want exit status %d\n%s%s", args, err, status, out, &stderr)
	}
	return out
}

// redate moves the times in a copy of the journal, so that its last record has
// this age. It has its own knowledge of version 1, and shares no code with the journal.
func redate(t *testing.T, dataDir string, age time.Duration) {
	seconds := time.Now().Add(-age).Unix() - lastStoredAt/1000
	for pattern, shift := range map[string]func([]byte, int64){"*.seg": redateSegment, "*.keys": redateKeyFile} {
		for _, path := range glob(t, dataDir, "journal", pattern) {
			content := readFile(t, path)
			shift(content, seconds)
			must(t, os.WriteFile(path, content, 0o600))
		}
	}
}

// A record has its CRC at 0, the length of its CCR at 4 and its time at 16.
func redateSegment(segment []byte, seconds int64) {
	const segmentHeaderLen, recordHeaderLen = 28, 48
	for rest := segment[segmentHeaderLen:]; len(rest) > 0; {
		record := rest[:recordHeaderLen+binary.BigEndian.Uint32(rest[4:])]
		binary.BigEndian.PutUint64(record[16:], binary.BigEndian.Uint64(record[16:])+uint64(1000*seconds))
		binary.BigEndian.PutUint32(record, crc32.Update(journalID%(1<<32), crc32.MakeTable(crc32.Castagnoli), record[4:]))
		rest = rest[len(record):]
	}
}

// An entry is a key and a time. A CRC ends the file.
func redateKeyFile(file []byte, seconds int64) {
	const headerLen, keyLen, entryLen = 8, 16, 20
	end := len(file) - 4
	for at := headerLen + keyLen; at < end; at += entryLen {
		binary.BigEndian.PutUint32(file[at:], binary.BigEndian.Uint32(file[at:])+uint32(seconds))
	}
	binary.BigEndian.PutUint32(file[end:], crc32.ChecksumIEEE(file[:end]))
}

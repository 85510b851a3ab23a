package archive

import (
	"archive/tar"
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func FuzzFind(f *testing.F) {
	const name = "pgw-test_-_1.20261218_-_1445+0100"
	sample, err := os.ReadFile("../../../testdata/ccr/" + name)
	if err != nil {
		f.Fatal(err)
	}
	var tarred bytes.Buffer
	w := tar.NewWriter(&tarred)
	_ = w.WriteHeader(&tar.Header{Name: name, Size: int64(len(sample))})
	_, _ = w.Write(sample)
	w.Close()
	for _, seed := range [][]byte{sample, tarred.Bytes(), []byte("PK\x03\x04"), []byte("\x1f\x8b\x08"), []byte("\x28\xb5\x2f\xfd"), []byte("\xfd7zXZ\x00")} {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), name)
	f.Fuzz(func(t *testing.T, contents []byte) {
		if err := os.WriteFile(path, contents, 0o600); err != nil {
			t.Fatal(err)
		}
		set, err := Find([]string{filepath.Dir(path)}, &Log{Out: io.Discard})
		if err != nil {
			t.Fatal(err)
		}
		defer set.Close()
		for record := range set.Records(t.Context()) {
			if record.Offset < 0 || len(record.Message) < 20 {
				t.Errorf("a record of %d bytes at %d", len(record.Message), record.Offset)
			}
		}
	})
}

package replay

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestStateFormatVersion1(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	s, err := openState(path, false)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := openState(path, false); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a second run got %v", err)
	}
	m := diameter.Message(strings.Repeat("h", diameter.HeaderLen) + "abc")
	var got string
	err = errors.Join(s.save([]*request{{key: keyOf(m), message: m, outcome: refused}}), s.db.Update(func(tx *bbolt.Tx) error {
		k, v := tx.Bucket([]byte("records")).Cursor().First()
		place, stored := tx.Bucket([]byte("requests")).Cursor().First()
		got = fmt.Sprintf("%x %x %x %q %x", k, v, place, stored, tx.Bucket([]byte("meta")).Get([]byte("version")))
		return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte{2})
	}), s.close())
	// The key is the start of FIPS 180's digest of "abc".
	const want = `ba7816bf8f01cfea414140de5dae2223 0200000000000000010000000000000001 0000000000000001 "\x02hhhhhhhhhhhhhhhhhhhhabc" 01`
	if got != want || err != nil {
		t.Errorf("got  %s (%v)\nwant %s", got, err, want)
	}
	if _, err := openState(path, false); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("version 2 gave %v", err)
	}
}

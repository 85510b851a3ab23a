package replay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStateFormatVersion3(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	s, err := openState(path, false)
	must(t, err)
	if _, err := openState(path, false); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a second run got %v", err)
	}
	must(t, s.save([]request{{key: key([]byte("0123456789abcdef")), message: []byte("ccr"), standing: standing{outcome: doubted, refusals: 7}}}))
	var got string
	must(t, s.db.Update(func(tx *bbolt.Tx) error {
		k, v := tx.Bucket([]byte("records")).Cursor().First()
		place, stored := tx.Bucket([]byte("requests")).Cursor().First()
		got = fmt.Sprintf("%s %x %x %q %x", k, v, place, stored, tx.Bucket([]byte("meta")).Get([]byte("version")))
		return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte{4})
	}))
	must(t, s.close())
	const want = `0123456789abcdef 040000000000000001000000000000000107 0000000000000001 "\x04ccr" 03`
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if _, err := openState(path, false); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("version 4 gave %v", err)
	}
}

func TestTheKeyOfVersion1(t *testing.T) {
	// It is the start of FIPS 180's digest of "abc".
	if got := fmt.Sprintf("%x", keyOfVersion1([]byte("hhhhhhhhhhhhhhhhhhhhabc"))); got != "ba7816bf8f01cfea414140de5dae2223" {
		t.Errorf("got %s", got)
	}
}

// Version 1 took two nodes' copies for two requests, and may have sent both.
func TestMigrationJoinsTheCopiesOfARequest(t *testing.T) {
	via := func(agent string) diameter.Message {
		return sim.CCR{Extra: func(b *diameter.Builder) { b.String(diameter.AVPRouteRecord, agent) }}.Message()
	}
	path := filepath.Join(t.TempDir(), "state")
	s, err := openState(path, false)
	must(t, err)
	must(t, s.db.Update(func(tx *bbolt.Tx) error {
		requests := tx.Bucket([]byte("requests"))
		for i, o := range []outcome{unanswered, refused} {
			m, place := via(o.file()), binary.BigEndian.AppendUint64(nil, uint64(i+1))
			k := keyOfVersion1(m)
			must(t, tx.Bucket([]byte("records")).Put(k[:], append([]byte{byte(o), 0, 0, 0, 0, 0, 0, 0, 1}, place...)))
			must(t, requests.Put(place, append([]byte{byte(o)}, m...)))
		}
		return errors.Join(requests.SetSequence(2), tx.Bucket([]byte("meta")).Put([]byte("version"), []byte{1}))
	}))
	must(t, s.close())

	s, err = openState(path, false)
	must(t, err)
	defer s.close()
	third := via("third")
	if _, known, err := s.lookup(keyOf(third), third); known.outcome != unanswered || err != nil {
		t.Errorf("a third copy is %v (%v)", known, err)
	}
	for o, want := range map[outcome]int{unanswered: 1, refused: 0} {
		kept := 0
		must(t, s.each(o, func(diameter.Message) error { kept++; return nil }))
		if kept != want {
			t.Errorf("%d requests are %v", kept, o)
		}
	}
}

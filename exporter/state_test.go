package exporter

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// halfway has sent records 1 to 3 and had the first acknowledged. Record 4 is unsent.
func halfway(t *testing.T) *rig {
	t.Helper()
	r := newRig(t, testSession(1, 10))
	r.add(3)
	p := r.join(10)
	p.hears("1S, 2, 3")
	p.ack(1)
	p.hangUp()
	r.add(1)
	return r
}

func TestDuplicateFlagAfterACleanStop(t *testing.T) {
	r := halfway(t)
	r.restart()
	r.join(10).hears("2SD, 3D, 4")
}

func TestDuplicateFlagAfterACrash(t *testing.T) {
	r := halfway(t)
	r.crash()
	r.add(1)
	r.restart() // the doubt outlives a later clean stop
	r.join(10).hears("2SD, 3D, 4D, 5")
}

func TestUnusableStateStartsFromTheOldestRecord(t *testing.T) {
	for want, spoil := range map[string]func(*rig){
		"no saved state": func(r *rig) { r.store.state = nil },
		"damaged":        func(r *rig) { r.store.state[20] ^= 1 },
		"of source 77":   func(r *rig) { r.source.id++ },
	} {
		r := halfway(t)
		r.source.trim(1)
		r.Skip(1, 3)
		r.settle()
		spoil(r)
		r.crash()
		if s := r.status(); s.StateLost == nil || !strings.Contains(s.StateLost.Error(), want) || s.Backlog != 3 {
			t.Errorf("%s: status is %+v", want, s)
		}
		r.add(1)
		p := r.join(10)
		p.hears("2SD, 3D, 4D, 5")
		if p.ack(2); r.status().StateLost != nil {
			t.Errorf("%s: the alarm stays", want)
		}
	}
}

func TestCursorBeyondTheSourceLosesNothing(t *testing.T) {
	r := halfway(t)
	r.Skip(1, 4)
	r.settle()
	r.source.ids, r.source.last = r.source.ids[:2], 2
	r.crash()
	r.add(1)
	r.join(10).hears("3SD")
}

func TestFailingStoreRaisesAnAlarmAndRecordsFlow(t *testing.T) {
	s := testSession(1, 10)
	s.Store = &memoryStore{err: syscall.ENOSPC}
	r := newRig(t, s)
	r.add(1)
	p := r.join(10)
	p.hears("1S")
	p.ack(1)
	if s := r.status(); s.SaveError == nil || s.Saved != 0 || s.Cursor != 1 {
		t.Fatalf("status is %+v", s)
	}
	r.store.err = nil
	r.settle()
	if s := r.status(); s.SaveError != nil || s.Saved != 1 {
		t.Fatalf("status is %+v", s)
	}
}

// The Store says that record 4 was never sent, and a crash would leave it saying so.
func TestRecordsWaitUntilACleanStopIsOverwritten(t *testing.T) {
	r := halfway(t)
	if err := r.saveStopped(); err != nil {
		t.Fatal(err)
	}
	r.store.err = syscall.EIO
	r.crash()
	p := r.join(10)
	r.wait(2 * DefaultAckTimeout)
	p.hears("")
	r.store.err = nil
	r.settle()
	p.hears("2SD, 3D, 4")
}

func sealed(b []byte) []byte { return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)) }

const literalState = `
	0001 01 05 0a0b0c0d  000000000000004d  0000000000000002  0000000000000009
	00000001 0001 00000003
	7f000001 000a  00000001 0001 00000002`

func TestStateAgainstLiteralBytes(t *testing.T) {
	st := state{stateHeader{1, true, 5, 0x0a0b0c0d, 77, 2, 9}, []keyRef{{1, 3}}, []savedWish{{loopback(10), []keyRef{{1, 2}}}}}
	want := sealed(testrig.Hex(t, literalState))
	if !bytes.Equal(st.bytes(), want) {
		t.Errorf("got %x, want %x", st.bytes(), want)
	}
	if mark, err := Mark(want); mark != 9 || err != nil {
		t.Errorf("the mark is %d, %v", mark, err)
	}
}

func TestNewerStateIsRefusedByName(t *testing.T) {
	s := testSession(1, 10)
	s.Store = &memoryStore{state: sealed([]byte{0, 2, 1, 2, 3})}
	if _, err := New(Options{Sessions: []Session{s}}); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzState(f *testing.F) {
	f.Add(testrig.Hex(f, literalState))
	f.Fuzz(func(t *testing.T, b []byte) {
		if st, err := parseState(sealed(bytes.Clone(b))); err == nil && len(st.bytes()) != len(b)+4 {
			t.Fatalf("%x came back as %x", b, st.bytes())
		}
	})
}

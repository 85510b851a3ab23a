package exporter

import (
	"bytes"
	"errors"
	"math"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestAWholeSessionAgainstLiteralBytes(t *testing.T) {
	r := newRig(t, testSession(1, 15001))
	r.source.blob = []byte("abc")
	r.add(1)
	p := r.dial("127.0.0.1")
	for _, step := range [][2]string{
		{"01 05 00 00 00000010 7f000001 3a99 0000", ""},
		{"01 01 01 00 00000008", `
			01 02 01 00 0000000c 3b9aca00
			01 10 01 00 00000060 01 01 0002
			0001 0003 0000 0000 00000030  00000001 0008 0000 00000000  00000002 0004 0000 00000000  00000003 400c 0000 00000000
			0002 0002 0001 0000 00000024  00000001 0002 0000 00000000  00000002 0002 0000 00000000`},
		{"01 13 01 00 0000000c 01000000", "01 20 01 00 00000024 0001 01 01 00000001  0000000000000001 beef 00000003 616263 000000"},
		{"01 30 01 00 00000008", "01 31 01 00 00000014 0002 00 01 00000002 01 01 0000"},
		{"01 21 01 00 00000010 00000001 01000000", ""},
		{"01 30 01 00 00000008", "01 31 01 00 00000014 0002 00 01 00000002 01 00 0000"},
		{"01 03 01 00 00000008", "01 04 01 00 00000008"},
	} {
		p.sayBytes(testrig.Hex(t, step[0]))
		if got, want := p.inbox.Next(p.inbox.Len()), testrig.Hex(t, step[1]); !bytes.Equal(got, want) {
			t.Fatalf("%s was answered with\n%x, want\n%x", step[0], got, want)
		}
	}
}

func TestRecordsWaitForAReadyCollector(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(2)
	p := r.connect(10)
	p.hears("")
	r.wantServers("10 stopped")
	p.say(crane.Start{})
	p.hears("START ACK, TMPL DATA 1")
	r.wantServers("10 negotiating")
	p.accept(1)
	p.hears("1S, 2")
	r.add(1)
	p.hears("3")
	p.ack(2)
	if s := r.status(); s.Sent != 3 || s.Acknowledged != 2 || s.Backlog != 1 || s.Cursor != 2 || s.Saved != 2 {
		t.Errorf("status is %+v", s)
	}
}

func TestWindowIsBounded(t *testing.T) {
	r := newRigWith(t, Options{Sessions: []Session{testSession(1, 10)}, Window: 3})
	r.add(10)
	p := r.join(10)
	p.hears("1S, 2, 3")
	p.ack(2)
	p.hears("4, 5")
}

func TestDSNWraps(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.join(10)
	r.addAfterGap(math.MaxUint32-2, 4)
	p.hears("4294967294S, 4294967295, 0, 1")
	p.ack(0)
	r.wantCursor(1 << 32)
	p.ack(0)
	p.hears("1D")
	p.ack(1)
	r.wantCursor(1<<32 + 1)
}

func TestRepeatedAcknowledgementRetransmitsOnce(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(5)
	p := r.join(10)
	p.hears("1S, 2, 3, 4, 5")
	p.ack(2)
	p.hears("")
	p.ack(2)
	p.hears("3D, 4D, 5D")
	for range 5 {
		r.wait(time.Second)
		p.ack(2)
	}
	p.hears("")
	p.ack(4)
	p.ack(4)
	p.hears("5D")
	p.ack(5)
	p.ack(5)
	p.hears("")
}

func TestNoRetransmissionStorm(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(100)
	p := r.join(10)
	for dsn := range uint32(100) {
		p.ack(dsn + 1)
		p.ack(dsn + 1)
	}
	if sent := r.status().Sent; sent != 100+99 {
		t.Errorf("%d messages were sent, want one retransmission", sent)
	}
}

func TestAcknowledgementThatGoesBackResynchronises(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(4)
	p := r.join(10)
	p.take()
	p.ack(3)
	p.ack(1)
	p.hears("4SD")
	r.wantCursor(3)
}

func TestMissedFirstRecordIsSentAgainWithS(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(2)
	p := r.join(10)
	p.hears("1S, 2")
	p.ack(0)
	p.hears("1SD, 2D")
}

func TestAcknowledgementOfARecordNeverSent(t *testing.T) {
	r := newRigWith(t, Options{Sessions: []Session{testSession(1, 10, 5)}, Window: 2})
	r.add(5)
	primary, backup := r.join(10), r.join(5)
	primary.hears("1S, 2")
	primary.ack(3)
	primary.ack(1 << 31)
	backup.ack(1)
	backup.ack(0)
	primary.hears("")
	r.wantCursor(0)
}

func TestGapWaitsForAcknowledgementAndCarriesS(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(2)
	r.addAfterGap(5, 2)
	p := r.join(10)
	p.hears("1S, 2")
	p.ack(1)
	p.hears("")
	p.ack(2)
	p.hears("8S, 9")
	p.ack(9)
	if s := r.status(); s.Acknowledged != 4 || s.Skipped != 0 || s.Backlog != 0 {
		t.Errorf("status is %+v", s)
	}
}

func TestSkipRaisesAnAlarmAndCarriesS(t *testing.T) {
	r := newRigWith(t, Options{Sessions: []Session{testSession(1, 10)}, Window: 2})
	r.add(9)
	p := r.join(10)
	p.hears("1S, 2")
	r.Skip(1, 6)
	r.source.trim(6)
	r.settle()
	p.hears("")
	p.ack(2) // those that were on their way are delivered after all
	p.hears("7S, 8")
	p.ack(8)
	if s := r.status(); s.Skipped != 4 || s.Acknowledged != 4 || !s.Skipping {
		t.Errorf("status is %+v", s)
	}
	p.ack(9)
	if s := r.status(); s.Skipped != 4 || s.Skipping {
		t.Errorf("after catching up, status is %+v", s)
	}
}

func TestSkipCountsWhatAStalledCollectorNeverAcknowledges(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(5)
	p := r.join(10)
	p.take()
	r.Skip(1, 3)
	r.wait(DefaultAckTimeout)
	p.hears("4SD, 5D")
	r.Skip(1, 1000)
	p.hangUp()
	if s := r.status(); s.Skipped != 5 || s.Cursor != 5 || !s.Skipping {
		t.Errorf("status is %+v", s)
	}
}

func TestSourceErrorIsReportedAndRetried(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.join(10)
	r.source.err = errors.New("input/output error")
	r.add(1)
	r.wait(2 * DefaultAckTimeout)
	p.hears("")
	if !errors.Is(r.status().SourceError, r.source.err) {
		t.Errorf("status is %+v", r.status())
	}
	r.source.err = nil
	r.wait(tickEvery)
	p.hears("1S")
	if err := r.status().SourceError; err != nil {
		t.Error(err)
	}
}

// A batch is encoded outside the core. One that a STOP overtakes must not follow STOP ACK.
func TestBatchOvertakenByStopIsDropped(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.join(10)
	r.source.add(0, 2)
	_, grants := r.core.work(p.link, nil, nil)
	var pump pump
	defer pump.close()
	_, run := pump.fill(nil, grants[0])
	p.say(crane.Stop{})
	if run.count != 2 || grants[0].session.commit(grants[0], run) {
		t.Fatalf("a run of %d was let through", run.count)
	}
	p.hears("STOP ACK")
	p.start()
	p.hears("1S, 2")
}

func TestSendingAllocatesNothing(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.source.blob = make([]byte, 1000)
	p := r.join(10)
	r.source.add(0, 20_000)
	allocs := testing.AllocsPerRun(100, func() {
		if p.inbox.Reset(); !p.turn() || p.inbox.Len() < batchSize {
			t.Fatalf("a batch of %d bytes", p.inbox.Len())
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations for each batch", allocs)
	}
}

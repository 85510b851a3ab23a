package exporter

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// pair has a primary that holds records 1 to 3 and has acknowledged the first.
func pair(t *testing.T) (r *rig, primary, backup *peer) {
	t.Helper()
	r = newRig(t, testSession(1, 10, 5))
	backup, primary = r.join(5), r.join(10)
	r.add(3)
	primary.hears("1S, 2, 3")
	backup.hears("")
	primary.ack(1)
	return r, primary, backup
}

func TestFailoverOnLostLink(t *testing.T) {
	r, primary, backup := pair(t)
	r.wantServers("10 ready*, 5 ready")
	primary.hangUp()
	r.add(1)
	backup.hears("2SD, 3D, 4")
	r.wantServers("10 down, 5 ready*")
}

func TestFailoverOnAcknowledgementTimeout(t *testing.T) {
	r, primary, backup := pair(t)
	r.wait(DefaultAckTimeout - tickEvery)
	backup.hears("")
	r.wait(tickEvery)
	backup.hears("2SD, 3D")
	r.wantServers("10 stalled, 5 ready*")
	backup.ack(3)

	primary.ack(2) // it is back
	r.add(1)
	primary.hears("4S")
	backup.hears("")
}

func TestFailoverOnStop(t *testing.T) {
	r, primary, backup := pair(t)
	primary.say(crane.Stop{})
	primary.hears("STOP ACK")
	backup.hears("2SD, 3D")
	primary.ack(3) // still counts
	r.wantCursor(3)
	r.add(1)
	primary.hears("")
	backup.hears("4")
	if r.source.readers != 1 {
		t.Errorf("%d readers are open", r.source.readers)
	}
}

func TestFailbackLetsTheBackupFinish(t *testing.T) {
	r, primary, backup := pair(t)
	primary.hangUp()
	backup.hears("2SD, 3D")
	primary = r.join(10)
	r.add(1)
	primary.hears("")
	backup.hears("")
	backup.ack(3)
	primary.hears("4S")
}

func TestFailbackDoesNotWaitLongForTheBackup(t *testing.T) {
	r, primary, _ := pair(t)
	primary.hangUp()
	primary = r.join(10)
	r.wait(grace)
	primary.hears("2SD, 3D")
}

func TestSlowProgressIsNotAStall(t *testing.T) {
	r, primary, backup := pair(t)
	for _, dsn := range []uint32{2, 3} {
		r.wait(DefaultAckTimeout - time.Second)
		primary.ack(dsn)
	}
	r.wait(10 * DefaultAckTimeout)
	backup.hears("")
	r.wantServers("10 ready*, 5 ready")
}

func TestTimeoutWithNoAlternateRetransmits(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.join(10)
	r.add(2)
	p.hears("1S, 2")
	r.wait(DefaultAckTimeout)
	p.hears("1SD, 2D")
	p.ack(2)
	r.wantServers("10 ready*")
}

func TestStalledCollectorsTakeTurnsAndAreClosed(t *testing.T) {
	r, primary, backup := pair(t)
	r.wait(DefaultAckTimeout)
	backup.hears("2SD, 3D")
	r.wait(DefaultAckTimeout)
	primary.hears("2SD, 3D")
	r.wait(DefaultAckTimeout)
	backup.hears("2SD, 3D")
	backup.ack(3)
	r.wait(DefaultAckTimeout)
	primary.hears("ERROR, closed")
	r.wantServers("10 down, 5 ready*")
}

func TestBlockedLinkFailsOverWithNothingOutstanding(t *testing.T) {
	r, primary, backup := pair(t)
	primary.ack(3)
	primary.blocked, primary.link.writing = true, true
	r.add(1)
	r.wait(DefaultAckTimeout)
	backup.hears("4S")
}

func TestEqualPrioritiesDoNotFlap(t *testing.T) {
	r := newRig(t, testSession(1, 0))
	first, second := r.join(7), r.join(8)
	first.say(crane.Stop{})
	first.hears("STOP ACK")
	first.start()
	r.add(1)
	first.hears("")
	second.hears("1S")
	r.wantServers("7 ready, 8 ready*")
}

func TestSessionsShareALinkAndStallApart(t *testing.T) {
	one, two := testSession(1, 10, 5), testSession(2, 10)
	two.Source = one.Source
	r := newRig(t, one, two)
	shared, backup := r.join(10), r.join(5)
	shared.session = 2
	shared.start()
	r.add(1)
	for want := range uint8(2) {
		if session, msg := shared.next(); session != want+1 || transcript([]crane.Message{msg}) != "1S" {
			t.Fatalf("got %+v in session %d", msg, session)
		}
	}
	shared.ack(1)
	if s := r.Status(); s[0].Cursor != 0 || s[1].Cursor != 1 {
		t.Fatalf("status is %+v", s)
	}
	r.wait(DefaultAckTimeout)
	backup.hears("1SD")
	backup.ack(1)

	// Closing the link would hurt session 2, so session 1 gives it another try.
	r.wait(stallsBeforeClose * DefaultAckTimeout)
	shared.hears("")
	r.wantServers("10 ready*, 5 ready")
}

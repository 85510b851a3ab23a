package store

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

func (r *rig) holdFile(number int, ext string) string {
	return filepath.Join(r.opt.DataDir, holdDir, fmt.Sprintf("%020d%s", number, ext))
}

func (r *rig) edit(path string, change func([]byte) []byte) []byte {
	b, err := os.ReadFile(path)
	must(r.t, err)
	b = change(b)
	must(r.t, os.WriteFile(path, b, 0o600))
	return b
}

func flip(at int) func([]byte) []byte {
	return func(b []byte) []byte {
		b[(at+len(b))%len(b)] ^= 0x10
		return b
	}
}

// makeUnreadable gives a file a lasting read error, and returns the cure.
func (r *rig) makeUnreadable(path string) (mend func()) {
	must(r.t, os.Rename(path, path+".aside"))
	must(r.t, os.Mkdir(path, 0o700))
	return func() {
		must(r.t, os.Remove(path))
		must(r.t, os.Rename(path+".aside", path))
	}
}

// threeSegments holds 1 to 6, 7 to 12 and 13, and has no digests. With sends,
// the second segment starts by sending 2 and the third ends by sending 3.
func threeSegments(t *testing.T, sends bool) *rig {
	r := newRig(t).restart()
	r.holdQueued(1, 6)
	if sends {
		r.commit(jobFor(Send, 2))
	}
	r.holdQueued(7, 12)
	r.holdQueued(13, 13)
	if sends {
		r.commit(jobFor(Send, 3))
	}
	expect(t, "segments", len(r.holdFiles("*.seg")), 3)
	r.stop()
	return r
}

func TestDamageIsLoudAndSparesTheRest(t *testing.T) {
	const firstOpening, firstNotes, lastByte = 20, 50, -1
	cut := func(n int) func([]byte) []byte { return func(b []byte) []byte { return b[:len(b)-n] } }
	edit := func(segment int, change func([]byte) []byte) func(*rig) {
		return func(r *rig) { r.edit(r.holdFile(segment, ".seg"), change) }
	}
	remove := func(segment int) func(*rig) {
		return func(r *rig) { must(t, os.Remove(r.holdFile(segment, ".seg"))) }
	}
	unreadable := func(segment int) func(*rig) {
		return func(r *rig) { r.makeUnreadable(r.holdFile(segment, ".seg")) }
	}
	for _, c := range []struct {
		name   string
		outage bool // nothing has been sent
		damage func(*rig)
		states string
		torn   bool
	}{
		{name: "a header", damage: edit(2, flip(7)), states: "qSSqqqqqqqqqq"},
		{name: "an opening", damage: edit(2, flip(firstOpening)), states: "qSSqqqqqqqqqq"},
		{name: "notes", damage: edit(2, flip(firstNotes)), states: "qSSqqqqqqqqqq"},
		{name: "the last notes", damage: edit(3, flip(lastByte)), states: "qSSqqqqqqqqqq"},
		{name: "a request", damage: edit(2, flip(lastByte)), states: "qSSqqqqqqqqq"},
		{name: "a sealed segment cut short", damage: edit(2, cut(1)), states: "SSSSSSSSSSSq"},
		{name: "a tail torn in its notes", damage: edit(3, cut(1)), states: "qSSqqqqqqqqqq", torn: true},
		{name: "a tail torn in its opening", damage: edit(3, cut(60)), states: "SSSSSSSSSSSSS", torn: true},
		{name: "a tail torn in an outage", outage: true, damage: edit(3, cut(1)), states: "qqqqqqqqqqqq", torn: true},
		{name: "the oldest missing", damage: remove(1), states: "qqqqqqq"},
		{name: "one missing", damage: remove(2), states: "SSSSSSq"},
		{name: "one missing in an outage", outage: true, damage: remove(2), states: "qqqqqqq"},
		{name: "the newest missing", damage: remove(3), states: "SSSSSSSSSSSS"},
		{name: "the newest emptied", damage: edit(3, func([]byte) []byte { return nil }), states: "SSSSSSSSSSSS"},
		{name: "the folder missing", damage: func(r *rig) { must(t, os.RemoveAll(filepath.Join(r.opt.DataDir, holdDir))) }},
		{name: "one unreadable", damage: unreadable(2), states: "SSSSSSq"},
		{name: "the newest unreadable", damage: unreadable(3), states: "SSSSSSSSSSSS"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := threeSegments(t, !c.outage)
			c.damage(r)
			expect(t, "restored", r.restart().states(), c.states)
			expect(t, "torn", r.Status().Torn > 0, c.torn)
			expect(t, "damaged", r.Status().Damaged > 0, !c.torn)
			expect(t, "a new id", r.commit(holdJob(14, hold.Queued))[0].ID > 13, true)
			expect(t, "restored again", r.restart().states(), c.states+"q")

			r.idle()
			for _, kept := range append(r.holdFiles("*.torn"), r.holdFiles("*.damaged")...) {
				must(t, os.Remove(kept))
			}
			expect(t, "restored from digests", r.restart().states(), c.states+"q")
			expect(t, "the alarm stays", r.Status().Damaged+r.Status().Torn > 0, strings.Contains(c.name, "unreadable"))
			for _, e := range r.entries {
				r.commit(jobFor(Release, e.ID))
			}
		})
	}
}

// Entry 2 was sent and entry 3 was billed, so neither may come back as queued.
func TestNoFlippedBitGoesUnnoticedOrUndoesANote(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 3)
	r.commit(jobFor(Send, 2), jobFor(Release, 3))
	r.idle()
	r.stop()
	must(t, os.RemoveAll(filepath.Join(r.opt.DataDir, billingDir))) // as if trimmed
	r.billed = follower{}
	r.restart().stop()
	sound, path := afterKill(r.opt.DataDir), r.holdFile(1, ".seg")
	for at := 0; at < len(sound[strings.TrimPrefix(path, r.opt.DataDir+"/")]); at += 5 {
		sound.unpack(t, r.opt.DataDir)
		damaged := r.edit(path, flip(at))
		r.restart().stop()
		found := map[uint64]hold.State{}
		for _, e := range r.entries {
			found[e.ID] = e.State
		}
		if found[2] == hold.Queued || found[3] == hold.Queued || found[1]+found[2] == 0 {
			t.Fatalf("with byte %d flipped, the states are %v", at, found)
		}
		kept := append(r.holdFiles("*.torn"), r.holdFiles("*.damaged")...)
		expect(t, "kept files", len(kept), 1)
		b, _ := os.ReadFile(kept[0])
		expect(t, "the byte is kept", bytes.HasSuffix(damaged, b) && len(b) >= len(damaged)-at, true)
	}
}

func TestARequestThatRotsIsLostAloud(t *testing.T) {
	r := threeSegments(t, false).restart()
	r.idle()
	damaged := r.edit(r.holdFile(1, ".seg"), flip(-1))
	expect(t, "restored", len(r.restart().entries), 13)
	unreadable, err := ListHeld(r.opt.DataDir, func(hold.Entry, []byte) error { return nil })
	must(t, err)
	expect(t, "unreadable in the list", unreadable, 1)

	expect(t, "outcomes", r.outcomes(jobFor(Release, 5), jobFor(Release, 6)), "DL")
	r.idle()
	expect(t, "status", r.Status(), status.HoldDisk{Bytes: r.Status().Bytes, Damaged: 1, Lost: 1})
	kept, _ := os.ReadFile(r.holdFile(1, "-0.damaged"))
	expect(t, "the bytes are kept", bytes.Equal(kept, damaged), true)
	expect(t, "restored", len(r.restart().entries), 11)
}

func TestADigestKeepsTheNotesOfAMissingSegment(t *testing.T) {
	r := threeSegments(t, true).restart()
	r.idle()
	must(t, os.Remove(r.holdFile(2, ".seg")))
	expect(t, "restored", r.restart().states(), "qSSqqqqqqqqqq")
	expect(t, "damaged", r.Status().Damaged, 1)
	expect(t, "outcomes", r.outcomes(jobFor(Send, 6), jobFor(Send, 7)), "DL")
}

func TestADamagedDigestOrHeadCostsNothing(t *testing.T) {
	r := threeSegments(t, true).restart()
	r.idle()
	r.stop()
	r.edit(r.holdFile(1, ".sum"), flip(40))
	r.makeUnreadable(r.holdFile(2, ".sum"))
	head := holdOptions(r.opt.DataDir)
	r.edit(head.Head, flip(20))
	must(t, os.Remove(head.HeadMirror))
	expect(t, "restored", r.restart().states(), "qSSqqqqqqqqqq")
	expect(t, "damaged", r.Status().Damaged, 0)

	r.commit(holdJob(14, hold.Queued))
	must(t, os.Remove(r.holdFile(3, ".seg")))
	expect(t, "restored with the new head", r.restart().states(), "SSSSSSSSSSSS")
}

func TestASegmentThatIsPutBackIsRead(t *testing.T) {
	for number, leave := range map[int]func(r *rig, path string) (putBack func()){
		2: func(_ *rig, path string) func() {
			must(t, os.Rename(path, path+".aside"))
			return func() { must(t, os.Rename(path+".aside", path)) }
		},
		3: (*rig).makeUnreadable,
	} {
		r := threeSegments(t, false)
		putBack := leave(r, r.holdFile(number, ".seg"))
		r.restart().holdQueued(14, 14)
		r.idle()
		putBack()
		expect(t, "restored", len(r.restart().entries), 14)
	}
}

func TestAnUnreadableSegmentWaitsForAnOperator(t *testing.T) {
	r := threeSegments(t, false)
	mend := r.makeUnreadable(r.holdFile(1, ".seg"))
	r.restart().idle()
	mend()
	expect(t, "restored once mended", len(r.restart().entries), 13)

	r.makeUnreadable(r.holdFile(1, ".seg"))
	r.restart().idle()
	expect(t, "damaged", r.Status().Damaged, 1)
	must(t, os.Remove(r.holdFile(1, ".seg")))
	r.idle()
	expect(t, "damaged once it is taken away", r.Status().Damaged, 0)
}

func TestAReadErrorMustLastBeforeARequestIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := threeSegments(t, false).restart()
		r.idle()
		r.makeUnreadable(r.holdFile(1, ".seg"))
		expect(t, "at first", r.outcomes(jobFor(Release, 1), jobFor(Release, 7)), "FD")
		time.Sleep(time.Minute)
		got := r.outcomes(jobFor(Send, 1), jobFor(Settle, 2), jobFor(Release, 3), jobFor(Send, 4), jobFor(Send, 5), jobFor(Send, 6))
		expect(t, "later", got, "LLLLLL")
		r.idle()
		expect(t, "kept", len(r.holdFiles("*1.seg.damaged")), 1)
		expect(t, "damaged", r.Status().Damaged, 1)
	})
}

func TestAReleaseThatTheJournalLosesComesBackInDoubt(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 1)
	r.commit(jobFor(Release, 1))
	r.follow()
	r.stop()
	must(t, os.Remove(filepath.Join(r.opt.DataDir, billingDir, "00000000000000000001.seg")))
	expect(t, "restored", r.restart().states(), "S")
	expect(t, "restored again", r.restart().states(), "S")
}

func TestAReleaseFromAnUnreadableSegmentComesBackInDoubt(t *testing.T) {
	r := threeSegments(t, false).restart()
	r.commit(jobFor(Release, 1))
	mend := r.makeUnreadable(r.holdFile(1, ".seg"))
	r.restart().holdQueued(14, 14)
	mend()
	expect(t, "restored", r.restart().states(), "SSSSSSSSSSSSSq")
}

func TestDamageToTheJournalInAnOutagePutsNothingInDoubt(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 1)
	r.commit(journalJob(2))
	r.stop()
	must(t, os.Remove(filepath.Join(r.opt.DataDir, billingDir, "00000000000000000001.seg")))
	expect(t, "restored", r.restart().states(), "q")
}

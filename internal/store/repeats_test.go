package store

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// fromRun stores one and the same report, as a run of its gateway sends it.
func fromRun(action Action, originState uint32, flags diameter.Flags) Job {
	m := sim.CCR{Input: 1000, Extra: func(b *diameter.Builder) { b.Uint32(diameter.AVPOriginStateID, originState) }}.Message()
	m.SetFlags(m.Flags() | flags)
	return Job{Action: action, Entry: hold.Entry{State: hold.Queued, IsRecord: true, Reason: journal.NoOCS, Key: ccr.Summarize(m).Key}, Request: m}
}

func asOfRelease02(job Job) Job {
	job.Key = ccr.Summarize(job.Request).BareKey
	return job
}

// eachJournal runs a test with a way to put a held request into either journal.
func eachJournal(t *testing.T, test func(r *rig, put func(Job))) {
	for name, action := range map[string]Action{"billing": Release, "settled": Settle} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.opt.windowSize = 100
			test(r.restart(), func(job Job) { r.commit(jobFor(action, r.commit(job)[0].ID)) })
		})
	}
}

func (r *rig) expectRepeat(what string, job Job) {
	r.t.Helper()
	for _, job.Action = range []Action{Journal, Hold} {
		jobs := []Job{job}
		must(r.t, r.Commit(jobs))
		expect(r.t, what, jobs[0].Outcome, Repeated)
	}
}

func TestARestartedGatewayMakesANewRecordUnlessItResends(t *testing.T) {
	eachJournal(t, func(r *rig, put func(Job)) {
		put(fromRun(Hold, 100, 0))
		put(fromRun(Hold, 101, 0))
		r.commit(journalJob(1), journalJob(2))
		r.idle() // so that the keys are in key files
		r.restart()
		r.expectRepeat("the first run again", fromRun(Journal, 100, 0))
		r.expectRepeat("the second run again", fromRun(Journal, 101, 0))
		r.expectRepeat("a resend by a third run", fromRun(Journal, 102, diameter.FlagRetransmitted))
		r.commit(fromRun(Journal, 102, 0))
		r.follow()
		expect(r.t, "records", len(r.billed.records)+len(r.charged.records), 5)
	})
}

func TestRepeatsOfWhatRelease02StoredAreKnown(t *testing.T) {
	eachJournal(t, func(r *rig, put func(Job)) {
		put(asOfRelease02(fromRun(Hold, 100, 0)))
		r.restart()
		r.expectRepeat("a repeat", fromRun(Journal, 100, 0))
		r.expectRepeat("a resend", fromRun(Journal, 100, diameter.FlagRetransmitted))
	})
}

func TestAHeldResendIsNotTakenForALaterRunsRecord(t *testing.T) {
	r := newRig(t).restart()
	held := r.commit(fromRun(Hold, 100, diameter.FlagRetransmitted))[0]
	r.commit(fromRun(Journal, 101, 0))
	expect(t, "the released record", r.commit(jobFor(Release, held.ID))[0].RecordID, 2)
}

func TestARecordKeepsTheTimeAtWhichItWasCaught(t *testing.T) {
	r := newRig(t).restart()
	held := r.commit(holdJob(1, hold.Queued), holdJob(2, hold.Queued))
	time.Sleep(5 * time.Millisecond) // which is no whole second
	r.commit(jobFor(Release, held[0].ID), jobFor(Settle, held[1].ID))
	r.follow()
	for _, record := range []journal.Record{r.billed.records[1], r.charged.records[1]} {
		expect(t, "caught", record.Time.Add(-record.HeldFor).UnixMilli(), held[0].Time.UnixMilli())
	}
}

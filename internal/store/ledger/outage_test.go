package ledger

import (
	"slices"
	"testing"
	"time"
)

func TestOutagesOutlastARestart(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		lasting := Outage{OCS: "b", Start: time.Now().Add(time.Microsecond), Cause: "down"}
		r.NoteOutage(lasting)
		for range rememberedOutages + 3 {
			time.Sleep(time.Second)
			r.NoteOutage(Outage{OCS: "a", Start: time.Now()}) // its end is never noted
		}
		lasting.Subscribers = 5
		r.NoteOutage(lasting)
		before := r.Outages()
		if len(before) != rememberedOutages+2 || before[0].Subscribers != 5 || !before[0].End.IsZero() || !before[1].End.Equal(before[1].Noted) {
			r.t.Errorf("got %+v", before)
		}
		r.Close()

		r.Ledger = Open(r.opt)
		if got := r.Outages(); !slices.Equal(got, before) {
			r.t.Errorf("got  %+v\nwant %+v", got, before)
		}
		ended := before[0]
		ended.End = time.Now()
		r.NoteOutage(ended)
		r.Flush()
		if got := r.read(noScan).Outages; len(got) != rememberedOutages+4 || !got[0].End.Equal(ended.End) {
			r.t.Errorf("on disk: %+v", got)
		}
	})
}

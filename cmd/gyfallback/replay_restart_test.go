package main

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// ofRun is one and the same report of a subscriber, as a run of its gateway sends it.
func ofRun(subscriber uint64, originState uint32, flags diameter.Flags) diameter.Message {
	m := sim.CCR{Subscriber: subscriber, Input: 1000, Extra: func(b *diameter.Builder) {
		if originState != 0 {
			b.Uint32(diameter.AVPOriginStateID, originState)
		}
	}}.Message()
	m.SetFlags(m.Flags() | flags)
	return m
}

func TestReplayTellsARestartedGatewaysRecordFromACopy(t *testing.T) {
	const resent = diameter.FlagRetransmitted
	r := newReplaying(t, 1)
	replayOf := func(requests ...diameter.Message) {
		dir := t.TempDir()
		writeFile(t, dir, 1, requests...)
		r.args[len(r.args)-1] = dir
	}
	// Subscriber 3 is saved under its bare key, as release 0.2 saved every request.
	replayOf(ofRun(1, 100, 0), ofRun(1, 101, 0), ofRun(2, 100, 0), ofRun(2, 101, resent), ofRun(3, 0, 0))
	r.round(nil, 1, []uint64{1, 1, 3}).says("1 skipped: in doubt")
	replayOf(ofRun(1, 100, 0), ofRun(1, 102, resent), ofRun(1, 103, 0), ofRun(3, 100, 0))
	r.round(nil, 0, []uint64{1}).says("3 skipped: accepted in an earlier run")
}

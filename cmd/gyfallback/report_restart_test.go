package main

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestReportCountsARestartedGatewaysRecordButNotAResend(t *testing.T) {
	sent := func(originState uint32, flags diameter.Flags) diameter.Message {
		m := sim.CCR{Output: 1000, Extra: func(b *diameter.Builder) { b.Uint32(diameter.AVPOriginStateID, originState) }}.Message()
		m.SetFlags(m.Flags() | flags)
		return m
	}
	path := writeFile(t, t.TempDir(), 1, sent(100, 0), sent(101, 0), sent(101, 0), sent(102, diameter.FlagRetransmitted))
	exits(t, 0, "report", "--by", "subscriber", path).says("total 2 0 2000 2000")
}

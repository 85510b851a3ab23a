package procs

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/admin"
)

func TestOnlyLightRelayingStaysOnOneProcessor(t *testing.T) {
	for name, work := range map[string]func(*admin.Status){
		"heavy relaying": func(s *admin.Status) { s.Gy.Relayed += 10_000 },
		"a record":       func(s *admin.Status) { s.Journal.LastRecord++ },
		"a file":         func(s *admin.Status) { s.Files.Published++ },
		"refusals":       func(s *admin.Status) { s.Gy.Refusals = map[uint32]uint64{3002: 1} },
		"billing":        func(s *admin.Status) { s.SFTP.Connections++ },
		"a collector":    func(s *admin.Status) { s.CRANE = []admin.Session{{Sent: 1}} },
	} {
		var g governor
		var s admin.Status
		for period := 1; period <= 20; period++ {
			if s.Gy.Relayed += 1000; g.observe(s) != (period >= 10) {
				t.Fatalf("narrow is %t in period %d", g.narrow(), period)
			}
		}
		if work(&s); g.observe(s) {
			t.Errorf("%s did not get the processors back", name)
		}
	}
}

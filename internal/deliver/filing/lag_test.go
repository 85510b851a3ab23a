package filing

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestFilesLagOnlyInAStormAndByTwoSecondsAtMost(t *testing.T) {
	var l lag
	var last uint64
	now := time.Unix(0, 0)
	for _, phase := range []struct {
		perStep uint64
		steps   int
		behind  uint64
	}{
		{perStep: 1000, steps: 50, behind: 0},
		{perStep: 5000, steps: 50, behind: 20 * 5000},
		{perStep: 0, steps: 1, behind: 0},
	} {
		var through uint64
		for range phase.steps {
			now = now.Add(journal.StormSample)
			last += phase.perStep
			through = l.through(last, now)
		}
		if last-through != phase.behind {
			t.Errorf("%+v: %d records behind", phase, last-through)
		}
	}
}

//go:build interop && linux

package e2e

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestKamailioChargesACallThroughUs(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, "")
	v.call(1, 5*time.Second)(callCompleted)
	_, booked, billed := v.reckon(1)
	if booked.total() < 5 || len(billed) > 0 || v.answers(diameter.RequestUpdate, sim.OCSHost) == 0 {
		t.Errorf("a call of 5 s was booked as %v, and billing has %v", booked, billed)
	}
}

package hold

import (
	"math"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestEveryReasonFitsASlot(t *testing.T) {
	for _, reason := range journal.Reasons() {
		s := newSlot(1, Note{State: Sent, Reason: reason, Result: math.MaxUint32})
		if s.reason() != reason || s.state() != Sent || s.result() != math.MaxUint32 {
			t.Errorf("%v comes back as %v, in state %v", reason, s.reason(), s.state())
		}
	}
}

package relay

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
)

// The first sync is held, so that large batches wait behind it and are answered
// during each other's syncs.
func TestAStormIsStoredOnceAndAnsweredInOrder(t *testing.T) {
	t.Parallel()
	const count = 3000
	r := newRig(t, 0, func(o *Options) { o.Core.MaxBatchBytes = 2 * handOverFrom * len(terminate(0)) })
	conn := r.rawLink("storming")
	release := r.holdSyncs()
	for n := range uint32(count) {
		m := terminate(uint64(n))
		m.SetHopByHop(n)
		write(t, conn, m)
	}
	r.until("all to be in flight", func(s status.Status) bool { return s.Gy.InFlight == count })
	release()
	for n := range uint32(count) {
		if answer := read(t, conn); answer.HopByHop() != n || answer.Result() != diameter.ResultSuccess {
			t.Fatalf("answer %d is for request %d, with result %d", n, answer.HopByHop(), answer.Result())
		}
	}
	r.wantStored(count)
}

package interim

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"testing"
)

func TestTheTableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	// All are in one shard, and many have the same home in its index.
	draw := func() uint64 { return random.Uint64N(20)<<40 | 1 + random.Uint64N(20) }
	var table table
	model := map[uint64][]byte{}
	for step := range 22_000 {
		subscriber := draw()
		account := bytes.Repeat([]byte{byte(step)}, random.IntN(4)*25)
		if step%1009 == 0 {
			account = bytes.Repeat([]byte{byte(step)}, 70_000) // more than a page
		}
		if step/2_000%2 == 1 {
			account = nil // the shard shrinks
		}
		table.put(subscriber, account)
		model[subscriber] = account
		if len(account) == 0 {
			delete(model, subscriber)
		}
		other := draw()
		if got := table.get(other); !bytes.Equal(got, model[other]) || table.count != len(model) {
			t.Fatalf("step %d: %X of %d accounts, want %X of %d", step, got, table.count, model[other], len(model))
		}
	}
	if got := maps.Collect(table.all(0)); !maps.EqualFunc(got, model, bytes.Equal) {
		t.Errorf("got %v, want %v", got, model)
	}
}

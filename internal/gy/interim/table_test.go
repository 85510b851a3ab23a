package interim

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheTableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var table table
	model := map[uint64][]byte{}
	for step := range 20_000 {
		subscriber := random.Uint64N(2)<<40 | random.Uint64N(40) // two buckets of one shard
		account := bytes.Repeat([]byte{byte(step)}, random.IntN(4)*lineLen)
		table.put(subscriber, account)
		model[subscriber] = account
		if len(account) == 0 {
			delete(model, subscriber)
		}
		other := random.Uint64N(2)<<40 | random.Uint64N(40)
		if got := table.get(other); !bytes.Equal(got, model[other]) || table.count != len(model) {
			t.Fatalf("step %d: %X of %d accounts, want %X of %d", step, got, table.count, model[other], len(model))
		}
	}
	if got, want := slices.Sorted(table.subscribers(0)), slices.Sorted(maps.Keys(model)); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

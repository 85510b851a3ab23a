package gy

import (
	"math/rand/v2"
	"testing"
)

func TestTheRequestTableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var table requestTable
	model := map[uint64]*request{}
	keys := make([]uint64, 60)
	for i := range keys[1:] {
		keys[i] = random.Uint64()
	}
	for step := range 20_000 {
		key := keys[random.IntN(len(keys))]
		if random.IntN(2) == 0 {
			model[key] = new(request)
			table.put(key, model[key])
		} else {
			delete(model, key)
			table.delete(key)
		}
		for _, key := range keys {
			if table.get(key) != model[key] || table.len() != len(model) {
				t.Fatalf("step %d: key %d is wrong, or the count of %d is not %d", step, key, table.len(), len(model))
			}
		}
	}
}

package backlog

import (
	"math/rand/v2"
	"testing"
)

func TestASlabKeepsItsValuesAndGivesEmptyChunksBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var s slab[Ref, int]
	var refs []Ref
	values := map[Ref]int{}
	for step := range 40 * chunkSize {
		// It grows for a while, and then shrinks.
		if growing := step/(10*chunkSize)%2 == 0; len(refs) == 0 || growing == (random.IntN(5) > 0) {
			ref := s.add(step)
			if _, taken := values[ref]; taken || ref == 0 {
				t.Fatalf("%d is given out again", ref)
			}
			refs = append(refs, ref)
			values[ref] = step
			continue
		}
		i := random.IntN(len(refs))
		equal(t, "the value", *s.at(refs[i]), values[refs[i]])
		s.remove(refs[i])
		delete(values, refs[i])
		refs[i] = refs[len(refs)-1]
		refs = refs[:len(refs)-1]
		equal(t, "the length", s.len(), len(refs))
	}
	for _, ref := range refs {
		s.remove(ref)
	}
	kept := 0
	for _, c := range s.chunks {
		if c.values != nil {
			kept++
		}
	}
	equal(t, "chunks kept", kept, 1)
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

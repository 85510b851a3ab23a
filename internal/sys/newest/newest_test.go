package newest

import (
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// Few starts make long chains, which the ring overwrites.
func keyOf(n int) Key { return Key{3: byte(n % 4), 15: byte(n)} }

// valuesOf returns those of one key, newest first.
func valuesOf(k *Keys[int], key Key) (values []int) {
	for found, value := range k.Like(key) {
		if found == key {
			values = append(values, value)
		}
	}
	return values
}

func TestKeysAgreeWithAPlainList(t *testing.T) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		t.Fatal(err)
	}
	const kinds = 12
	sizes := rapid.IntRange(1, 8)
	rapid.Check(t, func(t *rapid.T) {
		k := Keys[int]{Size: sizes.Draw(t, "size")}
		var held []int // a value is that of the key value%kinds
		for step, n := range rapid.SliceOfN(rapid.IntRange(0, kinds), 0, 100).Draw(t, "steps") {
			if n == kinds {
				k.Resize(sizes.Draw(t, "new size"))
			} else {
				held = append(held, step*kinds+n)
				k.Add(keyOf(n), step*kinds+n)
			}
			held = held[max(0, len(held)-k.Size):]
			if k.Len() != len(held) || len(held) > 0 && k.Oldest() != held[0] || len(k.heads) > 2*k.Size {
				t.Fatalf("it has %+v, want %d", k, held)
			}
			for other := range kinds {
				want := slices.DeleteFunc(slices.Clone(held), func(value int) bool { return value%kinds != other })
				slices.Reverse(want)
				k.Prefetch([]Key{keyOf(other)})
				if got := valuesOf(&k, keyOf(other)); !slices.Equal(got, want) {
					t.Fatalf("key %d has %d, want %d", other, got, want)
				}
			}
		}
	})
}

func TestChainsOutlastTheWrapOfTheirLinks(t *testing.T) {
	k := Keys[int]{Size: 4}
	for range k.Size {
		k.Add(keyOf(1), 0)
	}
	k.added = 1<<32 - 4
	for value := range 12 {
		k.Add(keyOf(0), value)
		if got := valuesOf(&k, keyOf(0)); len(got) != min(value+1, k.Size) || got[0] != value {
			t.Fatalf("after %d it has %d", value, got)
		}
	}
}

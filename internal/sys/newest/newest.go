// Package newest keeps the last so many fingerprints, each with a value. It is how the
// journal and the Gy core recognise a repeat.
//
// It is not a Go map, because with a million keys each look-up waits for memory, and a map
// cannot be asked to fetch that ahead. With maps, storing is more than a tenth slower than
// in release 0.2, and the benchmark's group "relay" loses a sixth of its rate.
package newest

import (
	"encoding/binary"
	"iter"
)

// Key is a hash, so its first four bytes spread well.
type Key = [16]byte

// Keys holds the last Size that were added, also where a key comes twice. It is for one goroutine at a time.
type Keys[V any] struct {
	// Size must be set before the first Add, and then changes only through Resize.
	Size int

	// ring has the nth that was ever added at n%Size.
	ring  []entry[V]
	added int
	// heads begins the chains of keys that start alike, newest first. A link is what added was
	// once its key was in, modulo 2^32, so 0 is older than any key. A chain ends where the
	// ring has overwritten it, so nothing is ever removed.
	heads []uint32
	// prefetched only keeps the compiler from dropping the reads of Prefetch.
	prefetched uint32
}

type entry[V any] struct {
	key      Key
	value    V
	previous uint32 // the link to the next older key of its chain
}

// Len returns how many it holds.
func (k *Keys[V]) Len() int { return len(k.ring) }

// Added returns how many it has been given, counting from the oldest that Resize has kept.
func (k *Keys[V]) Added() int { return k.added }

func (k *Keys[V]) headOf(key Key) *uint32 {
	return &k.heads[binary.BigEndian.Uint32(key[:])%uint32(len(k.heads))]
}

// Add forgets the oldest key if it is full.
func (k *Keys[V]) Add(key Key, value V) {
	if k.added == 0 {
		// All at once, since growing would need room for two. Unused pages take no memory.
		k.ring, k.heads = make([]entry[V], 0, k.Size), make([]uint32, 2*k.Size)
	}
	head := k.headOf(key)
	e := entry[V]{key: key, value: value, previous: *head}
	if len(k.ring) < k.Size {
		k.ring = append(k.ring, e)
	} else {
		k.ring[k.added%k.Size] = e
	}
	k.added++
	*head = uint32(k.added)
}

// Like yields every key that has the same first four bytes as this one, and maybe a few others, newest first.
func (k *Keys[V]) Like(key Key) iter.Seq2[Key, V] {
	return func(yield func(Key, V) bool) {
		if k.added == 0 {
			return
		}
		for link, passed := *k.headOf(key), -1; ; {
			// A link that is 2^32 keys old may seem new again, and must not lead in a circle.
			age := k.ageOf(link)
			if age >= len(k.ring) || age <= passed {
				return
			}
			e := k.at(age)
			if !yield(e.key, e.value) {
				return
			}
			link, passed = e.previous, age
		}
	}
}

// ageOf returns how many keys have been added since that of a link.
func (k *Keys[V]) ageOf(link uint32) int { return int(uint32(k.added) - link) }

func (k *Keys[V]) at(age int) *entry[V] { return &k.ring[(k.added-1-age)%k.Size] }

// Prefetch reads the memory that Like will need first for each key. These reads do not depend
// on each other, so the processor waits for many at once, where Like would wait for each in turn.
func (k *Keys[V]) Prefetch(keys []Key) {
	if k.added == 0 {
		return
	}
	var sum uint32
	for _, key := range keys {
		sum += *k.headOf(key)
	}
	for _, key := range keys {
		if age := k.ageOf(*k.headOf(key)); age < len(k.ring) {
			sum += k.at(age).previous
		}
	}
	k.prefetched = sum
}

// Oldest returns the value that has been held longest. It must hold one.
func (k *Keys[V]) Oldest() V { return k.at(len(k.ring) - 1).value }

// Resize keeps the newest that fit.
func (k *Keys[V]) Resize(size int) {
	old := *k
	*k = Keys[V]{Size: size}
	for age := min(old.Len(), size) - 1; age >= 0; age-- {
		e := old.at(age)
		k.Add(e.key, e.value)
	}
}

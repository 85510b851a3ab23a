package backlog

import (
	"iter"
	"math"
	"math/bits"
)

// slab holds values that have no pointers, by number from 1. It grows and shrinks
// a chunk at a time, so millions of them are neither copied nor scanned by the
// garbage collector.
type slab[Ref ~uint32, T any] struct {
	chunks   []chunk[T]
	withRoom []int // the chunks that are not full
	count    int
}

const chunkSize = 1024

type chunk[T any] struct {
	values *[chunkSize]T // nil while it is empty, but for the first chunk
	used   [chunkSize / 64]uint64
	count  int
}

func (s *slab[Ref, T]) at(ref Ref) *T { return &s.chunks[(ref-1)/chunkSize].values[(ref-1)%chunkSize] }

func (s *slab[Ref, T]) len() int { return s.count }

func (s *slab[Ref, T]) add(value T) Ref {
	if len(s.withRoom) == 0 {
		s.withRoom = append(s.withRoom, len(s.chunks))
		s.chunks = append(s.chunks, chunk[T]{})
	}
	index := s.withRoom[len(s.withRoom)-1]
	c := &s.chunks[index]
	if c.values == nil {
		c.values = new([chunkSize]T)
	}
	word := 0
	for c.used[word] == math.MaxUint64 {
		word++
	}
	bit := bits.TrailingZeros64(^c.used[word])
	c.used[word] |= 1 << bit
	c.values[word*64+bit] = value
	c.count++
	s.count++
	if c.count == chunkSize {
		s.withRoom = s.withRoom[:len(s.withRoom)-1]
	}
	return Ref(index*chunkSize + word*64 + bit + 1)
}

func (s *slab[Ref, T]) remove(ref Ref) {
	index, place := int(ref-1)/chunkSize, int(ref-1)%chunkSize
	c := &s.chunks[index]
	if c.count == chunkSize {
		s.withRoom = append(s.withRoom, index)
	}
	c.used[place/64] &^= 1 << (place % 64)
	c.count--
	s.count--
	if c.count == 0 && index > 0 {
		c.values = nil
	}
	if s.count == 0 {
		s.chunks = s.chunks[:1]
		s.withRoom = append(s.withRoom[:0], 0)
	}
}

// links are a value's place in a queue.
type links[Ref ~uint32] struct{ previous, next Ref }

// queue is a doubly linked list of values in a slab. linksOf finds their links.
type queue[Ref ~uint32] struct{ first, last Ref }

func (q *queue[Ref]) push(ref Ref, linksOf func(Ref) *links[Ref]) {
	*linksOf(ref) = links[Ref]{previous: q.last}
	if q.last != 0 {
		linksOf(q.last).next = ref
	} else {
		q.first = ref
	}
	q.last = ref
}

func (q *queue[Ref]) remove(ref Ref, linksOf func(Ref) *links[Ref]) {
	l := *linksOf(ref)
	if l.previous != 0 {
		linksOf(l.previous).next = l.next
	} else {
		q.first = l.next
	}
	if l.next != 0 {
		linksOf(l.next).previous = l.previous
	} else {
		q.last = l.previous
	}
}

func (q *queue[Ref]) moveToFront(ref Ref, linksOf func(Ref) *links[Ref]) {
	if q.first == ref {
		return
	}
	q.remove(ref, linksOf)
	*linksOf(ref) = links[Ref]{next: q.first}
	linksOf(q.first).previous = ref
	q.first = ref
}

// from yields the values whose numbers are at least first, in order. It may be given
// any number, and the slab must not change meanwhile.
func (s *slab[Ref, T]) from(first Ref) iter.Seq2[Ref, *T] {
	return func(yield func(Ref, *T) bool) {
		for i := int(max(first, 1) - 1); i < len(s.chunks)*chunkSize; i++ {
			c, place := &s.chunks[i/chunkSize], i%chunkSize
			if c.count == 0 {
				i += chunkSize - 1 - place
			} else if c.used[place/64]&(1<<(place%64)) != 0 && !yield(Ref(i+1), &c.values[place]) {
				return
			}
		}
	}
}

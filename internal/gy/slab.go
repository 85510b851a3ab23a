package gy

// slab holds values that have no pointers, by number from 1. It grows a chunk at a
// time, so millions of them are neither copied nor scanned by the garbage collector.
type slab[Ref ~uint32, T any] struct {
	chunks []*[chunkSize]T
	used   Ref // the highest number given out
	free   []Ref
}

const chunkSize = 1024

func (s *slab[Ref, T]) at(ref Ref) *T { return &s.chunks[(ref-1)/chunkSize][(ref-1)%chunkSize] }

func (s *slab[Ref, T]) add(value T) (ref Ref) {
	if n := len(s.free); n > 0 {
		ref = s.free[n-1]
		s.free = s.free[:n-1]
	} else {
		if int(s.used) == len(s.chunks)*chunkSize {
			s.chunks = append(s.chunks, new([chunkSize]T))
		}
		s.used++
		ref = s.used
	}
	*s.at(ref) = value
	return ref
}

// remove gives all memory but the first chunk back when the last value goes.
func (s *slab[Ref, T]) remove(ref Ref) {
	s.free = append(s.free, ref)
	if s.len() == 0 && len(s.chunks) > 1 {
		*s = slab[Ref, T]{chunks: []*[chunkSize]T{s.chunks[0]}}
	}
}

func (s *slab[Ref, T]) len() int { return int(s.used) - len(s.free) }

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

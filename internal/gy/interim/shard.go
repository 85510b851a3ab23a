package interim

import (
	"encoding/binary"
	"math/bits"
)

// shard has its accounts end to end in pages, each in a slot: the subscriber (8
// bytes), the length (4) and the account. A slot whose account has gone or moved
// has subscriber 0.
type shard struct {
	pages                [][]byte
	liveBytes, deadBytes int

	// The index is a hash table with linear probing. A place has the start of a slot,
	// and a tag that spares most looks at a wrong one. A free place has tag 0.
	starts  []uint32
	tags    []uint8
	indexed int // the places that are not free
	live    int // those whose slot has an account
}

const (
	slotHeaderLen = 12
	// pageSize is exceeded only by a page that has a single slot.
	pageSize = 8 << 10
)

func tagOf(subscriber uint64) uint8 { return uint8(subscriber) | 1 }

func (s *shard) home(subscriber uint64) int { return int(subscriber>>40) & (len(s.tags) - 1) }
func (s *shard) after(place int) int        { return (place + 1) & (len(s.tags) - 1) }

// firstSlot returns the one that b starts with.
func firstSlot(b []byte) (subscriber uint64, slot []byte) {
	length := int(binary.LittleEndian.Uint32(b[8:]))
	return binary.LittleEndian.Uint64(b), b[:slotHeaderLen+length]
}

// find returns a subscriber's slot, or nil.
func (s *shard) find(subscriber uint64) []byte {
	if s.live == 0 || subscriber == 0 {
		return nil
	}
	for place := s.home(subscriber); s.tags[place] != 0; place = s.after(place) {
		if s.tags[place] != tagOf(subscriber) {
			continue
		}
		start := s.starts[place]
		if found, slot := firstSlot(s.pages[start/pageSize][start%pageSize:]); found == subscriber {
			return slot
		}
	}
	return nil
}

func (s *shard) add(subscriber uint64, account []byte) {
	if 4*(s.indexed+1) > 3*len(s.tags) {
		s.rebuild()
	}
	size := slotHeaderLen + len(account)
	if len(s.pages) == 0 || len(s.pages[len(s.pages)-1])+size > pageSize {
		s.pages = append(s.pages, make([]byte, 0, max(size, pageSize)))
	}
	last := len(s.pages) - 1
	page := s.pages[last]

	place := s.home(subscriber)
	for s.tags[place] != 0 {
		place = s.after(place)
	}
	s.tags[place] = tagOf(subscriber)
	s.starts[place] = uint32(last*pageSize + len(page))
	s.indexed++
	s.live++

	page = binary.LittleEndian.AppendUint64(page, subscriber)
	page = binary.LittleEndian.AppendUint32(page, uint32(len(account)))
	s.pages[last] = append(page, account...)
	s.liveBytes += size
}

func (s *shard) remove(slot []byte) {
	binary.LittleEndian.PutUint64(slot, 0)
	s.live--
	s.liveBytes -= len(slot)
	s.deadBytes += len(slot)
	if s.deadBytes > pageSize+s.liveBytes/4 {
		s.rebuild()
	}
}

// rebuild leaves out the slots that have no account, and gives the index room for more.
func (s *shard) rebuild() {
	old := *s
	expected := old.live + old.live/8 + 64
	places := 1 << bits.Len(uint(expected*4/3))
	*s = shard{starts: make([]uint32, places), tags: make([]uint8, places)}
	for subscriber, account := range old.all {
		s.add(subscriber, account)
	}
}

func (s *shard) all(yield func(subscriber uint64, account []byte) bool) {
	for _, page := range s.pages {
		for len(page) > 0 {
			subscriber, slot := firstSlot(page)
			if subscriber != 0 && !yield(subscriber, slot[slotHeaderLen:]) {
				return
			}
			page = page[len(slot):]
		}
	}
}

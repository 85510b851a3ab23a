package exporter

import (
	"io"
	"net/netip"
	"slices"
	"sync"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// memorySource holds records whose values follow from their ids.
type memorySource struct {
	mu       sync.Mutex
	id       uint64
	ids      []uint64
	last     uint64
	blob     []byte
	err      error
	readers  int
	watchers []chan struct{}
}

// add stores n records, after a gap of so many ids.
func (s *memorySource) add(gap, n uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.last += gap; n > 0; n-- {
		s.last++
		s.ids = append(s.ids, s.last)
	}
	for _, ch := range s.watchers {
		signal(ch)
	}
}

func (s *memorySource) trim(through uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ids = slices.DeleteFunc(s.ids, func(id uint64) bool { return id <= through })
}

func (s *memorySource) ID() uint64 { return s.id }

func (s *memorySource) Last() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last
}

func (s *memorySource) Watch() (<-chan struct{}, func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	ch := make(chan struct{}, 1)
	s.watchers = append(s.watchers, ch)
	return ch, func() {}
}

func (s *memorySource) Reader(after uint64) Reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readers++
	return &memoryReader{source: s, after: after}
}

type memoryReader struct {
	source *memorySource
	after  uint64
	values [3]crane.Value
}

func (r *memoryReader) Next() (Record, error) {
	s := r.source
	s.mu.Lock()
	defer s.mu.Unlock()
	i, _ := slices.BinarySearch(s.ids, r.after+1)
	if s.err != nil {
		return Record{}, s.err
	}
	if i == len(s.ids) {
		return Record{}, io.EOF
	}
	r.after = s.ids[i]
	r.values = [3]crane.Value{{Number: r.after}, {Number: 0xbeef}, {Bytes: s.blob}}
	return Record{r.after, 1, r.values[:]}, nil
}

func (r *memoryReader) Close() {
	r.source.mu.Lock()
	defer r.source.mu.Unlock()
	r.source.readers--
}

type memoryStore struct {
	state []byte
	err   error
}

func (s *memoryStore) Load() ([]byte, error) { return s.state, nil }

func (s *memoryStore) Save(state []byte) error {
	if s.err == nil {
		s.state = state
	}
	return s.err
}

// testSession has a server on 127.0.0.1 for each port, with the port as its priority.
func testSession(id uint8, ports ...uint16) Session {
	return Session{
		ID: id, Name: string('a' + rune(id)), Servers: servers(ports...), Source: &memorySource{id: 77}, Store: &memoryStore{},
		Templates: []crane.Template{
			{ID: 1, Keys: []crane.Key{
				{ID: 1, Type: crane.Uint64, Name: "id", Label: "Id", Help: "The record's id."},
				{ID: 2, Type: crane.Uint16, Name: "word"},
				{ID: 3, Type: crane.String, Name: "text"},
			}},
			{ID: 2, Status: true, Keys: []crane.Key{{ID: 1, Type: crane.Uint8, Name: "sent"}, {ID: 2, Type: crane.Uint8, Name: "backlog"}}},
		},
		StatusRecord: func(s SessionStatus) []crane.Value { return []crane.Value{{Number: s.Sent}, {Number: s.Backlog}} },
	}
}

func loopback(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port)
}

func servers(ports ...uint16) []Server {
	var all []Server
	for _, port := range ports {
		all = append(all, Server{Address: loopback(port), Priority: int(port)})
	}
	return all
}

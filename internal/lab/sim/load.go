package sim

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Load is a stream of CCR-Ts with distinct sessions, sent as fast as they are
// answered. It allocates nothing per request, so that it measures its peer.
type Load struct {
	// The requests are numbered from First. Each is Template, but for a Session-Id
	// that ends in its number and an end-to-end id that is its number.
	Template CCR
	First    uint64
	Count    int
	InFlight int
	// Answered is called with each request's one answer, which is valid during
	// the call. Its error ends the run.
	Answered func(number uint64, answer diameter.Message, roundTrip time.Duration) error
}

const numberDigits = 12

// Number returns the number that ends a simulated Session-Id.
func Number(sessionID []byte) (n uint64, ok bool) {
	if len(sessionID) < numberDigits {
		return 0, false
	}
	for _, digit := range sessionID[len(sessionID)-numberDigits:] {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = 10*n + uint64(digit-'0')
	}
	return n, true
}

// Renumber turns a Load's request into the one with this number.
func Renumber(m diameter.Message, n uint64) { renumber(m, m.Text(diameter.AVPSessionID), n) }

func renumber(m diameter.Message, id []byte, n uint64) {
	binary.BigEndian.PutUint32(m[16:], uint32(n))
	for i := range numberDigits {
		id[len(id)-1-i] = '0' + byte(n%10)
		n /= 10
	}
}

// Run sends the load and checks that each answer belongs to its request. It
// closes the link if ctx ends first.
func (l Load) Run(ctx context.Context, conn *diameter.Conn) error {
	defer context.AfterFunc(ctx, conn.Close)()
	type slot struct {
		number uint64
		sent   time.Time // zero while free
	}
	var (
		request = l.Template.Message()
		session = bytes.Clone(request.Text(diameter.AVPSessionID))
		slots   = make([]slot, l.InFlight) // by hop-by-hop id modulo InFlight
		free    []uint32                   // the next hop-by-hop id of each free slot
		sent    int
		digits  = request.Text(diameter.AVPSessionID)
	)
	for i := range slots {
		free = append(free, uint32(i))
	}
	conn.OnIdle = func() {
		now := time.Now()
		conn.Queue(func(dst []byte) []byte {
			for ; len(free) > 0 && sent < l.Count; sent++ {
				hop, number := free[len(free)-1], l.First+uint64(sent)
				free = free[:len(free)-1]
				slots[int(hop)%l.InFlight] = slot{number: number, sent: now}
				request.SetHopByHop(hop)
				renumber(request, digits, number)
				dst = append(dst, request...)
			}
			return dst
		})
		conn.Flush()
	}
	defer func() { conn.OnIdle = nil }()

	for range l.Count {
		answer, err := conn.Read()
		if err != nil {
			return err
		}
		s, id := &slots[int(answer.HopByHop())%l.InFlight], answer.Text(diameter.AVPSessionID)
		if number, ok := Number(id); !ok || number != s.number || s.sent.IsZero() || answer.IsRequest() ||
			!bytes.Equal(id[:len(id)-numberDigits], session[:len(session)-numberDigits]) {
			return fmt.Errorf("no request waits for the answer with hop-by-hop id %d and Session-Id %q", answer.HopByHop(), id)
		}
		if err := l.Answered(s.number, answer, time.Since(s.sent)); err != nil {
			return err
		}
		s.sent = time.Time{}
		free = append(free, answer.HopByHop()+uint32(l.InFlight))
	}
	return nil
}

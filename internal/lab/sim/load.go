package sim

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Load is a stream of distinct sessions, sent as fast as they are answered. It
// allocates nothing per request, so that it measures its peer.
type Load struct {
	// The sessions are numbered from First. Each is the one request Template, but for
	// a Session-Id that ends in its number and an end-to-end id that is its number.
	Template CCR
	// Steps, if set, replace Template: each session has these requests, and sends
	// one when the last is answered. Its number is then also its subscriber's.
	Steps []CCR
	First uint64
	// Count and InFlight are of sessions.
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

// Renumber turns a Load's Template into the request with this number.
func Renumber(m diameter.Message, n uint64) {
	r := pattern{message: m, session: m.Text(diameter.AVPSessionID)}
	r.renumber(n)
}

// pattern is a request, with the places in it that differ between sessions.
type pattern struct {
	message      diameter.Message
	session      []byte
	imsi, msisdn []byte // their last digits, or nil to leave them
	endToEnd     uint32 // of session 0
}

func (l Load) patterns() (all []pattern) {
	if l.Steps == nil {
		return []pattern{newPattern(l.Template)}
	}
	for i, step := range l.Steps {
		p := newPattern(step)
		p.endToEnd = uint32(i) << 28
		p.imsi = lastDigits(p.message, step.IMSI(), 10)
		p.msisdn = lastDigits(p.message, step.msisdn(), 7)
		all = append(all, p)
	}
	return all
}

func newPattern(c CCR) pattern {
	m := c.Message()
	return pattern{message: m, session: m.Text(diameter.AVPSessionID)}
}

// lastDigits returns the end of the place where m has text.
func lastDigits(m diameter.Message, text string, count int) []byte {
	end := bytes.Index(m, []byte(text)) + len(text)
	return m[end-count : end]
}

func (p *pattern) renumber(n uint64) {
	p.message.SetEndToEnd(p.endToEnd + uint32(n))
	digits := p.session[len(p.session)-numberDigits:]
	for i := numberDigits - 1; i >= 0; i-- {
		digits[i] = '0' + byte(n%10)
		n /= 10
	}
	copy(p.imsi, digits[numberDigits-len(p.imsi):])
	copy(p.msisdn, digits[numberDigits-len(p.msisdn):])
}

// isAnsweredBy reports whether answer is to this request of the session with this number.
func (p *pattern) isAnsweredBy(answer diameter.Message, number uint64) bool {
	id := answer.Text(diameter.AVPSessionID)
	got, ok := Number(id)
	return ok && got == number && !answer.IsRequest() && answer.EndToEnd() == p.endToEnd+uint32(number) &&
		bytes.Equal(id[:len(id)-numberDigits], p.session[:len(p.session)-numberDigits])
}

// slot is one of the sessions in flight.
type slot struct {
	number uint64
	step   int
	sent   time.Time // zero unless an answer is due
}

// Run sends the load and checks that each answer belongs to its request. It
// closes the link if ctx ends first.
func (l Load) Run(ctx context.Context, conn *diameter.Conn) error {
	defer context.AfterFunc(ctx, conn.Close)()
	var (
		patterns = l.patterns()
		slots    = make([]slot, l.InFlight) // by hop-by-hop id modulo InFlight
		due      []uint32                   // the next hop-by-hop id of each slot that has a request to send
		begun    int
	)
	begin := func(hop uint32) {
		if begun < l.Count {
			slots[int(hop)%l.InFlight] = slot{number: l.First + uint64(begun)}
			due = append(due, hop)
			begun++
		}
	}
	for i := range slots {
		begin(uint32(i))
	}
	appendDue := func(dst []byte) []byte {
		now := time.Now()
		for _, hop := range due {
			s := &slots[int(hop)%l.InFlight]
			s.sent = now
			p := &patterns[s.step]
			p.message.SetHopByHop(hop)
			p.renumber(s.number)
			dst = append(dst, p.message...)
		}
		due = due[:0]
		return dst
	}
	conn.OnIdle = func() {
		conn.Queue(appendDue)
		conn.Flush()
	}
	defer func() { conn.OnIdle = nil }()

	for range l.Count * len(patterns) {
		answer, err := conn.Read()
		if err != nil {
			return err
		}
		s := &slots[int(answer.HopByHop())%l.InFlight]
		if s.sent.IsZero() || !patterns[s.step].isAnsweredBy(answer, s.number) {
			return fmt.Errorf("no request waits for the answer with hop-by-hop id %d and Session-Id %q", answer.HopByHop(), answer.Text(diameter.AVPSessionID))
		}
		if err := l.Answered(s.number, answer, time.Since(s.sent)); err != nil {
			return err
		}
		s.sent = time.Time{}
		s.step++
		if hop := answer.HopByHop() + uint32(l.InFlight); s.step < len(patterns) {
			due = append(due, hop)
		} else {
			begin(hop)
		}
	}
	return nil
}

package sim

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

const imsi0 = "001010000000000"

func initial() diameter.Message { return CCR{Type: diameter.RequestInitial, EndToEnd: 100}.Message() }

func firstUpdate(octets uint64) diameter.Message {
	return CCR{Type: diameter.RequestUpdate, Number: 1, Output: octets, EndToEnd: 200}.Message()
}

func terminate(number uint32, octets uint64) diameter.Message {
	return CCR{Number: number, Output: octets, EndToEnd: 300 + number}.Message()
}

// notAsking makes an unknown AVP of a request's Requested-Service-Unit.
func notAsking(m diameter.Message) diameter.Message {
	return bytes.Replace(m, []byte{0, 0, 1, 181, 0x40}, []byte{0, 0, 9, 9, 0}, 1)
}

// handleAll returns the results of the requests.
func handleAll(b *Books, requests ...diameter.Message) (results []uint32) {
	for _, request := range requests {
		results = append(results, b.Handle(request).Result())
	}
	return results
}

func TestEachOCSHasItsHabits(t *testing.T) {
	secondUnit := func(b *diameter.Builder) {
		service := b.Open(diameter.AVPMultipleServices)
		for _, octets := range []uint64{5, 7} {
			unit := b.Open(diameter.AVPUsedServiceUnit)
			b.Uint64(diameter.AVPTotalOctets, octets)
			b.Close(unit)
		}
		b.Close(service)
	}
	// Each outcome is the results, and then {charged reserved sessions}.
	for name, test := range map[string]struct {
		run                       func(*Books) []uint32
		sigScale, cgRateS, strict string
	}{
		"a whole session": {
			func(b *Books) []uint32 { return handleAll(b, initial(), firstUpdate(150), terminate(2, 3)) },
			"[2001 2001 2001] {153 0 0}", "[2001 2001 2001] {153 0 0}", "[2001 2001 2001] {153 0 0}",
		},
		"repeats": {
			func(b *Books) []uint32 {
				return handleAll(b, initial(), firstUpdate(10), firstUpdate(10), terminate(2, 3), terminate(2, 3))
			},
			"[2001 2001 2001 2001 2001] {26 0 0}", "[2001 2001 2001 2001 2001] {26 0 0}", "[2001 2001 2001 2001 2001] {13 0 0}",
		},
		"a CCR-T that overtakes its CCR-U": {
			func(b *Books) []uint32 { return handleAll(b, initial(), terminate(2, 3), firstUpdate(10)) },
			"[2001 2001 2001] {13 100 1}", "[2001 2001 2001] {13 100 1}", "[2001 5004 5002] {0 0 0}",
		},
		"a second CCR-I": {
			func(b *Books) []uint32 { return handleAll(b, initial(), initial()) },
			"[2001 2001] {0 100 1}", "[2001 5012] {0 100 1}", "[2001 2001] {0 100 1}",
		},
		"an overlap": {
			func(b *Books) []uint32 {
				call := b.Receive(initial())
				return append(handleAll(b, firstUpdate(10)), call.Answer().Result(), b.Handle(terminate(1, 3)).Result())
			},
			"[2001 2001 2001] {13 0 0}", "[2001 2001 2001] {13 0 0}", "[5012 2001 2001] {3 0 0}",
		},
		"a restart": {
			func(b *Books) []uint32 {
				b.Receive(initial())
				b.Restart()
				return handleAll(b, initial())
			},
			"[2001] {0 100 1}", "[2001] {0 100 1}", "[2001] {0 100 1}",
		},
		"a session from before a restart": {
			func(b *Books) []uint32 {
				b.Handle(initial())
				b.Restart()
				return handleAll(b, CCR{SessionID: "other", Number: 1, Output: 3}.Message())
			},
			"[2001] {3 100 1}", "[2001] {3 0 0}", "[5002] {0 0 0}",
		},
		"two units in one MSCC": {
			func(b *Books) []uint32 { return handleAll(b, initial(), CCR{Number: 1, Extra: secondUnit}.Message()) },
			"[2001 2001] {5 0 0}", "[2001 2001] {12 0 0}", "[2001 2001] {12 0 0}",
		},
		"an empty account": {
			func(b *Books) []uint32 {
				b.SetBalance(imsi0, 60)
				other := CCR{Type: diameter.RequestInitial, SessionID: "other", EndToEnd: 1}.Message()
				return handleAll(b, initial(), other, firstUpdate(60), terminate(2, 1))
			},
			"[2001 4012 4012 4012] {61 0 0}", "[2001 4012 4012 2001] {61 0 0}", "[2001 4012 4012 5002] {60 0 0}",
		},
		"an account that runs dry": {
			func(b *Books) []uint32 {
				b.SetBalance(imsi0, 120)
				second := CCR{Type: diameter.RequestUpdate, Number: 2, Output: 500}.Message()
				return handleAll(b, initial(), firstUpdate(500), second, terminate(3, 500))
			},
			"[2001 4012 4012 4012] {500 0 0}", "[2001 4012 4012 2001] {1500 0 0}", "[2001 4012 5002 5002] {120 0 0}",
		},
		"a barred subscriber": {
			func(b *Books) []uint32 {
				b.Handle(initial())
				b.Bar(imsi0, true)
				return handleAll(b, firstUpdate(10), terminate(2, 3))
			},
			"[4010 4010] {0 0 0}", "[4010 4010] {0 0 0}", "[4010 5002] {0 0 0}",
		},
		"a subscriber whose usage is free": {
			func(b *Books) []uint32 {
				b.Handle(initial())
				b.Refuse(imsi0, 4011)
				return handleAll(b, firstUpdate(10))
			},
			"[4011] {0 0 0}", "[4011] {0 0 0}", "[4011] {0 0 0}",
		},
		"a refused rating group": {
			func(b *Books) []uint32 {
				b.Handle(initial())
				b.RefuseGroup(imsi0, 20, 5031)
				answer := b.Handle(CCR{Number: 1, Services: []Service{{RatingGroup: 10, Output: 3}, {RatingGroup: 20, Output: 50}}}.Message())
				return []uint32{answer.Result(), readMSCCs(answer)[0].ratingGroup(), readMSCCs(answer)[0].result}
			},
			"[2001 20 5031] {3 0 0}", "[2001 20 5031] {3 0 0}", "[2001 20 5031] {3 0 0}",
		},
		"a CCR-U that asks for nothing": {
			func(b *Books) []uint32 { return handleAll(b, initial(), notAsking(firstUpdate(100))) },
			"[2001 2001] {100 100 1}", "[2001 2001] {100 0 1}", "[2001 2001] {100 0 1}",
		},
		"a CCR-T with no MSCC": {
			func(b *Books) []uint32 {
				return handleAll(b, initial(), CCR{Number: 1, Services: []Service{}}.Message())
			},
			"[2001 2001] {0 100 1}", "[2001 2001] {0 0 0}", "[2001 2001] {0 0 0}",
		},
		"refusals": {
			func(b *Books) []uint32 {
				b.Handle(initial())
				b.Refuse(imsi0, 4010)
				denied := handleAll(b, firstUpdate(10))
				b.Refuse(imsi0, 5030)
				return append(denied, handleAll(b, terminate(2, 3))...)
			},
			"[4010 5030] {10 90 1}", "[4010 5030] {10 0 1}", "[4010 5030] {10 0 0}",
		},
	} {
		for kind, want := range map[OCSKind]string{SigScale: test.sigScale, CGRateS: test.cgRateS, Strict: test.strict} {
			books := NewBooks(BooksOptions{Kind: kind, Grant: 100})
			if got := fmt.Sprint(test.run(books), books.Totals()); got != want {
				t.Errorf("%s at %s: got %s, want %s", name, kind, got, want)
			}
		}
	}
}

func TestTheStrictOCSHoldsRequestsToTheRFCs(t *testing.T) {
	inState := func(state uint32, c CCR) diameter.Message {
		c.OriginStateID = state
		return c.Message()
	}
	opening := func(subscriber uint64) CCR { return CCR{Type: diameter.RequestInitial, Subscriber: subscriber} }
	for name, test := range map[string]struct {
		requests []diameter.Message
		want     string
	}{
		"a CCR-I whose MSCC asks for nothing": {[]diameter.Message{notAsking(initial())}, "[5005]"},
		"an MSCC that the CCR-I did not announce": {[]diameter.Message{
			CCR{Type: diameter.RequestInitial, Services: []Service{}, NoIndicator: true}.Message(), firstUpdate(1),
		}, "[2001 5008]"},
		"an Origin-State-Id that stays, or is left out": {[]diameter.Message{
			inState(101, opening(0)), inState(0, opening(1)), inState(101, CCR{Number: 1}),
		}, "[2001 2001 2001]"},
		"one that falls and rises": {[]diameter.Message{
			inState(101, opening(0)), inState(100, opening(1)), inState(101, CCR{Number: 1}),
		}, "[2001 2001 5002]"},
	} {
		if got := fmt.Sprint(handleAll(NewBooks(BooksOptions{Kind: Strict}), test.requests...)); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}

	books, request := NewBooks(BooksOptions{Kind: Strict}), initial()
	books.Decline(request, 3004)
	request.SetHopByHop(7)
	if again := books.Handle(request); again.Result() != 3004 || again.HopByHop() != 7 {
		t.Errorf("a known end-to-end id got %d, with hop-by-hop id %d", again.Result(), again.HopByHop())
	}
	request.SetEndToEnd(request.EndToEnd() + 1)
	if fresh := books.Handle(request); fresh.Result() != 2001 {
		t.Errorf("a fresh end-to-end id got %d", fresh.Result())
	}
}

func TestAFaultComesBeforeOrAfterTheDebit(t *testing.T) {
	for _, test := range []struct {
		reply   Reply
		charged uint64
	}{
		{Reply{}, 3},
		{Reply{Delay: 1}, 3},
		{Reply{Delay: 1, AfterDebit: true}, 3},
		{Reply{Result: 5012}, 0},
		{Reply{Result: 5012, AfterDebit: true}, 3},
		{Reply{Reset: true}, 0},
		{Reply{Reset: true, AfterDebit: true}, 3},
	} {
		ocs, books := listen(t, SigScale, func(diameter.Message) Reply { return test.reply })
		pgw, err := DialPGW(t.Context(), ocs.Addr(), diameter.Identity{})
		if err != nil {
			t.Fatal(err)
		}
		_, err = pgw.Ask(t.Context(), terminate(1, 3))
		pgw.Close()
		if got := books.Totals().Charged; got != test.charged || (err != nil) != test.reply.Reset {
			t.Errorf("%+v: %d octets charged, error %v", test.reply, got, err)
		}
	}
}

func listen(t *testing.T, kind OCSKind, script Script) (*OCS, *Books) {
	ocs, err := ListenOCS("", script)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(ocs.Close)
	books := NewBooks(BooksOptions{Kind: kind, Grant: 100})
	ocs.SetBooks(books)
	return ocs, books
}

// FuzzBooks checks that whatever AVPs a request has, the books answer it, and reserve only what they grant.
func FuzzBooks(f *testing.F) {
	f.Add([]byte(initial().AVPs()))
	f.Add([]byte(firstUpdate(150).AVPs()))
	f.Fuzz(func(t *testing.T, avps []byte) {
		request := append(initial()[:diameter.HeaderLen], avps...)
		books := NewBooks(BooksOptions{Balance: 1000, Grant: 100})
		answer := books.Handle(request)
		var granted uint64
		for _, grant := range readMSCCs(answer) {
			granted += grant.grantedTotal
		}
		if reserved := books.Totals().Reserved; answer.Result() == 0 || reserved > granted {
			t.Errorf("result %d, with %d octets granted and %d reserved", answer.Result(), granted, reserved)
		}
	})
}

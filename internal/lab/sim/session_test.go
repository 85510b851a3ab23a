package sim

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

var agent = diameter.Identity{Host: "agent", Realm: Realm}

// play runs a session against books, but for the request with one number, which gets an odd answer.
func play(kind GatewayKind, oddNumber uint32, odd func(request diameter.Message) diameter.Message) string {
	books := NewBooks(BooksOptions{Grant: 100})
	s := NewSession(SessionOptions{Kind: kind, Updates: 2})
	now := time.Unix(1e9, 0)
	var transcript string
	for !s.Done() {
		request, answer := s.Next(now), books.Handle
		if RequestNumber(request) == oddNumber {
			answer = odd
		}
		s.Take(answer(request), now)
		transcript += fmt.Sprintf("%c%d ", "?IUT"[RequestType(request)], s.lastReport().Octets)
	}
	r := s.Record()
	return fmt.Sprintf("%sconfirmed %d/%d cut=%t unmeasured=%t", transcript, r.Confirmed, r.Used, r.Cut != "", r.Unmeasured)
}

func answering(result uint32, grants ...mscc) func(diameter.Message) diameter.Message {
	return func(request diameter.Message) diameter.Message {
		b := agent.Answer(nil, request, result)
		for _, grant := range grants {
			grant.appendTo(&b)
		}
		return b.Finish()
	}
}

func TestEachGatewayHasItsHabits(t *testing.T) {
	last := []mscc{
		{ratingGroups: []uint32{10}, serviceIDs: []uint32{1}, result: 2001, grantedTotal: 7, final: true},
		{ratingGroups: []uint32{20}, result: 2001, grantedTotal: 9, final: true},
	}
	for name, test := range map[string]struct {
		number         uint32
		answer         func(diameter.Message) diameter.Message
		open5GS, magma string
	}{
		"no fault": {9, nil,
			"I0 U100 U100 T100 confirmed 300/300 cut=false unmeasured=false", "I0 U200 U200 T200 confirmed 600/600 cut=false unmeasured=false"},
		"3002 to the CCR-I": {0, answering(3002),
			"I0 confirmed 0/0 cut=true unmeasured=false", "I0 confirmed 0/0 cut=true unmeasured=false"},
		"3002 to a CCR-U": {1, answering(3002),
			"I0 U100 T0 confirmed 0/100 cut=true unmeasured=false", "I0 U200 U200 T200 confirmed 400/400 cut=false unmeasured=false"},
		"4012 to a CCR-U": {1, answering(4012),
			"I0 U100 T0 confirmed 0/100 cut=true unmeasured=false", "I0 U200 T0 confirmed 0/200 cut=true unmeasured=false"},
		"a success with no MSCC": {0, answering(2001),
			"I0 T0 confirmed 0/0 cut=false unmeasured=true", "I0 T0 confirmed 0/0 cut=true unmeasured=false"},
		"a grant with no Rating-Group": {0, answering(2001, mscc{result: 2001, grantedTotal: 7}),
			"I0 U7 U100 T100 confirmed 207/207 cut=false unmeasured=false", "I0 T0 confirmed 0/0 cut=true unmeasured=false"},
		"final units": {0, answering(2001, last...),
			"I0 T7 confirmed 7/7 cut=false unmeasured=false", "I0 T16 confirmed 16/16 cut=false unmeasured=false"},
	} {
		for kind, want := range map[GatewayKind]string{Open5GS: test.open5GS, Magma: test.magma} {
			if got := play(kind, test.number, test.answer); got != want {
				t.Errorf("%s at %s:\ngot  %s\nwant %s", name, kind, got, want)
			}
		}
	}
}

func TestOpen5GSNamesWhoAnsweredAndCrashesAfterEightSeconds(t *testing.T) {
	for wait, crashes := range map[time.Duration]bool{7 * time.Second: false, 8 * time.Second: true} {
		s, now := NewSession(SessionOptions{Updates: 1}), time.Unix(1e9, 0)
		grant := answering(2001, mscc{result: 2001, grantedTotal: 7})
		first := grant(s.Next(now))
		s.Take(first, now)
		request := s.Next(now)
		if s.Take(first, now) {
			t.Error("it took the answer to an earlier request")
		}
		s.Take(grant(request), now.Add(wait))
		if host := string(request.Text(diameter.AVPDestinationHost)); host != "agent" || s.Record().Crashed != crashes {
			t.Errorf("after %v: Destination-Host %q, %+v", wait, host, s.Record())
		}
	}
}

func TestTheDriverRedialsAndResends(t *testing.T) {
	for _, gateway := range GatewayKinds() {
		var requests, resent atomic.Int32
		ocs, books := listen(t, Strict, func(m diameter.Message) Reply {
			if m.Flags()&diameter.FlagRetransmitted != 0 {
				resent.Add(1)
			}
			return Reply{Reset: requests.Add(1)%7 == 0}
		})
		var sessions []*Session
		for n := range uint64(10) {
			sessions = append(sessions, NewSession(SessionOptions{Kind: gateway, Subscriber: n, Updates: 2}))
		}
		if err := (Driver{Address: ocs.Addr, AtOnce: 1, Timeout: time.Minute}).Run(t.Context(), sessions...); err != nil {
			t.Fatal(err)
		}
		var confirmed uint64
		for _, s := range sessions {
			confirmed += s.Record().Confirmed
		}
		want := Totals{Charged: uint64(10 * 3 * 100 * len(gateway.habits().services))}
		if books.Totals() != want || confirmed != want.Charged || resent.Load() != 6 {
			t.Errorf("%s: books %+v, %d confirmed, %d resent", gateway, books.Totals(), confirmed, resent.Load())
		}
	}
}

package sim

import (
	"bytes"
	"net"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// The strict OCS refuses a request that overlaps or overtakes another of its session.
func TestALoadOfWholeSessionsKeepsEachInOrder(t *testing.T) {
	const first, count = 9_999_990, 200
	now := time.Now()
	steps := []CCR{
		{Type: diameter.RequestInitial, Time: now},
		{Type: diameter.RequestUpdate, Number: 1, Output: 7, Time: now},
		{Type: diameter.RequestTermination, Number: 2, Output: 4, Time: now},
	}
	ocs, err := ListenOCS("", func(m diameter.Message) Reply {
		number, _ := Number(m.Text(diameter.AVPSessionID))
		if !bytes.Contains(m, []byte(CCR{Subscriber: number}.msisdn())) {
			t.Errorf("session %d has another's MSISDN", number)
		}
		return Reply{}
	})
	if err != nil {
		t.Fatal(err)
	}
	defer ocs.Close()
	books := NewBooks(BooksOptions{Kind: Strict, Balance: 1 << 30})
	ocs.SetBooks(books)
	socket, err := net.Dial("tcp", ocs.Addr())
	if err != nil {
		t.Fatal(err)
	}
	conn, err := diameter.Connect(t.Context(), socket, diameter.Options{Identity: diameter.Identity{Host: PGWHost, Realm: Realm}})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	load := Load{Steps: steps, First: first, Count: count, InFlight: 16, Answered: func(uint64, diameter.Message, time.Duration) error { return nil }}
	if err := load.Run(t.Context(), conn); err != nil {
		t.Fatal(err)
	}
	if got := books.Answered(diameter.ResultSuccess); got != 3*count || books.Totals() != (Totals{Charged: 11 * count}) {
		t.Errorf("%d successes, and %+v", got, books.Totals())
	}
	for n := range uint64(count) {
		if got := books.Balance(CCR{Subscriber: first + n}.IMSI()); got != 1<<30-11 {
			t.Fatalf("subscriber %d has %d", first+n, got)
		}
	}
}

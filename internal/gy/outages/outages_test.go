package outages

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

const (
	ocs     = "tcp://a"
	timeout = 3 * time.Second
)

func at(second int) time.Time { return time.Unix(1767225600+int64(second), 0) }

func want(t *testing.T, got []Outage, want ...Outage) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestAnOutageHasTheFailuresThatLedToItAndOutlastsFlapping(t *testing.T) {
	var l Log
	l.Touch(ocs, 1, 7, Grant{Given: true, Octets: 100}, at(0))
	want(t, l.TakeChanged(timeout, at(1)))
	l.Observe(ocs, status.OCSSuspect, at(2))
	o := Outage{OCS: ocs, Cause: status.OCSSuspect, Start: at(0), OutageCounts: status.OutageCounts{Subscribers: 1, Sessions: 1, Grants: 1, GrantedOctets: 100}}
	want(t, l.TakeChanged(timeout, at(2)), o)

	l.Observe(ocs, status.OCSOpen, at(3))
	l.Observe(ocs, status.OCSDown, at(4))
	l.Touch(ocs, 1, 7, Grant{Given: true, Seconds: 60}, at(5))
	l.Touch(ocs, 3, 7, Grant{}, at(5))
	want(t, l.TakeChanged(timeout, at(6)))
	o.Sessions, o.Grants, o.GrantedSeconds = 2, 2, 60
	want(t, l.TakeChanged(timeout, at(7)), o)

	l.Observe(ocs, status.OCSOpen, at(20))
	want(t, l.TakeChanged(timeout, at(25)))
	o.End = at(20)
	want(t, l.TakeChanged(timeout, at(26)), o)
	want(t, l.TakeAll(at(27)))
}

func TestAFailureAtAnOCSThatStaysWellIsNoOutage(t *testing.T) {
	var l Log
	l.Touch(ocs, 1, 7, Grant{}, at(0))
	want(t, l.TakeChanged(timeout, at(10)))
	l.Observe(ocs, status.OCSDown, at(11))
	want(t, l.TakeAll(at(12)), Outage{OCS: ocs, Cause: status.OCSDown, Start: at(11)})
}

func TestAnOutageGoesOnAfterARestartAndCountsNobodyAgain(t *testing.T) {
	var l Log
	o := Outage{OCS: ocs, Cause: status.OCSDown, Start: at(0), OutageCounts: status.OutageCounts{Subscribers: 5, Sessions: 6}}
	l.Resume(o, func(yield func(session, subscriber uint64) bool) { yield(1, 7) })
	l.Touch(ocs, 1, 7, Grant{}, at(60))
	l.Touch(ocs, 2, 8, Grant{}, at(60))
	o.Subscribers, o.Sessions = 6, 7
	want(t, l.TakeChanged(timeout, at(61)), o)
}

func TestManyAreCountedWithinAHundredth(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var d distinct
	var seen []uint64
	for n := uint64(1); n <= 1_000_000; n++ {
		hash := random.Uint64()
		seen = append(seen, hash)
		d.add(hash)
		d.add(seen[n/2]) // one that it has had
		if got := d.count(); n <= maxExact && got != n || got < n-n/100 || got > n+n/100 || len(d.sample) > maxExact {
			t.Fatalf("%d are counted as %d, from a sample of %d", n, got, len(d.sample))
		}
	}
}

package e2e

import (
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

func TestRulesGiveEachServiceItsGrantAndStatusWarnsBeforehand(t *testing.T) {
	t.Parallel()
	i := &incident{}
	i.ocs, i.books, i.gy = listenBooks(t, sim.SigScale)
	i.adopt(serve(t, i.gy+patient+catchUp+`interim:
  enabled: true
  apns: [internet, ims]
  max_time: 7m
  rules:
    - {apns: [ims], rating_groups: [100], time: 5m}
    - {rating_groups: [20], grant: false}
    - {rating_groups: [30], octets: 5MiB, validity: 5m}
`))
	i.awaitOCS(status.OCSOpen)
	open := func(session, apn string, services ...it.Service) diameter.Message {
		return it.CCR{Type: diameter.RequestInitial, Subscriber: 1, Session: session, APN: apn, Services: services}.Message()
	}
	gets := func(m diameter.Message, want string) {
		t.Helper()
		if got := it.ReadCCA(i.pgw.ask(m)).String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	data := func(group uint32) it.Service { return it.Service{Group: group, Asks: it.Any()} }
	call := it.Service{Group: 100, Asks: it.Seconds(30)}

	i.pgw.expect(open("a", "web", data(10)), diameter.ResultSuccess, sim.OCSHost)
	i.pgw.expect(open("b", "internet", call), diameter.ResultSuccess, sim.OCSHost)
	expectPhrases(t, command(t, 0, "status", "--admin", i.Listen.Admin),
		"1 live request would have had no grant in an outage: the APN is not in interim.apns; the last was web", "interim.time is off")
	if _, metrics, err := i.Get("/metrics"); err != nil || !strings.Contains(string(metrics), `gyfallback_interim_ungranted_requests_total{cause="time_off"} 1`) {
		t.Errorf("%v, or the metrics lack the count:\n%s", err, metrics)
	}

	i.setDown(true)
	gets(open("c", "Internet.mnc001.mcc001.gprs", data(10), data(20), data(30)), "2001 | 52428800 B | 4010 | 5242880 B")
	gets(open("d", "ims", call), "2001 | 300 s")
	i.pgw.expect(open("e", "internet", call), diameter.ResultUnableToDeliver, ownHost)
	i.killAndRestart()
	gets(open("f", "ims", call), "2001 | 120 s, terminate")
	i.says(0, "subscriber "+it.IMSI(1), "left 969 MiB and 0 s", "300 s for APN ims, rating group 100")
}

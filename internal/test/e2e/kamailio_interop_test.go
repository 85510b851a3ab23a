//go:build interop && linux

package e2e

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestKamailioChargesACallThroughUs(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, "")
	v.call(1, 5*time.Second)(callCompleted)
	_, booked, billed := v.reckon(1)
	if booked.total() < 5 || len(billed) > 0 || v.answers(diameter.RequestUpdate, sim.OCSHost) == 0 {
		t.Errorf("a call of 5 s was booked as %v, and billing has %v", booked, billed)
	}
}

// callThroughAKill has calls that begin before the OCS is killed and while it is down, and
// that end while it is down and once it is back. None may drop.
func (v *voiceSite) callThroughAKill() (booked, billed seconds) {
	endsDuring, endsAfter := v.call(1, 8*time.Second), v.call(2, 16*time.Second)
	// Both have just reported, so no request is under way, and none will be in doubt.
	v.awaitAnswers(2, diameter.RequestUpdate, sim.OCSHost)
	v.killOCS()
	v.awaitOCS(status.OCSDown)

	within, beginsDuring := v.call(3, 5*time.Second), v.call(4, 12*time.Second)
	endsDuring(callCompleted)
	within(callCompleted)
	v.startOCS()
	endsAfter(callCompleted)
	beginsDuring(callCompleted)

	reported, booked, billed := v.reckon(4)
	if reported.total() < 8+16+5+12 {
		v.t.Errorf("the proxy reported only %v", reported)
	}
	if grants, ends := v.answers(diameter.RequestUpdate, "localhost"), v.answers(diameter.RequestTermination, sim.OCSHost); grants < 4 || ends != 2 {
		v.t.Errorf("%d CCR-Us got interim quota, and the OCS ended %d calls; want one for each call, and 2", grants, ends)
	}
	if strings.Contains(v.proxyLog.String(), "Unsupported Granted Service Unit") {
		v.t.Error("a call was granted another unit than time")
	}
	return booked, billed
}

const timeGrants = "interim: {enabled: true, time: 4s}\n"

func TestKamailiosCallsOutliveTheOCSWhichCatchesUp(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, timeGrants+"settle: {replay: 1h}\n")
	booked, billed := v.callThroughAKill()
	totals := v.ledgerSeconds()
	if len(billed) > 0 || totals["charged_by_ocs"] != totals["caught"] || totals["caught"] < booked[callerNumber(3)] {
		t.Errorf("billing has %v, and the ledger %v", billed, totals)
	}
}

func TestKamailiosCallsOutliveTheOCSAndAreBilled(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, timeGrants)
	_, billed := v.callThroughAKill()
	if totals := v.ledgerSeconds(); len(billed) != 4 || totals["to_billing"] != billed.total() || totals["in_doubt"] > 0 {
		t.Errorf("billing has %v, and the ledger %v", billed, totals)
	}
}

func TestKamailioEndsACallAtItsBudget(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	const budget = 10
	v := newVoiceSite(t, "interim: {enabled: true, time: 4s, max_time: 10s}\n")
	v.killOCS()
	v.awaitOCS(status.OCSDown)
	long, short := v.call(1, 30*time.Second), v.call(2, 5*time.Second)
	short(callCompleted)
	long(callCut)
	v.awaitAnswers(2, diameter.RequestTermination, "localhost")
	v.call(1, time.Second)(callRefused)

	// The proxy counts in whole seconds, and its timer ticks once a second.
	if _, _, billed := v.reckon(2); billed[callerNumber(1)] < budget-1 || billed[callerNumber(1)] > budget+1 {
		t.Errorf("with a budget of %d s, billing has %v", budget, billed)
	}
}

func TestKamailiosOCSTakesOurClosingCCRT(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, timeGrants+"settle: {replay: 1h}\n")
	ends := v.call(1, 8*time.Second)
	v.awaitAnswers(1, diameter.RequestUpdate, sim.OCSHost)
	v.killOCS()
	ends(callCompleted)
	v.awaitAnswers(1, diameter.RequestTermination, "localhost")
	v.steer(0, "release", "--subscriber", "sip:"+callerNumber(1)+"@test.example")
	v.startOCS()

	if _, booked, billed := v.reckon(1); booked.total() == 0 || billed.total() == 0 {
		t.Errorf("%v were booked, and billing has %v", booked, billed)
	}
	if closings := strings.Count(v.ocsLog.String(), "booked 0 s for "+callerNumber(1)+", BYE"); closings != 1 {
		t.Errorf("the OCS was told %d times that the call has ended", closings)
	}
}

// The proxy ends even a call that never began with a CCR-T. The manual says how billing can tell.
func TestKamailiosRefusedCallIsARecordOfNoSeconds(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	v := newVoiceSite(t, "")
	v.killOCS()
	v.awaitOCS(status.OCSDown)
	v.call(1, time.Second)(callRefused)
	v.reckon(1)
	record := command(t, 0, "inspect", "--format", "json", filepath.Join(v.DataDir(), "gyccr"))
	if !strings.Contains(record, `"request_type":3,"request_number":1,`) || !strings.Contains(record, `"time_seconds":0,`) {
		t.Errorf("billing has %s", record)
	}
}

// ledgerSeconds returns the seconds of each of the ledger's totals.
func (v *voiceSite) ledgerSeconds() seconds {
	var figures map[string]json.RawMessage
	must(v.t, json.Unmarshal([]byte(v.ctl(0, "ledger", "--format", "json")), &figures))
	totals := seconds{}
	for name, figure := range figures {
		var tally struct{ Seconds uint64 }
		if json.Unmarshal(figure, &tally) == nil {
			totals[name] = tally.Seconds
		}
	}
	return totals
}

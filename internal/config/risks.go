package config

import (
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// What known gateways survive.
const (
	magmaTimeout   = 3 * time.Second
	open5GSTimeout = 7 * time.Second
)

// warnOfRisks is about settings that are each legal, and together lose usage,
// charge it twice or do nothing.
func (c checker) warnOfRisks() {
	c.warnOfGateways()
	c.warnOfResults()
	c.warnOfSettling()
	c.warnOfWeights()
	c.warnOfInterim()
	c.warnOfDelivery()
}

// note is for a default that is a risk at some sites.
func (c checker) note(key, text string) {
	c.Notes = append(c.Notes, Problem{place: c.places[key], key: key, text: text})
}

func (c checker) warnOfGateways() {
	timeout := time.Duration(c.Gy.Timeout)
	magma := fmt.Sprintf("a Magma gateway gives up after %v, and would never see our answer to a request that times out; for Magma, set 2s", magmaTimeout)
	switch {
	case timeout > open5GSTimeout:
		c.warn("gy.timeout", "gateways commonly give up sooner, and would never see our answer; Open5GS crashes if it waits 8s, so set %v at most", open5GSTimeout)
	case len(c.Gy.OCS) == 0:
		// Nothing is relayed, so no request times out.
	case timeout > magmaTimeout:
		c.warn("gy.timeout", "%s", magma)
	case timeout == magmaTimeout:
		c.note("gy.timeout", magma)
	}

	switch {
	case !slices.Contains(c.Gy.Store, "terminate"):
		c.warn("gy.store", "without terminate, the usage of a failed CCR-T is lost")
	case slices.Contains(c.Gy.Store, "update"):
		c.warn("gy.store", "with update, usage is billed twice if the gateway reports it again after a failure, as Magma does; Open5GS does not")
	case len(c.Gy.OCS) > 0 && !c.Interim.Enabled:
		c.note("gy.store", "an Open5GS gateway never reports the usage of a failed CCR-U again; for Open5GS, add update or set interim.enabled")
	}
}

func (c checker) warnOfResults() {
	isProtocolError := func(r diameter.ResultRange) bool { return r.From <= 3999 && r.To >= 3000 }
	if slices.ContainsFunc(c.Gy.Accepted(), isProtocolError) {
		c.warn("gy.accepted_results", "a 3xxx result means that the request was not delivered, so its usage is neither charged nor stored")
	}

	for _, code := range []uint32{4010, 4011, 4012, 5030} {
		if c.Gy.Outage().Has(code) {
			c.warn("gy.outage_results", "%d is about one subscriber, so five such subscribers in a row would make a healthy OCS count as refusing", code)
			break
		}
	}

	var defaults Config
	c.decoder.setDefaults(defaults.root())
	safe := defaults.Gy.Uncharged()
	for _, r := range c.Gy.Uncharged() {
		for code := r.From; code <= r.To; code++ {
			if !safe.Has(code) {
				c.warn("gy.uncharged_results", "an OCS may debit and still answer %d; unless yours never does, usage is charged twice and not marked as in doubt", code)
				return
			}
		}
	}
}

func (c checker) warnOfSettling() {
	s, hasOCS := c.Settle, len(c.Gy.OCS) > 0
	if s.Wait == 0 && hasOCS {
		c.warn("settle.wait", "with no wait, billing also gets what the OCS charges just after gy.timeout")
	}
	if s.Replay > 0 && !hasOCS {
		c.warn("settle.replay", "gy.ocs lists no OCS that could catch up, so this can only delay billing")
	}
	if s.Replay > c.Ledger.Keep {
		c.warn("ledger.keep", "is shorter than settle.replay, so the ledger may forget a record that is still held")
	}
}

func (c checker) warnOfWeights() {
	isWeighted := func(i int) bool { return i >= 0 && i < len(c.Gy.OCS) && c.Gy.OCS[i].Weight > 0 }
	for i := range c.Gy.OCS {
		if isWeighted(i) && !isWeighted(i-1) && !isWeighted(i+1) {
			c.warn(index("gy.ocs", i)+".weight", "has no effect, because no neighbour in the list has a weight")
		}
	}
}

func (c checker) warnOfDelivery() {
	streams := len(c.CRANE.Sessions) > 0
	switch {
	case c.Files.Import && !streams:
		c.warn("files.import", "only feeds CRANE, and crane.sessions is empty")
	case len(c.Gy.Listen) == 0 && !c.Files.Import && streams:
		c.warn("gy.listen", "is off and so is files.import, so CRANE gets no new record")
	case len(c.Gy.OCS) > 0 && !c.isSet("crane.sessions") && !c.Emptied("crane.sessions"):
		c.note("crane.sessions", "the default session keeps records for a collector, and raises an alarm if none comes; write [] if there is none")
	}
	// Without users, the generated key can pull once sftp.listen lets billing in.
	pulls := len(c.SFTP.Users) > 0 || c.SFTP.Users == nil && c.isSet("sftp.listen")
	if len(c.Push.To) > 0 && c.SFTP.Listen.On && pulls {
		c.warn("push.to", "a file that is pulled over SFTP and not deleted or marked within 5 minutes is pushed as well, so billing may get one twice; set sftp.listen: off if nobody pulls")
	}
}

package status

import (
	"fmt"
	"slices"
	"time"
)

// OCSState says whether an OCS, or a destination, is being sent requests.
type OCSState string

// The states of an OCS and of a destination.
const (
	OCSOpen       OCSState = "open"
	OCSOverloaded OCSState = "overloaded" // it answers, and requests are kept from it for lack of room
	OCSSuspect    OCSState = "suspect"    // it has missed a watchdog answer
	OCSStalled    OCSState = "stalled"    // the link is up, and requests go unanswered
	OCSReopening  OCSState = "reopening"  // it is testing our new link, and may drop requests
	OCSRefusing   OCSState = "refusing"   // it answers every request with one of gy.outage_results
	OCSPaused     OCSState = "paused"     // an operator has taken it out
	OCSDown       OCSState = "down"
)

// Up reports whether it is charging requests.
func (s OCSState) Up() bool { return s == OCSOpen || s == OCSOverloaded }

// OCS is a configured charging system. They are listed in order of preference.
type OCS struct {
	URL        string    `json:"url"`
	OriginHost string    `json:"origin_host"`
	State      OCSState  `json:"state"`
	Since      time.Time `json:"since,omitzero"`
	LastError  string    `json:"last_error"`
	// Late means that it keeps answering after the timeout.
	Late bool `json:"-"`
}

// Destination is an OCS together with the Destination-Realm and Destination-Host
// that are sent to it. Their number is bounded.
type Destination struct {
	// OCS is its URL. Host is empty for the requests that name none.
	OCS   string    `json:"ocs"`
	Realm string    `json:"realm"`
	Host  string    `json:"host"`
	State OCSState  `json:"state"`
	Since time.Time `json:"since,omitzero"`
	// Window bounds InFlight: the requests that it has not answered, timed-out ones included.
	Window       int     `json:"window"`
	InFlight     int     `json:"in_flight"`
	DelaySeconds float64 `json:"delay_seconds"`
	// Kept counts the live requests that it was not sent, because it had no room or was refusing.
	Kept uint64 `json:"kept"`
	// CatchUpRefused means that catch-up sends it only trials.
	CatchUpRefused bool `json:"catch_up_refused"`
	// LastRefusal is the result of its latest refusal, or 0.
	LastRefusal uint32 `json:"last_refusal"`
}

// Route names the realm and the host.
func (d Destination) Route() string {
	switch {
	case d.Host != "":
		return "realm " + d.Realm + ", host " + d.Host
	case d.Realm != "":
		return "realm " + d.Realm
	}
	return "any realm"
}

// Refusal puts LastRefusal into words.
func (d Destination) Refusal() string {
	if d.LastRefusal == 0 {
		return "no usable answer"
	}
	return fmt.Sprint(d.LastRefusal)
}

func (d Destination) subject() string { return d.OCS + " " + d.Route() }

// InOutage reports whether there are OCSs, and none is up.
func (s *Status) InOutage() bool {
	return len(s.OCS) > 0 && !slices.ContainsFunc(s.OCS, func(ocs OCS) bool { return ocs.State.Up() })
}

func ocsDown(s *Status) (all []finding) {
	anotherIsUp, effect := !s.InOutage(), s.effectOfOutage()
	if anotherIsUp {
		effect = "New sessions go to another OCS, if that serves their realm."
	}
	for _, ocs := range s.OCS {
		if trouble := ocs.trouble(); trouble != "" {
			all = append(all, finding{subject: ocs.URL, message: fmt.Sprintf("The OCS at %s %s. %s", ocs.URL, trouble, effect), mild: anotherIsUp})
		}
		for _, d := range s.Destinations {
			if d.OCS == ocs.URL && ocs.State.Up() && !d.State.Up() {
				message := fmt.Sprintf("The OCS at %s is up, but %s for %s. %s", d.OCS, d.State, d.Route(), s.effectOfOutage())
				all = append(all, finding{subject: d.subject(), message: message, mild: true})
			}
		}
	}
	return all
}

func (s *Status) effectOfOutage() string {
	if s.Interim.Enabled && !s.IsPaused(PauseInterim) {
		return "Its usage is being stored, and sessions run on interim quota."
	}
	return "Its CCR-Ts are being stored, and no new session gets credit."
}

// trouble ends a sentence about an OCS that needs an operator, or is empty.
func (o OCS) trouble() string {
	switch o.State {
	case OCSOpen, OCSOverloaded, OCSPaused:
		return ""
	case OCSDown:
		if o.LastError == "" {
			return "" // it has not been tried yet
		}
		return "is down"
	case OCSRefusing:
		return "answers every request with a result of gy.outage_results"
	case OCSReopening:
		return "is still testing our new link"
	}
	return "has stopped answering"
}

func ocsOverloaded(s *Status) (all []finding) {
	for _, ocs := range s.OCS {
		all = append(all, found(ocs.State == OCSOverloaded, ocs.URL,
			"The OCS at %s is offered more than it can take. gyfallback keeps the rest from it, and serves that as in an outage.", ocs.URL)...)
	}
	return all
}

func ocsLate(s *Status) (all []finding) {
	for _, ocs := range s.OCS {
		all = append(all, found(ocs.Late, ocs.URL, "The OCS at %s keeps answering after gy.timeout.", ocs.URL)...)
	}
	return all
}

func catchUpRefused(s *Status) (all []finding) {
	for _, d := range s.Destinations {
		all = append(all, found(d.CatchUpRefused, d.subject(),
			"The OCS at %s refuses catch-up for %s, most recently with %s. The held records wait until it accepts a trial.", d.OCS, d.Route(), d.Refusal())...)
	}
	return all
}

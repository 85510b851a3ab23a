// Package status declares what an instance says about itself: its figures, one
// file for each part, and one table each of metrics and alarms. A part fills in
// its own figures. Metrics and alarms are worked out from them, so they agree.
//
// A field that is kept out of the JSON is there for an alarm. No field holds
// subscriber data.
package status

import (
	"slices"
	"time"
)

// Status is the JSON of /status, a promised interface: fields may be added,
// never renamed or removed. Counts run from the start of the process, unless a
// comment says otherwise. An empty list is [], and an unknown time is left out.
type Status struct {
	Version   string    `json:"version"`
	NodeID    string    `json:"node_id"`
	StartedAt time.Time `json:"started_at"`
	// Now is when this Status was taken. Ages are worked out from it, so that
	// the reader's clock does not matter. Complete sets it if it is zero.
	Now time.Time `json:"now"`
	// Ready says that every port is being served. An OCS or CRANE outage leaves it true.
	Ready bool `json:"ready"`

	Listen       Listen        `json:"listen"`
	PGWs         []PGW         `json:"pgws"`
	OCS          []OCS         `json:"ocs"`
	Destinations []Destination `json:"destinations"`
	Gy           Gy            `json:"gy"`
	Journal      Journal       `json:"journal"`
	Volumes      Volumes       `json:"volumes"`
	Files        Files         `json:"files"`
	SFTP         SFTP          `json:"sftp"`
	CRANE        []Session     `json:"crane"`
	Ledger       Ledger        `json:"ledger"`
	Import       Import        `json:"import"`
	Push         Push          `json:"push"`
	Hold         Hold          `json:"hold"`
	Interim      Interim       `json:"interim"`
	Alarms       []Alarm       `json:"alarms"`

	Pauses []Pause `json:"pauses"`
	// Outages are the latest few, newest first, from this run or an earlier one.
	Outages []Outage `json:"outages"`
	// RestartNeeded names the keys that a reload has changed, and that apply only after a restart.
	RestartNeeded []string `json:"restart_needed"`
	// ReloadErr is why the last reload failed.
	ReloadErr error `json:"-"`
}

// Listen holds the addresses that were really bound: URLs for Gy and CRANE,
// HOST:PORT for the rest. What is turned off is empty.
type Listen struct {
	Gy        []string `json:"gy"`
	SFTP      string   `json:"sftp"`
	CRANE     []string `json:"crane"`
	Discovery string   `json:"discovery"`
	Admin     string   `json:"admin"`
}

// Complete returns a copy that has its time, and no null where a script
// expects something to loop over.
func (s *Status) Complete() Status {
	c := *s
	if c.Now.IsZero() {
		c.Now = time.Now()
	}
	c.Listen.Gy = list(c.Listen.Gy)
	c.Listen.CRANE = list(c.Listen.CRANE)
	c.PGWs = list(c.PGWs)
	c.OCS = list(c.OCS)
	c.Destinations = list(c.Destinations)
	c.Pauses = list(c.Pauses)
	c.Outages = list(c.Outages)
	c.RestartNeeded = list(c.RestartNeeded)
	c.CRANE = list(c.CRANE)
	c.Alarms = list(c.Alarms)
	c.Journal.Syncs.Buckets = list(c.Journal.Syncs.Buckets)
	for i := range c.CRANE {
		c.CRANE[i].Servers = list(c.CRANE[i].Servers)
		c.CRANE[i].DisabledKeys = list(c.CRANE[i].DisabledKeys)
	}
	c.Push.Servers = list(c.Push.Servers)
	if c.Gy.Refusals == nil {
		c.Gy.Refusals = map[uint32]uint64{}
	}
	return c
}

// list returns a copy that is never nil.
func list[T any](items []T) []T { return append([]T{}, items...) }

func (s *Status) alarmSeries(to adder) {
	for _, name := range AlarmNames() {
		for _, severity := range []Severity{Warning, Critical} {
			raised := slices.ContainsFunc(s.Alarms, func(a Alarm) bool { return a.Name == name && a.Severity == severity })
			add(to, flag(raised), string(name), string(severity))
		}
	}
}

// Package admin shows the state of a running instance: as JSON, as Prometheus
// metrics, as a web page and as text. All four are views of one Status, taken
// when somebody asks, so nothing here runs on the path of a request. It is
// read-only, and holds no subscriber data.
package admin

import "time"

// Status is the JSON of /status, a promised interface: fields may be added,
// never renamed or removed. Counts run from the start of the process, unless a
// comment says otherwise. An empty list is [], and an unknown time is left out.
type Status struct {
	Version   string    `json:"version"`
	NodeID    string    `json:"node_id"`
	StartedAt time.Time `json:"started_at"`
	// Now is when this Status was taken. Ages are worked out from it, so that
	// the reader's clock does not matter. Serve sets it if it is zero.
	Now time.Time `json:"now"`
	// Ready says that every port is being served. An OCS or CRANE outage leaves it true.
	Ready bool `json:"ready"`

	Listen  Listen    `json:"listen"`
	PGWs    []PGW     `json:"pgws"`
	OCS     []OCS     `json:"ocs"`
	Gy      Gy        `json:"gy"`
	Journal Journal   `json:"journal"`
	Volumes Volumes   `json:"volumes"`
	Files   Files     `json:"files"`
	SFTP    SFTP      `json:"sftp"`
	CRANE   []Session `json:"crane"`
	Ledger  Ledger    `json:"ledger"`
	Import  Import    `json:"import"`
	Push    Push      `json:"push"`
	Hold    Hold      `json:"hold"`
	Interim Interim   `json:"interim"`
	Alarms  []Alarm   `json:"alarms"`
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

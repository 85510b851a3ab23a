package admin

import "time"

// Push is the delivery of closed files to billing's server.
type Push struct {
	// Servers is empty while push is off.
	Servers []PushServer `json:"servers"`
	Files   uint64       `json:"files"`
	Bytes   uint64       `json:"bytes"`
	// Unconfirmed counts those of Files whose rename was never answered, and that
	// billing had taken before we could look. A copy of each is in done/.
	Unconfirmed uint64 `json:"unconfirmed"`
	// Renaming is the number of files whose rename is under way or in doubt.
	Renaming int `json:"renaming"`
	// Conflicts is the number of waiting files whose name is taken on the server.
	Conflicts int `json:"conflicts"`
}

// PushServer is one entry of push.to.
type PushServer struct {
	URL        string    `json:"url"`
	Failing    bool      `json:"failing"`
	Files      uint64    `json:"files"`
	LastPushed time.Time `json:"last_pushed,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
}

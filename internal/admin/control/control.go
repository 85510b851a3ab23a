// Package control is the Unix socket by which a command reaches the daemon of a
// data folder. Only the daemon's user, and root, can open it.
//
// A connection carries one Request, and then Replies up to one that has no More.
// Each is a line of JSON.
package control

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

// SocketName is the socket's name in the data folder.
const SocketName = "control.sock"

// Command is something that the daemon can be asked to do.
type Command string

// The commands that have no arguments. The others are Methods.
const (
	Rotate Command = "rotate"
	Reload Command = "reload"
	// TryReload says what Reload would do. It is no argument of that, which an
	// older instance would ignore.
	TryReload Command = "try-reload"
	// FlushLedger returns once the ledger on disk has what the daemon knows.
	FlushLedger Command = "flush-ledger"
)

// Request is what a command sends.
type Request struct {
	Command Command         `json:"command"`
	Args    json.RawMessage `json:"args,omitempty"`
}

// Reply is the result of a Request.
type Reply struct {
	// Error is why the command failed, or empty.
	Error string `json:"error,omitempty"`
	// BadConfig says that Error lists the faults of the configuration.
	BadConfig bool `json:"bad_config,omitempty"`
	// Refused says that Error is about what was asked, such as a wrong name.
	Refused bool `json:"refused,omitempty"`
	// Result is that of a Method. More says that another Reply follows.
	Result json.RawMessage `json:"result,omitempty"`
	More   bool            `json:"more,omitempty"`

	Files         []string `json:"files,omitempty"`
	Warnings      []string `json:"warnings,omitempty"`
	RestartNeeded []string `json:"restart_needed,omitempty"`
	// ToBilling says which held records a reload sends to billing.
	ToBilling []string `json:"to_billing,omitempty"`
}

// withAddress calls use with an address of the socket in dir. An address holds
// about 100 bytes, so a longer path is reached through a descriptor of dir.
func withAddress(dir string, use func(address string) error) error {
	const maxAddress = 100
	path, err := filepath.Abs(filepath.Join(dir, SocketName)) // a relative one could start with @
	if err != nil {
		return err
	}
	if len(path) <= maxAddress {
		return use(path)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), SocketName))
}

// Package control is the Unix socket by which a command reaches the daemon of a
// data folder. Only the daemon's user, and root, can open it.
//
// A connection carries one Request and one Reply, each as a line of JSON.
package control

import (
	"fmt"
	"os"
	"path/filepath"
)

// SocketName is the socket's name in the data folder.
const SocketName = "control.sock"

// Command is something that the daemon can be asked to do.
type Command string

// The commands.
const (
	Rotate Command = "rotate"
	Reload Command = "reload"
	// FlushLedger returns once the ledger on disk has what the daemon knows.
	FlushLedger Command = "flush-ledger"
)

// Request is what a command sends.
type Request struct {
	Command Command `json:"command"`
}

// Reply is the result of a Request.
type Reply struct {
	// Error is why the command failed, or empty.
	Error string `json:"error,omitempty"`
	// BadConfig says that Error lists the faults of the configuration.
	BadConfig bool `json:"bad_config,omitempty"`

	Files         []string `json:"files,omitempty"`
	Warnings      []string `json:"warnings,omitempty"`
	RestartNeeded []string `json:"restart_needed,omitempty"`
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

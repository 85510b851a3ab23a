package push

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// binding is the name of the folder in which a bound file lies, so it is a stored format.
type binding struct {
	// server is the result of label.
	server string
	// hostKey is a short fingerprint, since one address may lead to another machine
	// later. A direct upload is never looked for again, and has directMark instead.
	hostKey string
}

const directMark = "direct"

func (p *Pusher) bindingOf(t *target, r *remote) binding {
	if p.settings.Direct {
		return binding{server: t.label(), hostKey: directMark}
	}
	return binding{server: t.label(), hostKey: r.hostKey}
}

func bindingOf(b spool.Bound) binding {
	server, hostKey, _ := strings.Cut(b.Server, " ")
	return binding{server: server, hostKey: hostKey}
}

func (b binding) String() string { return b.server + " " + b.hostKey }

func (b binding) isDirect() bool { return b.hostKey == directMark }

// label is the server's URL or, if that is too long for a folder's name, its
// beginning and a hash of the whole. A URL is ASCII, and has no space.
func (s Server) label() string {
	if spool.CanBindTo(s.URL + " 01234567") {
		return s.URL
	}
	return fmt.Sprintf("%.64s~%.8x", s.URL, sha256.Sum256([]byte(s.URL)))
}

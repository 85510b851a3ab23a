package interim

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// nameID stands for an APN, a service context, a host or a sub-session, in four
// bytes. It is a hash, and part of the stored format. 0 means that the name is unknown.
type nameID uint32

// noAPN is the APN of a session whose CCR-I had none.
var noAPN = idOf(nil)

func idOf(name []byte) nameID { return nameID(xxhash.Sum64(name)) | 1 }

// idOfHost ignores the case of letters, as Diameter does.
func idOfHost(host []byte) nameID {
	var buf [64]byte
	lower := buf[:0]
	for _, c := range host {
		lower = append(lower, c|0x20)
	}
	return idOf(lower)
}

// names turns ids back into text, for people. They are not saved: after a restart an
// id is shown as a number until a new session has its name.
type names map[nameID]string

func (n names) learn(id nameID, name []byte) {
	const maxNames, maxLen = 1024, 100
	if len(name) > 0 && n[id] == "" && len(n) < maxNames {
		n[id] = string(ccr.AppendText(nil, name[:min(len(name), maxLen)]))
	}
}

func (n names) of(id nameID) string {
	if name := n[id]; name != "" || id == 0 || id == noAPN {
		return name
	}
	return fmt.Sprintf("#%08x", uint32(id))
}

// Package ledger says where each caught record went.
package ledger

import (
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// Range is the record ids from First to Last.
type Range struct{ First, Last uint64 }

// Ledger takes notes. Its methods are safe for concurrent use.
type Ledger struct {
	mu       sync.Mutex
	queue    []note
	progress struct{ sessions [256]sessionProgress }
}

type sessionProgress struct {
	name    string
	through uint64
}

const (
	kindFile = iota + 1
	kindEvent
	kindSkipped
	kindChargedTwice
	kindRefused
)

type note struct {
	kind        uint8
	at          time.Time
	ids         Range
	code        uint32
	name, where string
	who         [3]string
	refused     []RefusedUsage
}

type identity [3][]byte

func identityOf(r *ccr.Request) identity { return identity{r.SessionID, r.IMSI, r.MSISDN} }

func (i identity) texts() [3]string { return [3]string{string(i[0]), string(i[1]), string(i[2])} }

func (l *Ledger) note(n note) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) < 1<<16 {
		l.queue = append(l.queue, n)
	}
}

func (l *Ledger) noteAndWait(n note) { l.note(n) }

// Package repeats remembers what was answered lately, so that a gateway's repeat of a
// request gets the same answer and reaches no OCS. It has no socket, disk or clock.
//
// What is stored is remembered by the store, for longer and across restarts.
package repeats

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

const (
	// Lasts is how long a request is remembered.
	Lasts = 5 * time.Minute
	// generationSize is the most that one generation holds.
	generationSize = 500_000
)

// Fate is what became of a request.
type Fate uint8

// The fates, with the Code of each.
const (
	// Accepted is a CCR-T that an OCS took. Code is the result.
	Accepted Fate = iota + 1
	// Refused is a stored CCR-U that an OCS refused, so its repeat gets no grant. Code is the result.
	Refused
	// Unstored is a CCR-T in doubt that the disk would not take. Code is the journal.Reason.
	Unstored
)

// Memory is what is remembered of a request. The zero value is that of one not seen.
type Memory struct {
	Fate Fate
	Code uint32
}

// Recent holds the newest requests: a million at most, and half that at least. When the
// newer generation is full, or nothing in the older counts any more, it takes the
// older's place. The zero value is empty.
type Recent struct {
	newer, older map[uint64]entry // by the start of the ccr.Summary.BareKey
	begun        time.Time        // when newer was empty
	lastAdded    time.Time
	// epoch is what entries count their time from, on the monotonic clock.
	epoch time.Time
}

type entry struct {
	key    ccr.ShortKey
	fate   Fate
	code   uint16
	second uint16 // since the epoch. It wraps, long after the entry's generation has gone.
}

func indexOf(request *ccr.Summary) uint64 { return binary.BigEndian.Uint64(request.BareKey[4:]) }

func (r *Recent) second(now time.Time) uint16 { return uint16(now.Sub(r.epoch) / time.Second) }

// Add remembers a request.
func (r *Recent) Add(request *ccr.Summary, m Memory, now time.Time) {
	if m.Code > math.MaxUint16 {
		return
	}
	r.Expire(now)
	if r.newer == nil {
		r.epoch = now
	}
	if r.newer == nil || len(r.newer) == generationSize || now.Sub(r.begun) > Lasts {
		r.older, r.newer = r.newer, make(map[uint64]entry, len(r.newer))
		r.begun = now
	}
	r.newer[indexOf(request)] = entry{key: ccr.Shorten(request.Key), fate: m.Fate, code: uint16(m.Code), second: r.second(now)}
	r.lastAdded = now
}

// Recall returns what became of the request that this one repeats.
func (r *Recent) Recall(request *ccr.Summary, now time.Time) Memory {
	r.Expire(now)
	e, found := r.newer[indexOf(request)]
	if !found {
		e, found = r.older[indexOf(request)]
	}
	if !found || !request.RepeatsShort(e.key) || time.Duration(r.second(now)-e.second)*time.Second > Lasts {
		return Memory{}
	}
	return Memory{Fate: e.fate, Code: uint32(e.code)}
}

// Expire gives the memory back when nothing in it counts any more, as in an outage.
func (r *Recent) Expire(now time.Time) {
	if r.newer != nil && now.Sub(r.lastAdded) > Lasts {
		*r = Recent{}
	}
}

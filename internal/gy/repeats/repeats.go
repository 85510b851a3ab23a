// Package repeats remembers what was answered lately, so that a gateway's repeat of a
// request gets the same answer and reaches no OCS. It has no socket, disk or clock.
//
// What is stored is remembered by the store, for longer and across restarts.
package repeats

import (
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/sys/newest"
)

const (
	// Lasts is how long a request is remembered.
	Lasts = 5 * time.Minute
	// The room for requests doubles from least to most, as the traffic needs it.
	least, most = 250, 1_000_000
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

// Recent holds the requests that count, or the newest million of them. The zero value is empty.
type Recent struct {
	keys      newest.Keys[entry]
	lastAdded time.Time
	// epoch is what entries count their time from, on the monotonic clock.
	epoch time.Time
}

type entry struct {
	second uint32 // since the epoch
	code   uint16
	fate   Fate
}

func (r *Recent) second(now time.Time) uint32 { return uint32(now.Sub(r.epoch) / time.Second) }

func (r *Recent) counts(e entry, now time.Time) bool {
	return time.Duration(r.second(now)-e.second)*time.Second <= Lasts
}

// Add remembers a request.
func (r *Recent) Add(request *ccr.Summary, m Memory, now time.Time) {
	if m.Code > math.MaxUint16 {
		return
	}
	r.Expire(now)
	switch size := r.keys.Size; {
	case size == 0:
		r.keys.Size, r.epoch = least, now
	case size < most && r.keys.Len() == size && r.counts(r.keys.Oldest(), now):
		r.keys.Resize(min(2*size, most))
	}
	r.keys.Add(request.Key, entry{second: r.second(now), code: uint16(m.Code), fate: m.Fate})
	r.lastAdded = now
}

// Expect makes the Recall of the requests that have these keys quicker, and changes no result.
func (r *Recent) Expect(keys []newest.Key) { r.keys.Prefetch(keys) }

// Recall returns what last became of the request that this one repeats.
func (r *Recent) Recall(request *ccr.Summary, now time.Time) Memory {
	for key, e := range r.keys.Like(request.Key) {
		if request.Repeats(key) && r.counts(e, now) {
			return Memory{Fate: e.fate, Code: uint32(e.code)}
		}
	}
	return Memory{}
}

// Expire gives the memory back when nothing in it counts any more, as in an outage.
func (r *Recent) Expire(now time.Time) {
	if r.keys.Size > 0 && now.Sub(r.lastAdded) > Lasts {
		*r = Recent{}
	}
}

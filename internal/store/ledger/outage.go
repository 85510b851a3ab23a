package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

// rememberedOutages is how many ended outages the daemon keeps in memory.
const rememberedOutages = 10

// Outage is a time in which an OCS could not be used. OCS and Start identify it.
type Outage struct {
	OCS string
	// End is zero while it lasts. Both times are kept to the millisecond.
	Start, End time.Time
	Cause      string
	status.OutageCounts

	// Noted is when the ledger was last told of it. NoteOutage sets it.
	Noted time.Time
}

// NoteOutage notes how an outage stands, in place of any earlier note of it. It never waits.
func (l *Ledger) NoteOutage(o Outage) {
	toMillis := func(t time.Time) time.Time { return timeOf(millisOf(t)) }
	o.Start, o.End, o.Noted = toMillis(o.Start), toMillis(o.End), toMillis(time.Now())
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outages.put(o)
	l.outages.forgetOld()
	l.queue(note{kind: noteOutage, at: o.Noted, outage: &o})
}

// Outages returns those that last and the latest that have ended, oldest first,
// also from earlier runs. It waits for the folder's first reading, but not beyond
// maxWait after Open.
func (l *Ledger) Outages() []Outage {
	select {
	case <-l.firstRead:
	case <-time.After(time.Until(l.opened.Add(maxWait))):
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.outages)
}

// recallOutages adds the outages on disk to those in memory, which are newer.
func (l *Ledger) recallOutages(onDisk outages) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, o := range l.outages {
		onDisk.put(o)
	}
	l.outages = onDisk
	l.outages.forgetOld()
}

// outages are in order of Start. An OCS has at most one that lasts.
type outages []Outage

func (all *outages) put(o Outage) {
	i, known := slices.BinarySearchFunc(*all, o, func(a, b Outage) int {
		return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.OCS, b.OCS))
	})
	if known {
		(*all)[i] = o
		return
	}
	// If the end of the OCS's outage before this one was never noted, it ends where it was last known to last.
	for j := i - 1; j >= 0; j-- {
		if earlier := &(*all)[j]; earlier.OCS == o.OCS {
			if earlier.End.IsZero() {
				earlier.End = earlier.Noted
			}
			break
		}
	}
	*all = slices.Insert(*all, i, o)
}

func (all *outages) forgetOld() {
	excess := -rememberedOutages
	for _, o := range *all {
		if !o.End.IsZero() {
			excess++
		}
	}
	*all = slices.DeleteFunc(*all, func(o Outage) bool {
		if o.End.IsZero() {
			return false
		}
		excess--
		return excess >= 0
	})
}

// append writes the two texts, and then the other fields in order, with times in
// Unix milliseconds or 0.
func (o *Outage) append(dst []byte) []byte {
	return appendNumbers(appendText(appendText(dst, o.OCS), o.Cause), millisOf(o.Start), millisOf(o.End),
		o.Subscribers, o.Sessions, o.Grants, o.GrantedOctets, o.GrantedSeconds, millisOf(o.Noted))
}

func parseOutage(f *fields) *Outage {
	return &Outage{
		OCS: string(f.text()), Cause: string(f.text()), Start: timeOf(f.number()), End: timeOf(f.number()),
		OutageCounts: status.OutageCounts{
			Subscribers: f.number(), Sessions: f.number(), Grants: f.number(), GrantedOctets: f.number(), GrantedSeconds: f.number(),
		},
		Noted: timeOf(f.number()),
	}
}

func millisOf(t time.Time) uint64 {
	if t.IsZero() {
		return 0
	}
	return uint64(t.UnixMilli())
}

func timeOf(millis uint64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(millis))
}

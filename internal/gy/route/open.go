package route

import "time"

// overtakenBy is how much older than an answered request another must be, besides twice
// that one's delay, to be called lost rather than queued.
const overtakenBy = 20 * time.Millisecond

// openTrips are the requests that take room in a destination's window: those that it has
// not answered, timed out or not. One leaves too when the OCS answers a request that
// was sent well after it. It is then in no queue, but was dropped or is stuck by itself,
// as on a dead shard, and must not keep the others out.
type openTrips struct {
	// trips[start:] are in the order of sending, and the first of them is open. first is its number.
	trips []openTrip
	start int
	first uint64

	// count is the number that are open. held, paced and overdue are parts of it.
	count, held, paced, overdue int
}

type openTrip struct {
	sent            time.Time
	class           Class
	closed, overdue bool
}

func (o *openTrips) add(class Class, now time.Time) (number uint64) {
	if o.start > len(o.trips)/2 {
		o.trips = o.trips[:copy(o.trips, o.trips[o.start:])]
		o.start = 0
	}
	o.trips = append(o.trips, openTrip{sent: now, class: class})
	return o.first + uint64(len(o.trips)-o.start-1)
}

// find returns nil for a trip that is not open.
func (o *openTrips) find(number uint64) *openTrip {
	if number < o.first {
		return nil
	}
	if t := &o.trips[o.start+int(number-o.first)]; !t.closed {
		return t
	}
	return nil
}

// markOverdue leaves a trip in the window of all requests, and takes it out of catch-up's.
func (d *Destination) markOverdue(number uint64) (wasOpen bool) {
	t := d.open.find(number)
	if t != nil && !t.overdue {
		d.countOpen(t.class, -1)
		t.class, t.overdue = Live, true
		d.countOpen(t.class, +1)
		d.open.overdue++
		d.ocs.overdue++
	}
	return t != nil
}

// markOverdueBefore is for the trips whose time nobody watches any more, as when another OCS has
// answered their request. One that stayed open and not overdue would keep all trials away for ever.
func (d *Destination) markOverdueBefore(sent time.Time) {
	o := &d.open
	for i := o.start; i < len(o.trips) && o.count > o.overdue && o.trips[i].sent.Before(sent); i++ {
		d.markOverdue(o.first + uint64(i-o.start))
	}
}

func (d *Destination) countOpen(class Class, change int) {
	d.open.count += change
	d.ocs.inFlight += change
	if class != Live {
		d.open.held += change
	}
	if class == Paced {
		d.open.paced += change
		d.ocs.table.paced += change
	}
}

func (d *Destination) closeTrip(number uint64) {
	o := &d.open
	t := o.find(number)
	if t == nil {
		return
	}
	t.closed = true
	d.countOpen(t.class, -1)
	if t.overdue {
		o.overdue--
		d.ocs.overdue--
	}
	for o.start < len(o.trips) && o.trips[o.start].closed {
		o.start++
		o.first++
	}
}

// passOver closes the trips that were sent before a time.
func (d *Destination) passOver(before time.Time) {
	for o := &d.open; o.count > 0 && o.trips[o.start].sent.Before(before); {
		d.closeTrip(o.first)
	}
}

func (d *Destination) forgetTrips() {
	for d.open.count > 0 {
		d.closeTrip(d.open.first)
	}
}

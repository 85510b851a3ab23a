package hold

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Batch is what one Write makes durable. It keeps its memory through Reset.
type Batch struct {
	Notes    []Note
	Requests []Request
	Accounts []Account
	// Rewritten, if set, says that every account has been saved again since then.
	Rewritten Position
}

// Request is an entry to add. Write sets its ID and Time.
type Request struct {
	*Entry
	Bytes []byte
}

// Account replaces a subscriber's earlier one.
type Account struct {
	Subscriber uint64
	Bytes      []byte
}

// Reset empties b.
func (b *Batch) Reset() {
	clear(b.Requests)
	clear(b.Accounts)
	*b = Batch{Notes: b.Notes[:0], Requests: b.Requests[:0], Accounts: b.Accounts[:0]}
}

// appender is the end of the log.
type appender struct {
	file *disk.File // nil if the next batch must begin a segment
	// mustKeep is set for a newest segment that may not be replaced although it has no
	// batch: it is damaged or missing, and its number stands for what was lost.
	mustKeep bool
	buf      []byte
}

func (a *appender) close() {
	if a.file != nil {
		a.file.Close()
		a.file = nil
	}
}

// Write makes a batch durable, with the departures so far, in one write and one
// sync. After an error nothing has changed.
func (l *Log) Write(b *Batch, marks Marks) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.publish()
	if l.tail.file == nil || l.newest().size >= l.opt.SegmentSize {
		if err := l.roll(); err != nil {
			return err
		}
	}
	// The head comes first. It names this segment, so that its loss is noticed, and
	// covers these notes, so that their loss puts their entries in doubt.
	queued := l.queuedIn(b)
	if err := l.touch(queued.last); err != nil {
		return err
	}

	seg := l.newest()
	l.tail.buf = l.encode(l.tail.buf[:0], b, marks, queued)
	if len(b.Requests) > 0 && seg.size+int64(len(l.tail.buf)) > maxSegmentLen {
		return fmt.Errorf("a batch of %d bytes is too large for the hold", len(l.tail.buf))
	}
	if err := l.tail.file.Append(l.tail.buf, seg.size); err != nil {
		_ = l.roll() // sealing keeps the batch from turning up after a restart
		return err
	}
	for at, f := range frames(l.tail.buf) {
		l.apply(uint32(seg.size)+uint32(at), f)
	}
	seg.size += int64(len(l.tail.buf))
	l.departed = departures{ids: l.departed.ids[:0]}
	return nil
}

// queuedIn returns the ids of the queued entries that the next notes concern.
func (l *Log) queuedIn(b *Batch) idRange {
	queued := l.departed.queued
	for _, n := range b.Notes {
		if _, s := l.find(n.ID); s != nil && s.state() == Queued {
			queued.include(n.ID)
		}
	}
	return queued
}

// encode lays a batch out for the end of the newest segment.
func (l *Log) encode(out []byte, b *Batch, marks Marks, queued idRange) []byte {
	out = appendDoubt(out, 0, l.departed.unknown)
	opening := len(out)
	out = appendFrameHeader(out, 0, kindOpening, openingLen)
	out = appendIDRange(binary.BigEndian.AppendUint32(out, 0), queued)

	out = appendFrameHeader(out, 0, kindNotes, marksLen+noteLen*(len(l.departed.ids)+len(b.Notes)))
	out = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(out, marks.Billing), marks.Settled)
	for _, id := range l.departed.ids {
		out = appendNote(out, Note{ID: id, State: Gone})
	}
	for _, n := range b.Notes {
		out = appendNote(out, n)
	}

	now := time.UnixMilli(time.Now().UnixMilli())
	for i, r := range b.Requests {
		r.ID = l.nextID + uint64(i)
		r.Time = now
		out = appendFrameHeader(out, 0, kindRequest, entryLen+len(r.Bytes))
		out = append(appendEntry(out, r.Entry), r.Bytes...)
	}
	for _, a := range b.Accounts {
		out = appendFrameHeader(out, 0, kindAccount, subscriberLen+len(a.Bytes))
		out = append(binary.BigEndian.AppendUint64(out, a.Subscriber), a.Bytes...)
	}
	if b.Rewritten != (Position{}) {
		out = appendPosition(appendFrameHeader(out, 0, kindRewritten, positionLen), b.Rewritten)
	}

	binary.BigEndian.PutUint32(out[opening+frameHeaderLen:], uint32(len(out)-opening))
	seg := l.newest()
	for at, f := range frames(out) {
		place := Position{segment: seg.number, offset: uint32(seg.size) + uint32(at)}
		binary.BigEndian.PutUint32(f, place.checksum(f[4:]))
	}
	return out
}

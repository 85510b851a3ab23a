package hold

import (
	"encoding/binary"
	"fmt"
	"sync"
)

// Walk gives the entries in the order of their ids, and the accounts in the order
// of saving. An account's bytes are valid only during the call. It is for use
// before any Write or Tend. The two functions run side by side, and entry may call the Log.
func (l *Log) Walk(entry func(Entry) error, account func(subscriber uint64, b []byte)) error {
	// The next segment is read while the accounts of the last are still being given.
	buf, other := new(buffers), new(buffers)
	var accounts sync.WaitGroup
	defer accounts.Wait()
	for _, seg := range l.segments {
		if seg.live == 0 && !l.hasAccounts(seg) {
			continue
		}
		o, err := l.outlineOf(seg, buf)
		if err != nil {
			return fmt.Errorf("hold: %w", err)
		}
		accounts.Wait()
		buf, other = other, buf
		accounts.Go(func() { walkAccounts(seg.number, o, l.accountsFrom, account) })
		if err := walkEntries(seg, o, entry); err != nil {
			return err
		}
	}
	return nil
}

func walkEntries(seg *segment, o outline, entry func(Entry) error) error {
	for _, f := range frames(o) {
		if f.kind() != kindRequest {
			continue
		}
		body := f.body()
		if s := seg.slot(binary.BigEndian.Uint64(body)); s != nil && s.state().Waits() {
			if err := entry(parseEntry(body, *s)); err != nil {
				return err
			}
		}
	}
	return nil
}

func walkAccounts(number uint64, o outline, from Position, account func(subscriber uint64, b []byte)) {
	for _, f := range frames(o) {
		if at := (Position{segment: number, offset: f.offset()}); f.kind() == kindAccount && !at.before(from) {
			account(binary.BigEndian.Uint64(f.body()), f.body()[subscriberLen:])
		}
	}
}

// outlineOf reads a segment's outline again, since memory does not keep it.
func (l *Log) outlineOf(seg *segment, buf *buffers) (outline, error) {
	if seg.summarySize > 0 {
		if sum, err := l.readSummary(seg.number, buf); err != nil || sum.fileSize > 0 {
			return sum.outline, err
		}
	}
	found, err := l.scanFile(seg.number, seg.size, l.head.touched, buf)
	l.reportDamage(seg.number, found)
	return found.outline, err
}

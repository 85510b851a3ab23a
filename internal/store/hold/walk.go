package hold

import (
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"
)

// Walk gives the entries in the order of their ids, and the accounts in the order
// of saving. An account's bytes are valid only during the call. It is for use
// before any Write or Tend. The two functions run side by side, and entry may call the Log.
func (l *Log) Walk(entry func(Entry) error, account func(subscriber uint64, b []byte)) error {
	var accounts errgroup.Group
	accounts.Go(func() error { return l.walkAccounts(account) })
	return errors.Join(l.WalkEntries(entry), accounts.Wait())
}

// WalkEntries is Walk without the accounts.
func (l *Log) WalkEntries(entry func(Entry) error) error {
	var buf buffers
	for _, seg := range l.segments {
		if seg.live == 0 {
			continue
		}
		o, err := l.outlineOf(seg, &buf)
		if err != nil {
			return fmt.Errorf("hold: %w", err)
		}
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
	}
	return nil
}

func (l *Log) walkAccounts(account func(subscriber uint64, b []byte)) error {
	var buf buffers
	for _, seg := range l.segments {
		if !l.hasAccounts(seg) {
			continue
		}
		o, err := l.outlineOf(seg, &buf)
		if err != nil {
			return fmt.Errorf("hold: %w", err)
		}
		for _, f := range frames(o) {
			at := Position{segment: seg.number, offset: f.offset()}
			if f.kind() == kindAccount && !at.before(l.accountsFrom) {
				account(binary.BigEndian.Uint64(f.body()), f.body()[subscriberLen:])
			}
		}
	}
	return nil
}

// outlineOf reads a segment's outline again, since memory does not keep it.
func (l *Log) outlineOf(seg *segment, buf *buffers) (outline, error) {
	if seg.digestSize > 0 {
		if d, err := l.readDigest(seg.number, buf); err != nil || d.fileSize > 0 {
			return d.outline, err
		}
	}
	found, err := l.scanFile(seg.number, seg.size, l.head.touched, buf)
	l.reportDamage(seg.number, found)
	return found.outline, err
}

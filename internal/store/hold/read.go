package hold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The errors of Read that trying again does not cure.
var (
	ErrNotHeld    = errors.New("not in the hold")
	ErrUnreadable = errors.New("a held request is unreadable")
)

// patience is how long a segment may fail to read before that counts as damage.
const patience = 30 * time.Second

// Holds reports whether an entry is in the hold.
func (l *Log) Holds(id uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, s := l.find(id)
	return s != nil && s.state().Waits()
}

// Read returns an entry, and appends its request to dst. With ErrUnreadable it
// has reported the damage, and the caller should end the entry.
func (l *Log) Read(id uint64, dst []byte) (Entry, []byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	seg, s := l.find(id)
	if s == nil || !s.state().Waits() {
		return Entry{}, dst, fmt.Errorf("entry %d is %w", id, ErrNotHeld)
	}
	f, err := l.readFrame(Position{segment: seg.number, offset: s.offset()})
	if f == nil || f.kind() != kindRequest || binary.BigEndian.Uint64(f.body()) != id {
		return Entry{}, dst, l.readFailed(seg, id, s.offset(), err)
	}
	return parseEntry(f.body(), *s), append(dst, f.body()[entryLen:]...), nil
}

// readFailed tells damage from a fault that may pass. err is nil for wrong bytes.
func (l *Log) readFailed(seg *segment, id uint64, offset uint32, err error) error {
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && l.readOnly && seg.hasFile:
		return fmt.Errorf("entry %d is %w any more", id, ErrNotHeld)
	case err == nil || missing:
	case !disk.IsDamage(err) || errors.Is(err, fs.ErrPermission):
		return err
	case !l.readOnly:
		if seg.failingSince.IsZero() {
			seg.failingSince = time.Now()
		}
		if time.Since(seg.failingSince) < patience {
			return err
		}
	}
	l.reportDamage(seg.number, scan{lostFrom: int64(offset), lostBytes: Overhead, err: err})
	l.repeats.Event("unreadable", l.opt.Log.Error()).Uint64("held_id", id).Str("segment", l.path(seg.number, segmentExt)).
		Uint32("offset", offset).Err(err).Msg("a held request is unreadable, and is given up")
	return ErrUnreadable
}

// readFrame returns nil unless there is a sound frame at p. It is valid until the next call.
func (l *Log) readFrame(p Position) (frame, error) {
	const usualLen = 2048
	file, err := l.reader(p.segment)
	if err != nil {
		return nil, err
	}
	b, err := l.readers.read(file, p.offset, usualLen)
	if n := peekFrame(b); err == nil && n > len(b) {
		b, err = l.readers.read(file, p.offset, n)
	}
	return soundFrame(b, p), err
}

// readers keeps a few segments open, each in the place that its number gives it.
type readers struct {
	open [16]openSegment
	buf  []byte
}

type openSegment struct {
	number uint64
	file   *os.File
}

func (l *Log) reader(number uint64) (*os.File, error) {
	place := l.readers.place(number)
	if place.number != number {
		file, err := os.Open(l.path(number, segmentExt))
		if err != nil {
			return nil, err
		}
		place.close()
		*place = openSegment{number: number, file: file}
	}
	return place.file, nil
}

func (r *readers) place(number uint64) *openSegment { return &r.open[number%uint64(len(r.open))] }

// read returns up to n bytes.
func (r *readers) read(file *os.File, offset uint32, n int) ([]byte, error) {
	r.buf = slices.Grow(r.buf[:0], n)[:n]
	n, err := file.ReadAt(r.buf, int64(offset))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return r.buf[:n], err
}

func (r *readers) closeAll() {
	for i := range r.open {
		r.open[i].close()
	}
}

func (s *openSegment) close() {
	if s.file != nil {
		s.file.Close()
	}
	*s = openSegment{}
}

package hold

import (
	"errors"
	"slices"
)

// digestsPerTurn keeps Tend short while a burst seals many segments.
const digestsPerTurn = 8

// keepBuffersFor is how many idle turns Tend keeps its buffers, which are as large as a segment.
const keepBuffersFor = 25

// Tend frees what is no longer needed, and gives each sealed segment a digest. It
// keeps Write waiting only while the head is saved.
func (l *Log) Tend() error {
	l.giveUpRemoved()
	err := errors.Join(l.dropOldest(), l.removeLeftovers(), l.writeDigests())
	l.dropRequests()
	return errors.Join(err, l.removeLeftovers())
}

func (l *Log) sealed() []*segment { return l.segments[:max(0, len(l.segments)-1)] }

// giveUpRemoved stops waiting for the unreadable segments that an operator has taken away.
func (l *Log) giveUpRemoved() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, seg := range l.segments {
		seg.unreadable = seg.unreadable && exists(l.path(seg.number, segmentExt))
	}
}

// dropOldest gives up the leading segments in which nothing lives. Later ones
// must stay, since their notes end entries of earlier ones.
func (l *Log) dropOldest() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.publish()
	dead := 0
	for _, seg := range l.sealed() {
		if seg.live > 0 || seg.unreadable || l.hasAccounts(seg) {
			break
		}
		dead++
	}
	if dead == 0 {
		return nil
	}
	h := l.head
	h.oldest = l.segments[dead].number
	if err := l.saveHead(h); err != nil {
		return err
	}
	for _, seg := range l.segments[:dead] {
		l.dropFile(seg)
		if seg.digestSize > 0 {
			l.leftovers = append(l.leftovers, l.path(seg.number, digestExt))
		}
	}
	l.segments = slices.Delete(l.segments, 0, dead)
	return nil
}

// dropRequests leaves only the digest of a segment whose entries have all gone.
// So neither one old entry nor an account keeps much of the disk.
func (l *Log) dropRequests() {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.publish()
	for _, seg := range l.sealed() {
		if seg.live == 0 && seg.digestSize > 0 {
			l.dropFile(seg)
		}
	}
}

func (l *Log) dropFile(seg *segment) {
	if seg.hasFile {
		l.leftovers = append(l.leftovers, l.path(seg.number, segmentExt))
		l.readers.place(seg.number).close()
	}
	seg.hasFile = false
	seg.slots = nil
}

// removeLeftovers syncs nothing: what a power loss brings back is removed again.
func (l *Log) removeLeftovers() (failure error) {
	l.leftovers = slices.DeleteFunc(l.leftovers, func(path string) bool {
		err := l.keeper.Discard(path)
		if err != nil {
			failure = err
		}
		return err == nil
	})
	return failure
}

func (l *Log) writeDigests() error {
	for range digestsPerTurn {
		seg, touched := l.withoutDigest()
		if seg == nil {
			if l.idleTurns++; l.idleTurns > keepBuffersFor {
				l.tending = buffers{}
			}
			return nil
		}
		l.idleTurns = 0
		if err := l.writeDigest(seg, touched); err != nil {
			return err
		}
	}
	return nil
}

// withoutDigest returns the next segment that needs a digest. On a full volume that
// is only one whose entries have all gone, since its digest then frees its file.
// The others would use up the reserve, through which their entries must leave.
func (l *Log) withoutDigest() (seg *segment, touched uint64) {
	full := l.opt.Full != nil && l.opt.Full()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, seg := range l.sealed() {
		if seg.digestSize == 0 && !seg.unreadable && (seg.live == 0 || !full) {
			return seg, l.head.touched
		}
	}
	return nil, 0
}

// writeDigest reads the segment back, and so also finds damage early.
func (l *Log) writeDigest(seg *segment, touched uint64) error {
	found, err := l.scanFile(seg.number, seg.size, touched, &l.tending)
	if err != nil {
		return err
	}
	l.reportDamage(seg.number, found)
	if found.unreadable() {
		l.mu.Lock()
		defer l.mu.Unlock()
		seg.unreadable = true
		return nil
	}
	b := digest{end: Position{segment: seg.number, offset: uint32(found.size)}, outline: found.outline}.bytes()
	if l.opt.Room != nil {
		if err := l.opt.Room(len(b)); err != nil {
			return err
		}
	}
	if err := l.opt.FS.WriteFile(l.path(seg.number, digestExt), b); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	seg.digestSize = int64(len(b))
	seg.slots = slices.Clone(seg.slots) // without the room to grow
	return nil
}

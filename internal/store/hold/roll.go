package hold

import "cmp"

// roll seals the newest segment and begins the next. One that has taken no batch
// is replaced instead, so that a failing disk does not fill with empty segments.
func (l *Log) roll() error {
	l.tail.close()
	seg := &segment{number: l.head.newest + 1, size: segmentHeaderLen, hasFile: true, firstID: l.nextID}
	sealed := l.segments
	if len(sealed) > 0 && l.newest().size == segmentHeaderLen && !l.tail.mustKeep {
		seg.number = l.head.newest
		sealed = sealed[:len(sealed)-1]
	}
	var previousSize int64
	if len(sealed) > 0 && !sealed[len(sealed)-1].unreadable {
		previousSize = sealed[len(sealed)-1].size
	}

	path := l.path(seg.number, segmentExt)
	if err := l.opt.FS.MkdirAll(l.opt.Dir); err != nil {
		return err
	}
	if err := l.opt.FS.WriteFile(path, segmentHeader(previousSize)); err != nil {
		return err
	}
	file, err := l.opt.FS.Open(path)
	if err != nil {
		return err
	}
	l.segments = append(sealed, seg)
	l.tail.file = file
	l.tail.mustKeep = false
	l.head.oldest = cmp.Or(l.head.oldest, seg.number)
	l.head.newest = seg.number
	l.head.firstID = l.nextID
	l.headIsSaved = false
	return nil
}

package disk

import (
	"io/fs"
	"os"
	"time"
)

// Stamp tells whether a file or folder has changed, without reading it. The
// times are Unix nanoseconds.
type Stamp struct {
	Size, Modified int64
	// Changed is the inode's time. It moves at a rename too, and no program can
	// set it back, as rsync and cp -p do with Modified.
	Changed int64
}

// StampOf returns the stamp of what a stat has found.
func StampOf(info fs.FileInfo) Stamp {
	return Stamp{Size: info.Size(), Modified: info.ModTime().UnixNano(), Changed: changeTime(info)}
}

// Writers says whether some process has a file open for writing.
type Writers int

// The kernel does not tell of another user's file, or of one on a network volume.
const (
	WritersUnknown Writers = iota
	NoWriter
	SomeWriter
)

// WritersOf takes a file that is open for reading alone.
func WritersOf(f *os.File) Writers { return writersOf(f) }

// Look is how much of a folder is worth reading.
type Look int

// The looks, from the cheapest.
const (
	LookAtNothing Look = iota // no name has come or gone
	LookAtNames               // some may have
	LookAtFiles               // each file, since writing to one leaves no trace on its folder
)

const (
	// filesShare makes looking at each file take at most one part in so many of the time.
	filesShare = 1000
	// coarsestTime is how far apart two changes of a folder can be, and leave the same time on it.
	coarsestTime = 2 * time.Second
)

// Lookout paces the readings of a folder that others write to, so that one in
// which nothing happens costs next to nothing, however large it is. The zero
// value begins with LookAtFiles.
type Lookout struct {
	stamp Stamp
	// stampSeen is when the folder first had that stamp. Names that were read
	// soon after may have changed again under the same one.
	stampSeen, namesRead time.Time
	filesDue             time.Time
}

// Visit calls look with what is due. If that fails, the next visit looks at the files.
func (l *Lookout) Visit(dir string, look func(Look) error) error {
	began := time.Now()
	info, err := os.Stat(dir)
	if err == nil && StampOf(info) != l.stamp {
		l.stamp, l.stampSeen = StampOf(info), began
	}
	due := LookAtNothing
	switch {
	case err != nil || !began.Before(l.filesDue):
		due = LookAtFiles
	case l.namesRead.Sub(l.stampSeen) < coarsestTime:
		due = LookAtNames
	}
	if err := look(due); err != nil {
		*l = Lookout{}
		return err
	}
	if due >= LookAtNames {
		l.namesRead = began
	}
	if due == LookAtFiles {
		// A disk that hung for a while must not put the next look off for days.
		l.filesDue = began.Add(min(filesShare*time.Since(began), 30*time.Minute))
	}
	return nil
}
